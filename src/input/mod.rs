//! Text as people save and type it: encodings, numbers, names and addresses.

mod address;
mod names;
mod number;
mod text;

use std::path::{Path, PathBuf};

pub(crate) use address::locate;
pub use names::UnknownName;
pub(crate) use names::{excerpt, find_name, is_near};
pub(crate) use number::parse_number;
pub(crate) use text::{decode, read_text};

/// A file that cannot be read, understood or written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), line.map_or(String::new(), |line| format!(":{line}")))]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// The line, from 1, where it is known.
    pub line: Option<usize>,
    /// What is wrong, after the key, link or joint that it concerns.
    pub cause: String,
}

impl FileError {
    pub(crate) fn new(path: &Path, cause: impl ToString) -> Self {
        Self {
            path: path.to_owned(),
            line: None,
            cause: cause.to_string(),
        }
    }

    pub(crate) fn at(self, line: Option<usize>) -> Self {
        Self { line, ..self }
    }
}
