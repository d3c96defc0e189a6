//! A user's model with a workspace to solve it in.

use std::ops::ControlFlow;

use nalgebra::DMatrix;

use super::Model;
use super::transcription::ModelTranscription;
use crate::solver::{
    Budget, Footprint, Iteration, MAX_NODES, Settings, SettingsError, Solver, Summary,
    Transcription,
};

/// Solves a [`Model`] over a horizon.
///
/// Solving allocates nothing unless the model does, and each solve starts where the last one
/// stopped. The settings' `dynamics` has no meaning here. Reading a node that the horizon does not
/// have panics, as indexing does.
pub struct Optimizer<M> {
    transcription: ModelTranscription<M>,
    solver: Solver,
}

fn check(name: &'static str, values: &[f64], len: usize) -> Result<(), SettingsError> {
    if values.len() == len && len > 0 && values.iter().all(|x| x.is_finite()) {
        return Ok(());
    }
    Err(SettingsError {
        name,
        cause: format!("must be {} finite numbers, not {values:?}", len.max(1)),
    })
}

fn check_node(name: &'static str, k: usize, count: usize) -> Result<(), SettingsError> {
    if k < count {
        return Ok(());
    }
    let cause = format!("the horizon has no number {k}; the last is {}", count - 1);
    Err(SettingsError { name, cause })
}

impl<M: Model> Optimizer<M> {
    /// For `steps` steps from the state `start`. The first guess holds that state, with zero controls.
    pub fn new(
        model: M,
        start: &[f64],
        steps: usize,
        settings: Settings,
    ) -> Result<Self, SettingsError> {
        let refuse = |name, cause: String| Err(SettingsError { name, cause });
        settings.validate()?;
        check("start", start, start.len())?;
        if !(1..=MAX_NODES).contains(&steps) {
            return refuse(
                "steps",
                format!("must be from 1 to {MAX_NODES}, not {steps}"),
            );
        }
        if !(1..=MAX_NODES).contains(&model.controls()) {
            return refuse(
                "controls",
                format!("must be from 1 to {MAX_NODES}, not {}", model.controls()),
            );
        }
        let transcription = ModelTranscription::new(
            model,
            start,
            steps,
            settings.penalty,
            settings.vector_path.resolve()?,
        );
        let sizes = (0..=steps).map(|k| transcription.size(k)).collect();
        let footprint = Footprint::new(sizes, &settings).map_err(|large| SettingsError {
            name: "steps",
            cause: format!(
                "need a workspace of {} MiB, and the limit is {} MiB",
                large.bytes >> 20,
                large.limit >> 20
            ),
        })?;
        let mut solver = Solver::new(&transcription, settings, footprint);
        for node in solver.guess_mut() {
            node.signals[..start.len()].copy_from_slice(start);
        }
        Ok(Self {
            transcription,
            solver,
        })
    }

    /// The model, to change its numbers between solves.
    pub fn model_mut(&mut self) -> &mut M {
        &mut self.transcription.model
    }

    /// Sets the next solve's guess of state `k`. State 0 is the start.
    pub fn set_state(&mut self, k: usize, state: &[f64]) -> Result<(), SettingsError> {
        check_node("state", k, self.transcription.kinds.len())?;
        let nx = self.transcription.kinds[k].shape.nx;
        check("state", state, nx)?;
        self.solver.guess_mut()[k].signals[..nx].copy_from_slice(state);
        Ok(())
    }

    /// Sets the next solve's guess of control `k`.
    pub fn set_control(&mut self, k: usize, control: &[f64]) -> Result<(), SettingsError> {
        check_node("control", k, self.transcription.kinds.len() - 1)?;
        let shape = self.transcription.kinds[k].shape;
        check("control", control, shape.nu)?;
        self.solver.guess_mut()[k].signals[shape.nx..shape.first_output()].copy_from_slice(control);
        Ok(())
    }

    /// Solves. The status is `NotFinite` if a node does not state the rows that it first did.
    pub fn solve(&mut self) -> Summary {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Solves, and tells `observer` of each iteration. It may stop the solve.
    pub fn solve_with(
        &mut self,
        observer: &mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send),
    ) -> Summary {
        self.solver.drop_result();
        let budget = Budget::new(&self.solver.settings);
        self.solver.solve(&mut self.transcription, budget, observer)
    }

    /// The result's state `k`, from 0 to the number of steps.
    pub fn state(&self, k: usize) -> &[f64] {
        &self.solver.result()[k].signals[..self.transcription.kinds[k].shape.nx]
    }

    /// The result's control in step `k`.
    pub fn control(&self, k: usize) -> &[f64] {
        let shape = self.transcription.kinds[k].shape;
        &self.solver.result()[k].signals[shape.nx..shape.first_output()]
    }

    /// For each of the endpoint's equalities, the rate at which the cost would fall if its target rose.
    pub fn endpoint_multiplier(&self) -> &[f64] {
        self.solver.endpoint_multiplier()
    }

    /// For each step, the gain K of u = u\* + K (x\* − x) that keeps the endpoint. The list is
    /// empty if the last result has no convex model to take gains from.
    pub fn feedback_gains(&mut self) -> Vec<DMatrix<f64>> {
        let gains = self
            .solver
            .sensitivities(&mut self.transcription)
            .into_iter()
            .zip(&self.transcription.kinds);
        gains
            .map(|(gain, kind)| -gain.rows(kind.shape.nx, kind.shape.nu))
            .collect()
    }
}
