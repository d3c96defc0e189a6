//! Trial points along the direction.

use super::direction::{reach, size};
use super::search::STEP_CAP;
use super::{Rollout, Solver, Transcription};
use crate::lq::Pass;
use crate::matrix::{add_scaled, dot};

/// Errors whose squares sum to less need no correction.
const NEGLIGIBLE: f64 = 1e-19;

impl Solver {
    /// Leaves the evaluated point at this step length in `trial`.
    pub(super) fn roll_out(&mut self, problem: &mut dyn Transcription, length: f64) {
        match self.settings.rollout {
            Rollout::Multiple => self.shift(problem, length, false),
            Rollout::Feasibility => self.simulate(problem, length, 1.0 - length),
            Rollout::Single => self.simulate(problem, length, 0.0),
        }
    }

    /// Adds a second-order correction to a multiple-shooting trial, and says whether it did.
    pub(super) fn bend(&mut self, problem: &mut dyn Transcription, length: f64) -> bool {
        let corrected = self.settings.rollout == Rollout::Multiple
            && !self.restoring
            && self.correct(problem, length);
        if corrected {
            self.shift(problem, length, true);
        }
        corrected
    }

    /// Moves every node along the direction, and with `corrected` along its correction too.
    fn shift(&mut self, problem: &mut dyn Transcription, length: f64, corrected: bool) {
        for (k, node) in self.trial.iter_mut().enumerate() {
            let (from, step) = (&self.nodes[k], &self.steps[k].signals);
            let (length, step) = if corrected {
                add_scaled(&mut self.corrections[k].signals, length, step);
                (1.0, &self.corrections[k].signals)
            } else {
                (length, step)
            };
            for ((to, from), step) in node.signals.iter_mut().zip(&from.signals).zip(step) {
                *to = from + length * step;
            }
            if !from.anchor.is_empty() {
                node.anchor.copy_from_slice(&from.anchor);
                problem.move_anchor(node, length, step);
            }
        }
        problem.evaluate(&mut self.trial);
    }

    /// Solves the same model for the errors that the trial point has beyond its linear prediction.
    /// Adding that bends the step along the constraints, and leaves errors of third order. Says
    /// whether it is small enough beside the step to be trusted.
    fn correct(&mut self, problem: &dyn Transcription, length: f64) -> bool {
        let (last, mut squares) = (self.stages.len() - 1, 0.0);
        for (k, stage) in self.stages.iter_mut().enumerate() {
            let (from, to, step, outputs) = (
                &self.nodes[k],
                &self.trial[k],
                &self.steps[k].signals,
                stage.shape.first_output(),
            );
            for (errors, before, after) in [
                (&mut stage.gap, &from.gap, &to.gap),
                (&mut stage.h, &from.rows, &to.rows),
            ] {
                for ((error, before), after) in errors.iter_mut().zip(before).zip(after) {
                    *error = after - (1.0 - length) * before;
                }
            }
            if k == last {
                add_scaled(&mut stage.h, -length, &self.riccati.residual);
            }
            squares += dot(&stage.gap, &stage.gap) + dot(&stage.h, &stage.h);
            stage.gradient[..outputs].fill(0.0);
            for (i, change) in step.iter().enumerate().skip(outputs) {
                stage.gradient[i] =
                    stage.weights[i] * (to.signals[i] - from.signals[i] - length * change);
            }
        }
        if !(NEGLIGIBLE..f64::INFINITY).contains(&squares) {
            return false;
        }
        // The passes overwrite the direction's residual, which another trial still needs.
        let residual = &mut self.spare[..self.riccati.residual.len()];
        residual.copy_from_slice(&self.riccati.residual);
        self.riccati
            .solve(&self.stages, Pass::Primal, &mut self.corrections);
        self.riccati.residual.copy_from_slice(residual);
        size(problem, &self.corrections) < length * length * size(problem, &self.steps)
            && reach(problem, &self.corrections) < STEP_CAP
    }

    /// Simulates under the policy, leaving the share `open` of each gap.
    fn simulate(&mut self, problem: &mut dyn Transcription, length: f64, open: f64) {
        self.trial[0].copy_from(&self.nodes[0]);
        for (k, stage) in self.stages[..self.stages.len() - 1].iter().enumerate() {
            let (before, after) = self.trial.split_at_mut(k + 1);
            let (node, next, from, step) = (
                &mut before[k],
                &mut after[0],
                &self.nodes[k],
                &self.steps[k].signals,
            );
            let (nx, astray) = (stage.shape.nx, &mut self.spare[..step.len()]);
            let (x, u) = astray.split_at_mut(nx);
            x.copy_from_slice(&node.signals[..nx]);
            add_scaled(x, -1.0, &from.signals);
            problem.anchor_difference(from, node, x);
            add_scaled(x, -length, step);
            self.riccati.feedback(k, x, u);
            stage.push_forward(astray);
            for i in nx..step.len() {
                node.signals[i] = from.signals[i] + length * step[i] + astray[i];
            }
            problem.advance(k, node, next);
            add_scaled(&mut next.signals, -open, &from.gap);
            problem.move_anchor(next, -open, &from.gap);
        }
        problem.evaluate(&mut self.trial);
    }
}
