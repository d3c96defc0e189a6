//! `mpc_node`: the controller behind ROS 2 topics, parameters and services.
//!
//! Callbacks only file what they receive in an [`inbox`]. One thread plans, and another, if asked
//! for, samples the plan for controllers that take a stream of commands.

mod clock;
mod commands;
mod error;
mod inbox;
mod messages;
mod node;
mod outputs;
mod overrides;
mod parameters;
mod transforms;

pub use error::NodeError;
pub use node::run;

/// Locks what only plain assignments touch, so that another thread's panic cannot have torn it.
fn lock<T>(shared: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    (shared.lock()).unwrap_or_else(std::sync::PoisonError::into_inner)
}
