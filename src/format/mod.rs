//! Problem files, result files and the report.
//!
//! ```
//! use endpoint_ddp::format::built_in_problem;
//!
//! let file = built_in_problem()?;
//! assert_eq!(file.problem.robot.joints().len(), 6);
//! # Ok::<(), endpoint_ddp::format::FileError>(())
//! ```

mod advice;
mod change;
mod csv;
mod describe;
mod gait;
mod guess;
mod output;
mod problem;
mod report;
mod result;
mod schema;
mod shapes;
mod starter;
mod terms;
mod values;
mod yaml;

pub use crate::input::FileError;
pub use change::{Change, parse_settings};
pub use describe::{describe, describe_shapes};
pub use guess::read_guess;
pub use output::{OutputFile, StagedFile};
pub use problem::{ProblemFile, built_in_problem, expand_problem, parse_problem, read_problem};
pub use result::Outcome;
pub use schema::problem_schema;
#[cfg(feature = "ros")]
pub(crate) use shapes::AttachedText;
pub use starter::Starter;
