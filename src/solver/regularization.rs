//! How far the model is trusted: Levenberg-Marquardt damping, and the choice of Hessian.

use super::Hessian;
use super::search::Search;

/// Damping changes by this factor, rises from zero to the least, and falls to zero a little below.
const FACTOR: f64 = 4.0;
const LEAST_DAMPING: f64 = 1e-5;
const LEAST_SHIFT: f64 = 1e-4;
/// Damping cannot shorten a step that the constraints dictate, and only swells its multipliers. So
/// it passes the first of these only while no step at all is found. At the second the solve stalls.
const USEFUL_DAMPING: f64 = 1.0;
const MOST_DAMPING: f64 = 1e10;
/// Damping rises below the first agreement of the merit with its model, and falls above the second.
const AGREEMENT: (f64, f64) = (0.25, 0.5);
/// `auto` turns to the exact Hessian when the KKT residual keeps more than this share over a
/// step of less than the first reach. It turns back after a step of more than the second.
const SLOW: f64 = 0.33;
const NEAR: (f64, f64) = (0.2, 0.5);

/// Dampings are shares of the multipliers' size, as the curvature that they answer is.
#[derive(Clone, Copy, Default)]
pub(super) struct Regularization {
    /// The multipliers' size.
    pub scale: f64,
    damping: f64,
    /// Damping on top of that, which the exact Hessian needs to be convex.
    shift: f64,
    /// Whether `auto` has reached the region where the exact Hessian pays.
    near: bool,
    /// Whether the step before was short. The KKT residual tells of a step one iteration later.
    was_short: bool,
}

/// One attempt at a convex model.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub exact: bool,
    /// What is added to the Hessian of positions.
    pub damping: f64,
    is_retry: bool,
}

fn raised(damping: f64) -> f64 {
    (damping * FACTOR).max(LEAST_DAMPING)
}

fn lowered(damping: f64) -> f64 {
    if damping > 0.1 * LEAST_DAMPING {
        damping / FACTOR
    } else {
        0.0
    }
}

impl Regularization {
    /// For a new solve, whose multipliers are expected to be of this size.
    pub fn restart(&mut self, scale: f64) {
        *self = Self {
            scale,
            ..Self::default()
        };
    }

    /// The exact Hessian needs multipliers, so without them the attempt is Gauss-Newton's.
    pub fn first_attempt(&self, hessian: Hessian, has_duals: bool) -> Attempt {
        self.attempt(
            has_duals && (hessian == Hessian::Exact || hessian == Hessian::Auto && self.near),
            false,
        )
    }

    fn attempt(&self, exact: bool, is_retry: bool) -> Attempt {
        Attempt {
            exact,
            damping: self.scale * (self.damping + if exact { self.shift } else { 0.0 }),
            is_retry,
        }
    }

    /// After a model that was not convex, or whose step was wild. The exact Hessian gets more
    /// damping once, and then leaves this iteration to Gauss-Newton.
    pub fn retry(&mut self, failed: Attempt) -> Option<Attempt> {
        if failed.exact {
            self.shift = raised(self.shift.max(self.damping)).clamp(LEAST_SHIFT, MOST_DAMPING);
            return Some(self.attempt(!failed.is_retry, true));
        }
        self.damping = raised(raised(self.damping));
        (self.damping < MOST_DAMPING).then(|| self.attempt(false, true))
    }

    /// Learns from a line search, and from the `rate` at which the KKT residual last fell. Returns
    /// false once damping cannot help.
    pub fn learn(&mut self, attempt: Attempt, search: &Search, rate: f64) -> bool {
        if search.shortened || search.agreement < AGREEMENT.0 {
            let most = if search.length > 0.0 {
                USEFUL_DAMPING
            } else {
                MOST_DAMPING
            };
            self.damping = raised(
                self.damping
                    .max(if attempt.exact { self.shift } else { 0.0 }),
            )
            .min(most);
        } else if search.agreement > AGREEMENT.1 {
            self.damping = lowered(self.damping);
            if attempt.exact && !attempt.is_retry {
                self.shift = lowered(self.shift);
            }
        }
        let is_short = search.reach < NEAR.0;
        self.near = if self.near {
            search.reach < NEAR.1
        } else {
            is_short && self.was_short && rate > SLOW
        };
        self.was_short = is_short;
        self.damping < MOST_DAMPING
    }
}
