//! Plans that meet their goal only through the integrator's error.
//!
//! The integrator keeps momentum, and contacts keep their place, only to first order. So in the
//! discrete problem a robot that flails fast enough can climb in mid-air, or walk its planted feet
//! to a goal that is out of reach. Such a plan solves that problem and nothing real.

use nalgebra::Vector3;

use super::{Problem, Trajectory};
use crate::dynamics::{GRAVITY, Kinematics};
use crate::solver::Status;

/// Metres that any plan may stray.
const SLACK: f64 = 0.02;
/// Beyond that, the centre of mass may leave its parabola by this share of the fall, and a contact
/// may slide by this share of its distance from the centre of mass. A backflip slides by a tenth of that.
const FALL_SHARE: f64 = 0.1;
const SLIDE_SHARE: f64 = 0.3;

/// The status that such a plan deserves, or `None` for a sound one.
pub(super) fn objection(
    problem: &Problem,
    plan: &Trajectory,
    kinematics: &mut Kinematics,
) -> Option<Status> {
    if defies_gravity(problem, plan, kinematics) {
        return Some(Status::FreeFall);
    }
    (0..problem.contacts.len())
        .any(|contact| slides(problem, plan, contact, kinematics))
        .then_some(Status::Unreachable)
}

/// Whether nothing ever holds the robot, and the plan still leaves the path of free fall.
fn defies_gravity(problem: &Problem, plan: &Trajectory, kinematics: &mut Kinematics) -> bool {
    let is_held = problem
        .phases
        .iter()
        .any(|phase| !phase.contacts.is_empty());
    let is_driven =
        !problem.robot.rotors.is_empty() || problem.load.iter().any(|force| *force != 0.0);
    if !problem.robot.floating || is_held || is_driven {
        return false;
    }
    let [first, second, last] = [0, 1, plan.a.len()].map(|k| {
        kinematics.set_state(&plan.q[k], &plan.v[k]);
        kinematics.com()
    });
    let time = &plan.time;
    let fall: f64 = time
        .windows(2)
        .map(|pair| GRAVITY * (pair[1] - time[1]) * (pair[1] - pair[0]))
        .sum();
    let expected = first + (second - first) * (time[plan.a.len()] / time[1]) - Vector3::z() * fall;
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
