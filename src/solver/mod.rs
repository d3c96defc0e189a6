//! The iteration: rollouts, step acceptance, regularization and limits.

mod barrier;
mod core;
mod terms;
mod transcription;
mod report;
mod settings;

pub(crate) use core::Solver;
pub(crate) use terms::{Bound, Terms};
pub(crate) use transcription::{Node, Transcription};
pub use report::{Iteration, Status, Summary, Timing};
pub use settings::{
    Dynamics, Factorization, Hessian, Rollout, Settings, SettingsError, VectorPath,
};
