//! A motion in continuous time, in storage that never grows.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::tuning::{reference::BRIDGE, sketch::MOST_STEPS};
use crate::problem::Problem;

/// The state of a plan at one time, laid out as [`Robot`](crate::model::Robot) says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Seconds on the controller's clock.
    pub time: f64,
    /// The configuration.
    pub q: Vec<f64>,
    /// The velocity.
    pub v: Vec<f64>,
    /// The acceleration.
    pub a: Vec<f64>,
    /// Each joint's feed-forward effort, with the estimated disturbance.
    pub effort: Vec<f64>,
    /// The contacts' forces or wrenches, one after another.
    pub forces: Vec<f64>,
    /// A bit for each contact that is off the ground.
    pub(super) lifted: u32,
}

impl Point {
    pub(super) fn new(problem: &Problem) -> Self {
        let contacts = problem.phases[0].contacts.iter();
        let rows = contacts.map(|&c| problem.contacts[c].kind.size()).sum();
        Self {
            time: 0.0,
            q: problem.start_q.clone(),
            v: vec![0.0; problem.robot.nv()],
            a: vec![0.0; problem.robot.nv()],
            effort: vec![0.0; problem.robot.joints().len()],
            forces: vec![0.0; rows],
            lifted: 0,
        }
    }

    /// The joints' part of `q`, `v` and `a`.
    pub fn joints(&self) -> [&[f64]; 3] {
        [&self.q, &self.v, &self.a].map(|all| &all[all.len() - self.effort.len()..])
    }

    /// The joints' part of `q` and `v`.
    pub(super) fn joints_mut(&mut self) -> [&mut [f64]; 2] {
        let count = self.effort.len();
        [&mut self.q, &mut self.v].map(|all| {
            let base = all.len() - count;
            &mut all[base..]
        })
    }

    pub(super) fn is_lifted(&self, contact: usize) -> bool {
        self.lifted.unbounded_shr(contact as u32) & 1 == 1
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        (self.time, self.lifted) = (other.time, other.lifted);
        self.q.copy_from_slice(&other.q);
        self.v.copy_from_slice(&other.v);
        self.a.copy_from_slice(&other.a);
        self.effort.copy_from_slice(&other.effort);
        self.forces.copy_from_slice(&other.forces);
    }
}

/// Points whose times rise strictly. The velocity is linear between them, and zero at the last.
#[derive(Debug)]
pub struct Plan {
    storage: Vec<Point>,
    len: usize,
}

impl Plan {
    pub(super) fn new(problem: &Problem, capacity: usize) -> Self {
        let storage = vec![Point::new(problem); capacity];
        Self { storage, len: 0 }
    }

    /// With room for a move or a stop, and for the way to its start.
    pub(super) fn with_room(problem: &Problem) -> Self {
        Self::new(
            problem,
            BRIDGE + MOST_STEPS.max(problem.phases[0].steps) + 4,
        )
    }

    /// The points. A plan that the controller hands out has two or more.
    pub fn points(&self) -> &[Point] {
        &self.storage[..self.len]
    }

    /// Writes the state at `time` over `out`, which is a copy of any point of this robot's plans.
    /// Outside the plan, that is the nearer end.
    pub fn sample(&self, time: f64, out: &mut Point) {
        let points = self.points();
        let next = points.partition_point(|point| point.time <= time);
        let before = &points[next.saturating_sub(1)];
        out.copy_from(before);
        out.time = time;
        let Some(after) = points.get(next).filter(|_| next > 0) else {
            return;
        };
        let elapsed = time - before.time;
        let share = elapsed / (after.time - before.time);
        blend(&mut out.v, &after.v, share);
        blend(&mut out.a, &after.a, share);
        blend(&mut out.effort, &after.effort, share);
        blend(&mut out.forces, &after.forces, share);
        advance(&mut out.q, &before.v, 0.5 * elapsed);
        advance(&mut out.q, &out.v, 0.5 * elapsed);
    }

    /// The most points that it can have.
    #[cfg(feature = "ros")]
    pub(crate) fn capacity(&self) -> usize {
        self.storage.len()
    }

    /// A point to sample into.
    #[cfg(feature = "ros")]
    pub(crate) fn blank_point(&self) -> Point {
        self.storage[0].clone()
    }

    pub(super) fn points_mut(&mut self) -> &mut [Point] {
        &mut self.storage[..self.len]
    }

    pub(super) fn last(&self) -> &Point {
        &self.storage[self.len - 1]
    }

    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// Adds a point for the caller to fill. A full plan forgets its first.
    pub(super) fn push(&mut self) -> &mut Point {
        if self.len == self.storage.len() {
            self.storage.rotate_left(1);
        } else {
            self.len += 1;
        }
        &mut self.storage[self.len - 1]
    }
}

impl Clone for Plan {
    fn clone(&self) -> Self {
        let (storage, len) = (self.storage.clone(), self.len);
        Self { storage, len }
    }

    /// Allocates nothing between the plans of one controller.
    fn clone_from(&mut self, source: &Self) {
        let sizes = |plan: &Self| {
            let point = &plan.storage[0];
            let parts = [&point.q, &point.v, &point.effort, &point.forces];
            (plan.storage.len(), parts.map(Vec::len))
        };
        if sizes(self) != sizes(source) {
            *self = source.clone();
        }
        self.clear();
        (source.points().iter()).for_each(|point| self.push().copy_from(point));
    }
}

/// Moves `from` a share of the way to `to`.
pub(super) fn blend(from: &mut [f64], to: &[f64], share: f64) {
    for (from, to) in from.iter_mut().zip(to) {
        *from += share * (to - *from);
    }
}

/// q ← q ⊕ v·dt, where dt is short enough for the base to move in a straight line.
pub(super) fn advance(q: &mut [f64], v: &[f64], dt: f64) {
    let (mut q, mut v) = (q, v);
    if q.len() > v.len() {
        let step = |at: usize| Vector3::from_column_slice(&v[at..at + 3]) * dt;
        let pose = base_pose(q) * Isometry3::new(step(0), step(3));
        set_base_pose(q, &pose);
        (q, v) = (&mut q[7..], &v[6..]);
    }
    for (q, v) in q.iter_mut().zip(v) {
        *q += v * dt;
    }
}

pub(super) fn base_pose(q: &[f64]) -> Isometry3<f64> {
    let rotation = UnitQuaternion::new_normalize(Quaternion::new(q[6], q[3], q[4], q[5]));
    Isometry3::from_parts(Vector3::new(q[0], q[1], q[2]).into(), rotation)
}

pub(super) fn set_base_pose(q: &mut [f64], pose: &Isometry3<f64>) {
    q[..3].copy_from_slice(pose.translation.vector.as_slice());
    q[3..7].copy_from_slice(pose.rotation.coords.as_slice());
}
