//! `mpc_node`: the controller behind ROS 2 topics, parameters, services and an action.
//!
//! | thread | work |
//! | --- | --- |
//! | callbacks | file what they receive: [`inbox`], [`action`] |
//! | [`cycle`] | plans, and publishes the trajectory |
//! | [`commands`] | if asked for, samples the plan for controllers that take a stream |
//! | [`scene`] | turns markers, objects and clouds into obstacles |
//! | [`clerk`] | all that may take time: reports, the log, and new workspaces |
//!
//! The cycle and the command stream meet the others only in the [`exchange`]. They neither
//! allocate nor wait, but in the middleware's own calls.
//!
//! `base_estimator` is a second, small node: [`odometer`].

mod action;
mod clerk;
mod clock;
mod commands;
mod cycle;
mod dynamic;
mod error;
mod exchange;
mod frames;
mod inbox;
mod log;
mod messages;
mod node;
mod odometer;
mod outputs;
mod overrides;
mod parameters;
mod process;
mod scene;
mod trajectory;
mod transforms;
mod twists;

use std::time::Duration;

pub use error::NodeError;
pub use node::run;
pub use odometer::run_estimator;
pub use process::main;

/// The longest that any wait goes without looking for a signal.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);
/// A fault that lasts is warned of this often.
const WARN_EVERY: Duration = Duration::from_secs(2);

/// Locks what only plain assignments touch, so that another thread's panic cannot have torn it.
fn lock<T>(shared: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    (shared.lock()).unwrap_or_else(std::sync::PoisonError::into_inner)
}
