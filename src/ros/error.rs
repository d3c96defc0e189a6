//! Why the node cannot run.

use crate::format::FileError;
use crate::mpc::SetupError;
use crate::solver::SettingsError;

/// What ends the node before a signal does.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// A parameter is missing, unknown or wrong.
    #[error("parameter {name}: {cause}")]
    Parameter {
        /// Its name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A parameter file is wrong.
    #[error(transparent)]
    File(#[from] FileError),
    /// The command line is wrong.
    #[error("arguments: {0}")]
    Arguments(String),
    /// ROS or the operating system failed.
    #[error("{0}")]
    System(String),
}

impl NodeError {
    /// 2 for bad input, and else 1.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::System(_) => 1,
            _ => 2,
        }
    }

    pub(super) fn parameter(name: &str, cause: impl ToString) -> Self {
        let (name, cause) = (name.to_owned(), cause.to_string());
        Self::Parameter { name, cause }
    }

    /// An option is blamed by its own name, and all else on the parameter that gave the robot.
    pub(super) fn setup(source: &str, error: SetupError) -> Self {
        match error {
            SetupError::Option(error) => error.into(),
            error => Self::parameter(source, error),
        }
    }
}

impl From<SettingsError> for NodeError {
    fn from(error: SettingsError) -> Self {
        Self::parameter(error.name, error.cause)
    }
}

impl From<rclrs::RclrsError> for NodeError {
    fn from(error: rclrs::RclrsError) -> Self {
        Self::System(with_source(&error))
    }
}

/// An rclrs error keeps what it has to say in its source.
pub(super) fn with_source(error: &dyn std::error::Error) -> String {
    match error.source() {
        Some(source) => format!("{error} {source}"),
        None => error.to_string(),
    }
}
