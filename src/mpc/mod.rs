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

mod controller;
mod disturbance;
mod effort;
mod error;
mod formulation;
mod goal;
mod measurement;
mod mover;
mod options;
mod plan;
mod pursuit;
mod reference;
mod report;
mod stream;
mod timing;

pub use controller::Controller;
pub use error::{GoalError, MeasurementError, SetupError};
pub use formulation::arm_problem;
pub use goal::Goal;
pub use measurement::Measurement;
pub use options::{GoalKind, Interface, Options, OutOfReach, Weights};
pub use plan::{Plan, Point};
pub use report::{Report, State, Tracking};

/// What a joint's settings, which are stated in radians, are multiplied by.
fn unit(joint: &crate::model::Joint) -> f64 {
    if joint.prismatic { LEVER } else { 1.0 }
}

/// The metres that count as one radian.
const LEVER: f64 = 0.25;
