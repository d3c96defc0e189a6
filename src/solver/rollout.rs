//! Trial points along the direction.

use std::time::Instant;

use super::model::{Model, reach, size};
use super::tuning::TUNING;
use super::{Node, Rollout, Size, Transcription};
use crate::lq::{Pass, Step};
use crate::matrix::{add_scaled, dot, zeros};
use crate::parallel::for_each;

pub(super) struct Trial {
    pub kind: Rollout,
    pub nodes: Vec<Node>,
    /// The direction's second-order correction.
    corrections: Vec<Step>,
    /// Has room for a node's signals or rows.
    spare: Vec<f64>,
}

impl Trial {
    pub fn new(kind: Rollout, nodes: Vec<Node>, rooms: &[Size]) -> Self {
        let lengths = rooms
            .iter()
            .map(|room| room.shape.signals().max(room.shape.nh));
        Self {
            kind,
            nodes,
            corrections: rooms.iter().map(|room| Step::new(room.shape)).collect(),
            spare: zeros(lengths.max().unwrap_or(0)),
        }
    }

    pub fn reshape(&mut self, problem: &dyn Transcription) {
        for (k, (node, correction)) in self.nodes.iter_mut().zip(&mut self.corrections).enumerate()
        {
            node.reshape(problem.size(k).shape);
            correction.reshape(problem.size(k).shape);
        }
    }

    /// Becomes the evaluated point at this step length from `from`.
    pub fn roll_out(
        &mut self,
        problem: &mut dyn Transcription,
        from: &[Node],
        model: &mut Model,
        length: f64,
    ) {
        let began = Instant::now();
        match self.kind {
            Rollout::Multiple => shift(problem, from, &model.steps, length, &mut self.nodes),
            Rollout::Feasibility => self.simulate(problem, from, model, length, 1.0 - length),
            Rollout::Single => self.simulate(problem, from, model, length, 0.0),
        }
        model.timing.rollout += began.elapsed();
    }

    /// Adds a second-order correction to a multiple-shooting trial, and says whether it did.
    pub fn bend(
        &mut self,
        problem: &mut dyn Transcription,
        from: &[Node],
        model: &mut Model,
        length: f64,
    ) -> bool {
        let began = Instant::now();
        let corrected =
            self.kind == Rollout::Multiple && self.correct(problem, from, model, length);
        if corrected {
            for_each(problem.threads(), &mut self.corrections, |k, correction| {
                add_scaled(&mut correction.signals, length, &model.steps[k].signals);
            });
            shift(problem, from, &self.corrections, 1.0, &mut self.nodes);
        }
        model.timing.rollout += began.elapsed();
        corrected
    }

    /// Solves the same model for the errors that the trial point has beyond its linear prediction.
    /// Adding that bends the step along the constraints, and leaves errors of third order. Says
    /// whether it is small enough beside the step to be trusted.
    fn correct(
        &mut self,
        problem: &dyn Transcription,
        from: &[Node],
        model: &mut Model,
        length: f64,
    ) -> bool {
        let Model {
            stages,
            riccati,
            steps,
            ..
        } = model;
        let mut squares = 0.0;
        for (k, stage) in stages.iter_mut().enumerate() {
            let (from, to, outputs) = (&from[k], &self.nodes[k], stage.shape.first_output());
            for (errors, before, after) in [
                (&mut stage.gap, &from.gap, &to.gap),
                (&mut stage.h, &from.rows, &to.rows),
            ] {
                for ((error, before), after) in errors.iter_mut().zip(before).zip(after) {
                    *error = after - (1.0 - length) * before;
                }
            }
            if stage.shape.next == 0 || riccati.leaves_rows(k, stage).is_some() {
                // The step was not meant to remove all of these.
                let mut errors = std::mem::take(&mut stage.h);
                add_scaled(&mut errors, -length, &from.rows);
                stage.add_row_change(-length, &steps[k].signals, &mut errors);
                stage.h = errors;
            }
            squares += dot(&stage.gap, &stage.gap) + dot(&stage.h, &stage.h);
            for pin in &problem.terms(k).pins {
                squares += (to.signals[pin.signal]
                    - from.signals[pin.signal]
                    - length * steps[k].signals[pin.signal])
                    .powi(2);
            }
            stage.gradient[..outputs].fill(0.0);
            for (i, change) in steps[k].signals.iter().enumerate().skip(outputs) {
                stage.gradient[i] =
                    stage.weights[i] * (to.signals[i] - from.signals[i] - length * change);
            }
        }
        if !(TUNING.negligible_squares..f64::INFINITY).contains(&squares) {
            return false;
        }
        riccati.solve(stages, Pass::Correction, &mut self.corrections);
        size(problem, &self.corrections) < length * length * size(problem, steps)
            && reach(problem, &self.corrections) < TUNING.step_cap
    }

    /// Simulates under the policy, leaving the share `open` of each gap.
    fn simulate(
        &mut self,
        problem: &mut dyn Transcription,
        from: &[Node],
        model: &mut Model,
        length: f64,
        open: f64,
    ) {
        self.nodes[0].copy_from(&from[0]);
        for (k, stage) in model.stages[..from.len() - 1].iter().enumerate() {
            let (before, after) = self.nodes.split_at_mut(k + 1);
            let (node, next) = (&mut before[k], &mut after[0]);
            let (from, step) = (&from[k], &model.steps[k].signals);
            let (nx, astray) = (stage.shape.nx, &mut self.spare[..step.len()]);
            let (x, u) = astray.split_at_mut(nx);
            x.copy_from_slice(&node.signals[..nx]);
            add_scaled(x, -1.0, &from.signals);
            problem.anchor_difference(from, node, x);
            add_scaled(x, -length, step);
            model.riccati.feedback(k, x, u);
            stage.push_forward(astray);
            for i in nx..step.len() {
                node.signals[i] = from.signals[i] + length * step[i] + astray[i];
            }
            problem.advance(k, node, next);
            add_scaled(&mut next.signals, -open, &from.gap);
            problem.move_anchor(next, -open, &from.gap);
        }
        problem.evaluate(&mut self.nodes);
    }
}

/// Moves every node along its step, all at once.
fn shift(
    problem: &mut dyn Transcription,
    from: &[Node],
    steps: &[Step],
    length: f64,
    to: &mut [Node],
) {
    for_each(problem.threads(), to, |k, node| {
        let (from, step) = (&from[k], &steps[k]);
        for ((to, from), step) in node
            .signals
            .iter_mut()
            .zip(&from.signals)
            .zip(&step.signals)
        {
            *to = from + length * step;
        }
        if !from.anchor.is_empty() {
            node.anchor.copy_from_slice(&from.anchor);
            problem.move_anchor(node, length, &step.signals);
        }
    });
    problem.evaluate(to);
}
