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

use std::ops::Range;

use super::bounds::Bounds;
use super::tuning::TUNING;
use super::{Node, Size, Transcription};
use crate::lq::{Stage, Step};
use crate::matrix::{add_scaled, long_greatest, long_sum, refill, zeros};
use crate::parallel::{Ragged, reduce};
use crate::simd::{Isa, dispatch};

/// All the horizon's bounds, node after node.
pub(super) struct Barrier {
    isa: Isa,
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

impl Excess {
    fn count(&mut self, excess: f64, compliance: f64) {
        match excess {
            ..=0.0 => {}
            _ if excess.is_nan() => self.hard = f64::INFINITY,
            _ if compliance > 0.0 => self.cost += 0.5 * excess * excess / compliance,
            _ => self.hard = self.hard.max(excess),
        }
    }

    fn join(self, other: Self) -> Self {
        Self {
            cost: self.cost + other.cost,
            hard: self.hard.max(other.hard),
        }
    }
}

impl Barrier {
    /// With no bounds until it is reshaped.
    pub fn new(isa: Isa, rooms: &[Size]) -> Self {
        let list = || zeros(rooms.iter().map(|room| room.bounds).sum());
        Self {
            isa,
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

    /// A node's bounds with their places in the lists, if it has any.
    #[inline(always)]
    fn bounds<'a>(
        &self,
        problem: &'a dyn Transcription,
        k: usize,
    ) -> Option<(&'a Bounds, Range<usize>)> {
        let places = self.starts[k]..self.starts[k + 1];
        (!places.is_empty()).then(|| (&problem.terms(k).bounds, places))
    }

    /// The nodes up to the last that has bounds.
    fn bounded(&self) -> Range<usize> {
        0..self.starts.partition_point(|&start| start < self.len())
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        long_sum(self.isa, [a, b], |[a, b]| a * b)
    }

    pub fn measure(&mut self, problem: &dyn Transcription, nodes: &[Node]) -> Excess {
        let job = |share: Range<usize>, mut measured: Ragged<'_>| {
            let mut all = Excess::default();
            for (i, k) in share.enumerate() {
                let (bounds, measured) = (&problem.terms(k).bounds, measured.part(i));
                bounds.apply(&nodes[k].signals, measured);
                for (excess, bound) in measured.iter_mut().zip(bounds.iter()) {
                    *excess -= bound.limit;
                    all.count(*excess, bound.compliance);
                }
            }
            all
        };
        let (share, measured) = (self.bounded(), Ragged(&mut self.measured, &self.starts));
        reduce(problem.threads(), share, measured, &job, Excess::join)
    }

    /// Makes the point that was last measured the iterate, with every s z at least `gap`.
    pub fn start(&mut self, problem: &dyn Transcription, duals: Duals, gap: f64) {
        self.excess.copy_from_slice(&self.measured);
        let bounds = (0..self.starts.len() - 1).map(|k| &problem.terms(k).bounds);
        for (bounds, &first) in bounds.zip(&self.starts) {
            for (compliance, bound) in self.compliance[first..].iter_mut().zip(bounds.iter()) {
                *compliance = bound.compliance;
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
        let lists = (self.slack.iter_mut().zip(&mut self.dual)).zip(&self.compliance);
        dispatch!(self.isa, T => for ((s, z), c) in lists {
            *s = s.max((gap / *z).min(TUNING.room.max((gap * c).sqrt())));
            *z = z.max(gap / *s);
        });
    }

    /// The mean of s z.
    pub fn gap(&self) -> f64 {
        self.dot(&self.slack, &self.dual) / self.len() as f64
    }

    /// How far z⁺ is from being the iterate's multipliers: their sign, their complementarity, and
    /// the force that a soft bound should exert.
    pub fn residual(&self) -> f64 {
        if !self.lagrangian().is_finite() {
            return f64::INFINITY;
        }
        let lists = [&self.excess[..], &self.next_dual, &self.compliance];
        long_greatest(self.isa, lists, |[g, z, c]| {
            let room = c * z - g;
            let product = (room * z).abs();
            let broken = if c > 0.0 { -room } else { 0.0 };
            let sign = if broken > -z { broken } else { -z };
            if product > sign { product } else { sign }
        })
    }

    /// z⁺ᵀ g at the iterate, at the point that was last measured, and its slope between them.
    pub fn lagrangian(&self) -> f64 {
        self.dot(&self.next_dual, &self.excess)
    }

    pub fn measured_lagrangian(&self) -> f64 {
        self.dot(&self.next_dual, &self.measured)
    }

    pub fn slope(&self) -> f64 {
        self.dot(&self.next_dual, &self.change)
    }

    /// Finds every w, for multipliers of this size.
    pub fn weigh(&mut self, scale: f64) {
        self.give = TUNING.give / scale;
        dispatch!(self.isa, T => {
            let (lists, give) = (self.dual.iter().zip(&self.slack).zip(&self.compliance), self.give);
            for (weight, ((z, s), c)) in self.weight.iter_mut().zip(lists) {
                *weight = z / (s + (c + give) * z);
            }
        });
    }

    /// Adds node `k`'s bounds to its Hessian.
    pub fn stiffen(&self, problem: &dyn Transcription, k: usize, stage: &mut Stage) {
        if let Some((bounds, places)) = self.bounds(problem, k) {
            bounds.stiffen(&self.weight[places], stage);
        }
    }

    /// Aims at s z = `target`, less `correction` times the last direction's δs δz (Mehrotra).
    pub fn aim(&mut self, target: f64, correction: f64) {
        dispatch!(self.isa, T => {
            let (n, [target, correction]) = (self.len(), [target, correction]);
            let (z, c, g, w) = (&self.dual[..n], &self.compliance[..n], &self.excess[..n], &self.weight[..n]);
            let (slack_step, next_dual) = (&self.slack_step[..n], &self.next_dual[..n]);
            let force = &mut self.force[..n];
            for i in 0..n {
                force[i] = z[i] + w[i] * (g[i] - c[i] * z[i]);
            }
            for i in 0..if target > 0.0 { n } else { 0 } {
                force[i] += w[i] * (target - correction * slack_step[i] * (next_dual[i] - z[i])) / z[i];
            }
        });
    }

    /// Adds node `k`'s bounds, weighted by `forces`, to a gradient by its signals.
    #[inline]
    pub fn push(
        &self,
        problem: &dyn Transcription,
        k: usize,
        forces: &[f64],
        gradient: &mut [f64],
    ) {
        if let Some((bounds, places)) = self.bounds(problem, k) {
            bounds.pull(&forces[places], gradient);
        }
    }

    /// Finds δg for a direction.
    pub fn project(&mut self, problem: &dyn Transcription, steps: &[Step]) {
        let job = |share: Range<usize>, mut change: Ragged<'_>| {
            for (i, k) in share.enumerate() {
                (problem.terms(k).bounds).apply(&steps[k].signals, change.part(i));
            }
        };
        let (share, change) = (self.bounded(), Ragged(&mut self.change, &self.starts));
        reduce(problem.threads(), share, change, &job, |(), ()| ());
    }

    /// Finds δs and z⁺ from δg.
    pub fn follow(&mut self) {
        dispatch!(self.isa, T => {
            let (n, give) = (self.len(), self.give);
            let (s, c, g, w) = (&self.slack[..n], &self.compliance[..n], &self.excess[..n], &self.weight[..n]);
            let (force, change, z) = (&self.force[..n], &self.change[..n], &self.dual[..n]);
            let (slack_step, next_dual) = (&mut self.slack_step[..n], &mut self.next_dual[..n]);
            for i in 0..n {
                next_dual[i] = force[i] + w[i] * change[i];
            }
            for i in 0..n {
                slack_step[i] = c[i] * next_dual[i] + give * (next_dual[i] - z[i]) - (g[i] + s[i] + change[i]);
            }
        });
    }

    /// The step lengths, up to 1, that use `share` of the way to the first zero of a slack and of a
    /// multiplier.
    pub fn lengths(&self, share: f64) -> Lengths {
        let of_slack = long_greatest(self.isa, [&self.slack, &self.slack_step], |[s, step]| {
            -step / s
        });
        let of_dual = long_greatest(self.isa, [&self.dual, &self.next_dual], |[z, next]| {
            (z - next) / z
        });
        Lengths {
            primal: share / of_slack.max(share),
            dual: share / of_dual.max(share),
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
        let lists = [
            &self.slack[..],
            &self.slack_step,
            &self.dual,
            &self.next_dual,
        ];
        let product = |[s, step, z, next]: [f64; 4]| (s + primal * step) * (z + dual * (next - z));
        long_sum(self.isa, lists, product).max(0.0) / self.len() as f64
    }

    /// Whether a direction that allows these lengths solves its model to the last digits.
    pub fn is_spent(&self, lengths: Lengths, floor: f64) -> bool {
        self.len() == 0 || lengths.primal == 1.0 && self.gap() < TUNING.near_floor * floor
    }

    /// Steps to the point that was last measured.
    pub fn accept(&mut self, lengths: Lengths) {
        self.excess.copy_from_slice(&self.measured);
        self.advance(lengths);
        let lists = (self.slack.iter_mut().zip(&self.excess)).zip(&self.compliance);
        // A hard bound with more room than its slack says takes it.
        dispatch!(self.isa, T => for ((s, g), c) in lists {
            *s = if (*c == 0.0) & (-g > *s) { -g } else { *s };
        });
    }

    /// Steps the slacks and the multipliers alone.
    pub fn advance(&mut self, Lengths { primal, dual }: Lengths) {
        dispatch!(self.isa, T => {
            add_scaled(&mut self.slack, primal, &self.slack_step);
            // Multipliers keep up with the step, and each stops short of zero on its own.
            let (length, margin) = (dual.max(primal), self.margin);
            for (z, next) in self.dual.iter_mut().zip(&self.next_dual) {
                let (stepped, least) = (*z + length * (next - *z), margin * *z);
                *z = if stepped > least { stepped } else { least };
            }
        });
    }
}
