//! The iteration: rollouts, step acceptance, regularization and limits.
//!
//! `run` is the loop. Each part that it calls owns its state, and every number that steers one of
//! them is in `tuning`.

mod barrier;
mod best;
mod bounds;
mod centring;
mod direction;
mod follow;
mod footprint;
mod iterate;
mod measure;
mod merit;
mod model;
mod pins;
mod pricing;
mod regularization;
mod report;
mod rollout;
mod run;
mod search;
mod settings;
mod terms;
#[cfg(test)]
mod tests;
mod transcription;
mod tuning;
mod verdict;
mod workspace;

pub use crate::status::Status;
pub(crate) use bounds::Bound;
pub(crate) use footprint::{Footprint, MAX_NODES, Size, TooLarge};
pub(crate) use pins::Pin;
pub use report::{Iteration, Summary, Timing};
pub(crate) use run::{Budget, Observer};
pub(crate) use settings::choice;
pub use settings::{
    Dynamics, Factorization, Hessian, Rollout, Settings, SettingsError, VectorPath,
};
pub(crate) use terms::Terms;
pub(crate) use transcription::{Node, Transcription};
pub(crate) use workspace::Solver;
