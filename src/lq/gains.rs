//! Feedback gains that keep the endpoint.

use nalgebra::DMatrix;

use super::factor::Policy;
use super::multiplier::Multiplier;
use super::stage::Stage;
use super::{Failure, Method, Riccati, Softness};
use crate::matrix::Pivoting;

/// For each node, the derivative of its signals (x, u, y) by its state, when the rest of the
/// horizon is solved again.
///
/// The gain Π ignores the endpoint. Here the multiplier follows the state, δβ = S_k⁺ V_xcᵀ δx, with
/// S_k summed from node k on. The last few nodes cannot keep every row, and keep what they can in
/// the least-squares sense.
pub(crate) fn feedback_gains(
    stages: &[Stage],
    blend: f64,
    stiffness: f64,
) -> Result<Vec<DMatrix<f64>>, Failure> {
    let (method, n) = (Method::Nullspace(Pivoting::Qr), stages.len() - 1);
    let mut riccati = Riccati::new(stages, method, 1, 1);
    riccati.stiffness = stiffness;
    riccati.find_bases(stages, Softness::default());
    riccati.factorize(stages, blend)?;
    let (segment, nr) = (&mut riccati.segments[0], stages[n].shape.nh);
    let mut multiplier = Multiplier::new(stages[0].hx.isa(), nr, method);
    let (mut gains, mut beta) = (Vec::with_capacity(n), vec![0.0; nr]);
    segment.reach.clear();
    for (k, stage) in stages[..n].iter().enumerate().rev() {
        let (before, after) = riccati.factors.split_at_mut(k + 1);
        let (factor, next) = (
            &mut before[k],
            after.first().map_or(&segment.end, |next| &next.value),
        );
        factor.add_endpoint(stage, next, &mut segment.reach, &mut segment.scratch);
        multiplier.factorize(&segment.reach, &stages[n].hx)?;
        let mut gain = DMatrix::identity(stage.shape.signals(), stage.shape.nx);
        for (i, signals) in gain
            .as_mut_slice()
            .chunks_exact_mut(stage.shape.signals())
            .enumerate()
        {
            multiplier.solve(factor.value.xc.row(i), &mut beta);
            let (x, u) = signals.split_at_mut(stage.shape.nx);
            factor.control(x, &beta, u, Policy::Feedback, &mut segment.scratch);
            stage.push_forward(signals);
        }
        gains.push(gain);
    }
    gains.reverse();
    Ok(gains)
}
