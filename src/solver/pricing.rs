//! What to do when the endpoint has no multiplier.
//!
//! A goal that is out of reach has none. Nor has one at full stretch, nor rest for a robot whose
//! contacts hold it all but still: the rows' gradient vanishes as they are met. The linearized
//! endpoint then asks for ever longer steps, and its multiplier grows without bound.
//!
//! The solver then prices the endpoint as ½ ρ‖r‖², and raises ρ each time that problem settles.
//! Each such solution is a KKT point of the problem whose goal has ‖r‖ as slack, so one inside the
//! tolerance has converged. If the price comes to dwarf the cost, this is the nearest plan.
//! Rows along the way share that price.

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

#[derive(Clone, Copy)]
pub(super) enum Pricing {
    Enforced(Watch),
    Priced {
        price: f64,
        /// The iterations at this price.
        iterations: usize,
        /// The miss at which the price before settled.
        last_miss: f64,
    },
    GivenUp {
        price: f64,
        iterations: usize,
    },
}

/// The signs that a constraint is failing.
#[derive(Clone, Copy)]
pub(super) struct Watch {
    least_multiplier: f64,
    least_miss: f64,
    /// Iterations since the miss last shrank.
    idle: usize,
    /// Iterations in a row with short steps, and with a multiplier that the cost cannot explain.
    short: usize,
    swollen: usize,
}

/// What one iteration showed.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// After the step.
    pub measure: Measure,
    /// ‖β‖, and the size that the objective accounts for.
    pub multiplier: f64,
    pub scale: f64,
    /// Whether the direction could hardly move a stagewise row, or the rows along the way.
    pub is_blocked: bool,
    pub stride: Stride,
    /// Whether no more steps can be found for this aim.
    pub stalled: bool,
    /// The ℓ1 norm that the endpoint must come within.
    pub tolerance: f64,
}

#[derive(Debug, PartialEq)]
pub(super) enum Change {
    None,
    /// The price has risen. Were the miss to fall as 1/ρ, this further factor would end it.
    Raised {
        lacking: f64,
    },
    /// The multipliers, and the damping that they called for, are those of a lost cause. The
    /// barrier starts anew at this gap.
    Restart {
        gap: f64,
    },
}

impl Watch {
    /// Says whether the constraint should be let go.
    fn learn(&mut self, progress: &Progress) -> bool {
        let Progress {
            measure,
            multiplier,
            scale,
            stride,
            ..
        } = *progress;
        let in_a_row = |count: usize, holds: bool| if holds { count + 1 } else { 0 };
        self.least_multiplier = self.least_multiplier.min(multiplier);
        self.short = in_a_row(self.short, stride.length < TUNING.short_length);
        // In the middle of a long way that goes well, a multiplier says nothing of its end.
        let is_under_way = stride.reach > TUNING.far_reach && self.short == 0;
        self.swollen = in_a_row(
            self.swollen,
            multiplier > TUNING.swollen * scale && !is_under_way || progress.is_blocked,
        );
        self.idle += 1;
        let is_small = measure.meets_goal() || measure.miss < TUNING.small_miss && self.short == 0;
        if is_small || measure.miss < TUNING.progress * self.least_miss {
            (self.least_miss, self.idle) = (measure.miss, 0);
        }
        let exploding = self.short >= TUNING.explosion_steps
            && multiplier > TUNING.explosion * self.least_multiplier;
        let is_lost =
            exploding || self.swollen >= TUNING.swollen_steps || self.idle >= TUNING.patience;
        (multiplier > 0.0 || measure.astray > 0.0) && (is_lost || progress.stalled)
    }
}

impl Pricing {
    pub const START: Self = Self::Enforced(Watch {
        least_multiplier: f64::INFINITY,
        least_miss: f64::INFINITY,
        idle: 0,
        short: 0,
        swollen: 0,
    });

    /// The highest first price, for a plan of this cost.
    pub fn high(cost: f64) -> Self {
        Self::Priced {
            price: TUNING.first_pull * cost / TUNING.first_miss,
            iterations: 0,
            last_miss: f64::INFINITY,
        }
    }

    pub fn aim(&self) -> Aim {
        match *self {
            Self::Enforced(_) => Aim::Exact,
            Self::GivenUp { price, iterations } if iterations >= TUNING.polish => {
                Aim::Physical(price)
            }
            Self::Priced { price, .. } | Self::GivenUp { price, .. } => Aim::Priced(price),
        }
    }

    /// Whether the goal has been given up, and for how many iterations.
    pub fn given_up(&self) -> Option<usize> {
        match *self {
            Self::GivenUp { iterations, .. } => Some(iterations),
            Self::Enforced(_) | Self::Priced { .. } => None,
        }
    }

    pub fn raise(&mut self, factor: f64) {
        if let Self::Priced { price, .. } = self {
            *price *= factor;
        }
    }

    pub fn learn(&mut self, progress: &Progress) -> Change {
        let Progress {
            measure,
            stride,
            scale,
            ..
        } = *progress;
        match self {
            Self::Enforced(watch) => {
                if watch.learn(progress) {
                    let pull = watch
                        .least_multiplier
                        .min(TUNING.first_pull * scale)
                        .max(TUNING.least_scale * scale);
                    let price = pull / measure.miss.max(TUNING.first_miss);
                    *self = Self::Priced {
                        price,
                        iterations: 0,
                        last_miss: f64::INFINITY,
                    };
                    return Change::Restart {
                        gap: TUNING.cold_gap,
                    };
                }
            }
            Self::Priced {
                price,
                iterations,
                last_miss,
            } => {
                *iterations += 1;
                let worth = *price * measure.priced_squares();
                let miss = measure.priced_squares().sqrt();
                let settled = stride.damping <= TUNING.useful_damping
                    && stride.length > TUNING.settled_length
                    && stride.expected < TUNING.settled_share * worth;
                let excess = (measure.goal_error() / progress.tolerance)
                    .max(measure.soft / TUNING.row_tolerance);
                if excess <= 1.0 || !settled && *iterations < TUNING.most_per_price {
                    return Change::None;
                }
                let stays = miss > TUNING.staying_miss * *last_miss;
                if stays && worth > TUNING.dwarfing * measure.cost {
                    *self = Self::GivenUp {
                        price: *price,
                        iterations: 0,
                    };
                } else {
                    // The miss falls at least as 1/√ρ, and a higher price than it needs only adds rounding.
                    let factor = TUNING
                        .price_factor
                        .min(TUNING.price_margin * excess * excess);
                    (*price, *iterations, *last_miss) = (*price * factor, 0, miss);
                    return Change::Raised {
                        lacking: (TUNING.leap_margin * excess / factor).max(1.0),
                    };
                }
            }
            Self::GivenUp { iterations, .. } => {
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
