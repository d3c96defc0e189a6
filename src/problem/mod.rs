//! Robots as optimal-control problems.

mod spec;
mod trajectory;
mod validate;

pub use spec::{Contact, ContactKind, Cost, Limits, Phase, Problem, Term, Waypoint, Weight};
pub use trajectory::Trajectory;
pub use validate::ProblemError;
pub(crate) use validate::check_dt;
