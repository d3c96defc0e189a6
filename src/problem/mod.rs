//! Robots as optimal-control problems.

mod batch;
mod context;
mod convert;
mod guess;
mod integrator;
mod layout;
mod objective;
mod planner;
mod plausibility;
mod spec;
mod task;
#[cfg(test)]
mod tests;
mod trajectory;
mod transcription;
mod validate;

pub use planner::Planner;
pub use spec::{
    Contact, ContactKind, Cost, Inequality, Limits, Phase, Problem, Term, Waypoint, Weight,
};
pub use trajectory::Trajectory;
pub use validate::ProblemError;
pub(crate) use validate::{check_dt, check_finite};
