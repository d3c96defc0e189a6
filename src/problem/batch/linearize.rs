//! A batch's Jacobians, a few rows at a time so that they stay in the cache on their way out.

use std::ops::Range;

use super::transfer::drain_row;
use super::{Batch, Pass, Worker};
use crate::dynamics::{Row, rnea};
use crate::lq::Stage;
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

impl<T: Lanes> Worker<T> {
    pub(super) fn linearize_batch(
        &mut self,
        batch: Batch<'_>,
        nodes: &[Node],
        stages: &mut [Stage],
    ) {
        self.prepare(batch, nodes);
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
    fn drain(&mut self, stages: &mut [Stage], lanes: Range<usize>, rows: Range<usize>, kind: Rows) {
        T::run(
            #[inline(always)]
            || {
                let equality = kind == Rows::Equality;
                for (i, row) in rows.enumerate() {
                    drain_row(&mut self.by_x[i], stages, lanes.clone(), row, |stage| {
                        if equality {
                            &mut stage.hx
                        } else {
                            &mut stage.jx
                        }
                    });
                    if kind == Rows::Task {
                        continue;
                    }
                    drain_row(&mut self.by_u[i], stages, lanes.clone(), row, |stage| {
                        if equality {
                            &mut stage.hu
                        } else {
                            &mut stage.ju
                        }
                    });
                }
            },
        );
    }

    fn write_torque_rows(&mut self, batch: Batch<'_>, stages: &mut [Stage]) {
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

    fn write_contact_rows(&mut self, batch: Batch<'_>, stages: &mut [Stage]) {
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
