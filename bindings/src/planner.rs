//! The planner, which runs without the interpreter's lock.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use endpoint_ddp::format::{Change, parse_settings, read_guess};
use endpoint_ddp::problem;
use endpoint_ddp::solver::{Iteration, Settings, Status};
use pyo3::prelude::*;

use crate::plan::Plan;
use crate::{inner, load, refused};

/// Taking the lock may mean waiting for another thread, so signals are looked for only this often.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// Ends solves on other threads than the main one, which alone is told of signals.
#[pyclass(frozen)]
#[derive(Default)]
pub struct Stop(AtomicBool);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[pyclass]
pub struct Planner {
    planner: Mutex<problem::Planner>,
    settings: Settings,
    /// What errors name, and relative paths start beside.
    path: PathBuf,
    urdf: Option<PathBuf>,
}

impl Planner {
    fn change(&mut self, change: impl FnOnce(&mut problem::Problem)) -> PyResult<()> {
        let outcome = inner(&mut self.planner).update(change);
        outcome.map_err(|error| refused(format!("{}: {error}", self.path.display())))
    }
}

#[pymethods]
impl Planner {
    #[new]
    fn new(py: Python, text: Option<&str>, path: Option<PathBuf>, solver: &str) -> PyResult<Self> {
        py.detach(|| {
            let file = load(text, path.as_deref())?;
            let settings = parse_settings(solver, &file.settings).map_err(refused)?;
            let path = path.unwrap_or_else(|| "the built-in arm".into());
            let planner = problem::Planner::new(file.problem, settings.clone())
                .map_err(|error| refused(format!("{}: {error}", path.display())))?;
            Ok(Self {
                planner: planner.into(),
                settings,
                path,
                urdf: file.urdf,
            })
        })
    }

    fn threads(&self) -> usize {
        self.settings.threads
    }

    fn update(&mut self, py: Python, text: &str) -> PyResult<()> {
        py.detach(|| {
            let problem = inner(&mut self.planner).problem();
            let change = Change::parse(text, &self.path, problem).map_err(refused)?;
            self.change(|problem| change.apply(problem))
        })
    }

    fn set_start(&mut self, q: Vec<f64>, v: Option<Vec<f64>>) -> PyResult<()> {
        self.change(|problem| {
            problem.start_v = v.unwrap_or_else(|| vec![0.0; problem.robot.nv()]);
            problem.start_q = q;
        })
    }

    fn set_guess(&mut self, guess: &Plan) -> PyResult<()> {
        inner(&mut self.planner)
            .set_guess(&guess.trajectory)
            .map_err(refused)
    }

    fn read_guess(&mut self, path: PathBuf) -> PyResult<()> {
        let planner = inner(&mut self.planner);
        let guess = read_guess(&path, planner.problem()).map_err(refused)?;
        (planner.set_guess(&guess)).map_err(|error| refused(format!("{}: {error}", path.display())))
    }

    fn reset(&mut self) {
        inner(&mut self.planner).reset();
    }

    fn solve(&mut self, py: Python, gains: bool, stop: Option<&Stop>) -> PyResult<Plan> {
        py.detach(|| {
            let planner = inner(&mut self.planner);
            let (mut history, mut signals, mut looked) = (Vec::new(), Ok(()), Instant::now());
            let summary = planner.solve_with(&mut |iteration: &Iteration| {
                history.push(*iteration);
                if stop.is_none() && signals.is_ok() && looked.elapsed() > SIGNAL_PERIOD {
                    (signals, looked) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
                match signals.is_err() || stop.is_some_and(|stop| stop.0.load(Ordering::Relaxed)) {
                    true => ControlFlow::Break(()),
                    false => ControlFlow::Continue(()),
                }
            });
            signals?;
            Ok(Plan {
                feedback_gains: gains.then(|| planner.feedback_gains()),
                culprit: (summary.status != Status::Converged)
                    .then(|| planner.culprit())
                    .flatten(),
                problem: planner.problem().clone(),
                settings: self.settings.clone(),
                trajectory: planner.trajectory().clone(),
                endpoint_multiplier: planner.endpoint_multiplier().to_vec(),
                binding_limits: planner.binding_limits(),
                urdf: self.urdf.clone(),
                summary,
                history,
            })
        })
    }
}
