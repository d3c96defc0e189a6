//! Step acceptance.
//!
//! A step is accepted if it lowers the merit by a share of the expected improvement, or if it
//! brings the constraints nearer than any step accepted for that reason has. The second rule lets
//! the cost and the merit rise while the iterate is far from feasible. It cannot cycle, since its
//! record only falls.

use super::direction::Direction;
use super::measure::{Measure, Point};
use super::{Rollout, Solver, Transcription};
use crate::matrix::largest;

/// No position moves further in one step, in radians or metres, or a joint may wind round to a
/// distant solution.
pub(super) const STEP_CAP: f64 = 0.7;

const MOST_TRIALS: usize = 8;
/// Armijo's share of the expected improvement.
const LEAST_AGREEMENT: f64 = 0.05;
/// A lower merit excuses a tenfold rise of the infeasibility, and this much more.
const TAME: f64 = 1e3;
/// A step of less reach is near the end, where a correction often saves an iteration.
const FINISHING: f64 = 0.02;

/// How a line search went.
pub(super) struct Search {
    /// The accepted step length; 0 if none was.
    pub length: f64,
    /// The largest change of a position in the step.
    pub reach: f64,
    /// The merit's fall that a full step promised.
    pub expected: f64,
    /// The merit's fall in the accepted step, over the expected one.
    pub agreement: f64,
    /// Whether the first length was refused.
    pub shortened: bool,
}

/// What trial points are judged against.
struct Standard {
    now: Measure,
    merit: f64,
    slope: f64,
    record: f64,
    /// Changes of the merit below this are rounding.
    noise: f64,
    /// Whether any finite point will do.
    must_jump: bool,
}

struct Verdict {
    measure: Measure,
    agreement: f64,
    /// Whether it passes by the second rule.
    nearer: bool,
    accepted: bool,
}

impl Solver {
    /// Moves the iterate, which `now` measures, along the direction. `record` is the least
    /// infeasibility that has earned a step its acceptance. `may_finish` says that the step could be the last.
    pub(super) fn search(
        &mut self,
        problem: &mut dyn Transcription,
        direction: &Direction,
        may_finish: bool,
        now: &mut Measure,
        record: &mut f64,
    ) -> Search {
        let standard = Standard {
            now: *now,
            merit: self.merit(Point::Iterate, now),
            slope: self.merit_slope(),
            record: *record,
            noise: 1e-12 * (now.cost.abs() + self.regularization.scale),
            // Single shooting closes the guess's gaps at any length, so there is nothing to compare with.
            must_jump: self.settings.rollout == Rollout::Single
                && self.nodes.iter().any(|node| largest(&node.gap) > 1e-9),
        };
        let expected = 0.5 * standard.slope.abs();
        let mut length = (STEP_CAP / direction.reach).min(direction.lengths.0);
        for trial in 0..MOST_TRIALS {
            self.roll_out(problem, length);
            let mut verdict = self.judge(problem, &standard, length);
            let finishing = may_finish
                && length > 0.9
                && direction.reach < FINISHING
                && !verdict.measure.is_feasible();
            if (!verdict.accepted || finishing) && self.bend(problem, length) {
                verdict = self.judge(problem, &standard, length);
            }
            let Verdict {
                measure,
                agreement,
                nearer,
                accepted,
            } = verdict;

            if accepted {
                *record = if nearer {
                    record.min(measure.infeasibility)
                } else {
                    *record
                };
                *now = measure;
                std::mem::swap(&mut self.nodes, &mut self.trial);
                self.barrier.accept(length, direction.lengths.1);
                let agreement = if nearer {
                    agreement.max(1.0)
                } else {
                    agreement
                };
                return Search {
                    length,
                    reach: length * direction.reach,
                    expected,
                    agreement,
                    shortened: trial > 0,
                };
            }
            // The least of the parabola through what was seen, within reason.
            length *= if agreement < 0.0 {
                (2.0 - agreement).recip().max(0.2)
            } else {
                0.5
            };
        }
        Search {
            length: 0.0,
            reach: 0.0,
            expected,
            agreement: 0.0,
            shortened: true,
        }
    }

    fn judge(&mut self, problem: &dyn Transcription, standard: &Standard, length: f64) -> Verdict {
        let Standard {
            now,
            merit,
            slope,
            record,
            noise,
            must_jump,
        } = *standard;
        let measure = self.measure(problem, Point::Trial, problem.rows_may_conflict());
        let expected = slope.abs() * length * (1.0 - 0.5 * length);
        let agreement = (merit - self.merit(Point::Trial, &measure) + noise) / (expected + noise);
        let (before, after, shrink) =
            (now.infeasibility, measure.infeasibility, 1.0 - 0.3 * length);
        // An exact Hessian can make the merit rise along a step toward the constraints.
        let nearer = after < shrink * before
            && (slope > 0.0 || after < shrink.sqrt() * record)
            && before > 1e-6
            || self.restoring && measure.physical_error() < now.physical_error();
        let lower = agreement > LEAST_AGREEMENT && after < TAME + 10.0 * before && !self.restoring;

        Verdict {
            measure,
            agreement,
            nearer,
            accepted: measure.is_finite() && (nearer || lower || must_jump),
        }
    }
}
