//! How far the model is trusted: Levenberg-Marquardt damping, and the choice of Hessian.

use super::Hessian;
use super::search::Search;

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
    /// Whether the multipliers, which weigh the curvature, are too unsteady to use.
    unsettled: bool,
}

/// One attempt at a convex model.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub exact: bool,
    /// What is added to the Hessian of positions.
    pub damping: f64,
    failures: usize,
}

const MOST_DAMPING: f64 = 1e10;

fn raised(damping: f64) -> f64 {
    (damping * tune!("UP", 4.0)).max(tune!("DMIN", 1e-5))
}

fn lowered(damping: f64) -> f64 {
    if damping > tune!("DMIN", 1e-5) * tune!("DZERO", 0.1) {
        damping / tune!("DOWN", 4.0)
    } else {
        0.0
    }
}

impl Regularization {
    /// For a new solve. A warm one keeps the scale.
    pub fn restart(&mut self, warm: bool) {
        *self = Self {
            scale: if warm { self.scale } else { 1.0 },
            ..Self::default()
        };
    }

    pub fn first_attempt(&self, hessian: Hessian, has_duals: bool) -> Attempt {
        self.attempt(
            has_duals
                && !self.unsettled
                && (hessian == Hessian::Exact || hessian == Hessian::Auto && self.near),
            0,
        )
    }

    fn attempt(&self, exact: bool, failures: usize) -> Attempt {
        Attempt {
            exact,
            damping: self.scale * (self.damping + if exact { self.shift } else { 0.0 }),
            failures,
        }
    }

    /// After a model that was not convex, or whose step was wild. The exact Hessian gets more
    /// damping a few times, and then leaves this iteration to Gauss-Newton.
    pub fn retry(&mut self, failed: Attempt) -> Option<Attempt> {
        if failed.exact {
            self.shift = raised(self.shift.max(self.damping).max(tune!("SMIN", 1e-4) / 4.0));
            return Some(self.attempt(
                failed.failures < tune!("NCTRY", 1.0) as usize,
                failed.failures + 1,
            ));
        }
        self.damping = raised(raised(self.damping));
        (self.damping < MOST_DAMPING).then(|| self.attempt(false, failed.failures + 1))
    }

    /// Learns from a line search. `slow` says that the KKT residual fell little in the last step.
    /// Returns false once damping cannot help.
    pub fn learn(&mut self, attempt: Attempt, search: &Search, slow: bool, swing: f64) -> bool {
        self.unsettled = swing > tune!("SWING", 1.0);
        if search.shortened || search.agreement < tune!("LOW", 0.25) {
            // Damping cannot shorten a step that the constraints dictate, and only swells its multipliers.
            let most = if search.length > 0.0 {
                tune!("DCAP", 1.0)
            } else {
                f64::INFINITY
            };
            self.damping = raised(
                self.damping
                    .max(if attempt.exact { self.shift } else { 0.0 }),
            )
            .min(most);
        } else if search.agreement > tune!("HIGH", 0.5) {
            self.damping = lowered(self.damping);
            if attempt.exact && attempt.failures == 0 {
                self.shift = lowered(self.shift);
            }
        }
        self.near = if self.near {
            search.reach < tune!("XOUT", 0.5)
        } else {
            slow && search.reach < tune!("XLONG", 0.2)
        };
        self.damping < MOST_DAMPING
    }
}
