//! What the solver says of its work.

use std::time::Duration;

use super::Status;

/// One linearization: the iterate that it was made at, and the step taken from there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// Counted from 1.
    pub number: usize,
    /// The objective.
    pub cost: f64,
    /// The ℓ1 norm of the endpoint rows.
    pub endpoint_error: f64,
    /// The largest ℓ1 norm of a state's rows along the way.
    pub waypoint_error: f64,
    /// The largest error of the integrator or a stagewise equality.
    pub dynamics_error: f64,
    /// The largest excess over a hard limit.
    pub limit_error: f64,
    /// The undamped KKT residual.
    pub kkt_residual: f64,
    /// The step length α; 0 if no step was taken.
    pub step: f64,
    /// The Levenberg-Marquardt damping.
    pub damping: f64,
    /// Whether the direction used the exact Hessian.
    pub exact_hessian: bool,
}

/// Where a solve's time went. Threads share all of these, and what they leave of it is serial.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Timing {
    /// First derivatives of the dynamics, constraints and residuals.
    pub dynamics: Duration,
    /// Second derivatives.
    pub hessians: Duration,
    /// Nullspace bases of the stagewise equalities.
    pub nullspaces: Duration,
    /// The endpoint-independent Riccati pass.
    pub riccati: Duration,
    /// The endpoint-dependent pass and the multiplier's factorization.
    pub endpoint: Duration,
    /// Directions from those factors.
    pub direction: Duration,
    /// Trial steps and their evaluation.
    pub rollout: Duration,
    /// What `riccati` and `endpoint` would come to with a core for each segment.
    pub critical_path: Duration,
    /// Floating-point operations that `riccati` needed.
    pub riccati_flops: f64,
}

/// How a solve ended. The errors are those of the result, measured as in [`Iteration`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Why it ended.
    pub status: Status,
    /// The linearizations of the horizon.
    pub iterations: usize,
    /// The objective.
    pub cost: f64,
    /// The ℓ1 norm of the endpoint rows.
    pub endpoint_error: f64,
    /// The largest ℓ1 norm of a state's rows along the way.
    pub waypoint_error: f64,
    /// The largest error of the integrator or a stagewise equality.
    pub dynamics_error: f64,
    /// The largest excess over a hard limit.
    pub limit_error: f64,
    /// The last undamped KKT residual that was measured.
    pub kkt_residual: f64,
    /// The wall time of the solve.
    pub elapsed: Duration,
    /// That time by phase.
    pub timing: Timing,
}

impl Timing {
    fn add(&mut self, other: &Self) {
        self.dynamics += other.dynamics;
        self.hessians += other.hessians;
        self.nullspaces += other.nullspaces;
        self.riccati += other.riccati;
        self.endpoint += other.endpoint;
        self.direction += other.direction;
        self.rollout += other.rollout;
        self.critical_path += other.critical_path;
        self.riccati_flops += other.riccati_flops;
    }
}

impl Summary {
    /// Counts the work of an earlier attempt as this one's too.
    pub(crate) fn add_work(&mut self, earlier: &Self) {
        self.iterations += earlier.iterations;
        self.elapsed += earlier.elapsed;
        self.timing.add(&earlier.timing);
    }
}
