//! The paper's method: a linear-quadratic problem with stagewise and endpoint equalities, solved
//! exactly in time linear in the horizon. It knows only matrices.
//!
//! A problem is N + 1 [`Stage`]s. The first state is given, so δx₀ = 0, and the last stage's
//! equalities are the endpoint's.

mod basis;
mod factor;
mod gains;
mod join;
mod multiplier;
mod nullspace;
mod riccati;
mod root;
mod schur;
mod scratch;
mod segment;
mod stage;
#[cfg(test)]
mod tests;
mod transition;

pub(crate) use factor::Step;
pub(crate) use gains::feedback_gains;
pub(crate) use riccati::Riccati;
pub(crate) use stage::{Entry, Shape, Stage};
pub(crate) use transition::{Block, Integrator, Transition};

use crate::matrix::Pivoting;

/// How equalities are factorized.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    Nullspace(Pivoting),
    Schur,
}

/// Which stagewise rows are a cost and not a constraint.
#[derive(Clone, Copy, Default)]
pub(crate) struct Softness {
    /// Unit rows whose own part is shorter than this are weak.
    pub weak: f64,
    /// The weight of what those leave, and those that have no part of their own. With 0, weak rows
    /// are constraints still.
    pub price: f64,
}

/// What a solve with the factors takes in and gives out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pass {
    /// The direction and all multipliers.
    Whole,
    /// The direction and the endpoint's multiplier alone.
    Primal,
    /// As `Primal`, for gaps and stagewise residuals that have changed since the factorization.
    Correction,
}

/// Why a factorization failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    /// The cost is not convex where the rows hold.
    NotConvex,
    /// A Schur complement is singular.
    DependentRows,
}
