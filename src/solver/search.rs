//! Step acceptance.
//!
//! A step is accepted if it lowers the merit by a share of the expected improvement, or if it
//! brings the constraints nearer than any step accepted for that reason has. The second rule lets
//! the cost and the merit rise while the iterate is far from feasible. It cannot cycle, since its
//! record only falls.

use super::direction::Direction;
use super::measure::{Measure, Point};
use super::{Rollout, Solver, Transcription};

/// No position moves further in one step, in radians or metres, or a joint may wind round to a
/// distant solution.
pub(super) const STEP_CAP: f64 = 0.7;
const MOST_TRIALS: usize = 8;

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

impl Solver {
    /// Moves the iterate, which `now` measures, along the direction. `record` is the least
    /// infeasibility that has earned a step its acceptance.
    pub(super) fn search(
        &mut self,
        problem: &mut dyn Transcription,
        direction: &Direction,
        now: &mut Measure,
        record: &mut f64,
    ) -> Search {
        let (merit, slope) = (self.merit(Point::Iterate, now), self.merit_slope());
        let (size, noise) = (
            slope.abs(),
            1e-12 * (now.cost.abs() + self.regularization.scale),
        );
        // Single shooting closes the guess's gaps at any length, so there is nothing to compare with.
        let must_jump = self.settings.rollout == Rollout::Single
            && self
                .nodes
                .iter()
                .any(|node| crate::matrix::largest(&node.gap) > 1e-9);
        let mut length = (tune!("CAP", STEP_CAP) / direction.reach).min(direction.lengths.0);
        for trial in 0..MOST_TRIALS {
            self.roll_out(problem, length);
            let then = self.measure(problem, Point::Trial, problem.rows_may_conflict());
            let expected = size * length * (1.0 - 0.5 * length);
            let agreement = (merit - self.merit(Point::Trial, &then) + noise) / (expected + noise);
            let shrink = 1.0 - 0.3 * length;
            let nearer = then.infeasibility < shrink * now.infeasibility
                && (slope > 0.0 || then.infeasibility < shrink.sqrt() * *record)
                && now.infeasibility > 1e-6;
            let tame = then.infeasibility < tune!("TAME", 1e3) + 10.0 * now.infeasibility;
            if tune!("V", 0.0) > 0.0 && trial == 0 {
                eprint!(
                    " th {:7.1e} slope {slope:8.1e} reach {:6.3} a {length:5.3} rho {agreement:6.2} {}",
                    now.infeasibility,
                    direction.reach,
                    if nearer { 'T' } else { ' ' }
                );
            }
            if then.is_finite() && (nearer || must_jump || tame && agreement > tune!("ETA", 0.05)) {
                if nearer {
                    *record = record.min(then.infeasibility);
                }
                *now = then;
                std::mem::swap(&mut self.nodes, &mut self.trial);
                self.barrier.accept(
                    length,
                    direction.lengths.1.min(length * tune!("DUALCAP", 1e9)),
                );
                let agreement = if nearer {
                    agreement.max(tune!("TAGREE", 1.0))
                } else {
                    agreement
                };
                return Search {
                    length,
                    reach: length * direction.reach,
                    expected: 0.5 * size,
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
            expected: 0.5 * size,
            agreement: 0.0,
            shortened: true,
        }
    }
}
