//! Newton steps that follow a solution which moves, for a controller that has time for one a cycle.
//!
//! The barrier keeps one wide gap, so the iterate stays off its bounds and its multipliers follow from
//! its slacks: nothing but the nodes need outlive a cycle. There is no line search, so the caller
//! must judge each result.

use std::time::Instant;

use super::barrier::Lengths;
use super::measure::Measure;
use super::model::reach;
use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Node, Solver, Status, Summary, Timing, Transcription};
use crate::lq::Pass;

impl Solver {
    /// Makes the guess the iterate, with each slack times its multiplier at `gap`.
    pub fn begin_to_follow(&mut self, problem: &mut dyn Transcription, gap: f64) {
        let iterate = &mut self.iterate;
        problem.evaluate(&mut iterate.nodes);
        iterate.forget(problem, gap);
        self.model.timing = Timing::default();
    }

    /// Takes one Gauss-Newton step, as far as the bounds allow. `None` if there is no finite one.
    pub fn follow(&mut self, problem: &mut dyn Transcription, gap: f64) -> Option<Summary> {
        let (began, trial) = (Instant::now(), &mut self.search.trial);
        let (iterate, model) = (&mut self.iterate, &mut self.model);
        model.linearize(problem, &iterate.nodes);
        model.find_bases(Aim::Exact);
        model.expand(problem, iterate, Aim::Exact, 0.0);
        let stiffness = TUNING.stiffness * iterate.scale;
        model.factorize(false, Aim::Exact, stiffness).ok()?;
        iterate.barrier.aim(gap, 0.0);
        model.solve(problem, iterate, Pass::Primal);
        let (lengths, reach) = (
            iterate.barrier.lengths_toward(gap),
            reach(problem, &model.steps),
        );
        let primal = (TUNING.step_cap / reach).min(lengths.primal);
        trial.roll_out(problem, &iterate.nodes, model, primal);
        let measure = Measure::of(problem, &trial.nodes, &mut iterate.barrier, None);
        iterate.measure = Some(measure).filter(Measure::is_finite)?;
        std::mem::swap(&mut iterate.nodes, &mut trial.nodes);
        iterate.barrier.accept(Lengths { primal, ..lengths });
        Some(Summary {
            status: Status::MaxIterations,
            iterations: 1,
            cost: measure.cost,
            endpoint_error: measure.endpoint,
            waypoint_error: measure.waypoints,
            dynamics_error: measure.dynamics(),
            limit_error: measure.limits,
            // It is not worked out, and the step's size says as much.
            kkt_residual: reach,
            elapsed: began.elapsed(),
            timing: model.timing,
        })
    }

    /// The iterate.
    pub fn nodes(&self) -> &[Node] {
        &self.iterate.nodes
    }
}
