//! Bounds by a primal-dual interior point, condensed into each stage.
//!
//! A bound is g + s = c z with a slack s ≥ 0 and a multiplier z ≥ 0. With the compliance c = 0 it is
//! hard; otherwise it is the cost max(g, 0)² / 2c, whose kink would make a plain Newton method
//! stumble from one set of active bounds to the next. A Newton step on that and s z = t gives
//!
//! ```text
//! z⁺ = z + w (δg + g − c z + t/z),     w = z / (s + c z),     δs = c z⁺ − (g + s + δg),
//! ```
//!
//! so a bound acts on its stage as a cost of weight w, and the Riccati structure stays.
//!
//! A goal on a limit, or two equal limits, leave no interior, and w would grow past what the
//! factors can hold. So each step also lets a bound give by p (z⁺ − z) for a tiny p. That adds p to
//! the c of w, and moves no solution.

use super::tuning::TUNING;
use super::{Bound, Node, Size, Transcription};
use crate::lq::{Stage, Step};
use crate::matrix::{dot, greatest_of, refill, zeros};

/// All the horizon's bounds, node after node.
pub(super) struct Barrier {
    /// Where each node's bounds start.
    starts: Vec<usize>,
    compliance: Vec<f64>,
    /// g at the iterate, and at the point that was last measured.
    excess: Vec<f64>,
    measured: Vec<f64>,
    slack: Vec<f64>,
    pub dual: Vec<f64>,
    weight: Vec<f64>,
    /// z⁺ where δg = 0.
    pub force: Vec<f64>,
    /// δg, δs and z⁺ of the direction.
    change: Vec<f64>,
    slack_step: Vec<f64>,
    pub next_dual: Vec<f64>,
    /// The share of a slack or a multiplier that a step must leave.
    margin: f64,
    /// p
    give: f64,
}

/// Where a start takes its multipliers from.
#[derive(Clone, Copy)]
pub(super) enum Duals {
    Unknown,
    /// From the last iteration.
    Kept,
    /// From the slacks, as if the point were a solution at this gap.
    Inferred(f64),
}

/// The lengths of a step of the slacks, and of their multipliers.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    pub primal: f64,
    pub dual: f64,
}

impl Lengths {
    pub const FULL: Self = Self {
        primal: 1.0,
        dual: 1.0,
    };
}

/// The bounds' part in a point's measure.
#[derive(Clone, Copy, Default)]
pub(super) struct Excess {
    /// What the soft bounds cost.
    pub cost: f64,
    /// The largest excess over a hard bound.
    pub hard: f64,
}

impl Barrier {
    /// With no bounds until it is reshaped.
    pub fn new(rooms: &[Size]) -> Self {
        let list = || zeros(rooms.iter().map(|room| room.bounds).sum());
        Self {
            compliance: list(),
            excess: list(),
            measured: list(),
            slack: list(),
            dual: list(),
            weight: list(),
            force: list(),
            change: list(),
            slack_step: list(),
            next_dual: list(),
            margin: 0.0,
            give: 0.0,
            starts: vec![0; rooms.len() + 1],
        }
    }

    /// Takes the problem's bounds, after dropping the first `shift` steps'. A node keeps its
    /// multipliers if it has as many bounds as it had.
    pub fn reshape(&mut self, problem: &dyn Transcription, shift: usize) {
        let (last, old, mut end) = (self.starts.len() - 2, &mut self.next_dual, 0);
        std::mem::swap(&mut self.dual, old);
        self.dual.clear();
        for k in 0..=last {
            let count = problem.terms(k).bounds.len();
            let source = if k == last {
                Some(k)
            } else {
                Some(k + shift).filter(|from| *from < last)
            };
            let kept = source.map_or(0..0, |from| self.starts[from]..self.starts[from + 1]);
            if kept.len() == count {
                self.dual.extend(&old[kept]);
            }
            // Later nodes read only later entries.
            self.starts[k] = end;
            end += count;
            self.dual.resize(end, 0.0);
        }
        self.starts[last + 1] = end;
        for list in [
            &mut self.compliance,
            &mut self.excess,
            &mut self.measured,
            &mut self.slack,
            &mut self.weight,
            &mut self.force,
            &mut self.change,
            &mut self.slack_step,
            &mut self.next_dual,
        ] {
            refill(list, end);
        }
    }

    pub fn len(&self) -> usize {
        self.slack.len()
    }

    /// A node's bounds, each with its place in the lists.
    fn bounds<'a>(
        &self,
        problem: &'a dyn Transcription,
        k: usize,
    ) -> impl Iterator<Item = (usize, &'a Bound)> + use<'a> {
        (self.starts[k]..).zip(&problem.terms(k).bounds)
    }

    pub fn measure(&mut self, problem: &dyn Transcription, nodes: &[Node]) -> Excess {
        let mut all = Excess::default();
        for (k, node) in nodes.iter().enumerate() {
            for (i, bound) in self.bounds(problem, k) {
                let excess = bound.excess(&node.signals);
                self.measured[i] = excess;
                if excess > 0.0 && bound.compliance > 0.0 {
                    all.cost += 0.5 * excess * excess / bound.compliance;
                } else if excess > 0.0 {
                    all.hard = all.hard.max(excess);
                } else if excess.is_nan() {
                    all.hard = f64::INFINITY;
                }
            }
        }
        all
    }

    /// Makes the point that was last measured the iterate, with every s z at least `gap`.
    pub fn start(&mut self, problem: &dyn Transcription, duals: Duals, gap: f64) {
        self.excess.copy_from_slice(&self.measured);
        for k in 0..self.starts.len() - 1 {
            for (i, bound) in self.bounds(problem, k) {
                self.compliance[i] = bound.compliance;
            }
        }
        for i in 0..self.len() {
            let (g, c) = (self.excess[i], self.compliance[i]);
            match duals {
                Duals::Kept => {}
                Duals::Unknown => self.dual[i] = 0.0,
                Duals::Inferred(_) if g > 0.0 && c > 0.0 => self.dual[i] = g / c,
                Duals::Inferred(left) => self.dual[i] = left / (-g).max(left),
            }
            self.slack[i] = c * self.dual[i] - g;
        }
        self.centre(gap);
    }

    /// Takes up bounds whose meaning has changed, from the last measurement. A slack follows its
    /// bound's room, and the multiplier of one that has gained room falls to keep their product.
    pub fn reseat(&mut self) {
        for i in (0..self.len()).filter(|&i| self.measured[i] != self.excess[i]) {
            let (old, moved) = (self.slack[i], self.measured[i] - self.excess[i]);
            // A bound that is now broken needs a slack of that size, or it would block every step.
            self.slack[i] = (old - moved).abs().max(TUNING.reseated_share * old);
            self.dual[i] *= (old / (TUNING.reseated_share * self.slack[i])).min(1.0);
        }
        self.excess.copy_from_slice(&self.measured);
    }

    /// Raises every product s z to at least `gap`: the slack where z says that the bound is
    /// active, and else the multiplier.
    pub fn centre(&mut self, gap: f64) {
        for i in 0..self.len() {
            let room = TUNING.room.max((gap * self.compliance[i]).sqrt());
            self.slack[i] = self.slack[i].max((gap / self.dual[i]).min(room));
            self.dual[i] = self.dual[i].max(gap / self.slack[i]);
        }
    }

    /// The mean of s z.
    pub fn gap(&self) -> f64 {
        dot(&self.slack, &self.dual) / self.len() as f64
    }

    /// How far z⁺ is from being the iterate's multipliers: their sign, their complementarity, and
    /// the force that a soft bound should exert.
    pub fn residual(&self) -> f64 {
        if !self.lagrangian().is_finite() {
            return f64::INFINITY;
        }
        let (g, z, c) = (
            &self.excess[..],
            &self.next_dual[..self.excess.len()],
            &self.compliance[..self.excess.len()],
        );
        greatest_of(g.len(), |i| {
            let room = c[i] * z[i] - g[i];
            let product = (room * z[i]).abs();
            let broken = if c[i] > 0.0 { -room } else { 0.0 };
            let sign = if broken > -z[i] { broken } else { -z[i] };
            if product > sign { product } else { sign }
        })
    }

    /// z⁺ᵀ g at the iterate, at the point that was last measured, and its slope between them.
    pub fn lagrangian(&self) -> f64 {
        dot(&self.next_dual, &self.excess)
    }

    pub fn measured_lagrangian(&self) -> f64 {
        dot(&self.next_dual, &self.measured)
    }

    pub fn slope(&self) -> f64 {
        dot(&self.next_dual, &self.change)
    }

    /// Finds every w, for multipliers of this size.
    pub fn weigh(&mut self, scale: f64) {
        self.give = TUNING.give / scale;
        for (((weight, z), s), c) in self
            .weight
            .iter_mut()
            .zip(&self.dual)
            .zip(&self.slack)
            .zip(&self.compliance)
        {
            *weight = z / (s + (c + self.give) * z);
        }
    }

    /// Adds node `k`'s bounds to its Hessian.
    pub fn stiffen(&self, problem: &dyn Transcription, k: usize, stage: &mut Stage) {
        problem
            .terms(k)
            .stiffen(&self.weight[self.starts[k]..], stage);
    }

    /// Aims at s z = `target`, less `correction` times the last direction's δs δz (Mehrotra).
    pub fn aim(&mut self, target: f64, correction: f64) {
        let n = self.len();
        let (z, c, g, w) = (
            &self.dual[..n],
            &self.compliance[..n],
            &self.excess[..n],
            &self.weight[..n],
        );
        let (slack_step, next_dual, force) = (
            &self.slack_step[..n],
            &self.next_dual[..n],
            &mut self.force[..n],
        );
        for i in 0..n {
            force[i] = z[i] + w[i] * (g[i] - c[i] * z[i]);
        }
        for i in 0..if target > 0.0 { n } else { 0 } {
            force[i] += w[i] * (target - correction * slack_step[i] * (next_dual[i] - z[i])) / z[i];
        }
    }

    /// Adds node `k`'s bounds, weighted by `forces`, to a gradient by its signals.
    pub fn push(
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
        let n = self.len();
        let (s, c, g, w) = (
            &self.slack[..n],
            &self.compliance[..n],
            &self.excess[..n],
            &self.weight[..n],
        );
        let (force, change, z, give) = (
            &self.force[..n],
            &self.change[..n],
            &self.dual[..n],
            self.give,
        );
        let (slack_step, next_dual) = (&mut self.slack_step[..n], &mut self.next_dual[..n]);
        for i in 0..n {
            next_dual[i] = force[i] + w[i] * change[i];
            slack_step[i] =
                c[i] * next_dual[i] + give * (next_dual[i] - z[i]) - (g[i] + s[i] + change[i]);
        }
    }

    /// The step lengths, up to 1, that use `share` of the way to the first zero of a slack and of a
    /// multiplier.
    pub fn lengths(&self, share: f64) -> Lengths {
        let (mut primal, mut dual) = (share.recip(), share.recip());
        for ((s, step), (z, next)) in self
            .slack
            .iter()
            .zip(&self.slack_step)
            .zip(self.dual.iter().zip(&self.next_dual))
        {
            if s + primal * step < 0.0 {
                primal = -s / step;
            }
            if z + dual * (next - z) < 0.0 {
                dual = z / (z - next);
            }
        }
        Lengths {
            primal: (primal * share).min(1.0),
            dual: (dual * share).min(1.0),
        }
    }

    /// The lengths of a step that aims at the gap `target`. The further that falls, the nearer to
    /// zero the step may go, so that the end is superlinear.
    pub fn lengths_toward(&mut self, target: f64) -> Lengths {
        let (least, most) = TUNING.margin_range;
        self.margin = (0.5 * target / self.gap()).clamp(least, most);
        self.lengths(1.0 - self.margin)
    }

    /// The mean of s z after steps of these lengths.
    pub fn gap_after(&self, Lengths { primal, dual }: Lengths) -> f64 {
        let with = |z: &[f64]| dot(&self.slack, z) + primal * dot(&self.slack_step, z);
        ((1.0 - dual) * with(&self.dual) + dual * with(&self.next_dual)).max(0.0)
            / self.len() as f64
    }

    /// Whether a direction that allows these lengths solves its model to the last digits.
    pub fn is_spent(&self, lengths: Lengths, floor: f64) -> bool {
        self.len() == 0 || lengths.primal == 1.0 && self.gap() < TUNING.near_floor * floor
    }

    /// Steps to the point that was last measured.
    pub fn accept(&mut self, lengths: Lengths) {
        self.excess.copy_from_slice(&self.measured);
        self.advance(lengths);
        for ((s, g), c) in self
            .slack
            .iter_mut()
            .zip(&self.excess)
            .zip(&self.compliance)
        {
            // A hard bound with more room than its slack says takes it.
            *s = if *c == 0.0 && -g > *s { -g } else { *s };
        }
    }

    /// Steps the slacks and the multipliers alone.
    pub fn advance(&mut self, Lengths { primal, dual }: Lengths) {
        for ((s, step), (z, next)) in self
            .slack
            .iter_mut()
            .zip(&self.slack_step)
            .zip(self.dual.iter_mut().zip(&self.next_dual))
        {
            *s += primal * step;
            // Multipliers keep up with the step, and each stops short of zero on its own.
            let (stepped, least) = (*z + dual.max(primal) * (next - *z), self.margin * *z);
            *z = if stepped > least { stepped } else { least };
        }
    }
}
