//! What the solver needs of a problem.

use std::ops::Range;

use super::{Size, Terms};
use crate::lq::{Shape, Stage, Step};
use crate::matrix::{Span, refill, zeros};

/// One node of an iterate.
#[derive(Clone)]
pub(crate) struct Node {
    /// The state, the control and the outputs. State coordinates that `anchor` stands for are unused.
    pub signals: Vec<f64>,
    /// The part of the state that is no vector, such as a quaternion.
    pub anchor: Vec<f64>,
    /// f(x, u) ⊖ x′
    pub gap: Vec<f64>,
    /// h(x, u), or r(x) at the last node.
    pub rows: Vec<f64>,
}

impl Node {
    pub fn new(shape: Shape, anchor: &[f64]) -> Self {
        Self {
            signals: zeros(shape.signals()),
            anchor: anchor.to_vec(),
            gap: zeros(shape.next),
            rows: zeros(shape.nh),
        }
    }

    /// Takes a shape that it has room for, and keeps its state.
    pub fn reshape(&mut self, shape: Shape) {
        self.signals.truncate(shape.nx);
        self.signals.resize(shape.signals(), 0.0);
        refill(&mut self.rows, shape.nh);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.signals.copy_from_slice(&other.signals);
        self.anchor.copy_from_slice(&other.anchor);
        self.gap.copy_from_slice(&other.gap);
        self.rows.copy_from_slice(&other.rows);
    }
}

pub(super) fn copy_nodes(from: &[Node], to: &mut [Node]) {
    (to.iter_mut().zip(from)).for_each(|(to, from)| to.copy_from(from));
}

/// An optimal-control problem of N + 1 nodes, of which the first has a given state.
///
/// The problem computes signals and their derivatives. Costs and inequalities are [`Terms`] on
/// those signals, which the solver handles.
pub(crate) trait Transcription: Send + Sync {
    fn size(&self, k: usize) -> Size;

    /// The linearization's storage, for a node of up to this shape.
    fn stage(&self, room: Shape) -> Stage;

    /// Narrows the outputs that depend on each column of node `k`'s x and u, which come as all.
    fn mark_spans(&self, _k: usize, _spans: &mut [Span]) {}

    /// The threads that its nodes are worth.
    fn threads(&self) -> usize {
        1
    }

    /// An anchor that is valid.
    fn anchor(&self) -> &[f64] {
        &[]
    }

    fn terms(&self, k: usize) -> &Terms;

    /// The positions whose change in one step is capped. They end the state's leading positions; the
    /// problem is about linear in any before them.
    fn capped(&self) -> Range<usize>;

    /// Whether stagewise rows that conflict are meant in the least-squares sense.
    fn rows_may_conflict(&self) -> bool;

    /// Fills in every node's outputs, rows and gap. A transcription that decides some outputs, as
    /// forward dynamics does the efforts, instead moves the controls until they give those.
    fn evaluate(&mut self, nodes: &mut [Node]);

    /// Called before every linearization. A problem whose bounded outputs stand in for something
    /// else, such as the nearest pairs of shapes, may choose them anew and rewrite them in `nodes`.
    /// Says whether it did.
    fn revise(&mut self, _nodes: &mut [Node]) -> bool {
        false
    }

    /// Offsets stagewise rows by at most `slack`, where that takes away what the endpoint misses at
    /// these nodes, and returns the largest offset. A `slack` of 0 takes the offsets away again.
    fn absorb(&mut self, _nodes: &[Node], _slack: f64) -> f64 {
        0.0
    }

    /// Evaluates node `k` far enough to write the state that it leads to.
    fn advance(&mut self, k: usize, node: &mut Node, next: &mut Node);

    /// Writes every stage's Jacobians.
    fn linearize(&mut self, nodes: &[Node], stages: &mut [Stage]);

    /// Writes every stage's curvature: the second derivatives of its outputs, step and rows,
    /// weighted by the dual's `signals`, `costate` and `multiplier`.
    fn curve(&mut self, nodes: &[Node], duals: &[Step], stages: &mut [Stage]);

    /// Moves the anchor by `length` times the step `by` of the state.
    fn move_anchor(&self, _node: &mut Node, _length: f64, _by: &[f64]) {}

    /// Overwrites the anchor's coordinates in `difference` with those of `to ⊖ from`.
    fn anchor_difference(&self, _from: &Node, _to: &Node, _difference: &mut [f64]) {}
}
