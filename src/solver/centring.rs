//! Solves a factorized model, and with bounds picks the barrier's gap, by Mehrotra's predictor
//! and corrector.
//!
//! A nonlinear problem can still have far to go when its gap is tiny, and would then crawl along
//! the bounds. So a step that they block raises the gap again, to what that step is worth.

use super::direction::size;

use super::{Solver, Transcription};
use crate::lq::Pass;

/// A wholly blocked step is worth this many times δᵀHδ, shared among the bounds, and at most this
/// share of the multipliers' size to each.
const WORTH: f64 = 10.0;
const MOST_WORTH: f64 = 1e-2;
/// The gap rises by at most the first factor in a step. Past the second it is set at once.
const RISE: f64 = 10.0;
const LEAP: f64 = 100.0;
/// The gap falls by at most this factor in a step, and by this without a corrector.
const FALL: f64 = 1e-6;
const HOPEFUL_FALL: f64 = 1e-3;
/// Bounds have no say in a step if their gaps sum to this little of δᵀHδ.
const NO_SAY: f64 = 0.1;

impl Solver {
    /// Leaves the direction in `steps`, and returns the step lengths that the slacks and their
    /// multipliers allow. If `may_centre`, it may instead centre the bounds and return `None`,
    /// which asks for a new model.
    pub(super) fn solve_model(
        &mut self,
        problem: &dyn Transcription,
        may_centre: bool,
    ) -> Option<(f64, f64)> {
        if self.barrier.len() == 0 {
            self.solve_aimed(problem, Pass::Whole);
            return Some((1.0, 1.0));
        }
        let (gap, count, floor) = (
            self.barrier.gap(),
            self.barrier.len() as f64,
            self.least_gap(),
        );
        // Bounds that had no say last time most likely need no corrector.
        let hopeful = self.unbound;
        let (target, pass) = if hopeful {
            (floor.max(HOPEFUL_FALL * gap), Pass::Whole)
        } else {
            (0.0, Pass::Primal)
        };
        self.barrier.aim(target, 0.0);
        self.solve_aimed(problem, pass);
        let (lengths, size) = (self.barrier.lengths(1.0), size(problem, &self.steps));
        self.unbound = lengths.0 == 1.0 && (gap * count < NO_SAY * size || gap < 10.0 * floor);
        if hopeful && self.unbound {
            return Some(self.barrier.lengths_toward(target));
        }
        let worth = (WORTH * (1.0 - lengths.0).powi(2) * size / count)
            .min(MOST_WORTH * self.regularization.scale);
        if may_centre && worth > LEAP * gap {
            self.barrier.centre(worth);
            return None;
        }
        let share = (self.barrier.gap_after(lengths) / gap)
            .powi(3)
            .clamp(FALL, 1.0);
        let target = (share * gap).max(worth.min(RISE * gap)).max(floor);
        self.barrier.aim(target, lengths.0.min(lengths.1));
        self.solve_aimed(problem, Pass::Again);
        Some(self.barrier.lengths_toward(target))
    }

    /// Whether the direction, which allows this step length, solves the model to the last digits.
    pub(super) fn is_barrier_spent(&self, length: f64) -> bool {
        self.barrier.len() == 0 || length == 1.0 && self.barrier.gap() < 10.0 * self.least_gap()
    }

    /// The barrier moves a solution by about its gap, which a tight tolerance must not see.
    pub(super) fn least_gap(&self) -> f64 {
        (1e4 * self.settings.tolerance.powi(2)).clamp(1e-15, 1e-8)
            * self.regularization.scale.min(1.0)
    }

    fn solve_aimed(&mut self, problem: &dyn Transcription, pass: Pass) {
        for (k, stage) in self.stages.iter_mut().enumerate() {
            stage.gradient.copy_from_slice(&self.pulled[k]);
            self.barrier
                .push(problem, k, &self.barrier.force, &mut stage.gradient);
        }
        self.riccati.solve(&self.stages, pass, &mut self.steps);
        self.barrier.follow(problem, &self.steps);
    }
}
