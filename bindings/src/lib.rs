//! `endpoint_ddp_py._core`: the library's types for Python. The package around it has the
//! signatures and the documentation that users see.

mod controller;
mod plan;
mod planner;

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use endpoint_ddp::format::{ProblemFile, built_in_problem, parse_problem, read_problem};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

pyo3::create_exception!(
    endpoint_ddp_py,
    InputError,
    PyValueError,
    "What the command refuses with exit code 2, with the same message."
);

fn refused(error: impl ToString) -> PyErr {
    InputError::new_err(error.to_string())
}

/// A problem from its text, or else from its file, or else the built-in one.
fn load(text: Option<&str>, path: Option<&Path>) -> PyResult<ProblemFile> {
    match (text, path) {
        (Some(text), Some(path)) => parse_problem(text, path),
        (None, Some(path)) => read_problem(path),
        (_, None) => built_in_problem(),
    }
    .map_err(refused)
}

/// A class must be `Sync`, and PyO3 already lets only one thread at a time borrow it mutably.
fn inner<T>(guarded: &mut Mutex<T>) -> &mut T {
    guarded.get_mut().unwrap_or_else(PoisonError::into_inner)
}

/// Rows of `width` numbers, for `numpy.frombuffer`. An empty row becomes NaN.
fn matrix<'py, 'a>(
    py: Python<'py>,
    rows: impl ExactSizeIterator<Item = &'a [f64]>,
    width: usize,
) -> (Bound<'py, PyByteArray>, (usize, usize)) {
    let shape = (rows.len(), width);
    let mut bytes = Vec::with_capacity(size_of::<f64>() * rows.len() * width);
    for row in rows {
        bytes.extend((0..width).flat_map(|i| row.get(i).unwrap_or(&f64::NAN).to_ne_bytes()));
    }
    (PyByteArray::new(py, &bytes), shape)
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::InputError;
    #[pymodule_export]
    use super::controller::{Controller, Motion};
    #[pymodule_export]
    use super::plan::Plan;
    #[pymodule_export]
    use super::planner::{Planner, Stop};
}
