//! Whether the iterate is a solution, or as near to one as any.

use super::Status;
use super::iterate::Iterate;
use super::measure::Measure;
use super::model::Model;
use super::pricing::{Aim, Pricing};
use super::tuning::TUNING;

/// Whether a point is as feasible as a solve of this tolerance must end.
pub(super) fn is_exact(now: &Measure, tolerance: f64) -> bool {
    let errors = [now.gap, now.removable, now.soft, now.limits];
    now.is_feasible()
        && errors.into_iter().fold(now.goal_error(), f64::max) <= tolerance.max(TUNING.rounding)
}

/// The status that ends the solve at this iterate, whose KKT residual is `residual`.
pub(super) fn verdict(
    iterate: &Iterate,
    model: &mut Model,
    pricing: &Pricing,
    residual: f64,
    tolerance: f64,
) -> Option<Status> {
    let (now, stationary) = (&iterate.measure, residual <= tolerance);
    if let Some(iterations) = pricing.given_up() {
        return if now.is_physical() && (stationary || iterations >= TUNING.polish) {
            Some(Status::Unreachable)
        } else {
            (iterations >= TUNING.restore).then_some(Status::Stalled)
        };
    }
    if !(stationary && now.is_physical()) || pricing.aim() != Aim::Exact && !now.is_feasible() {
        return None;
    }
    if now.is_feasible() {
        return is_exact(now, tolerance).then_some(Status::Converged);
    }
    if now.waypoints > TUNING.endpoint_tolerance {
        return None;
    }
    // Rows conflict if all that a step could remove of them is gone.
    let removable: f64 = model
        .endpoint_change()
        .iter()
        .map(|change| change.abs())
        .sum();
    let spent = removable
        <= TUNING
            .endpoint_tolerance
            .min(TUNING.removable_share * now.endpoint);
    (spent || now.meets_goal()).then_some(Status::Unreachable)
}
