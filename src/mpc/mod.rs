//! Model-predictive control: a measured state, a goal and the time in, a plan out.
//!
//! Nothing here knows ROS or reads a clock. Times are seconds on any clock that the caller keeps.
//!
//! ```
//! use endpoint_ddp::mpc::{Controller, Goal, Measurement, Options, State, arm_problem};
//! use endpoint_ddp::nalgebra::Translation3;
//!
//! let urdf = std::fs::read_to_string("config/arm.urdf")?;
//! let problem = arm_problem(&urdf, "tool")?;
//! let mut measurement = Measurement::new(&problem.robot);
//! let mut controller = Controller::new(problem, "tool", Options::default())?;
//!
//! for joint in 0..6 {
//!     measurement.set_joint(joint, 0.3, Some(0.0), None, 0.0)?;
//! }
//! controller.step(0.0, &measurement);
//! let here = controller.report().tracking.unwrap().measured;
//! controller.set_goal(Goal::new(Translation3::new(0.0, 0.1, 0.1) * here), 0.0)?;
//! let plan = controller.step(0.01, &measurement).unwrap();
//! assert!(plan.points().last().unwrap().v.iter().all(|&v| v == 0.0));
//! assert_eq!(controller.report().state, State::Moving);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blend;
mod brake;
mod clearance;
mod controller;
mod disturbance;
mod effort;
mod error;
mod gate;
mod goal;
mod machine;
mod measurement;
mod options;
mod outcome;
mod plan;
mod reach;
mod reference;
mod report;
mod timing;
mod tuning;
mod walk;
mod watch;

pub use controller::Controller;
pub use error::{GoalError, MeasurementError, PathFault, SetupError};
pub use goal::{Goal, GoalId};
pub use measurement::Measurement;
pub(crate) use measurement::Reading;
pub use options::{Gait, GoalKind, Interface, Options, OutOfReach, Weights, WhenIdle};
pub use outcome::Outcome;
pub use plan::{Plan, Point};
pub use reach::arm_problem;
pub use report::{Report, State, Tracking};
#[cfg(feature = "ros")]
pub(crate) use tuning::walk::TWIST_TIMEOUT;
#[cfg(feature = "ros")]
pub(crate) use {clearance::Clearance, controller::Prepared, report::Explanation};

use crate::model::Joint;
use crate::problem::Problem;

/// What a joint's settings, which are stated in radians, are multiplied by.
fn unit(joint: &Joint) -> f64 {
    if joint.prismatic { tuning::LEVER } else { 1.0 }
}

/// A joint's velocity limit, or a usual one if it has none.
fn top_speed(joint: &Joint) -> f64 {
    match joint.velocity_limit {
        f64::INFINITY => tuning::DEFAULT_SPEED * unit(joint),
        limit => limit,
    }
}

/// The greatest of the joints' speeds, each over its limit.
fn pace(joints: &[Joint], velocity: &[f64]) -> f64 {
    let each = joints.iter().zip(velocity);
    each.fold(0.0, |most, (joint, v)| most.max(v.abs() / top_speed(joint)))
}

/// A joint's limits, each moved in by `room` radians.
fn inner_limits(joint: &Joint, room: f64) -> (f64, f64) {
    let range = joint.upper - joint.lower;
    let room = (room * unit(joint)).min(tuning::stops::RANGE_SHARE * range);
    (joint.lower + room, joint.upper - room)
}

/// `from + shift`, but no nearer to a stop than the room that is kept, or than `from` is.
fn shifted(joint: &Joint, from: f64, shift: f64) -> f64 {
    let (lower, upper) = inner_limits(joint, tuning::stops::ROOM);
    (from + shift).clamp(lower.min(from), upper.max(from))
}

/// The joints between the base and the contacts that it stands on.
fn legs(problem: &Problem) -> impl Iterator<Item = usize> {
    let contacts = problem.phases[0].contacts.iter();
    contacts.flat_map(|&contact| problem.robot.chain(problem.contacts[contact].frame))
}

/// The built-in arm at zero, for the unit tests.
#[cfg(test)]
fn test_arm() -> Problem {
    let mut problem = arm_problem(include_str!("../../config/arm.urdf"), "tool").unwrap();
    problem.start_q.fill(0.0);
    problem
}
