//! Inverse dynamics, τ = M(q) a + b(q, v) − Σ JᵀF, and its first derivatives.
//!
//! The derivatives take O(n·depth), in the manner of Singh, Russell and Wensing (2022). Armature
//! and damping are the caller's to add.

use super::{Data, Hold, Row, Tree};
use crate::simd::Lanes;
use crate::spatial::{Coriolis, Six, V3};

/// Every subtree's wrench, and τ (`nv`). Needs `weigh` and `propagate`.
#[inline(always)]
pub(crate) fn torques<T: Lanes>(
    tree: &Tree,
    holds: &[Hold],
    forces: &[T],
    data: &mut Data<T>,
    tau: &mut [T],
) {
    for (subtree, link) in data.subtrees.iter_mut().zip(&data.links) {
        let momentum = link.inertia.apply(link.velocity);
        subtree.force =
            link.inertia.apply(link.acceleration) + link.velocity.cross_wrench(momentum);
    }
    for hold in holds {
        let wrench = hold.wrench(forces).acting_at(data.point(&hold.site));
        data.subtrees[hold.site.link].force -= wrench;
    }
    for (i, link) in tree.links.iter().enumerate().skip(1).rev() {
        let force = data.subtrees[i].force;
        data.subtrees[link.parent].force += force;
    }
    tau.fill(T::zero());
    for (freedom, at) in tree.freedoms.iter().zip(&data.freedoms) {
        tau[freedom.column] += at.axis.dot(data.subtrees[freedom.link].force);
    }
}

/// Every subtree's Coriolis operator and every freedom's `force_by`. Needs `torques`,
/// `differentiate` and `compose_inertias`.
#[inline(always)]
pub(crate) fn differentiate_forces<T: Lanes>(
    tree: &Tree,
    holds: &[Hold],
    forces: &[T],
    data: &mut Data<T>,
) {
    for (subtree, link) in data.subtrees.iter_mut().zip(&data.links) {
        subtree.coriolis = Coriolis::new(&link.inertia, link.velocity);
    }
    for (i, link) in tree.links.iter().enumerate().skip(1).rev() {
        let coriolis = data.subtrees[i].coriolis;
        data.subtrees[link.parent].coriolis += coriolis;
    }
    for (freedom, at) in tree.freedoms.iter().zip(&mut data.freedoms) {
        let subtree = &data.subtrees[freedom.link];
        at.force_by = [
            subtree.inertia.apply(at.acceleration_by_q)
                + subtree.coriolis.apply(at.twist_by_q.ang)
                + at.axis.cross_wrench(subtree.force),
            subtree.inertia.apply(at.acceleration_by_v) + subtree.coriolis.apply(at.axis.ang),
            subtree.inertia.apply(at.axis),
        ];
    }
    // A contact's wrench keeps its world axes, so it does not turn with the subtree.
    for hold in holds {
        let (wrench, point) = (hold.wrench(forces), data.point(&hold.site));
        for &freedom in &tree.links[hold.site.link].support {
            let at = &mut data.freedoms[freedom];
            at.force_by[0] += wrench.turned(at.axis.ang).acting_at(point);
        }
    }
}

/// Adds the derivatives of τ\[`column`\] to `row`, and those by the contact forces to `by_force`.
/// Needs `differentiate_forces`.
#[inline(always)]
pub(crate) fn torque_row<T: Lanes>(
    tree: &Tree,
    holds: &[Hold],
    forces: &[T],
    data: &Data<T>,
    column: usize,
    row: Row<'_, T>,
    by_force: &mut [T],
) {
    for &own in &tree.moved[column] {
        let link = tree.freedoms[own].link;
        let (axis, momentum) = (data.freedoms[own].axis, data.freedoms[own].force_by[2]);
        let coriolis = data.subtrees[link].coriolis.apply_transposed(axis);
        let mut turning = V3::zero();
        for hold in holds {
            if hold.is_below(tree, own) {
                let (wrench, twist) = (hold.wrench(forces), axis.at(data.point(&hold.site)));
                turning = wrench
                    .lin
                    .cross_add(twist.lin, wrench.ang.cross_add(twist.ang, turning));
                for (to, from) in by_force[hold.rows()].iter_mut().zip(Six::array(twist)) {
                    *to -= from;
                }
            }
        }
        for &above in &tree.links[link].support {
            let (at, j) = (&data.freedoms[above], tree.freedoms[above].column);
            let by_turn =
                turning.dot_add(at.axis.ang, coriolis.dot_add(at.twist_by_q.ang, row.q[j]));
            row.q[j] = by_turn + momentum.dot(at.acceleration_by_q);
            row.v[j] = coriolis.dot_add(at.axis.ang, row.v[j]) + momentum.dot(at.acceleration_by_v);
            row.a[j] += momentum.dot(at.axis);
        }
        for &below in &tree.links[link].below {
            let (by, j) = (&data.freedoms[below].force_by, tree.freedoms[below].column);
            row.q[j] += axis.dot(by[0]);
            row.v[j] += axis.dot(by[1]);
            row.a[j] += axis.dot(by[2]);
        }
    }
}
