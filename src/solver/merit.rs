//! The merit function: the Lagrangian at the direction's multipliers.
//!
//! It weighs metres against newtons with no tuning. Along the direction its slope is −δᵀHδ, and it
//! falls by half that where the model is right.

use super::iterate::Iterate;
use super::measure::Measure;
use super::model::Model;
use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Node, Pin, Transcription};
use crate::matrix::{dot, norm};
use crate::parallel::sum_over;

/// The merit at the iterate.
pub(super) struct Merit {
    aim: Aim,
    value: f64,
    pub slope: f64,
    /// Changes below this are rounding.
    noise: f64,
}

impl Merit {
    pub fn new(
        problem: &dyn Transcription,
        iterate: &Iterate,
        model: &mut Model,
        aim: Aim,
    ) -> Self {
        let errors = model.error_slope();
        let Iterate {
            nodes,
            measure,
            barrier,
            pins,
            ..
        } = iterate;
        let cost = sum_over(problem.threads(), nodes.len(), |k| {
            dot(&model.slopes[k], &model.steps[k].signals)
        });
        let pull = |k: usize, pin: &Pin, next| {
            aim.price()
                .map_or(next, |price| price * pin.row(&nodes[k].signals))
        };
        let waypoints = pins.sum(problem, |k, pin, next| {
            pull(k, pin, next) * model.steps[k].signals[pin.signal]
        });
        let endpoint = match aim.price() {
            None => dot(iterate.endpoint_multiplier(), model.endpoint_change()),
            Some(price) => price * dot(iterate.endpoint_rows(), model.endpoint_change()),
        };
        let pulls =
            norm(iterate.endpoint_multiplier()) + pins.sum(problem, |_, _, next| next.abs());
        Self {
            aim,
            value: without_bounds(problem, iterate, model, aim, (nodes, measure))
                + barrier.lagrangian(),
            slope: cost + barrier.slope() + errors + endpoint + waypoints,
            noise: TUNING.merit_noise * (measure.cost.abs() + iterate.scale)
                + TUNING.row_noise * pulls,
        }
    }

    /// The fall to the trial at this step length, which was measured last, over the model's.
    pub fn agreement(
        &self,
        problem: &dyn Transcription,
        iterate: &Iterate,
        model: &Model,
        trial: (&[Node], &Measure),
        length: f64,
    ) -> f64 {
        let value = without_bounds(problem, iterate, model, self.aim, trial)
            + iterate.barrier.measured_lagrangian();
        let expected = self.slope.abs() * length * (1.0 - 0.5 * length);
        (self.value - value + self.noise) / (expected + self.noise)
    }
}

fn without_bounds(
    problem: &dyn Transcription,
    iterate: &Iterate,
    model: &Model,
    aim: Aim,
    (nodes, measure): (&[Node], &Measure),
) -> f64 {
    let goals = match aim.price() {
        None => {
            dot(iterate.endpoint_multiplier(), &nodes[nodes.len() - 1].rows)
                + (iterate.pins).sum(problem, |k, pin, next| next * pin.row(&nodes[k].signals))
        }
        Some(price) => 0.5 * price * measure.miss * measure.miss,
    };
    measure.smooth_cost + weighted_errors(problem.threads(), model, nodes) + goals
}

/// Σ ξᵀ gap + γᵀ h
fn weighted_errors(threads: usize, model: &Model, nodes: &[Node]) -> f64 {
    sum_over(threads, nodes.len() - 1, |k| {
        let (node, step) = (&nodes[k], &model.steps[k]);
        dot(&node.gap, &step.costate) + dot(&node.rows, &step.multiplier)
    })
}
