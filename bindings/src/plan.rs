//! A solve's products, which outlive the planner's next change.

use std::io::{self, Write};
use std::path::PathBuf;

use endpoint_ddp::format::{Outcome, OutputFile};
use endpoint_ddp::nalgebra::DMatrix;
use endpoint_ddp::problem::{Problem, Trajectory};
use endpoint_ddp::solver::{Iteration, Settings, Summary};
use pyo3::exceptions::{PyKeyError, PyOSError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::matrix;

#[pyclass(frozen)]
pub struct Plan {
    pub problem: Problem,
    pub settings: Settings,
    pub summary: Summary,
    pub trajectory: Trajectory,
    pub history: Vec<Iteration>,
    pub endpoint_multiplier: Vec<f64>,
    pub binding_limits: Vec<String>,
    pub culprit: Option<String>,
    pub feedback_gains: Option<Vec<DMatrix<f64>>>,
    pub urdf: Option<PathBuf>,
}

impl Plan {
    fn write(&self, kind: &str, out: &mut dyn Write) -> io::Result<()> {
        let mut outcome = Outcome::new(
            &self.problem,
            &self.settings,
            &self.summary,
            &self.trajectory,
        );
        outcome.history = &self.history;
        outcome.endpoint_multiplier = &self.endpoint_multiplier;
        outcome.binding_limits = &self.binding_limits;
        outcome.culprit = self.culprit.as_deref();
        outcome.feedback_gains = self.feedback_gains.as_deref();
        outcome.urdf = self.urdf.as_deref();
        match kind {
            "html" => outcome.write_report(out),
            "csv" => outcome.write_csv(out),
            _ => outcome.write_json(out),
        }
    }
}

#[pymethods]
impl Plan {
    fn summary(&self) -> (&str, usize, f64, f64) {
        let Summary {
            status,
            iterations,
            elapsed,
            cost,
            ..
        } = self.summary;
        (status.word(), iterations, elapsed.as_secs_f64(), cost)
    }

    fn advice(&self) -> &str {
        self.summary.status.advice()
    }

    fn rows<'py>(
        &self,
        py: Python<'py>,
        key: &str,
    ) -> PyResult<(Bound<'py, PyByteArray>, (usize, usize))> {
        let plan = &self.trajectory;
        let rows = match key {
            "time" => std::slice::from_ref(&plan.time),
            "q" => &plan.q,
            "v" => &plan.v,
            "a" => &plan.a,
            "effort" => &plan.effort,
            _ => return Err(PyKeyError::new_err(key.to_owned())),
        };
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        Ok(matrix(py, rows.iter().map(Vec::as_slice), width))
    }

    fn text(&self, py: Python, kind: &str) -> PyResult<String> {
        let mut bytes = Vec::new();
        py.detach(|| self.write(kind, &mut bytes))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn save(&self, py: Python, kind: &str, path: PathBuf) -> PyResult<()> {
        py.detach(|| {
            OutputFile::new(path)?
                .stage(|out| self.write(kind, out))?
                .commit()
        })
        .map_err(|error| PyOSError::new_err(error.to_string()))
    }
}
