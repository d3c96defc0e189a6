//! The iteration: rollouts, step acceptance, regularization and limits.

macro_rules! tune {
    ($n:literal, $d:expr) => {{
        static V: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
        *V.get_or_init(|| {
            std::env::var($n)
                .ok()
                .and_then(|v| v.parse().ok())
                .unwrap_or($d)
        })
    }};
}

mod barrier;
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
