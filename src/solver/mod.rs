//! The iteration: rollouts, step acceptance, regularization and limits.

mod barrier;
mod centring;
mod direction;
mod iterate;
mod measure;
mod regularization;
mod relaxation;
mod report;
mod rollout;
mod search;
mod settings;
mod terms;
mod transcription;
mod workspace;

pub use report::{Iteration, Status, Summary, Timing};
pub(crate) use settings::choice;
pub use settings::{
    Dynamics, Factorization, Hessian, Rollout, Settings, SettingsError, VectorPath,
};
pub(crate) use terms::{Bound, Terms};
pub(crate) use transcription::{Node, Transcription};
pub(crate) use workspace::{MAX_NODES, MAX_WORKSPACE, Solver};
