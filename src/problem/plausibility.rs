//! Plans that meet their goal only through the integrator's error.
//!
//! The integrator keeps momentum, and contacts keep their place, only to first order. So in the
//! discrete problem a robot that flails fast enough can climb in mid-air, or walk its planted feet
//! to a goal that is out of reach. Such a plan solves that problem and nothing real.

use nalgebra::Vector3;

use super::context::Context;
use super::{Problem, Trajectory};
use crate::dynamics::{GRAVITY, Kinematics};
use crate::solver::Status;
use crate::spatial::lie::quaternion;

/// Metres that any plan may stray.
const SLACK: f64 = 0.02;
/// Beyond that, the centre of mass may leave its path by this share of a free fall, and a contact
/// may slide by this share of its distance from the centre of mass. A backflip slides by a tenth of that.
const FALL_SHARE: f64 = 0.1;
const SLIDE_SHARE: f64 = 0.3;

/// The status that such a plan deserves, or `None` for a sound one.
pub(super) fn objection(
    context: &Context,
    plan: &Trajectory,
    kinematics: &mut Kinematics,
) -> Option<Status> {
    let problem = &context.problem;
    if defies_gravity(context, plan, kinematics) {
        return Some(if problem.robot.rotors.is_empty() {
            Status::FreeFall
        } else {
            Status::Unreachable
        });
    }
    (0..problem.contacts.len())
        .any(|contact| slides(problem, plan, contact, kinematics))
        .then_some(Status::Unreachable)
}

/// Whether no contact ever holds the robot, and the plan still leaves the path that gravity and its
/// rotors give.
fn defies_gravity(context: &Context, plan: &Trajectory, kinematics: &mut Kinematics) -> bool {
    let problem = &context.problem;
    let is_held = problem
        .phases
        .iter()
        .any(|phase| !phase.contacts.is_empty());
    let is_loaded = problem.load.iter().any(|force| *force != 0.0);
    if !problem.robot.floating || is_held || is_loaded {
        return false;
    }
    let [first, second, last] = [0, 1, plan.a.len()].map(|k| {
        kinematics.set_state(&plan.q[k], &plan.v[k]);
        kinematics.com()
    });
    let (time, end) = (&plan.time, plan.time[plan.a.len()]);
    let (mut expected, mut fall) = (first + (second - first) * (end / time[1]), 0.0);
    for k in 1..plan.a.len() {
        let lever = (time[k + 1] - time[k]) * (end - time[k]);
        let thrust: Vector3<f64> = problem
            .robot
            .rotors
            .iter()
            .zip(&plan.effort[k])
            .map(|(rotor, thrust)| rotor.axis * *thrust)
            .sum();
        expected += (quaternion(&plan.q[k][3..]) * thrust / context.tree.mass
            - Vector3::z() * GRAVITY)
            * lever;
        fall += GRAVITY * lever;
    }
    (last - expected).norm() > SLACK + FALL_SHARE * fall
}

/// Whether a contact ends far from where it began to hold, for the speed that it had then.
fn slides(
    problem: &Problem,
    plan: &Trajectory,
    contact: usize,
    kinematics: &mut Kinematics,
) -> bool {
    let (frame, mut end) = (problem.contacts[contact].frame, 0);
    let holds = |phase: &super::Phase| phase.contacts.contains(&contact);
    problem
        .phases
        .chunk_by(|a, b| holds(a) == holds(b))
        .any(|run| {
            let start = end + usize::from(run[0].impact);
            end += run.iter().map(|phase| phase.steps).sum::<usize>();
            if !holds(&run[0]) {
                return false;
            }
            kinematics.set_state(&plan.q[start], &plan.v[start]);
            let first = kinematics.frame_pose(frame).translation.vector;
            let coasting = kinematics.frame_twist(frame).fixed_rows::<3>(0).norm()
                * (plan.time[end] - plan.time[start]);
            let allowed = SLACK + coasting + SLIDE_SHARE * (first - kinematics.com()).norm();
            kinematics.set_state(&plan.q[end], &plan.v[end]);
            (kinematics.frame_pose(frame).translation.vector - first).norm() > allowed
        })
}
