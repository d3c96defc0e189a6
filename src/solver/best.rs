//! The best point seen in all the attempts at one problem, which is the result.

use super::iterate::Iterate;
use super::measure::Measure;
use super::transcription::copy_nodes;
use super::{Node, Size};
use crate::matrix::zeros;

pub(super) struct Best {
    pub nodes: Vec<Node>,
    /// `None` until a finite point has been seen.
    pub measure: Option<Measure>,
    pub multiplier: Vec<f64>,
    /// Whether the latest attempt found it.
    pub is_latest: bool,
    standing: Standing,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// A point on the way.
    Passing,
    /// An attempt ended there with a verdict, and points on the way to one are no rivals of it.
    Final,
    /// As that, but the caller has found fault with it.
    Rejected,
}

impl Best {
    pub fn new(nodes: Vec<Node>, last: &Size) -> Self {
        Self {
            nodes,
            measure: None,
            multiplier: zeros(last.shape.nh),
            is_latest: true,
            standing: Standing::Passing,
        }
    }

    /// Should the first attempt's guess overflow, the result is that guess.
    pub fn open_attempt(&mut self, guess: &[Node]) {
        self.is_latest = self.measure.is_none();
        if self.is_latest {
            copy_nodes(guess, &mut self.nodes);
        }
    }

    /// Lets the next point replace this attempt's best, whose measure no longer holds.
    pub fn outdate(&mut self) {
        self.measure = self.measure.filter(|_| !self.is_latest);
    }

    pub fn reject(&mut self) {
        self.standing = Standing::Rejected;
    }

    /// Keeps the iterate if it is better. `is_final` says that its attempt ends there with a verdict.
    pub fn consider(&mut self, iterate: &Iterate, is_final: bool) {
        let now = &iterate.measure;
        let wins = self
            .measure
            .is_none_or(|best| match (self.standing, is_final) {
                (Standing::Passing, false) | (Standing::Final, true) => now.is_better_than(&best),
                (Standing::Passing, true) => now.is_feasible() || !best.is_feasible(),
                (Standing::Final, false) => now.is_feasible() && !best.is_feasible(),
                (Standing::Rejected, _) => is_final && now.is_feasible(),
            });
        if wins && now.is_finite() {
            copy_nodes(&iterate.nodes, &mut self.nodes);
            (self.measure, self.is_latest) = (Some(*now), true);
            self.standing = if is_final {
                Standing::Final
            } else {
                Standing::Passing
            };
        }
        if self.is_latest {
            self.multiplier
                .copy_from_slice(iterate.endpoint_multiplier());
        }
    }
}
