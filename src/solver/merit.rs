//! The merit function: the Lagrangian at the direction's multipliers.
//!
//! It weighs metres against newtons with no tuning. Along the direction its slope is −δᵀHδ, and it
//! falls by half that where the model is right.

use super::Node;
use super::iterate::Iterate;
use super::measure::Measure;
use super::model::Model;
use super::pricing::Aim;
use super::tuning::TUNING;
use crate::matrix::{dot, norm};

/// The merit at the iterate.
pub(super) struct Merit {
    aim: Aim,
    value: f64,
    pub slope: f64,
    /// Changes below this are rounding.
    noise: f64,
}

impl Merit {
    pub fn new(iterate: &Iterate, model: &mut Model, aim: Aim) -> Self {
        let errors = model.error_slope();
        let Iterate {
            nodes,
            measure,
            barrier,
            ..
        } = iterate;
        let pairs = model.slopes.iter().zip(&model.steps);
        let cost: f64 = pairs.map(|(slope, step)| dot(slope, &step.signals)).sum();
        let endpoint = match aim.price() {
            None => dot(iterate.endpoint_multiplier(), model.endpoint_change()),
            Some(price) => price * dot(iterate.endpoint_rows(), model.endpoint_change()),
        };
        Self {
            aim,
            value: without_bounds(model, aim, nodes, measure) + barrier.lagrangian(),
            slope: cost + barrier.slope() + errors + endpoint,
            noise: TUNING.merit_noise * (measure.cost.abs() + iterate.scale)
                + TUNING.row_noise * norm(multiplier(model)),
        }
    }

    /// The fall to the trial at this step length, which was measured last, over the model's.
    pub fn agreement(
        &self,
        iterate: &Iterate,
        model: &Model,
        trial: (&[Node], &Measure),
        length: f64,
    ) -> f64 {
        let value = without_bounds(model, self.aim, trial.0, trial.1)
            + iterate.barrier.measured_lagrangian();
        let expected = self.slope.abs() * length * (1.0 - 0.5 * length);
        (self.value - value + self.noise) / (expected + self.noise)
    }
}

fn multiplier(model: &Model) -> &[f64] {
    &model.steps[model.steps.len() - 1].multiplier
}

fn without_bounds(model: &Model, aim: Aim, nodes: &[Node], measure: &Measure) -> f64 {
    let endpoint = match aim.price() {
        None => dot(multiplier(model), &nodes[nodes.len() - 1].rows),
        Some(price) => 0.5 * price * measure.miss * measure.miss,
    };
    measure.smooth_cost + weighted_errors(model, nodes) + endpoint
}

/// Σ ξᵀ gap + γᵀ h
fn weighted_errors(model: &Model, nodes: &[Node]) -> f64 {
    let pairs = nodes[..nodes.len() - 1].iter().zip(&model.steps);
    pairs
        .map(|(node, step)| dot(&node.gap, &step.costate) + dot(&node.rows, &step.multiplier))
        .sum()
}
