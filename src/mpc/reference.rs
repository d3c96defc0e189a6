//! The motion that the robot has been told to make, and how each cycle changes it.
//!
//! A new plan starts on the old one, not on the measurement. That keeps the servo's torque
//! continuous and its stiffness at work. The measurement acts through the disturbance estimate, a
//! floating base's pose, and a leash that holds the plan back for a joint that lags too far.

use nalgebra::UnitQuaternion;

use super::disturbance::Disturbance;
use super::effort::Efforts;
use super::gate::{Passed, snap};
use super::plan::{base_pose, set_base_pose};
use super::tuning::reference::*;
use super::{Measurement, Options, Plan, Point, shifted, unit};
use crate::model::Joint;
use crate::problem::Problem;

/// How the robot stands to its plan.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Fit {
    Close,
    /// A joint is on the leash, and the plan has been held back for it.
    Pulled,
    /// The robot is somewhere else altogether.
    Lost,
}

pub(super) struct Reference {
    joints: Vec<Joint>,
    pub plan: Plan,
    /// When `plan` comes to rest.
    pub rest: f64,
    /// The plan's first points of the last cycles, for readings that are older than the plan.
    past: Plan,
    spare: Plan,
    pub disturbance: Disturbance,
    /// The load that the plan's efforts hold.
    load: Vec<f64>,
    /// The time of the last reading used, for each joint and then for the base.
    seen: Vec<f64>,
    /// What the leash adds to each joint's velocity at the start of the next plan.
    tug: Vec<f64>,
    /// Each joint's planned position less its measured one, and the same of its velocity.
    pub errors: Vec<f64>,
    lag: Vec<f64>,
    strain: Vec<f64>,
    efforts: Efforts,
    point: Point,
}

impl Reference {
    pub fn new(problem: &Problem) -> Self {
        let joints = problem.robot.joints().to_vec();
        let plan = Plan::with_room(problem);
        Self {
            past: Plan::new(problem, BRIDGE),
            spare: plan.clone(),
            plan,
            rest: 0.0,
            disturbance: Disturbance::new(problem),
            load: vec![0.0; joints.len()],
            seen: vec![0.0; joints.len() + 1],
            tug: vec![0.0; joints.len()],
            errors: vec![0.0; joints.len()],
            lag: vec![0.0; joints.len()],
            strain: vec![0.0; joints.len()],
            efforts: Efforts::new(problem),
            point: Point::new(problem),
            joints,
        }
    }

    /// Starts afresh, at rest where the robot is.
    pub fn hold(&mut self, measurement: &Measurement, now: f64) {
        self.plan.clear();
        self.past.clear();
        self.seen.fill(now);
        self.tug.fill(0.0);
        self.errors.fill(0.0);
        self.lag.fill(0.0);
        self.load.copy_from_slice(&self.disturbance.load);
        self.rest = now;
        let point = self.plan.push();
        (point.time, point.lifted) = (now, 0);
        point.q.copy_from_slice(&measurement.q);
        for all in [&mut point.v, &mut point.a, &mut point.forces] {
            all.fill(0.0);
        }

        snap(point, &self.joints, ENCODER_ERROR);
        self.efforts.complete(point, &self.load);
        self.past.push().copy_from(point);
    }

    /// Compares each new reading with the plan at its time, and learns from the difference.
    pub fn observe(&mut self, measurement: &Measurement, options: &Options) -> Fit {
        let mut fit = Fit::Close;
        self.point.time = f64::NAN;
        self.tug.fill(0.0);
        let (q, v) = (&measurement.q, &measurement.v);
        let count = self.joints.len();
        let (q, v) = (&q[q.len() - count..], &v[v.len() - count..]);
        for j in 0..count {
            let Some(dt) = self.look_back(j, measurement.joint_time(j)) else {
                continue;
            };
            let [planned_q, planned_v, _] = self.point.joints();
            let (error, leash) = (
                planned_q[j] - q[j],
                options.max_deviation * unit(&self.joints[j]),
            );
            let excess = error - error.clamp(-leash, leash);
            (self.errors[j], self.lag[j]) = (error, planned_v[j] - v[j]);
            if excess.abs() > leash.max(LOST * unit(&self.joints[j])) {
                return Fit::Lost;
            }
            // The plan waits for a joint that lags, but never gives way: a load would drag it off.
            let travel = planned_v[j] * dt;
            let wait = excess.clamp(travel.min(0.0), travel.max(0.0));
            if wait == 0.0 {
                let doubt = planned_v[j].abs() * TIME_DOUBT;
                let (error, resting) = (
                    error - error.clamp(-doubt, doubt),
                    self.point.time >= self.rest,
                );
                self.disturbance.observe(j, error, dt, resting, options);
            } else {
                self.tug[j] = -self.lag[j] * wait / error;
                self.pull(j, -wait);
                fit = Fit::Pulled;
            }
        }
        if let Some(dt) = (measurement.base_time()).and_then(|time| self.look_back(count, time)) {
            (self.efforts).damp_sway(&self.point, &self.lag, &mut self.disturbance.load);
            self.disturbance.bound();
            self.follow_base(measurement, dt / BASE_LAG);
            self.efforts.strain(&self.errors, &mut self.strain);
            for j in 0..count {
                self.pull(j, -self.strain[j] * dt / FEET_LAG);
            }
        }
        fit
    }

    /// The same while the robot steps. The walk answers for the legs, and nothing waits for an arm.
    pub fn observe_stepping(
        &mut self,
        measurement: &Measurement,
        options: &Options,
        is_leg: impl Fn(usize) -> bool,
    ) {
        self.point.time = f64::NAN;
        self.tug.fill(0.0);
        for (j, position) in measurement.positions().iter().enumerate() {
            if is_leg(j) {
                (self.disturbance.load[j], self.errors[j], self.lag[j]) = (0.0, 0.0, 0.0);
            } else if let Some(dt) = self.look_back(j, measurement.joint_time(j)) {
                self.errors[j] = self.point.joints()[0][j] - position;
                self.disturbance
                    .observe(j, self.errors[j], dt, false, options);
            }
        }
    }

    /// Puts the plan's state at `time` in `self.point`, and returns how long the reading counts
    /// for, if it is new.
    fn look_back(&mut self, coordinate: usize, time: f64) -> Option<f64> {
        let dt = time - std::mem::replace(&mut self.seen[coordinate], time);
        if time != self.point.time {
            holder(&self.past, &self.plan, time).sample(time, &mut self.point);
        }
        (dt > 0.0).then_some(dt.min(LONGEST_READING))
    }

    /// Shifts one joint's whole motion, but not onto a stop.
    fn pull(&mut self, j: usize, shift: f64) {
        let joint = &self.joints[j];
        for point in self
            .plan
            .points_mut()
            .iter_mut()
            .chain(self.past.points_mut())
        {
            let q = &mut point.joints_mut()[0][j];
            *q = shifted(joint, *q, shift);
        }
    }

    /// Carries the whole motion, feet and all, a share of the way to the measured base.
    fn follow_base(&mut self, measurement: &Measurement, share: f64) {
        let (planned, measured) = (base_pose(&self.point.q), base_pose(&measurement.q));
        let turn = (measured.rotation * planned.rotation.inverse()).scaled_axis();
        let mut moved = planned;
        moved.translation.vector +=
            (measured.translation.vector - moved.translation.vector) * share;
        moved.rotation = UnitQuaternion::from_scaled_axis(turn * share) * moved.rotation;
        let carry = moved * planned.inverse();
        for point in self
            .plan
            .points_mut()
            .iter_mut()
            .chain(self.past.points_mut())
        {
            let pose = carry * base_pose(&point.q);
            set_base_pose(&mut point.q, &pose);
        }
    }

    /// Writes the state from which a plan that begins at `time` must start.
    pub fn start(&self, time: f64, out: &mut Point) {
        self.plan.sample(time, out);
        snap(out, &self.joints, BULGE);
        for ((v, tug), joint) in out.joints_mut()[1]
            .iter_mut()
            .zip(&self.tug)
            .zip(&self.joints)
        {
            *v = (*v + tug).clamp(-joint.velocity_limit, joint.velocity_limit);
        }
    }

    /// Writes what the robot was or will be told at `time`.
    pub fn sample(&self, time: f64, out: &mut Point) {
        holder(&self.past, &self.plan, time).sample(time, out);
    }

    /// Makes the plan start at `now`, and go over to `next` where that begins.
    pub fn splice(&mut self, now: f64, next: Option<Passed>) {
        let next = next.map(Passed::plan);
        let (spare, load) = (&mut self.spare, &self.disturbance.load);
        spare.clear();
        let begun = next.filter(|next| next.points()[0].time <= now);
        begun.unwrap_or(&self.plan).sample(now, spare.push());
        if now > self.past.last().time {
            self.past.push().copy_from(spare.last());
        }
        let join = next.map_or(f64::INFINITY, |next| next.points()[0].time);
        for old in self.plan.points() {
            let room = next.is_none() || spare.points().len() < BRIDGE;
            if room && (now + SHORTEST_STEP..join - SHORTEST_STEP).contains(&old.time) {
                let point = spare.push();
                point.copy_from(old);
                for (j, effort) in point.effort.iter_mut().enumerate() {
                    *effort += load[j] - self.load[j];
                }
            }
        }
        if let Some(next) = next {
            for point in next
                .points()
                .iter()
                .filter(|p| p.time >= now + SHORTEST_STEP)
            {
                spare.push().copy_from(point);
            }
            self.rest = next.last().time;
        }
        if spare.last().time < now + SHORTEST_PLAN {
            let point = spare.push();
            point.copy_from(next.unwrap_or(&self.plan).last());
            point.time = now + 2.0 * SHORTEST_PLAN;
            self.efforts.complete(point, load);
        }
        self.load.copy_from_slice(load);
        std::mem::swap(&mut self.plan, spare);
    }
}

/// The one of the two that covers `time`.
fn holder<'a>(past: &'a Plan, plan: &'a Plan, time: f64) -> &'a Plan {
    if time < plan.points()[0].time {
        past
    } else {
        plan
    }
}
