//! Hard bounds g ≤ 0 by a primal-dual interior point, condensed into each stage.
//!
//! With slacks s and multipliers z, a Newton step on g + s = 0 and s z = t gives
//!
//! ```text
//! δs = −(g + s) − δg,     z⁺ = (z/s) (δg + g + s) + t/s,
//! ```
//!
//! so a bound acts on its stage as a cost of weight z/s, and the Riccati structure stays.

use super::{Bound, Node, Transcription};
use crate::lq::{Stage, Step};
use crate::matrix::zeros;

/// All the horizon's bounds, node after node.
pub(super) struct Barrier {
    /// Where each node's bounds start.
    starts: Vec<usize>,
    /// g at the iterate.
    pub excess: Vec<f64>,
    /// g at the trial point.
    pub trial_excess: Vec<f64>,
    pub slack: Vec<f64>,
    pub compliance: Vec<f64>,
    pub dual: Vec<f64>,
    /// z/s
    weight: Vec<f64>,
    /// z⁺ where δg = 0.
    force: Vec<f64>,
    pub slack_step: Vec<f64>,
    pub next_dual: Vec<f64>,
    /// δg
    pub change: Vec<f64>,
}

impl Barrier {
    pub fn new(problem: &dyn Transcription, nodes: usize) -> Self {
        let mut starts = vec![0];
        for k in 0..nodes {
            starts.push(starts[k] + problem.terms(k).bounds.len());
        }
        let list = || zeros(starts[nodes]);
        Self {
            excess: list(),
            trial_excess: list(),
            slack: list(),
compliance: list(),
            dual: list(),
            weight: list(),
            force: list(),
            slack_step: list(),
            next_dual: list(),
            change: list(),
            starts,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.slack.is_empty()
    }

    /// A node's bounds, each with its place in the lists.
    fn bounds<'a>(
        &self,
        problem: &'a dyn Transcription,
        k: usize,
    ) -> impl Iterator<Item = (usize, &'a Bound)> + use<'a> {
        (self.starts[k]..).zip(&problem.terms(k).bounds)
    }

    /// Writes `trial_excess`.
    pub fn measure(&mut self, problem: &dyn Transcription, nodes: &[Node]) {
        for (k, node) in nodes.iter().enumerate() {
            for (i, bound) in self.bounds(problem, k) {
                self.trial_excess[i] = bound.excess(&node.signals);
self.compliance[i] = bound.compliance;
            }
        }
    }

    /// The mean of s z.
    pub fn gap(&self) -> f64 {
        crate::matrix::dot(&self.slack, &self.dual) / self.slack.len().max(1) as f64
    }

    /// The largest |g z|, which is zero at a solution.
    pub fn complementarity(&self, duals: &[f64]) -> f64 {
 (0..duals.len()).fold(0.0, |most, i| f64::max(most, ((self.excess[i] - self.compliance[i] * duals[i]) * duals[i]).abs().max(-duals[i])))
    }
    pub fn soft_cost(&self) -> f64 { self.trial_excess.iter().zip(&self.compliance).filter(|(g, c)| **g > 0.0 && **c > 0.0).map(|(g, c)| 0.5 * g * g / c).sum() }
    pub fn violation(&self) -> f64 { (0..self.dual.len()).fold(0.0, |most, i| f64::max(most, self.trial_excess[i] - self.compliance[i] * self.dual[i])) }

    /// Puts every pair at s z = `gap`, with at least this much slack.
    pub fn centre(&mut self, gap: f64, room: f64) {
  for i in 0..self.dual.len() { let g = self.excess[i];
    self.slack[i] = (0.5 * ((g * g + 4.0 * gap * self.compliance[i]).sqrt() - g)).max(room);
    self.dual[i] = gap / self.slack[i]; }
    }

    /// Starts from the last multipliers, with s z about `gap`.
    pub fn recentre(&mut self, gap: f64, room: f64) {
        for ((s, z), g) in self.slack.iter_mut().zip(&mut self.dual).zip(&self.excess) {
            *s = (-g).max((gap / *z).min(room));
            *z = gap / *s;
        }
    }

    pub fn stiffen(&mut self, problem: &dyn Transcription, stages: &mut [Stage]) {
        for i in 0..self.dual.len() { self.weight[i] = self.dual[i] / (self.slack[i] + self.compliance[i] * self.dual[i]); }
        for (k, stage) in stages.iter_mut().enumerate() {
            for (i, bound) in self.bounds(problem, k) {
                bound.stiffen(self.weight[i], stage);
            }
        }
    }

    /// Aims at s z = `target`, less `correction` times the last direction's δs δz (Mehrotra).
    pub fn aim(&mut self, target: f64, correction: f64) {
        for i in 0..self.slack.len() {
            let second_order = if correction == 0.0 {
                0.0
            } else {
                correction * self.slack_step[i] * (self.next_dual[i] - self.dual[i])
            };
            self.force[i] = self.dual[i] + self.weight[i] * (self.excess[i] - self.compliance[i] * self.dual[i] + (target - second_order) / self.dual[i]);
        }
    }

    /// Aims at removing what the trial point at `length` has of g beyond its linear prediction.
    pub fn aim_at_error(&mut self, length: f64) {
        for i in 0..self.slack.len() {
            self.force[i] =
                self.weight[i] * (self.trial_excess[i] - self.excess[i] - length * self.change[i]);
        }
    }

    pub fn push(&self, problem: &dyn Transcription, stages: &mut [Stage]) {
        for (k, stage) in stages.iter_mut().enumerate() {
            self.push_node(problem, k, &self.force, &mut stage.gradient);
        }
    }

    pub fn push_node(
        &self,
        problem: &dyn Transcription,
        k: usize,
        forces: &[f64],
        gradient: &mut [f64],
    ) {
        for (i, bound) in self.bounds(problem, k) {
            bound.push(forces[i], gradient);
        }
    }

    /// Finds δs and z⁺ for a direction.
    pub fn follow(&mut self, problem: &dyn Transcription, steps: &[Step]) {
        for (k, step) in steps.iter().enumerate() {
            for (i, bound) in self.bounds(problem, k) {
                self.change[i] = bound.apply(&step.signals);
            }
        }
        for i in 0..self.slack.len() {
            self.next_dual[i] = self.force[i] + self.weight[i] * self.change[i];
self.slack_step[i] = self.compliance[i] * self.next_dual[i] - (self.excess[i] + self.slack[i] + self.change[i]);
        }
    }

    /// The step lengths at which the first slack and the first multiplier reach zero.
    pub fn room(&self) -> (f64, f64) {
        let (mut primal, mut dual) = (f64::INFINITY, f64::INFINITY);
        for i in 0..self.slack.len() {
            if self.slack[i] < -primal * self.slack_step[i] {
                primal = -self.slack[i] / self.slack_step[i];
            }
            let fall = self.dual[i] - self.next_dual[i];
            if self.dual[i] < dual * fall {
                dual = self.dual[i] / fall;
            }
        }
        (primal, dual)
    }

    /// The mean of s z after steps of these lengths.
    pub fn gap_after(&self, primal: f64, dual: f64) -> f64 {
        let pair = |i: usize| {
            (self.slack[i] + primal * self.slack_step[i])
                * (self.dual[i] + dual * (self.next_dual[i] - self.dual[i]))
        };
        (0..self.slack.len()).map(pair).sum::<f64>() / self.slack.len() as f64
    }

    /// Σ (g + s)² at the trial point, for bounds that it has less room in than its slack says.
    pub fn trial_error(&self, length: f64) -> f64 {
        (0..self.slack.len())
            .map(|i| {
                (self.trial_excess[i] + self.slack[i] + length * self.slack_step[i])
                    .max(0.0)
                    .powi(2)
            })
            .sum()
    }

    pub fn error(&self) -> f64 {
        self.excess
            .iter()
            .zip(&self.slack)
            .map(|(g, s)| (g + s).max(0.0).powi(2))
            .sum()
    }

    /// Moves to the trial point.
    pub fn accept(&mut self, primal: f64, dual: f64) {
        self.excess.copy_from_slice(&self.trial_excess);
        for i in 0..self.slack.len() {
            self.dual[i] += dual * (self.next_dual[i] - self.dual[i]);
self.slack[i] = (self.slack[i] + primal * self.slack_step[i]).max(if self.compliance[i] == 0.0 { -self.excess[i] } else { 0.0 });
        }
    }
}
