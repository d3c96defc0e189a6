//! A batch's outputs and rows.

use super::{Batch, Pass, Worker};
use crate::matrix::scatter;
use crate::simd::Lanes;
use crate::solver::Node;
use crate::spatial::Six;

/// Rigid rows are not linear in the acceleration. Forward dynamics corrects for them this often, or
/// until their squares sum to the second number. What is left shows in the stage's rows.
const SETTLING: (usize, f64) = (6, 1e-16);

impl<T: Lanes> Worker<T> {
    pub(super) fn evaluate_batch(&mut self, batch: Batch<'_>, nodes: &mut [Node], forward: bool) {
        self.load(batch, nodes);
        if batch.phase.is_some() {
            if forward {
                self.settle(batch);
            }
            self.balance(batch);
            self.write_dynamics(batch, nodes, forward);
        }
        if batch.phase.is_none() || batch.is_impact() {
            self.propagate(batch, Pass::Motion);
        }
        self.write_tasks(batch, nodes);
    }

    /// Leaves the contact rows, in world axes, in `rows` from `first` on. Needs `balance`.
    fn measure_drift(&mut self, batch: Batch<'_>, first: usize) {
        if batch.is_impact() {
            self.propagate(batch, Pass::Landing);
        }
        self.look_ahead(batch);
        T::run(
            #[inline(always)]
            || {
                for hold in batch.holds {
                    let rows = match hold.rigid {
                        true => self.ahead.rows(hold, &self.data),
                        false => hold.drift(&self.data),
                    };
                    self.rows[first..][hold.rows()].copy_from_slice(&rows.array()[..hold.size]);
                }
            },
        );
    }

    /// Forward dynamics: moves a and λ until they answer to the efforts.
    fn settle(&mut self, batch: Batch<'_>) {
        self.balance(batch);
        self.measure_drift(batch, 0);
        self.compose(batch);
        T::run(
            #[inline(always)]
            || {
                let Batch {
                    context, layout, ..
                } = batch;
                let driven = (0..layout.nv).filter(|&column| batch.is_driven(column));
                for (column, &torque) in driven.zip(&self.signals[layout.shape.first_output()..]) {
                    self.tau[column] -= torque;
                }
                (self.forward).factorize(&context.tree, &self.data, &context.armature);
                self.forward.hold(&context.tree, &self.data, batch.holds);
            },
        );
        self.correct(batch);
        let mut last = f64::INFINITY;
        for _ in (0..SETTLING.0).filter(|_| batch.has_rigid()) {
            self.tau.fill(T::zero());
            self.propagate(batch, Pass::Motion);
            self.measure_drift(batch, 0);
            let squares = self.drift_squares(batch);
            if squares < SETTLING.1 || squares > last {
                break;
            }
            last = squares;
            self.correct(batch);
        }
    }

    fn drift_squares(&self, batch: Batch<'_>) -> f64 {
        let rows = self.rows[..batch.layout.forces]
            .iter()
            .flat_map(|row| row.lanes());
        rows.map(|row| row * row).sum()
    }

    /// Takes the errors in `tau` and `rows` off a and λ.
    fn correct(&mut self, batch: Batch<'_>) {
        T::run(
            #[inline(always)]
            || {
                let layout = batch.layout;
                let (motion, drift) = (&mut self.tau[..layout.nv], &mut self.rows[..layout.forces]);
                self.forward.correct(motion, drift);
                for (control, &excess) in self.signals[layout.shape.nx..]
                    .iter_mut()
                    .zip(motion.iter().chain(&*drift))
                {
                    *control -= excess;
                }
            },
        );
    }

    fn write_dynamics(&mut self, batch: Batch<'_>, nodes: &mut [Node], forward: bool) {
        let (layout, contacts) = (batch.layout, batch.layout.first_contact_row());
        self.measure_drift(batch, contacts);
        T::run(
            #[inline(always)]
            || {
                let (mut output, mut row) = (layout.shape.first_output(), 0);
                for (column, &tau) in self.tau[..layout.nv].iter().enumerate() {
                    let (list, next) = if batch.is_driven(column) {
                        (&mut self.signals, &mut output)
                    } else {
                        (&mut self.rows, &mut row)
                    };
                    list[*next] = tau;
                    *next += 1;
                }
                for hold in batch.holds.iter().filter(|hold| !hold.rigid) {
                    let rows = &mut self.rows[contacts..][hold.rows()];
                    rows.copy_from_slice(
                        &self
                            .data
                            .rotation(&hold.site)
                            .localize(Six::from_slice(rows))
                            .array()[..hold.size],
                    );
                }
                let first = if forward {
                    layout.shape.nx
                } else {
                    layout.shape.first_output()
                };
                scatter(&self.signals[first..output], nodes, |node| {
                    &mut node.signals[first..]
                });
                scatter(&self.rows[..layout.shape.nh], nodes, |node| &mut node.rows);
            },
        );
    }

    fn write_tasks(&mut self, batch: Batch<'_>, nodes: &mut [Node]) {
        batch.for_each_task(|placed| {
            let rows = T::run(
                #[inline(always)]
                || placed.task.residual(&placed.at(batch, &self.data)),
            );
            for lane in placed.lanes.clone() {
                nodes[lane].signals[placed.signals(batch)]
                    .copy_from_slice(rows.lane(lane).as_slice());
            }
        });
    }
}
