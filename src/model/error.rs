//! Why a robot cannot be built.

use crate::input::{FileError, UnknownName};

/// A robot that cannot be read, or a change to it that cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A fault of a URDF file.
    #[error(transparent)]
    File(#[from] FileError),
    /// A fault of URDF text.
    #[error("URDF line {line}: {cause}")]
    Urdf {
        /// Counted from 1.
        line: usize,
        /// What is wrong, after the link or joint that it concerns.
        cause: String,
    },
    /// The text is a xacro macro, not URDF.
    #[error("line {line} is xacro, not URDF; expand it first: xacro robot.xacro > robot.urdf")]
    Xacro {
        /// The first line that needs expanding.
        line: usize,
    },
    /// The robot has no such frame or joint.
    #[error(transparent)]
    Unknown(#[from] UnknownName),
    /// An option, frame or rotor that does not suit this robot.
    #[error("{0}")]
    Invalid(String),
}

impl ModelError {
    pub(super) fn urdf(line: usize, cause: impl ToString) -> Self {
        let cause = cause.to_string();
        Self::Urdf { line, cause }
    }
}
