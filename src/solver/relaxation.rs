//! What to do when the endpoint cannot be met.
//!
//! Near a goal that is out of reach, or that limits wall off, the linearized endpoint asks for
//! ever longer steps and its multiplier grows without bound. The solver then prices the endpoint
//! as ½ ρ‖r‖², and raises ρ each time that problem settles. If the miss shrinks with 1/ρ, the goal
//! was within reach after all and becomes a constraint again. If it stays, this is the nearest plan.

/// Iterations in which the miss may fail to shrink by a tenth.
const PATIENCE: usize = 15;
/// The growth of the multiplier that, with three short steps in a row, ends that patience at once.
const EXPLOSION: f64 = 100.0;
/// A weight has settled when a step promises this little of ρ‖r‖².
const SETTLED: f64 = 1e-3;
/// Iterations that one weight may take.
const MOST_PER_WEIGHT: usize = 12;
const WEIGHT_FACTOR: f64 = 10.0;
const MOST_WEIGHTS: usize = 8;
/// How often the endpoint may become a constraint again.
const MOST_RETURNS: usize = 3;

pub(super) struct Relaxation {
    phase: Phase,
    returns: usize,
}

enum Phase {
    Enforced {
        least_multiplier: f64,
        least_miss: f64,
        /// Iterations since the miss last shrank, and in a row with short steps.
        idle: usize,
        short: usize,
    },
    Priced {
        weight: f64,
        /// The miss at which the last weight settled.
        last_miss: f64,
        weights: usize,
        iterations: usize,
        /// Whether this weight is the last.
        last: bool,
    },
}

/// What one iteration showed.
pub(super) struct Progress {
    /// ‖r‖ after the step, or 0 where that is within the tolerance.
    pub miss: f64,
    pub multiplier: f64,
    pub length: f64,
    /// How much the step was expected to change the merit.
    pub expected: f64,
}

const ENFORCED: Phase = Phase::Enforced {
    least_multiplier: f64::INFINITY,
    least_miss: f64::INFINITY,
    idle: 0,
    short: 0,
};

impl Relaxation {
    pub fn new() -> Self {
        Self {
            phase: ENFORCED,
            returns: 0,
        }
    }

    /// ρ, while the endpoint is priced.
    pub fn weight(&self) -> Option<f64> {
        match self.phase {
            Phase::Enforced { .. } => None,
            Phase::Priced { weight, .. } => Some(weight),
        }
    }

    /// Whether the goal has been given up, and for how many iterations.
    pub fn given_up(&self) -> Option<usize> {
        match self.phase {
            Phase::Priced {
                last: true,
                iterations,
                ..
            } => Some(iterations),
            _ => None,
        }
    }

    /// Takes in an iteration. Says whether the endpoint has just been let go.
    pub fn learn(&mut self, progress: &Progress) -> bool {
        let Progress {
            miss,
            multiplier,
            length,
            expected,
        } = *progress;
        match &mut self.phase {
            Phase::Enforced {
                least_multiplier,
                least_miss,
                idle,
                short,
            } => {
                *least_multiplier = least_multiplier.min(multiplier);
                *short = if length < 0.1 { *short + 1 } else { 0 };
                *idle += 1;
                if miss < 0.9 * *least_miss || miss < 1e-4 && length > 0.1 {
                    (*least_miss, *idle) = (miss, 0);
                }
                let exploding = *short >= 3 && multiplier > EXPLOSION * *least_multiplier;
                if miss == 0.0 || !(exploding || *idle >= PATIENCE) {
                    return false;
                }
                let weight = (least_multiplier.max(1e-3) / miss).min(1e8);
                self.phase = Phase::Priced {
                    weight,
                    last_miss: f64::NAN,
                    weights: 1,
                    iterations: 0,
                    last: false,
                };
                true
            }
            Phase::Priced {
                weight,
                last_miss,
                weights,
                iterations,
                last,
            } => {
                *iterations += 1;
                let settled = length > 0.5 && expected < SETTLED * *weight * miss * miss;
                if *last || !settled && *iterations < MOST_PER_WEIGHT {
                    return false;
                }
                *iterations = 0;
                // Beside a singular posture the miss shrinks slowly, so later any fall earns a try.
                let shrink = if *weights >= MOST_WEIGHTS / 2 {
                    0.9
                } else {
                    0.25
                };
                if (miss < shrink * *last_miss || miss == 0.0) && self.returns < MOST_RETURNS {
                    (self.phase, self.returns) = (ENFORCED, self.returns + 1);
                } else if *weights >= MOST_WEIGHTS
                    || *weights >= 3 && (miss / *last_miss - 1.0).abs() < 1e-3
                {
                    *last = true;
                } else {
                    (*weight, *last_miss, *weights) = (*weight * WEIGHT_FACTOR, miss, *weights + 1);
                }
                false
            }
        }
    }
}
