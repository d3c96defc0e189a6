//! The iteration: rollouts, step acceptance, regularization and limits.

mod barrier;
mod core;
mod report;
mod settings;
mod terms;
mod transcription;

pub(crate) use core::Solver;
pub use report::{Iteration, Status, Summary, Timing};
pub(crate) use settings::choice;
pub use settings::{
    Dynamics, Factorization, Hessian, Rollout, Settings, SettingsError, VectorPath,
};
pub(crate) use terms::{Bound, Terms};
pub(crate) use transcription::{Node, Transcription};
