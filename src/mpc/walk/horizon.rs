//! The next steps and the stop after them, as a problem on the whole body's dynamics.
//!
//! A node spans a slot. Its velocity is that at the slot's start, and its configuration is where that
//! velocity would lead by the slot's middle. These are the control points of the motion under a
//! constant acceleration in each slot, which therefore stays within whatever bounds they keep.

use std::f64::consts::{PI, TAU};

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use super::anatomy::{Anatomy, FEET};
use super::ground::Ground;
use super::schedule::{Role, Schedule};
use crate::dynamics::Kinematics;
use crate::mpc::plan::advance;
use crate::mpc::tuning::stops::{CLEARANCE, ROOM};
use crate::mpc::tuning::walk::horizon::*;
use crate::mpc::tuning::walk::{NODES, SLOTS_A_STEP};
use crate::mpc::{Options, Point, inner_limits, unit};
use crate::problem::{
    Contact, ContactKind, Cost, Errors, Limits, Phase, Problem, ProblemError, Rolling, Term, Weight,
};
use crate::solver::Summary;

/// What one cycle asks for.
pub(super) struct Stride<'a> {
    pub schedule: &'a Schedule,
    pub start: &'a Point,
    pub ground: &'a Ground,
    pub swing_height: f64,
    /// What the base and the joints carry beyond the model.
    pub loads: [&'a [f64]; 2],
}

pub(super) struct Horizon {
    rolling: Rolling,
    /// The iterate. A knot's time is its slot's start, and it has a force for every foot.
    pub knots: Vec<Point>,
    /// The slot of the first knot, and the schedule that the problem has, if it has one.
    slot: i64,
    posed: Option<Schedule>,
    kinematics: Kinematics,
}

impl Horizon {
    pub fn new(
        stated: &Problem,
        anatomy: &Anatomy,
        options: &Options,
    ) -> Result<Self, ProblemError> {
        Ok(Self {
            rolling: Rolling::new(formulate(stated, anatomy), &options.solver, GAP)?,
            knots: vec![Point::new(stated); NODES + 1],
            slot: 0,
            posed: None,
            kinematics: Kinematics::new(&stated.robot),
        })
    }

    /// Guesses that the robot stands as it is at `start`, and keeps any arm about there.
    pub fn seed(&mut self, anatomy: &Anatomy, start: &Point, slot: i64) {
        for knot in &mut self.knots {
            knot.q.copy_from_slice(&start.q);
            for all in [&mut knot.v, &mut knot.a, &mut knot.forces] {
                all.fill(0.0);
            }
        }
        if let Term::Posture(posture) = &mut self.rolling.problem_mut().costs[0].term {
            let [q, v, _] = start.joints();
            for j in (0..posture.len()).filter(|&j| !anatomy.is_leg(j)) {
                let (lower, upper) = inner_limits(&anatomy.robot.joints()[j], CLEARANCE);
                posture[j] = (q[j] + v[j] * anatomy.beat).clamp(lower, upper);
            }
        }
        (self.slot, self.posed) = (slot, None);
    }

    /// Poses the problem, in which the base should be at `base(time)`, and starts from the last iterate.
    pub fn pose(
        &mut self,
        anatomy: &Anatomy,
        stride: &Stride,
        mut base: impl FnMut(f64) -> Isometry3<f64>,
    ) {
        let (schedule, start) = (stride.schedule, stride.start);
        let mut is_reshaped = self.shift(anatomy, schedule, schedule.slot(start.time));
        let first = schedule.time(self.slot + 1) - start.time;
        for (knot, slot) in self.knots.iter_mut().zip(self.slot..) {
            knot.time = schedule.time(slot).max(start.time);
        }
        self.knots[0].q.copy_from_slice(&start.q);
        self.knots[0].v.copy_from_slice(&start.v);
        advance(&mut self.knots[0].q, &start.v, 0.5 * first);

        let problem = self.rolling.problem_mut();
        is_reshaped |= bound_joints(anatomy, problem, &self.knots[0]);
        let (of_base, of_joints) = problem.load.split_at_mut(6);
        of_base.copy_from_slice(stride.loads[0]);
        of_joints.copy_from_slice(stride.loads[1]);
        let tilt = stride.ground.tilt();
        (problem.contacts.iter_mut()).for_each(|contact| contact.surface = tilt);
        for ((phase, knot), slot) in problem.phases.iter_mut().zip(&self.knots).zip(self.slot..) {
            phase.dt = if slot == self.slot {
                first
            } else {
                schedule.dt
            };
            phase.drift = Some(0.5 * (phase.dt + schedule.dt));
            let (pose, roles) = (base(knot.time + 0.5 * phase.dt), schedule.roles(slot));
            phase.costs[0].term = Term::Pose(anatomy.root, pose.translation.vector, pose.rotation);
            self.kinematics.set_state(&knot.q, &knot.v);
            let pair = schedule.lifted(slot).unwrap_or(schedule.pairs[0]);
            for (cost, foot) in phase.costs[1..3].iter_mut().zip(pair) {
                let (lift, weight) = swing(roles[foot]);
                let mut point = self.kinematics.frame_pose(anatomy.feet[foot]).translation;
                point.z = stride.ground.height(&point.vector.xy()) + lift * stride.swing_height;
                cost.term = Term::Position(anatomy.feet[foot], point.vector);
                rows(cost)[2] = weight / (anatomy.size.powi(2) * anatomy.beat);
            }
            if is_reshaped {
                set_contacts(anatomy, phase, roles);
            }
        }
        self.rolling.take_up(is_reshaped);
        for (k, (knot, slot)) in self.knots.iter().zip(self.slot..).enumerate() {
            let forces = held(schedule.roles(slot)).flat_map(|foot| &knot.forces[3 * foot..][..3]);
            (self.rolling).write(k, [&knot.q, &knot.v, &knot.a], forces.copied());
        }
        self.rolling.begin();
    }

    /// Moves the knots on to `slot` of a schedule, and says whether the problem changes its shape.
    fn shift(&mut self, anatomy: &Anatomy, schedule: &Schedule, slot: i64) -> bool {
        let (by, posed) = (slot - self.slot, self.posed.replace(*schedule));
        self.slot = slot;
        for _ in 0..by.min(NODES as i64) {
            self.knots.rotate_left(1);
            if let [.., before, last, new] = &mut self.knots[..] {
                last.forces.copy_from_slice(&before.forces);
                new.copy_from(last);
            }
        }
        let mut is_reshaped = by != 0;
        for (knot, slot) in self.knots.iter_mut().zip(slot..) {
            let roles = schedule.roles(slot);
            if posed.is_none_or(|posed| posed.roles(slot) != roles) {
                let standing = roles.iter().filter(|role| **role == Role::Stands).count();
                for (force, role) in knot.forces.chunks_exact_mut(3).zip(roles) {
                    let share = f64::from(role == Role::Stands) / standing as f64;
                    force.copy_from_slice(&[0.0, 0.0, share * anatomy.weight()]);
                }
                is_reshaped = true;
            }
        }
        is_reshaped
    }

    /// Takes a Newton step, and says whether the knots now obey the dynamics closely enough to be
    /// followed. After `None` they must be seeded.
    pub fn step(&mut self, anatomy: &Anatomy) -> Option<(Summary, bool)> {
        let (summary, schedule) = (self.rolling.step()?, self.posed?);
        for (k, (knot, slot)) in self.knots.iter_mut().zip(self.slot..).enumerate() {
            let forces = (self.rolling).read(k, [&mut knot.q, &mut knot.v, &mut knot.a]);
            for (foot, force) in held(schedule.roles(slot)).zip(forces.chunks_exact(3)) {
                knot.forces[3 * foot..][..3].copy_from_slice(force);
            }
        }
        let Errors {
            position,
            velocity,
            force,
            moment,
            slide,
        } = self.rolling.errors();
        let imbalance = force.max(moment / anatomy.size) / anatomy.weight();
        let jump = position
            .max(slide / anatomy.size)
            .max(velocity * schedule.dt);
        tracing::trace!(
            imbalance,
            jump,
            summary.limit_error,
            "a Newton step of the walk"
        );
        let is_sound = imbalance <= IMBALANCE && jump <= JUMP && summary.endpoint_error <= UNREST;
        Some((summary, is_sound && summary.limit_error <= 0.0))
    }
}

/// Keeps each joint off its stops, or no nearer than it starts. Says whether any bound has changed.
fn bound_joints(anatomy: &Anatomy, problem: &mut Problem, start: &Point) -> bool {
    let (joints, mut has_changed) = (anatomy.robot.joints().iter().zip(start.joints()[0]), false);
    for (posed, (joint, q)) in problem.robot.joints_mut().iter_mut().zip(joints) {
        let ((lower, upper), room) = (inner_limits(joint, CLEARANCE), ROOM * unit(joint));
        let range = (lower.min(q - room), upper.max(q + room));
        has_changed |= range != (posed.lower, posed.upper);
        (posed.lower, posed.upper) = range;
    }
    has_changed
}

/// The feet that have a contact.
fn held(roles: [Role; FEET]) -> impl Iterator<Item = usize> {
    (0..FEET).filter(move |&foot| !matches!(roles[foot], Role::Swings(_)))
}

/// A foot's height over the ground, as a share of the swing's, and the weight on it. The heights are
/// the control points of sin².
fn swing(role: Role) -> (f64, f64) {
    match role {
        Role::Stands | Role::Swings(0) => (0.0, 0.0),
        Role::Lands => (0.0, LANDING),
        Role::Swings(into) => {
            let slots = SLOTS_A_STEP as f64;
            let (angle, bulge) = (
                TAU * (into as f64 + 0.5) / slots,
                0.5 * (PI / slots).powi(2),
            );
            (0.5 - 0.5 * (1.0 + bulge) * angle.cos(), SWINGING)
        }
    }
}

fn rows(cost: &mut Cost) -> &mut Vec<f64> {
    match &mut cost.weight {
        Weight::Rows(rows) => rows,
        Weight::Uniform(_) => unreachable!("every weight here is stated by rows"),
    }
}

/// A foot that lands has a contact of its own, which has no cone and whose force costs dearly.
fn set_contacts(anatomy: &Anatomy, phase: &mut Phase, roles: [Role; FEET]) {
    let (weights, unit) = (
        rows(&mut phase.costs[3]),
        anatomy.weight().powi(2) * anatomy.beat,
    );
    weights.clear();
    phase.contacts.clear();
    for foot in held(roles) {
        let (contact, rows) = match roles[foot] {
            Role::Lands => (FEET + foot, UNLOADED),
            _ => (foot, LOADED),
        };
        phase.contacts.push(contact);
        weights.extend(rows.map(|weight| weight / unit));
    }
}

/// The problem of standing, which has the largest nodes.
fn formulate(stated: &Problem, anatomy: &Anatomy) -> Problem {
    let (mut problem, size, beat) = (
        Problem::new(stated.robot.clone()),
        anatomy.size,
        anatomy.beat,
    );
    problem.start_q.clone_from(&stated.start_q);
    problem.load = vec![0.0; stated.robot.nv()];
    problem.limits = Limits {
        acceleration: stated.limits.acceleration,
        ..Limits::ALL
    };
    for joint in problem.robot.joints_mut() {
        joint.velocity_limit *= SHARE_OF_LIMITS;
        joint.effort_limit *= SHARE_OF_LIMITS;
    }
    for index in 0..2 * FEET {
        let stated = &stated.contacts[stated.phases[0].contacts[index % FEET]];
        problem.contacts.push(Contact {
            rigid: true,
            friction: (index < FEET).then_some(stated.friction.unwrap_or(FRICTION)),
            ..Contact::new(index.to_string(), stated.frame, ContactKind::Point)
        });
    }

    // The weights are in the robot's own units. `order` is that of the derivative.
    let base = |order: i32| {
        let lengths = [size, size, size, 1.0, 1.0, 1.0];
        let each = BASE[order as usize].into_iter().zip(lengths);
        each.map(move |(weight, length)| weight * beat.powi(2 * order - 1) / length.powi(2))
    };
    let joints = |order: i32| {
        let [leg, arm] = JOINTS[order as usize];
        (stated.robot.joints().iter().enumerate()).map(move |(j, joint)| {
            let weight = if anatomy.is_leg(j) { leg } else { arm };
            weight * beat.powi(2 * order - 1) / unit(joint).powi(2)
        })
    };
    let cost = |term, rows: &mut dyn Iterator<Item = f64>| Cost::new(term, Vec::from_iter(rows));
    problem.costs = vec![
        cost(Term::Posture(anatomy.posture.clone()), &mut joints(0)),
        cost(Term::Velocity, &mut base(1).chain(joints(1))),
        cost(Term::Acceleration, &mut base(2).chain(joints(2))),
    ];
    let mut phase = Phase::timed(1, beat);
    let foot = Cost::new(
        Term::Position(anatomy.feet[0], Vector3::zeros()),
        vec![0.0; 3],
    );
    phase.costs = vec![
        cost(
            Term::Pose(anatomy.root, Vector3::zeros(), UnitQuaternion::identity()),
            &mut base(0),
        ),
        foot.clone(),
        foot,
        Cost::new(Term::ContactForce, Vec::new()),
    ];
    set_contacts(anatomy, &mut phase, [Role::Stands; FEET]);
    problem.phases = vec![phase; NODES];
    // With the base at rest, a foot that stands stops the last three joints of its leg.
    let is_free = |joint: &usize| !anatomy.legs.iter().any(|leg| leg[..3].contains(joint));
    let free = (0..anatomy.posture.len()).filter(is_free).map(|j| 6 + j);
    problem.endpoint_constraints = vec![Term::Velocity.only(Vec::from_iter((0..6).chain(free)))];
    problem
}
