//! The iteration: rollouts, step acceptance, regularization and limits.

mod report;
mod settings;

pub use report::{Iteration, Status, Summary, Timing};
pub use settings::{
    Dynamics, Factorization, Hessian, Rollout, Settings, SettingsError, VectorPath,
};
