//! Whether the iterate is a solution, or as near to one as any.

use super::Status;
use super::iterate::Iterate;
use super::model::Model;
use super::pricing::{Aim, Pricing};
use super::tuning::TUNING;

/// The status that ends the solve at this iterate, whose KKT residual is `residual`.
pub(super) fn verdict(
    iterate: &Iterate,
    model: &Model,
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
    if !(stationary && now.is_physical()) || pricing.aim() != Aim::Exact {
        return None;
    }
    if now.is_feasible() {
        let error = [now.gap, now.removable, now.limits]
            .into_iter()
            .fold(now.endpoint, f64::max);
        return (error <= tolerance.max(TUNING.rounding)).then_some(Status::Converged);
    }
    // Rows conflict if all that a step could remove of them is gone.
    let rows = iterate.endpoint_rows().iter().zip(&model.riccati.residual);
    let removable: f64 = rows.map(|(before, after)| (before - after).abs()).sum();
    let spent = removable
        <= TUNING
            .endpoint_tolerance
            .min(TUNING.settled_share * now.endpoint);
    (spent || now.meets_goal()).then_some(Status::Unreachable)
}
