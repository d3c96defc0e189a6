//! Robots as optimal-control problems.
//!
//! No match on a [`Term`] has a wildcard, so the compiler finds every place that a new one needs.

mod attempts;
mod backup;
mod batch;
mod clearance;
mod context;
mod convert;
mod creep;
mod detours;
mod integrator;
mod itinerary;
mod layout;
mod objective;
mod planner;
mod plausibility;
mod rolling;
mod router;
mod scene;
mod seeder;
mod spec;
mod task;
#[cfg(test)]
mod tests;
mod trajectory;
mod transcription;
mod validate;

pub use planner::Planner;
pub(crate) use rolling::{Errors, Rolling};
pub use scene::Scene;
pub use spec::{
    Contact, ContactKind, Cost, Inequality, Limits, Phase, Problem, Term, Waypoint, Weight,
};
pub use trajectory::Trajectory;
pub use validate::ProblemError;
pub(crate) use validate::{check_dt, check_finite};
