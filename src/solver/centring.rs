//! Solves a factorized model, and with bounds picks the barrier's gap, by Mehrotra's predictor
//! and corrector.
//!
//! A nonlinear problem can still have far to go when its gap is tiny, and would then crawl along
//! the bounds. So a step that they block raises the gap again, to what that step is worth.

use super::Transcription;
use super::barrier::Lengths;
use super::iterate::Iterate;
use super::model::{Model, size};
use super::tuning::TUNING;
use crate::lq::Pass;

#[derive(Default)]
pub(super) struct Centring {
    /// Whether the bounds had no say in the last direction, so that the next most likely needs no
    /// corrector.
    unbound: bool,
}

impl Centring {
    /// Leaves the direction in the model, and returns the step lengths that the bounds allow. The
    /// gap stays above `floor`. If `may_centre`, it may instead centre the bounds and return
    /// `None`, which asks for a new model.
    pub fn solve(
        &mut self,
        problem: &dyn Transcription,
        iterate: &mut Iterate,
        model: &mut Model,
        floor: f64,
        may_centre: bool,
    ) -> Option<Lengths> {
        if iterate.barrier.len() == 0 {
            model.solve(problem, iterate, Pass::Whole);
            return Some(Lengths::FULL);
        }
        let barrier = &mut iterate.barrier;
        let (gap, count, hopeful) = (barrier.gap(), barrier.len() as f64, self.unbound);
        let (target, pass) = match hopeful {
            true => (floor.max(TUNING.hopeful_fall * gap), Pass::Whole),
            false => (0.0, Pass::Primal),
        };
        barrier.aim(target, 0.0);
        model.solve(problem, iterate, pass);
        let barrier = &mut iterate.barrier;
        let (lengths, size) = (barrier.lengths(1.0), size(problem, &model.steps));
        self.unbound = lengths.primal == 1.0
            && (gap * count < TUNING.no_say * size || gap < TUNING.near_floor * floor);
        if hopeful && self.unbound {
            return Some(barrier.lengths_toward(target));
        }
        let worth = (TUNING.worth * (1.0 - lengths.primal).powi(2) * size / count)
            .min(TUNING.most_worth * iterate.scale);
        if may_centre && worth > TUNING.gap_leap * gap {
            barrier.centre(worth);
            return None;
        }
        let share = (barrier.gap_after(lengths) / gap)
            .powi(3)
            .clamp(TUNING.gap_fall, 1.0);
        let target = (share * gap)
            .max(worth.min(TUNING.gap_rise * gap))
            .max(floor);
        barrier.aim(target, lengths.primal.min(lengths.dual));
        model.solve(problem, iterate, Pass::Whole);
        Some(iterate.barrier.lengths_toward(target))
    }
}
