//! What to do when the endpoint cannot be met.
//!
//! Near a goal that is out of reach, or that limits wall off, the linearized endpoint asks for
//! ever longer steps and its multiplier grows without bound. The solver then prices the endpoint
//! as ½ ρ‖r‖², and raises ρ each time that problem settles. If the miss shrinks with 1/ρ, the goal
//! was within reach after all and becomes a constraint again. If it stays, this is the nearest plan.

use super::measure::Measure;
use super::regularization::Stride;
use super::tuning::TUNING;

/// What a step is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Aim {
    /// The least cost, with the endpoint as a constraint.
    Exact,
    /// The least cost, with the endpoint at this price ρ.
    Priced(f64),
    /// Only the dynamics and the limits, with the endpoint kept where it is at this price.
    Physical(f64),
}

impl Aim {
    pub fn price(self) -> Option<f64> {
        match self {
            Self::Exact => None,
            Self::Priced(price) | Self::Physical(price) => Some(price),
        }
    }
}

pub(super) struct Pricing {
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
        price: f64,
        /// The miss at which the last price settled.
        last_miss: f64,
        prices: usize,
        iterations: usize,
    },
    GivenUp {
        price: f64,
        iterations: usize,
    },
}

/// What one iteration showed.
pub(super) struct Progress<'a> {
    pub measure: &'a Measure,
    pub multiplier: f64,
    pub stride: Stride,
}

pub(super) enum Change {
    None,
    /// The multipliers, and the damping that they called for, are those of a lost cause. The
    /// barrier starts anew at this gap.
    Restart {
        gap: f64,
    },
}

const ENFORCED: Phase = Phase::Enforced {
    least_multiplier: f64::INFINITY,
    least_miss: f64::INFINITY,
    idle: 0,
    short: 0,
};

impl Pricing {
    pub fn new() -> Self {
        Self {
            phase: ENFORCED,
            returns: 0,
        }
    }

    pub fn aim(&self) -> Aim {
        match self.phase {
            Phase::Enforced { .. } => Aim::Exact,
            Phase::GivenUp { price, iterations } if iterations >= TUNING.polish => {
                Aim::Physical(price)
            }
            Phase::Priced { price, .. } | Phase::GivenUp { price, .. } => Aim::Priced(price),
        }
    }

    /// Whether the goal has been given up, and for how many iterations.
    pub fn given_up(&self) -> Option<usize> {
        match self.phase {
            Phase::GivenUp { iterations, .. } => Some(iterations),
            _ => None,
        }
    }

    pub fn learn(&mut self, progress: &Progress) -> Change {
        let Progress {
            measure,
            multiplier,
            stride,
        } = *progress;
        let miss = if measure.meets_goal() {
            0.0
        } else {
            measure.miss
        };
        match &mut self.phase {
            Phase::Enforced {
                least_multiplier,
                least_miss,
                idle,
                short,
            } => {
                *least_multiplier = least_multiplier.min(multiplier);
                *short = if stride.length < TUNING.short_length {
                    *short + 1
                } else {
                    0
                };
                *idle += 1;
                if miss < TUNING.progress * *least_miss || miss < TUNING.small_miss && *short == 0 {
                    (*least_miss, *idle) = (miss, 0);
                }
                let exploding = *short >= TUNING.explosion_steps
                    && multiplier > TUNING.explosion * *least_multiplier;
                if miss > 0.0 && (exploding || *idle >= TUNING.patience) {
                    let price = (least_multiplier.max(TUNING.least_scale) / miss)
                        .min(TUNING.most_first_price);
                    self.phase = Phase::Priced {
                        price,
                        last_miss: f64::NAN,
                        prices: 1,
                        iterations: 0,
                    };
                    return Change::Restart {
                        gap: TUNING.cold_gap,
                    };
                }
            }
            Phase::Priced {
                price,
                last_miss,
                prices,
                iterations,
            } => {
                *iterations += 1;
                let settled = stride.length > TUNING.settled_length
                    && stride.expected < TUNING.settled_share * *price * miss * miss;
                if !settled && *iterations < TUNING.most_per_price {
                    return Change::None;
                }
                *iterations = 0;
                // Beside a singular posture the miss shrinks slowly, so later any fall earns a try.
                let shrink = if *prices >= TUNING.most_prices / 2 {
                    TUNING.progress
                } else {
                    TUNING.yielding_miss
                };
                let stays = (miss / *last_miss - 1.0).abs() < TUNING.settled_share;
                if (miss < shrink * *last_miss || miss == 0.0) && self.returns < TUNING.most_returns
                {
                    (self.phase, self.returns) = (ENFORCED, self.returns + 1);
                } else if *prices >= TUNING.most_prices || *prices >= TUNING.least_prices && stays {
                    self.phase = Phase::GivenUp {
                        price: *price,
                        iterations: 0,
                    };
                } else {
                    (*price, *last_miss, *prices) =
                        (*price * TUNING.price_factor, miss, *prices + 1);
                }
            }
            Phase::GivenUp { iterations, .. } => {
                *iterations += 1;
                if *iterations == TUNING.polish {
                    return Change::Restart {
                        gap: TUNING.warm_gap,
                    };
                }
            }
        }
        Change::None
    }
}
