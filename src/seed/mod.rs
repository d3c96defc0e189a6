//! Where a solve starts, and what to try when it fails: for the planner and the controller alike.
//!
//! A local solver finds the plan that is near its first iterate. A [`Route`] names such an
//! iterate, and a [`Ladder`] is the order in which routes are tried.

mod cubic;
mod ladder;

pub(crate) use cubic::Cubic;
pub(crate) use ladder::{Ladder, Route};
