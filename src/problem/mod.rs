//! Robots as optimal-control problems.

mod spec;
mod trajectory;

pub use spec::{Contact, ContactKind, Cost, Limits, Phase, Problem, Term, Waypoint, Weight};
pub use trajectory::Trajectory;
