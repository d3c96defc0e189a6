//! How far the model is trusted: Levenberg-Marquardt damping, and the choice of Hessian.

use super::Hessian;
use super::tuning::TUNING;

/// Dampings are shares of the multipliers' size, as the curvature that they answer is.
#[derive(Clone, Copy, Default)]
pub(super) struct Regularization {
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
    /// The attempts before it in this iteration.
    failures: usize,
}

/// How the step along a model's direction went.
#[derive(Clone, Copy)]
pub(super) struct Stride {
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
    /// The damping of its model, which shrinks what a step promises.
    pub damping: f64,
}

impl Stride {
    pub const NONE: Self = Self {
        length: 0.0,
        reach: 0.0,
        expected: 0.0,
        agreement: 0.0,
        shortened: false,
        damping: 0.0,
    };
}

fn raised(damping: f64) -> f64 {
    (damping * TUNING.damping_factor).max(TUNING.least_damping)
}

fn lowered(damping: f64) -> f64 {
    match damping > TUNING.negligible_damping {
        true => damping / TUNING.damping_factor,
        false => 0.0,
    }
}

impl Regularization {
    /// The exact Hessian needs multipliers, so without them the attempt is Gauss-Newton's.
    pub fn first_attempt(&self, hessian: Hessian, has_duals: bool, is_curved: bool) -> Attempt {
        let wanted =
            hessian == Hessian::Exact || hessian == Hessian::Auto && (self.near || is_curved);
        self.attempt(has_duals && wanted, 0)
    }

    fn attempt(&self, exact: bool, failures: usize) -> Attempt {
        Attempt {
            exact,
            damping: self.damping + if exact { self.shift } else { 0.0 },
            failures,
        }
    }

    /// After a model that was not convex, or whose step was wild. The exact Hessian gets more
    /// damping once, and then leaves this iteration to Gauss-Newton, unless the rows' curvature
    /// dominates.
    pub fn retry(&mut self, failed: Attempt, is_curved: bool) -> Option<Attempt> {
        if failed.exact {
            self.shift =
                raised(self.shift.max(self.damping)).clamp(TUNING.least_shift, TUNING.most_damping);
            let most = if is_curved { TUNING.most_shifts } else { 1 };
            return Some(self.attempt(failed.failures < most, failed.failures + 1));
        }
        self.damping = raised(raised(self.damping));
        (!self.is_spent()).then(|| self.attempt(false, failed.failures + 1))
    }

    /// Learns from a step, and from the `rate` at which the KKT residual last fell.
    pub fn learn(&mut self, attempt: Attempt, stride: &Stride, rate: f64) {
        if stride.shortened || stride.agreement < TUNING.poor_agreement {
            let most = match stride.length > 0.0 {
                true => TUNING.useful_damping,
                false => TUNING.most_damping,
            };
            let shift = if attempt.exact { self.shift } else { 0.0 };
            self.damping = raised(self.damping.max(shift)).min(most);
        } else if stride.agreement > TUNING.good_agreement {
            self.damping = lowered(self.damping);
            if attempt.exact && attempt.failures == 0 {
                self.shift = lowered(self.shift);
            }
        }
        let is_short = stride.reach < TUNING.near_reach;
        self.near = match self.near {
            true => stride.reach < TUNING.far_reach,
            false => is_short && self.was_short && rate > TUNING.slow_rate,
        };
        self.was_short = is_short;
    }

    /// Whether more damping cannot help.
    pub fn is_spent(&self) -> bool {
        self.damping >= TUNING.most_damping
    }
}
