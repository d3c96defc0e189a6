//! A batch's Jacobians, a few rows at a time so that they stay in the cache on their way out.

use std::ops::Range;

use super::{Batch, Pass, Worker};
use crate::dynamics::{Row, rnea};
use crate::lq::Stage;
use crate::matrix::PerLane;
use crate::simd::Lanes;
use crate::solver::Node;

/// What some rows of a Jacobian are.
#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Equality,
    Torque,
    /// Outputs that do not depend on the control.
    Task,
}

/// The stages' matrices, by the state and by the control.
#[derive(Default)]
struct Jacobians<'a> {
    equalities: [PerLane<'a>; 2],
    outputs: [PerLane<'a>; 2],
}

impl<'a> Jacobians<'a> {
    #[inline]
    fn of(stages: &'a mut [Stage]) -> Self {
        let mut all = Self::default();
        for (lane, Stage { jx, ju, hx, hu, .. }) in stages.iter_mut().enumerate() {
            all.equalities[0].set(lane, hx);
            all.equalities[1].set(lane, hu);
            all.outputs[0].set(lane, jx);
            all.outputs[1].set(lane, ju);
        }
        all
    }
}

impl<T: Lanes> Worker<T> {
    pub(super) fn linearize_batch(
        &mut self,
        batch: Batch<'_>,
        nodes: &[Node],
        stages: &mut [Stage],
    ) {
        self.prepare(batch, nodes);
        if batch.phase.is_some() {
            self.write_steps(batch, nodes, stages);
        }
        let stages = &mut Jacobians::of(stages);
        if batch.phase.is_some() {
            self.write_torque_rows(batch, stages);
            self.next_pass(batch, Pass::Landing);
            self.write_contact_rows(batch, stages);
            self.next_pass(batch, Pass::Motion);
        }
        batch.for_each_task(|placed| {
            T::run(
                #[inline(always)]
                || {
                    let rows = placed.read(batch, |lane| &nodes[lane].signals);
                    placed
                        .task
                        .add_jacobian(&placed.at(batch, &self.data), rows, &mut self.by_x);
                },
            );
            self.drain(stages, placed.lanes, placed.row..placed.row + 3, Rows::Task);
        });
    }

    /// Moves the first rows of `by_x` and `by_u` to these rows of the equalities or the outputs.
    fn drain(
        &mut self,
        to: &mut Jacobians<'_>,
        lanes: Range<usize>,
        rows: Range<usize>,
        kind: Rows,
    ) {
        let [by_x, by_u] = match kind {
            Rows::Equality => &mut to.equalities,
            Rows::Torque | Rows::Task => &mut to.outputs,
        };
        T::run(
            #[inline(always)]
            || {
                for (i, row) in rows.enumerate() {
                    by_x.drain(&mut self.by_x[i], &lanes, row);
                    if kind != Rows::Task {
                        by_u.drain(&mut self.by_u[i], &lanes, row);
                    }
                }
            },
        );
    }

    fn write_torque_rows(&mut self, batch: Batch<'_>, stages: &mut Jacobians<'_>) {
        let (
            Batch {
                context,
                layout,
                holds,
                ..
            },
            mut counts,
        ) = (batch, [0, 0]);
        for column in 0..layout.nv {
            T::run(
                #[inline(always)]
                || {
                    let ((q, v), (a, by_force)) = (
                        self.by_x[0].split_at_mut(layout.nv),
                        self.by_u[0].split_at_mut(layout.nv),
                    );
                    a[column] = T::splat(context.armature[column]);
                    v[column] = T::splat(if batch.is_impact() {
                        0.0
                    } else {
                        context.damping[column]
                    });
                    for (to, wrench) in by_force[layout.forces..]
                        .iter_mut()
                        .zip(&context.rotor_wrenches[..layout.rotors])
                    {
                        *to = T::splat(wrench.get(column).map_or(0.0, |entry| -entry));
                    }
                    let forces = &self.signals[layout.contact_forces()];
                    rnea::torque_row(
                        &context.tree,
                        holds,
                        forces,
                        &self.data,
                        column,
                        Row { q, v, a },
                        by_force,
                    );
                },
            );
            let equality = !batch.is_driven(column);
            let row = &mut counts[usize::from(equality)];
            let kind = if equality {
                Rows::Equality
            } else {
                Rows::Torque
            };
            self.drain(stages, 0..batch.len, *row..*row + 1, kind);
            *row += 1;
        }
    }

    fn write_contact_rows(&mut self, batch: Batch<'_>, stages: &mut Jacobians<'_>) {
        let tree = &batch.context.tree;
        self.look_ahead(batch);
        for hold in batch.holds {
            T::run(
                #[inline(always)]
                || {
                    if hold.rigid {
                        return self.ahead.add_jacobian(
                            tree,
                            hold,
                            &self.data,
                            &mut self.by_x,
                            &mut self.by_u,
                        );
                    }
                    let (point, rotation) =
                        (self.data.point(&hold.site), self.data.rotation(&hold.site));
                    for &k in &tree.links[hold.site.link].support {
                        let [by_q, by_v, by_a] = hold.drift_by(&self.data, point, k);
                        let (by_q, by_a) = (
                            rotation.localize(by_q).array(),
                            rotation.localize(by_a).array(),
                        );
                        let by_v = if batch.is_impact() {
                            by_a
                        } else {
                            rotation.localize(by_v).array()
                        };
                        let column = tree.freedoms[k].column;
                        for row in 0..hold.size {
                            self.by_x[row][column] += by_q[row];
                            self.by_x[row][tree.nv + column] += by_v[row];
                            self.by_u[row][column] += by_a[row];
                        }
                    }
                },
            );
            let first = batch.layout.first_contact_row() + hold.first;
            self.drain(
                stages,
                0..batch.len,
                first..first + hold.size,
                Rows::Equality,
            );
        }
    }
}
