//! Where to stand for a goal: inverse kinematics of the base and any arm, with the legs left out.
//!
//! The unknowns x are the base's shift and turn from its stance, and the arm's joints. Each has a
//! range, a value x₀ that it prefers, and a compliance c. A step minimizes Σ (x − x₀)²/c on the
//! linearized goal, and an unknown that is pressed against its range takes no further part in it.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{DMatrix, Isometry2, Matrix6, Translation3, UnitQuaternion, Vector3, Vector6};

use super::anatomy::Anatomy;
use super::ground::{Ground, turn};
use crate::dynamics::Kinematics;
use crate::dynamics::ik::{FrameGoal, Orientation};
use crate::model::FrameId;
use crate::mpc::clearance::Clearance;
use crate::mpc::plan::set_base_pose;
use crate::mpc::tuning::walk::station::*;
use crate::mpc::{GoalError, inner_limits, unit};

#[derive(Clone, Copy, Default)]
struct Unknown {
    value: f64,
    preferred: f64,
    compliance: f64,
    range: (f64, f64),
    /// What it does to the goal's rows, and whether it may still move in this step.
    column: Vector6<f64>,
    is_free: bool,
}

/// The robot as it is, and what is asked of it.
pub(super) struct Errand<'a> {
    pub goal: FrameGoal,
    pub place: Isometry2<f64>,
    pub ground: Ground,
    pub q: &'a [f64],
}

pub(super) struct Stations {
    /// The joints that move the end effector.
    arm: Vec<usize>,
    /// The base's forward, sideways and upward shifts, its roll, pitch and yaw, and then the arm's.
    unknowns: Vec<Unknown>,
    q: Vec<f64>,
    rest: Vec<f64>,
    kinematics: Kinematics,
    jacobian: DMatrix<f64>,
}

impl Stations {
    pub fn new(anatomy: &Anatomy, frame: FrameId) -> Self {
        let robot = &anatomy.robot;
        let mut arm = robot.chain(frame);
        arm.sort_unstable();
        arm.dedup();
        Self {
            unknowns: vec![Unknown::default(); 6 + arm.len()],
            arm,
            q: vec![0.0; robot.nq()],
            rest: vec![0.0; robot.nv()],
            kinematics: Kinematics::new(robot),
            jacobian: DMatrix::zeros(6, robot.nv()),
        }
    }

    /// Whether the goal can be met with the feet where they are, and an easy lean.
    pub fn can_lean(&mut self, anatomy: &Anatomy, errand: &Errand) -> bool {
        self.begin(anatomy, errand, false);
        self.descend(anatomy, errand, &errand.place) < MET
    }

    /// The place to stand at, and why the goal is missed even there, if it is. It tries the heading
    /// that the robot has, or that faces a far goal, and then the other three quarters.
    pub fn find(
        &mut self,
        anatomy: &Anatomy,
        errand: &Errand,
        mut clearance: Option<&mut Clearance>,
    ) -> (Isometry2<f64>, Option<GoalError>) {
        let (here, mut best) = (errand.place.translation.vector, (errand.place, None));
        let way = errand.goal.position.unwrap_or_default().xy() - here;
        let beyond = way.norm() - FAR * anatomy.extent.norm();
        let (from, facing) = match beyond > 0.0 {
            true => (here + way.normalize() * beyond, way.y.atan2(way.x)),
            false => (here, errand.place.rotation.angle()),
        };
        let mut least = f64::INFINITY;
        for quarter in [0.0, 1.0, -1.0, 2.0] {
            self.begin(anatomy, errand, true);
            self.unknowns[5].value = quarter * FRAC_PI_2;
            let anchor = Isometry2::new(from, facing);
            let miss = self.descend(anatomy, errand, &anchor);
            let [x, y, .., yaw] = [0, 1, 2, 3, 4, 5].map(|i| self.unknowns[i].value);
            let mut touches = || clearance.as_mut()?.hit(errand.q, &self.q);
            let fault = match miss < MET {
                true => touches().map(|_| GoalError::InCollision),
                false => Some(GoalError::OutOfReach),
            };
            // Of those that meet the goal, the one that strains the arm and the lean least.
            let strain = |it: &Unknown| (it.value - it.preferred).powi(2) / it.compliance;
            let score = match fault {
                None => -1.0 / (1.0 + self.unknowns.iter().map(strain).sum::<f64>()),
                Some(_) => miss.max(MET),
            };
            if score < least {
                (least, best) = (score, (anchor * Isometry2::new([x, y].into(), yaw), fault));
            }
        }
        best
    }

    fn begin(&mut self, anatomy: &Anatomy, errand: &Errand, walks: bool) {
        self.q.copy_from_slice(errand.q);
        let (size, extent) = (anatomy.size, anatomy.extent);
        let units = [extent.x, extent.y, size, 1.0, 1.0, 1.0];
        let (base, arm) = self.unknowns.split_at_mut(6);
        for (i, unknown) in base.iter_mut().enumerate() {
            let (lower, upper) = if walks { UTMOST[i] } else { EASY[i] };
            let (unit, stiffness) = match upper.is_finite() {
                true => (units[i], LEANING),
                false if i < 2 => (size, WALKING.0),
                false => (1.0, WALKING.1),
            };
            *unknown = Unknown {
                compliance: unit * unit / stiffness,
                range: (lower * unit, upper * unit),
                ..Unknown::default()
            };
        }
        for (unknown, &j) in arm.iter_mut().zip(&self.arm) {
            let joint = &anatomy.robot.joints()[j];
            let range = inner_limits(joint, if walks { ROOM } else { 0.0 });
            let middle = Some(0.5 * (range.0 + range.1)).filter(|it| walks && it.is_finite());
            let value = middle.unwrap_or(errand.q[7 + j]);
            *unknown = Unknown {
                value,
                preferred: value,
                compliance: unit(joint).powi(2),
                range,
                ..Unknown::default()
            };
        }
    }

    /// Returns the miss that is left, in the robot's sizes and in radians.
    fn descend(&mut self, anatomy: &Anatomy, errand: &Errand, anchor: &Isometry2<f64>) -> f64 {
        let mut error = self.linearize(anatomy, errand, anchor);
        for round in 0..ROUNDS {
            // The preferences fade, so that the last rounds only meet the goal.
            let pull = (1.0 - 2.0 * round as f64 / ROUNDS as f64).max(0.0) * PULL;
            if pull == 0.0 && error.norm() < MET {
                break;
            }
            let step = |it: &Unknown, force: &Vector6<f64>| {
                pull * (it.preferred - it.value) + it.compliance * it.column.dot(force)
            };
            let mut force = self.force(&error, pull);
            for it in &mut self.unknowns {
                let way = step(it, &force);
                it.is_free =
                    !(way < 0.0 && it.value <= it.range.0 || way > 0.0 && it.value >= it.range.1);
            }
            force = self.force(&error, pull);
            let free = self.unknowns.iter().filter(|it| it.is_free);
            let longest = free.map(|it| (it.column * step(it, &force)).norm());
            let length = (LONGEST_STEP / longest.fold(0.0, f64::max)).min(1.0);
            for it in self.unknowns.iter_mut().filter(|it| it.is_free) {
                it.value = (it.value + length * step(it, &force)).clamp(it.range.0, it.range.1);
            }
            error = self.linearize(anatomy, errand, anchor);
        }
        error.norm()
    }

    /// The multiplier of the goal's rows.
    fn force(&self, error: &Vector6<f64>, pull: f64) -> Vector6<f64> {
        let damping = DAMPING * error.norm_squared().min(1.0) + 1e-12;
        let (mut gram, mut left) = (Matrix6::identity() * damping, *error);
        for it in self.unknowns.iter().filter(|it| it.is_free) {
            gram += it.column * it.column.transpose() * it.compliance;
            left -= it.column * (pull * (it.preferred - it.value));
        }
        (gram.cholesky().map(|factor| factor.solve(&left))).unwrap_or_default()
    }

    /// Writes the configuration and the columns, and returns the way from there to the goal.
    fn linearize(
        &mut self,
        anatomy: &Anatomy,
        errand: &Errand,
        anchor: &Isometry2<f64>,
    ) -> Vector6<f64> {
        let [x, y, z, roll, pitch, yaw] = [0, 1, 2, 3, 4, 5].map(|i| self.unknowns[i].value);
        let place = anchor * Isometry2::new([x, y].into(), yaw);
        let mut base = Translation3::new(0.0, 0.0, z) * errand.ground.base_at(anatomy, &place);
        let (along, facing) = (turn(anchor.rotation.angle()), turn(place.rotation.angle()));
        let tilt = facing * Vector3::new(roll, pitch, 0.0);
        base.rotation = UnitQuaternion::from_scaled_axis(tilt) * base.rotation;
        set_base_pose(&mut self.q, &base);
        for (unknown, j) in self.unknowns[6..].iter().zip(&self.arm) {
            self.q[7 + j] = unknown.value;
        }
        self.kinematics.set_state(&self.q, &self.rest);
        (self.kinematics).frame_jacobian(errand.goal.frame, &mut self.jacobian);
        let hand = self.kinematics.frame_pose(errand.goal.frame);
        let rows = |shift: Vector3<f64>, turn: Vector3<f64>| {
            let turn = match errand.goal.orientation {
                Orientation::Free => Vector3::zeros(),
                Orientation::Rotation(_) => turn,
                Orientation::Pointing(axis, _) => {
                    turn - hand.rotation * axis * turn.dot(&(hand.rotation * axis))
                }
            };
            Vector6::from_iterator((shift / anatomy.size).iter().chain(&turn).copied())
        };
        let lever = hand.translation.vector - base.translation.vector;
        for (i, unknown) in self.unknowns.iter_mut().enumerate() {
            unknown.is_free = true;
            unknown.column = match i {
                0..3 => rows(along * Vector3::ith(i, 1.0), Vector3::zeros()),
                3..6 => {
                    let axis = facing * Vector3::ith(i - 3, 1.0);
                    rows(axis.cross(&lever), axis)
                }
                _ => {
                    let column = self.jacobian.fixed_view::<6, 1>(0, 6 + self.arm[i - 6]);
                    rows(
                        column.fixed_rows::<3>(0).into(),
                        column.fixed_rows::<3>(3).into(),
                    )
                }
            };
        }
        let (shift, turn) = errand.goal.error(&hand);
        rows(shift, turn)
    }
}
