//! Inverse kinematics of one frame inside the joint limits, with the base held.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, Isometry3, Matrix6, UnitQuaternion, Vector3, Vector6};

use super::Kinematics;
use crate::model::{FrameId, JointKind, Robot};

/// A residual (metres, or radians times the lever) this small is a solution.
const TOLERANCE: f64 = 1e-9;
/// No joint moves further in one iteration, so that a descent stays on its branch.
const MAX_STEP: f64 = 0.4;
const MAX_ITERATIONS: usize = 100;
/// A solution with every joint this near the start ends the search.
const NEAR: f64 = 1.6;
/// Else the search ends with the nearest of this many solutions.
const RIVALS: usize = 12;

/// What a goal asks of a frame's orientation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Orientation {
    Free,
    Rotation(UnitQuaternion<f64>),
    /// A unit axis of the frame, and the unit direction in the world that it points along.
    Pointing(Vector3<f64>, Vector3<f64>),
}

/// Where a frame should be, in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FrameGoal {
    pub frame: FrameId,
    pub position: Option<Vector3<f64>>,
    pub orientation: Orientation,
}

impl FrameGoal {
    /// The shift and the turn, in world axes, that take a frame at `pose` to the goal.
    fn error(&self, pose: &Isometry3<f64>) -> (Vector3<f64>, Vector3<f64>) {
        let turn = match self.orientation {
            Orientation::Free => Vector3::zeros(),
            Orientation::Rotation(target) => (target * pose.rotation.inverse()).scaled_axis(),
            Orientation::Pointing(axis, direction) => {
                let axis = pose.rotation * axis;
                let normal = axis.cross(&direction);
                let angle = normal.norm().atan2(axis.dot(&direction));
                // Opposite axes have no normal, and any half turn will do.
                let any = || axis.cross(&Vector3::ith(axis.iamin(), 1.0)).normalize();
                normal.try_normalize(1e-14).unwrap_or_else(any) * angle
            }
        };
        let shift = self.position.map(|p| p - pose.translation.vector);
        (shift.unwrap_or_default(), turn)
    }

    /// How far a frame at `pose` is from the goal.
    pub fn miss(&self, pose: &Isometry3<f64>) -> Miss {
        let (shift, turn) = self.error(pose);
        Miss {
            distance: shift.norm(),
            angle: turn.norm(),
        }
    }
}

/// A distance in metres and an angle in radians.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Miss {
    pub distance: f64,
    pub angle: f64,
}

impl Miss {
    /// Whether the goal is met, as far as arithmetic can tell.
    pub fn is_hit(self) -> bool {
        self.distance < 1e-7 && self.angle < 1e-6
    }
}

/// The workspace of inverse kinematics. Nothing allocates after [`InverseKinematics::new`].
pub(crate) struct InverseKinematics {
    kinematics: Kinematics,
    jacobian: DMatrix<f64>,
    rest: Vec<f64>,
    chain: Vec<Coordinate>,
    /// The metres that a radian of error counts for.
    lever: f64,
    q: Vec<f64>,
    trial: Vec<f64>,
}

/// A joint that moves the frame.
struct Coordinate {
    /// Its place in a configuration.
    index: usize,
    /// Its place in a velocity.
    column: usize,
    lower: f64,
    upper: f64,
    /// Whether a whole turn of it changes nothing.
    periodic: bool,
    /// Its column of the scaled Jacobian.
    slope: Vector6<f64>,
    step: f64,
}

impl InverseKinematics {
    /// Random starts enough for more than 999 in 1000 reachable poses.
    pub const THOROUGH: usize = 400;

    pub fn new(robot: &Robot) -> Self {
        Self {
            kinematics: Kinematics::new(robot),
            jacobian: DMatrix::zeros(6, robot.nv()),
            rest: vec![0.0; robot.nv()],
            chain: Vec::with_capacity(robot.joints.len()),
            lever: 1.0,
            q: vec![0.0; robot.nq()],
            trial: vec![0.0; robot.nq()],
        }
    }

    /// Writes the configuration nearest `start` that meets the goal inside the robot's limits, or
    /// else the nearest miss. Only the joints between the base and the frame move.
    ///
    /// It descends from `start`, and then from at most `restarts` random postures, which are the
    /// same at every call.
    pub fn solve(
        &mut self,
        robot: &Robot,
        goal: &FrameGoal,
        start: &[f64],
        restarts: usize,
        out: &mut [f64],
    ) -> Miss {
        let reach = self.find_chain(robot, goal.frame);
        self.q.copy_from_slice(start);
        let mut best = self.descend(goal, 0.999);
        out.copy_from_slice(&self.q);
        if best < TOLERANCE && self.travel(start).0 < NEAR {
            return self.miss(goal, out);
        }
        // No posture puts the frame further than twice the reach from where it is.
        let hopeless = self.miss(goal, out).distance > 2.0 * reach;
        let (mut nearest, mut solutions) = (self.travel(start).1, 0);
        let mut random = fastrand::Rng::with_seed(0);
        for _ in 0..if hopeless { restarts.min(8) } else { restarts } {
            for joint in &self.chain {
                let centre = start[joint.index].clamp(joint.lower, joint.upper);
                let lower = joint.lower.max(centre - TAU);
                let upper = joint.upper.min(centre + TAU);
                self.q[joint.index] = lower + (upper - lower) * random.f64();
            }
            let residual = self.descend(goal, 0.98);
            self.unwind(start);
            let (solved, travel) = (residual < TOLERANCE, self.travel(start).1);
            // Another branch is worth the trip only for a clearly smaller miss.
            let better = match best < TOLERANCE {
                true => solved && travel < nearest,
                false => solved || residual < 0.8 * best,
            };
            if better {
                (best, nearest) = (residual, travel);
                out.copy_from_slice(&self.q);
            }
            solutions += usize::from(solved);
            if solutions == RIVALS {
                break;
            }
        }
        self.miss(goal, out)
    }

    fn miss(&mut self, goal: &FrameGoal, q: &[f64]) -> Miss {
        self.kinematics.set_state(q, &self.rest);
        goal.miss(&self.kinematics.frame_pose(goal.frame))
    }

    /// Lists the joints that move the frame, and returns a bound on its distance from the first.
    fn find_chain(&mut self, robot: &Robot, frame: FrameId) -> f64 {
        let frame = &robot.frames[frame.0];
        let mut length = frame.placement.translation.vector.norm();
        let mut slide = 0.0;
        self.chain.clear();
        for body in robot.bodies_above(frame.body) {
            let joint = &robot.joints[body.joint];
            if body.parent != 0 {
                length += body.placement.translation.vector.norm();
            }
            if body.kind == JointKind::Prismatic {
                slide += (joint.upper - joint.lower) * body.ratio.abs();
            }
            let index = robot.nq() - robot.joints.len() + body.joint;
            let periodic = body.kind == JointKind::Revolute && body.ratio.fract() == 0.0;
            match self.chain.iter_mut().find(|known| known.index == index) {
                Some(leader) => leader.periodic &= periodic,
                None => self.chain.push(Coordinate {
                    index,
                    column: robot.nv() - robot.joints.len() + body.joint,
                    lower: joint.lower,
                    upper: joint.upper,
                    periodic,
                    slope: Vector6::zeros(),
                    step: 0.0,
                }),
            }
        }
        self.lever = (0.25 * length).max(0.02);
        length + slide
    }

    /// The largest and the sum of squares of the joints' distances from `start` to `self.q`.
    fn travel(&self, start: &[f64]) -> (f64, f64) {
        let moves = (self.chain.iter()).map(|joint| self.q[joint.index] - start[joint.index]);
        moves.fold((0.0, 0.0), |(most, sum), x| {
            (x.abs().max(most), sum + x * x)
        })
    }

    /// Takes whole turns out of `self.q` where the limits let that bring it nearer to `start`.
    fn unwind(&mut self, start: &[f64]) {
        for joint in self.chain.iter().filter(|joint| joint.periodic) {
            let angle = &mut self.q[joint.index];
            let fewest = ((joint.lower - *angle) / TAU).ceil();
            let most = ((joint.upper - *angle) / TAU).floor();
            let turns = ((start[joint.index] - *angle + PI) / TAU).floor();
            *angle += TAU * turns.max(fewest).min(most);
        }
    }

    /// The scaled error at `self.trial`, where it leaves the kinematics.
    fn evaluate(&mut self, goal: &FrameGoal) -> Vector6<f64> {
        self.kinematics.set_state(&self.trial, &self.rest);
        let (shift, turn) = goal.error(&self.kinematics.frame_pose(goal.frame));
        let turn = turn * self.lever;
        Vector6::new(shift.x, shift.y, shift.z, turn.x, turn.y, turn.z)
    }

    /// Levenberg-Marquardt from `self.q`, until the residual stops shrinking by the factor `pace`.
    fn descend(&mut self, goal: &FrameGoal, pace: f64) -> f64 {
        for joint in &self.chain {
            self.q[joint.index] = self.q[joint.index].clamp(joint.lower, joint.upper);
        }
        self.trial.copy_from_slice(&self.q);
        let mut error = self.evaluate(goal);
        self.linearize(goal);
        let (mut damping, mut idle) = (0.02, 0);
        for _ in 0..MAX_ITERATIONS {
            let residual = error.norm();
            if residual < 0.01 * TOLERANCE || idle == 6 {
                break;
            }
            self.propose(&error, damping * residual * self.lever + 1e-15);
            let next = self.evaluate(goal);
            idle = if next.norm() < pace * residual {
                0
            } else {
                idle + 1
            };
            if next.norm() < residual {
                (error, damping) = (next, damping * 0.4);
                self.q.copy_from_slice(&self.trial);
                self.linearize(goal);
            } else {
                damping = (damping * 8.0).max(0.02);
            }
        }
        error.norm()
    }

    fn linearize(&mut self, goal: &FrameGoal) {
        (self.kinematics).frame_jacobian(goal.frame, &mut self.jacobian);
        let rotation = self.kinematics.frame_pose(goal.frame).rotation;
        for joint in &mut self.chain {
            let spin: Vector3<f64> = self.jacobian.fixed_view::<3, 1>(3, joint.column).into();
            let spin = match goal.orientation {
                Orientation::Free => Vector3::zeros(),
                Orientation::Rotation(_) => spin,
                Orientation::Pointing(axis, _) => {
                    let axis = rotation * axis;
                    spin - axis * axis.dot(&spin)
                }
            };
            let shift = self.jacobian.fixed_view::<3, 1>(0, joint.column);
            let shift = shift * f64::from(goal.position.is_some());
            joint.slope.fixed_rows_mut::<3>(0).copy_from(&shift);
            (joint.slope.fixed_rows_mut::<3>(3)).copy_from(&(spin * self.lever));
        }
    }

    /// Sets `self.trial` to q + Jᵀ(J Jᵀ + damping)⁻¹ error, less the joints that a stop blocks.
    fn propose(&mut self, error: &Vector6<f64>, damping: f64) {
        // A step of exactly zero marks a blocked joint.
        self.chain.iter_mut().for_each(|joint| joint.step = 1.0);
        let mut settled = false;
        while !settled {
            let free = self.chain.iter().filter(|joint| joint.step != 0.0);
            let gram = free.fold(Matrix6::identity() * damping, |sum, joint| {
                sum + joint.slope * joint.slope.transpose()
            });
            let pull = gram.cholesky().map(|factor| factor.solve(error));
            settled = true;
            for joint in self.chain.iter_mut().filter(|joint| joint.step != 0.0) {
                joint.step = joint.slope.dot(&pull.unwrap_or_default());
                let at = self.q[joint.index];
                if at <= joint.lower && joint.step < 0.0 || at >= joint.upper && joint.step > 0.0 {
                    (joint.step, settled) = (0.0, false);
                }
            }
        }
        let longest = (self.chain.iter()).fold(MAX_STEP, |most, joint| joint.step.abs().max(most));
        for joint in &self.chain {
            let moved = self.q[joint.index] + joint.step * MAX_STEP / longest;
            self.trial[joint.index] = moved.clamp(joint.lower, joint.upper);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::RobotOptions;

    fn arm() -> Robot {
        let urdf = include_str!("../../config/arm.urdf");
        Robot::from_urdf(urdf, &RobotOptions::default()).unwrap()
    }

    fn posture(robot: &Robot, random: &mut fastrand::Rng) -> Vec<f64> {
        let draw = |joint: &crate::model::Joint| {
            let (lower, upper) = (joint.lower.max(-TAU), joint.upper.min(TAU));
            lower + (upper - lower) * random.f64()
        };
        robot.joints.iter().map(draw).collect()
    }

    fn pose_goal(robot: &Robot, frame: FrameId, q: &[f64]) -> FrameGoal {
        let mut kinematics = Kinematics::new(robot);
        kinematics.set_state(q, &vec![0.0; robot.nv()]);
        let pose = kinematics.frame_pose(frame);
        FrameGoal {
            frame,
            position: Some(pose.translation.vector),
            orientation: Orientation::Rotation(pose.rotation),
        }
    }

    #[test]
    fn every_kind_of_reachable_goal_is_met_inside_the_limits() {
        let (robot, mut random) = (arm(), fastrand::Rng::with_seed(1));
        let (mut ik, mut q) = (InverseKinematics::new(&robot), vec![0.0; 6]);
        let tool = robot.frame("tool").unwrap();
        for trial in 0..400 {
            let mut goal = pose_goal(&robot, tool, &posture(&robot, &mut random));
            let Orientation::Rotation(rotation) = goal.orientation else {
                unreachable!()
            };
            match trial % 4 {
                0 => goal.orientation = Orientation::Free,
                1 => {
                    goal.orientation = Orientation::Pointing(Vector3::x(), rotation * Vector3::x())
                }
                2 => goal.position = None,
                _ => {}
            }
            let start = posture(&robot, &mut random);
            let miss = ik.solve(&robot, &goal, &start, InverseKinematics::THOROUGH, &mut q);
            assert!(miss.is_hit(), "trial {trial}: {miss:?}");
            for (joint, q) in robot.joints.iter().zip(&q) {
                assert!((joint.lower..=joint.upper).contains(q));
            }
        }
    }

    #[test]
    fn a_nearby_goal_keeps_the_branch_and_the_turn() {
        let mut robot = arm();
        (robot.joints[0].lower, robot.joints[0].upper) = (f64::NEG_INFINITY, f64::INFINITY);
        let target = [0.3, 0.4, -0.5, 0.2, 0.5, 0.1];
        let goal = pose_goal(&robot, robot.frame("tool").unwrap(), &target);
        let (start, mut q) = ([2.0 * TAU, 0.1, -0.2, 0.4, 0.3, -0.2], [0.0; 6]);
        InverseKinematics::new(&robot).solve(&robot, &goal, &start, 50, &mut q);
        q[0] -= 2.0 * TAU;
        approx::assert_abs_diff_eq!(q[..], target[..], epsilon = 1e-7);
    }

    #[test]
    fn a_goal_out_of_reach_gives_the_nearest_miss() {
        let robot = arm();
        let mut goal = pose_goal(&robot, robot.frame("tool").unwrap(), &[0.0; 6]);
        (goal.position, goal.orientation) = (Some(Vector3::new(0.0, 5.0, 0.3)), Orientation::Free);
        let (mut ik, mut q) = (InverseKinematics::new(&robot), [0.0; 6]);
        let miss = ik.solve(&robot, &goal, &[0.0; 6], 50, &mut q);
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let other = ik.miss(&goal, &posture(&robot, &mut random));
            assert!(miss.distance < other.distance + 0.01, "{miss:?} {other:?}");
        }
        assert!(!miss.is_hit());
    }

    /// Run with ROS_PACKAGE_PATH naming the folder that holds `example-robot-data`.
    #[test]
    #[ignore = "needs example-robot-data"]
    fn real_arms_reach_999_poses_in_1000() {
        for (file, frame) in [
            ("z1_description/urdf/z1.urdf", "link06"),
            ("ur_description/urdf/ur5_robot.urdf", "tool0"),
            ("panda_description/urdf/panda.urdf", "panda_hand"),
        ] {
            let address = format!("package://example-robot-data/robots/{file}");
            let path = crate::input::locate(&address, ".".as_ref()).unwrap();
            let robot = Robot::from_urdf_file(path, &RobotOptions::default()).unwrap();
            let (mut ik, mut q) = (InverseKinematics::new(&robot), vec![0.0; robot.nq()]);
            let (frame, mut random) = (robot.frame(frame).unwrap(), fastrand::Rng::with_seed(3));
            let misses = (0..3000).filter(|_| {
                let goal = pose_goal(&robot, frame, &posture(&robot, &mut random));
                let start = posture(&robot, &mut random);
                !(ik.solve(&robot, &goal, &start, InverseKinematics::THOROUGH, &mut q)).is_hit()
            });
            let misses = misses.count();
            assert!(misses <= 3, "{file}: {misses} misses");
        }
    }
}
