//! Between a trajectory and the solver's nodes.

use super::context::Context;
use super::{ProblemError, Trajectory};
use crate::solver::Node;
use crate::spatial::lie::quaternion;

pub(super) fn set_state(context: &Context, q: &[f64], v: &[f64], node: &mut Node) {
    let (nv, base) = (context.tree.nv, context.tree.base_size());
    if context.tree.floating {
        node.signals[..3].copy_from_slice(&q[..3]);
        node.anchor
            .copy_from_slice(quaternion(&q[3..]).coords.normalize().as_slice());
    }
    node.signals[base..nv].copy_from_slice(&q[q.len() - (nv - base)..]);
    node.signals[nv..2 * nv].copy_from_slice(v);
}

/// For a trajectory of the right sizes.
pub(super) fn to_nodes(context: &Context, from: &Trajectory, nodes: &mut [Node]) {
    for (k, node) in nodes.iter_mut().enumerate() {
        set_state(context, &from.q[k], &from.v[k], node);
    }
    for (k, phase) in context.problem.node_phases().enumerate() {
        let (layout, signals) = (context.layout(k), &mut nodes[k].signals);
        for (i, signal) in layout.accelerations().enumerate() {
            signals[signal] = if phase.impact {
                from.v[k + 1][i] - from.v[k][i]
            } else {
                from.a[k][i]
            };
        }
        signals[layout.contact_forces()].copy_from_slice(&from.forces[k]);
        signals[layout.efforts()].copy_from_slice(&from.effort[k]);
    }
}

pub(super) fn configuration(node: &Node, q: &mut [f64]) {
    let len = q.len();
    if node.anchor.is_empty() {
        return q.copy_from_slice(&node.signals[..len]);
    }
    q[..3].copy_from_slice(&node.signals[..3]);
    q[3..7].copy_from_slice(&node.anchor);
    q[7..].copy_from_slice(&node.signals[6..len - 1]);
}

pub(super) fn from_nodes(context: &Context, nodes: &[Node], to: &mut Trajectory) {
    for (k, node) in nodes.iter().enumerate() {
        configuration(node, &mut to.q[k]);
        to.v[k].copy_from_slice(&node.signals[context.layout(k).velocities()]);
    }
    for (k, phase) in context.problem.node_phases().enumerate() {
        let (layout, signals) = (context.layout(k), &nodes[k].signals);
        if !phase.impact {
            to.a[k].copy_from_slice(&signals[layout.accelerations()]);
        }
        to.forces[k].copy_from_slice(&signals[layout.contact_forces()]);
        to.effort[k].copy_from_slice(&signals[layout.efforts()]);
        to.time[k + 1] = to.time[k] + phase.dt;
    }
}

/// Checks that `guess` has the sizes of `like`, finite numbers and quaternions that are not zero.
pub(super) fn check_guess(
    guess: &Trajectory,
    like: &Trajectory,
    floating: bool,
) -> Result<(), ProblemError> {
    let lists = [
        ("q", &guess.q, &like.q),
        ("v", &guess.v, &like.v),
        ("a", &guess.a, &like.a),
        ("effort", &guess.effort, &like.effort),
        ("forces", &guess.forces, &like.forces),
    ];
    for (name, rows, expected) in lists {
        if rows.len() != expected.len() {
            return Err(ProblemError::invalid(
                format_args!("guess.{name}"),
                format_args!("{} rows, not {}", rows.len(), expected.len()),
            ));
        }
        for (k, (row, expected)) in rows.iter().zip(expected).enumerate() {
            let cause = if row.len() != expected.len() {
                format!("{} numbers, not {}", row.len(), expected.len())
            } else if !row.iter().all(|x| x.is_finite()) {
                "a number is not finite".to_owned()
            } else if floating
                && name == "q"
                && !quaternion(&row[3..]).coords.norm_squared().is_normal()
            {
                "its quaternion has no length".to_owned()
            } else {
                continue;
            };
            return Err(ProblemError::invalid(
                format_args!("guess.{name}[{k}]"),
                cause,
            ));
        }
    }
    Ok(())
}
