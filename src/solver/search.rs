//! Step acceptance.
//!
//! A step is accepted if it lowers the merit by a share of the expected improvement, or if it
//! brings the constraints nearer than any step accepted for that reason has. The second rule lets
//! the cost and the merit rise while the iterate is far from feasible. It cannot cycle, since its
//! record only falls.

use super::barrier::Lengths;
use super::direction::Direction;
use super::iterate::Iterate;
use super::measure::Measure;
use super::merit::Merit;
use super::model::Model;
use super::pricing::Aim;
use super::regularization::Stride;
use super::rollout::Trial;
use super::tuning::TUNING;
use super::{Rollout, Transcription};
use crate::matrix::largest;

pub(super) struct LineSearch {
    pub trial: Trial,
    /// The least infeasibility that has earned a step its acceptance.
    record: f64,
    /// The steps in a row that went almost nowhere.
    short_steps: usize,
}

struct Judgement {
    measure: Measure,
    agreement: f64,
    /// Whether it passes by the second rule.
    nearer: bool,
    accepted: bool,
}

impl LineSearch {
    pub fn new(trial: Trial) -> Self {
        Self {
            trial,
            record: f64::INFINITY,
            short_steps: 0,
        }
    }

    pub fn restart(&mut self) {
        (self.record, self.short_steps) = (f64::INFINITY, 0);
    }

    pub fn has_stalled(&self) -> bool {
        self.short_steps >= TUNING.stall_steps
    }

    /// Moves the iterate along the direction. `may_finish` says that the step could be the last.
    pub fn step(
        &mut self,
        problem: &mut dyn Transcription,
        iterate: &mut Iterate,
        model: &mut Model,
        direction: &Direction,
        may_finish: bool,
    ) -> Stride {
        let aim = direction.aim;
        let merit = Merit::new(problem, iterate, model, aim);
        let may_finish = may_finish && direction.reach < TUNING.finishing_reach;
        let mut length = (TUNING.step_cap / direction.reach).min(direction.lengths.primal);
        let mut stride = Stride {
            expected: 0.5 * merit.slope.abs(),
            damping: direction.attempt.damping,
            ..Stride::NONE
        };
        for _ in 0..TUNING.most_trials {
            self.trial.roll_out(problem, &iterate.nodes, model, length);
            let mut judged = self.judge(problem, iterate, model, (&merit, aim), length);
            let finishing =
                may_finish && length > TUNING.finishing_length && !judged.measure.is_feasible();
            let may_bend = (!judged.accepted || finishing) && !matches!(aim, Aim::Physical(_));
            if may_bend && self.trial.bend(problem, &iterate.nodes, model, length) {
                judged = self.judge(problem, iterate, model, (&merit, aim), length);
            }
            if judged.accepted {
                (stride.length, stride.reach, stride.agreement) =
                    (length, length * direction.reach, judged.agreement);
                if judged.nearer {
                    self.record = self.record.min(judged.measure.infeasibility(aim));
                    stride.agreement = judged.agreement.max(1.0);
                }
                iterate.measure = judged.measure;
                std::mem::swap(&mut iterate.nodes, &mut self.trial.nodes);
                iterate.barrier.accept(Lengths {
                    primal: length,
                    ..direction.lengths
                });
                break;
            }
            // The least of the parabola through what was seen, within reason.
            let (least, most) = TUNING.backtracking;
            length *= (2.0 - judged.agreement.min(0.0)).recip().clamp(least, most);
            stride.shortened = true;
        }
        self.short_steps = match stride.length < TUNING.stall_length {
            true => self.short_steps + 1,
            false => 0,
        };
        stride
    }

    fn judge(
        &self,
        problem: &dyn Transcription,
        iterate: &mut Iterate,
        model: &mut Model,
        (merit, aim): (&Merit, Aim),
        length: f64,
    ) -> Judgement {
        let (now, trial) = (iterate.measure, &self.trial.nodes);
        let measure = Measure::of(problem, trial, &mut iterate.barrier, Some(model));
        let agreement = merit.agreement(problem, iterate, model, (trial, &measure), length);
        let (before, after) = (now.infeasibility(aim), measure.infeasibility(aim));
        let (shrink, restoring) = (
            1.0 - TUNING.least_approach * length,
            matches!(aim, Aim::Physical(_)),
        );
        // An exact Hessian can make the merit rise along a step toward the constraints.
        let nearer = after < shrink * before
            && (merit.slope > 0.0 || after < shrink.sqrt() * self.record)
            && before > TUNING.near_enough
            || restoring && measure.physical_error() < now.physical_error();
        let lower = agreement > TUNING.least_agreement
            && after < TUNING.tame_error + TUNING.tame_factor * before
            && !restoring;
        // Single shooting closes the guess's gaps at any length, so there is nothing to compare with.
        let must_jump = self.trial.kind == Rollout::Single
            && (iterate.nodes.iter()).any(|node| largest(&node.gap) > TUNING.open_gap);
        Judgement {
            measure,
            agreement,
            nearer,
            accepted: measure.is_finite() && (nearer || lower || must_jump),
        }
    }
}
