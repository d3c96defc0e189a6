//! The step v′ = v + kick·a, q′ = q ⊕ drift·v′, with its first and second derivatives.
//!
//! A floating base steps along SE(3)'s exponential. The solver moves it on ℝ³ × SO(3), with its
//! position in world axes, where the dynamics do not depend on the position at all.

use nalgebra::{Matrix3, SMatrix, UnitQuaternion, Vector3};

use super::Phase;
use crate::lq::{Block, Entry, Integrator};
use crate::matrix::add_scaled;
use crate::solver::Node;
use crate::spatial::lie::{Jacobian, exp, log, quaternion};

type Vector = Vector3<f64>;
type Matrix = Matrix3<f64>;

/// The most entries that `curve` adds.
pub(super) const CURVATURE_ENTRIES: usize = 15 * 16 / 2;

/// The first three numbers.
#[inline(always)]
fn three(from: &[f64]) -> Vector {
    Vector::new(from[0], from[1], from[2])
}

/// The base's motion in one step, in its own axes.
pub(super) struct BaseStep {
    rotation: UnitQuaternion<f64>,
    slide: Vector,
    turn: Vector,
    exp: Jacobian,
}

impl BaseStep {
    #[inline(always)]
    fn new(phase: &Phase, node: &Node, nv: usize) -> Self {
        let (kick, drift) = phase.kick_and_drift();
        let part = |first: usize| {
            let [v, a] = [nv, 2 * nv].map(|block| three(&node.signals[block + first..]));
            (v + a * kick) * drift
        };
        Self::of(quaternion(&node.anchor), part(0), part(3))
    }

    #[inline(always)]
    pub fn of(rotation: UnitQuaternion<f64>, slide: Vector, turn: Vector) -> Self {
        Self {
            rotation,
            slide,
            turn,
            exp: Jacobian::of_exp(turn),
        }
    }

    /// The travel's derivatives by the slide and by the turn.
    pub fn travel_by(&self) -> [Matrix; 2] {
        let rotation = self.rotation.to_rotation_matrix().into_inner();
        [
            rotation * self.exp.matrix(),
            rotation * self.exp.slope(&self.slide),
        ]
    }

    #[inline(always)]
    pub fn travel(&self) -> Vector {
        self.rotation * self.exp.apply(&self.slide)
    }

    #[inline(always)]
    pub fn arrival(&self) -> UnitQuaternion<f64> {
        self.rotation * exp(self.turn)
    }

    /// The base's rotation, the step's rotation, and the derivative of the gap's logarithm.
    #[inline(always)]
    fn matrices(&self, node: &Node) -> (Matrix, Matrix, Jacobian) {
        let matrix = |rotation: UnitQuaternion<f64>| rotation.to_rotation_matrix().into_inner();
        let gap = Jacobian::of_log(three(&node.gap[3..]));
        (matrix(self.rotation), matrix(exp(self.turn)), gap)
    }
}

/// Writes the next state's vector part, and returns a floating base's rotation.
#[inline(always)]
fn step(phase: &Phase, node: &Node, next: &mut [f64]) -> Option<UnitQuaternion<f64>> {
    let ((kick, drift), nv) = (phase.kick_and_drift(), next.len() / 2);
    let (q, v, a) = (
        &node.signals[..nv],
        &node.signals[nv..2 * nv],
        &node.signals[2 * nv..3 * nv],
    );
    let (next_q, next_v) = next[..2 * nv].split_at_mut(nv);
    for i in 0..nv {
        next_v[i] = v[i] + kick * a[i];
        next_q[i] = q[i] + drift * next_v[i];
    }
    (!node.anchor.is_empty()).then(|| {
        let base = BaseStep::new(phase, node, nv);
        next_q[..3].copy_from_slice((three(q) + base.travel()).as_slice());
        base.arrival()
    })
}

pub(super) fn advance(phase: &Phase, node: &Node, next: &mut Node) {
    if let Some(rotation) = step(phase, node, &mut next.signals[..node.gap.len()]) {
        next.anchor
            .copy_from_slice(rotation.coords.normalize().as_slice());
    }
}

pub(super) fn measure_gap(phase: &Phase, node: &mut Node, next: &Node) {
    let mut gap = std::mem::take(&mut node.gap);
    let rotation = step(phase, node, &mut gap);
    add_scaled(&mut gap, -1.0, &next.signals);
    node.gap = gap;
    if let Some(rotation) = rotation {
        node.gap[3..6]
            .copy_from_slice(log(&(quaternion(&next.anchor).inverse() * rotation)).as_slice());
    }
}

pub(super) fn linearize(phase: &Phase, node: &Node, jacobians: &mut Integrator) {
    (jacobians.kick, jacobians.drift) = phase.kick_and_drift();
    let Some([a, b]) = jacobians.base.as_deref_mut() else {
        return;
    };
    let base = BaseStep::new(phase, node, node.gap.len() / 2);
    let ((rotation, turned, gap), spread) = (base.matrices(node), base.exp.matrix());
    let (gap, moving) = (gap.matrix(), rotation * jacobians.drift);
    let write = |to: &mut Block, blocks: [Matrix; 3]| {
        for (block, (row, column)) in blocks.iter().zip([(0, 0), (0, 3), (3, 3)]) {
            for i in 0..3 {
                to[row + i][column..column + 3].copy_from_slice(&[
                    block[(i, 0)],
                    block[(i, 1)],
                    block[(i, 2)],
                ]);
            }
        }
    };
    write(
        a,
        [
            Matrix::identity(),
            rotation * (spread * -base.slide).cross_matrix(),
            gap * turned.transpose(),
        ],
    );
    write(
        b,
        [
            moving * spread,
            moving * base.exp.slope(&base.slide),
            gap * spread.transpose() * jacobians.drift,
        ],
    );
}

/// Adds the second derivatives of costateᵀ·gap for a floating base, which alone has any.
pub(super) fn curve(phase: &Phase, node: &Node, costate: &[f64; 6], entries: &mut Vec<Entry>) {
    let base = BaseStep::new(phase, node, node.gap.len() / 2);
    let ((rotation, turned, gap), spread) = (base.matrices(node), base.exp.matrix());
    let pull = rotation.tr_mul(&three(costate));
    let twist = three(&costate[3..]);
    let (inner, (slide, turn)) = (gap.matrix().tr_mul(&twist), (base.slide, base.turn));
    // δᵀ twice(n, u) δ = n · δ × (δ × u)
    let twice = |n: Vector, u: Vector| n * u.transpose() - Matrix::identity() * n.dot(&u);
    // The series of the translation's second derivative by the turn. What it leaves out is smaller
    // than its first term by turn² / 20.
    let cubic = twice(pull, turn.cross(&slide))
        + twice(pull.cross(&turn), slide)
        + pull.cross_matrix() * turn.cross_matrix() * slide.cross_matrix();
    let logarithm = gap.transposed_slope(&twist) * gap.matrix() * 0.5;
    let mixed = turned
        * (logarithm + logarithm.transpose() - (inner * 0.5).cross_matrix())
        * spread.transpose();
    // The quadratic form in the base's turn, the step's slide and the step's turn.
    let mut form = SMatrix::<f64, 9, 9>::zeros();
    for ((row, column), block) in [
        (
            (0, 0),
            twice(pull, spread * slide) * 0.5 + turned * logarithm * turned.transpose(),
        ),
        ((0, 3), -pull.cross_matrix() * spread),
        ((0, 6), mixed - pull.cross_matrix() * base.exp.slope(&slide)),
        ((3, 6), base.exp.transposed_slope(&pull)),
        (
            (6, 6),
            twice(pull, slide) / 6.0
                + cubic / 24.0
                + base.exp.slope(&inner) * 0.5
                + spread * logarithm * spread.transpose(),
        ),
    ] {
        form.fixed_view_mut::<3, 3>(row, column).copy_from(&block);
    }
    let ((kick, drift), nv) = (phase.kick_and_drift(), node.gap.len() / 2);
    let variable = |i: usize| match i {
        0..3 => (3 + i, i, 1.0),
        3..9 => (nv + i - 3, i, drift),
        _ => (2 * nv + i - 9, i - 6, drift * kick),
    };
    for (first, second) in (0..15).flat_map(|i| (i..15).map(move |j| (i, j))) {
        let ((i, row, a), (j, column, b)) = (variable(first), variable(second));
        let value =
            a * b * (form[(row, column)] + form[(column, row)]) * if i == j { 0.5 } else { 1.0 };
        entries.push(Entry {
            i: i as u32,
            j: j as u32,
            value,
        });
    }
}

/// Turns the base by `length` times the step `by` of the state.
pub(super) fn turn_base(node: &mut Node, length: f64, by: &[f64]) {
    if !node.anchor.is_empty() {
        let turn = exp(three(&by[3..]) * length);
        let rotation = quaternion(&node.anchor) * turn;
        node.anchor
            .copy_from_slice(rotation.coords.normalize().as_slice());
        node.signals[3..6].fill(0.0);
    }
}

pub(super) fn base_turn(from: &Node, to: &Node, difference: &mut [f64]) {
    if !from.anchor.is_empty() {
        difference[3..6].copy_from_slice(
            log(&(quaternion(&from.anchor).inverse() * quaternion(&to.anchor))).as_slice(),
        );
    }
}
