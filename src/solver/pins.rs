//! Equalities along the way: signals that must take a value at a node.
//!
//! Such a row r may have no control in it, may depend on other rows at any node, and may be out of the
//! reach of the steps just before it. So no stage eliminates it. It keeps a multiplier λ of its own, and
//! its Newton equation is stabilized:
//!
//! ```text
//! r + δr = c λ⁺ + p (λ⁺ − λ),     so that     λ⁺ = w (r + p λ + δr),     w = 1 / (c + p).
//! ```
//!
//! It then acts on its stage as a cost of weight w, and the work stays linear in the horizon. The
//! compliance c is proportional to the rows' error, so it vanishes with that and leaves Newton's rate as
//! it is. Until then it keeps rows that nearly depend on each other from dictating the step. The give p
//! keeps w within what the factors can hold, and moves no solution.

use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Node, Size, Transcription};
use crate::lq::{Stage, Step};
use crate::matrix::{refill, zeros};

/// The equality `signals[signal] = target`.
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    pub signal: usize,
    pub target: f64,
}

impl Pin {
    pub fn row(&self, signals: &[f64]) -> f64 {
        signals[self.signal] - self.target
    }
}

/// The multipliers of all the horizon's pins.
pub(super) struct Pins {
    nodes: Vec<Multipliers>,
    /// w and p
    weight: f64,
    give: f64,
}

struct Multipliers {
    /// λ, λ⁺ where δr = 0, and λ⁺.
    last: Vec<f64>,
    force: Vec<f64>,
    next: Vec<f64>,
}

/// Which of those a gradient takes.
#[derive(Clone, Copy)]
pub(super) enum Pull {
    Last,
    Force,
    Next,
}

impl Pins {
    pub fn new(rooms: &[Size]) -> Self {
        let node = |room: &Size| Multipliers {
            last: zeros(room.pins),
            force: zeros(room.pins),
            next: zeros(room.pins),
        };
        Self {
            nodes: rooms.iter().map(node).collect(),
            weight: 0.0,
            give: 0.0,
        }
    }

    /// Takes the problem's pins, after dropping the first `shift` steps'. A node keeps its multipliers
    /// if it has as many pins as it had.
    pub fn reshape(&mut self, problem: &dyn Transcription, shift: usize) {
        let steps = self.nodes.len() - 1;
        self.nodes[..steps].rotate_left(shift);
        for (k, Multipliers { last, force, next }) in self.nodes.iter_mut().enumerate() {
            let count = problem.terms(k).pins.len();
            if last.len() != count {
                [last, force, next]
                    .into_iter()
                    .for_each(|list| refill(list, count));
            }
        }
    }

    /// The nodes that have pins, which are few.
    fn pinned(&mut self) -> impl Iterator<Item = (usize, &mut Multipliers)> {
        (self.nodes.iter_mut().enumerate()).filter(|(_, node)| !node.last.is_empty())
    }

    pub fn forget(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.last.fill(0.0));
    }

    /// Finds w and the forces at `nodes`, whose rows have the norm `error`.
    pub fn weigh(
        &mut self,
        problem: &dyn Transcription,
        nodes: &[Node],
        aim: Aim,
        error: f64,
        scale: f64,
    ) {
        let pull = TUNING.pin_pull * scale;
        self.give = TUNING.pin_error / pull;
        let compliance = aim
            .price()
            .map_or((error / pull - self.give).max(0.0), f64::recip);
        self.weight = (compliance + self.give).recip();
        // A step that only makes the plan physical keeps the rows where they are.
        let (pulls, weight, give) = (!matches!(aim, Aim::Physical(_)), self.weight, self.give);
        for (k, Multipliers { last, force, .. }) in self.pinned() {
            for ((pin, last), force) in problem.terms(k).pins.iter().zip(&*last).zip(force) {
                let row = if pulls {
                    pin.row(&nodes[k].signals) + give * last
                } else {
                    0.0
                };
                *force = weight * row;
            }
        }
    }

    /// Adds node `k`'s pins to its Hessian.
    pub fn stiffen(&self, problem: &dyn Transcription, k: usize, stage: &mut Stage) {
        if !self.nodes[k].last.is_empty() {
            (problem.terms(k).pins.iter()).for_each(|pin| stage.weights[pin.signal] += self.weight);
        }
    }

    /// Adds node `k`'s pins to a gradient by its signals.
    #[inline]
    pub fn push(&self, problem: &dyn Transcription, k: usize, pull: Pull, gradient: &mut [f64]) {
        let Multipliers { last, force, next } = &self.nodes[k];
        let multipliers = match pull {
            _ if last.is_empty() => return,
            Pull::Last => last,
            Pull::Force => force,
            Pull::Next => next,
        };
        for (pin, multiplier) in problem.terms(k).pins.iter().zip(multipliers) {
            gradient[pin.signal] += multiplier;
        }
    }

    /// Finds λ⁺ for a direction.
    pub fn follow(&mut self, problem: &dyn Transcription, steps: &[Step]) {
        let weight = self.weight;
        for (k, Multipliers { force, next, .. }) in self.pinned() {
            for ((pin, force), next) in problem.terms(k).pins.iter().zip(&*force).zip(next) {
                *next = force + weight * steps[k].signals[pin.signal];
            }
        }
    }

    /// Makes λ⁺ the multipliers, and returns its norm.
    pub fn accept(&mut self) -> f64 {
        let mut squares = 0.0;
        for (_, Multipliers { last, next, .. }) in self.pinned() {
            last.copy_from_slice(next);
            squares += next.iter().map(|x| x * x).sum::<f64>();
        }
        squares.sqrt()
    }

    /// The sum of `part(node, pin, λ⁺)`.
    pub fn sum(&self, problem: &dyn Transcription, part: impl Fn(usize, &Pin, f64) -> f64) -> f64 {
        let of_node = |(k, node): (usize, &Multipliers)| -> f64 {
            (problem.terms(k).pins.iter().zip(&node.next))
                .map(|(pin, &next)| part(k, pin, next))
                .sum()
        };
        self.nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| !node.next.is_empty())
            .map(of_node)
            .sum()
    }
}
