//! The step v′ = v + kick·a, q′ = q ⊕ drift·v′ of one node. Its derivatives are a batch's work.
//!
//! A floating base steps along SE(3)'s exponential. The solver moves it on ℝ³ × SO(3), with its
//! position in world axes, where the dynamics do not depend on the position at all.

use nalgebra::{UnitQuaternion, Vector3};

use super::Phase;
use crate::matrix::add_scaled;
use crate::solver::Node;
use crate::spatial::lie::{exp, log, quaternion};
use crate::spatial::{Jacobian, M3, V3};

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
    if node.anchor.is_empty() {
        return None;
    }
    let (slide, turn) = (
        V3::from_slice(next_v) * drift,
        V3::from_slice(&next_v[3..]) * drift,
    );
    let travel = M3::from_quaternion(&node.anchor).apply(Jacobian::of_exp(turn).apply(slide));
    next_q[..3].copy_from_slice(&(V3::from_slice(q) + travel).array());
    Some(quaternion(&node.anchor) * exp(turn.lane(0)))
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

/// Turns the base by `length` times the step `by` of the state.
pub(super) fn turn_base(node: &mut Node, length: f64, by: &[f64]) {
    if !node.anchor.is_empty() {
        let turn = exp(Vector3::new(by[3], by[4], by[5]) * length);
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
