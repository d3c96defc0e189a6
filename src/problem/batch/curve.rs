//! A batch's second derivatives, weighted by its multipliers.

use super::step::gap_slope;
use super::{Batch, Pass, Worker};
use crate::dynamics::{Sink, Variable};
use crate::lq::{Entry, Stage, Step};
use crate::matrix::gather;
use crate::simd::Lanes;
use crate::solver::Node;
use crate::spatial::{Six, V3};

/// Hands entries to each lane's stage, a few dozen at a time so that each list is written in a run.
struct Emitter<'a, T> {
    nv: usize,
    /// The state's and the control's length. The last node has no acceleration to take entries by.
    size: usize,
    pass: Pass,
    stages: &'a mut [Stage],
    places: [(u32, u32); RUN],
    values: [T; RUN],
    len: usize,
}

const RUN: usize = 64;

impl<'a, T: Lanes> Emitter<'a, T> {
    #[inline(always)]
    fn new(batch: Batch<'_>, pass: Pass, stages: &'a mut [Stage]) -> Self {
        Self {
            nv: batch.layout.nv,
            size: batch.layout.shape.first_output(),
            pass,
            stages,
            places: [(0, 0); RUN],
            values: [T::zero(); RUN],
            len: 0,
        }
    }

    #[inline(always)]
    fn push(&mut self, i: usize, j: usize, value: T) {
        (self.places[self.len], self.values[self.len]) = ((i as u32, j as u32), value);
        self.len += usize::from(i.max(j) < self.size);
        if self.len == RUN {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        let len = std::mem::take(&mut self.len);
        for (lane, stage) in self.stages.iter_mut().enumerate().take(T::COUNT) {
            let pairs = self.places[..len].iter().zip(&self.values);
            stage.curvature.extend(pairs.map(|(&(i, j), values)| Entry {
                i,
                j,
                value: values.lanes()[lane],
            }));
        }
    }
}

impl<T: Lanes> Sink<T> for Emitter<'_, T> {
    #[inline(always)]
    fn add(&mut self, first: Variable, second: Variable, value: T) {
        let nv = self.nv;
        let signal = |variable| match variable {
            Variable::Position(i) => i,
            Variable::Velocity(i) => nv + i,
            Variable::Acceleration(i) => 2 * nv + i,
            Variable::Force(i) => 3 * nv + i,
        };
        match (self.pass, first, second) {
            (Pass::Jump | Pass::Landing, Variable::Velocity(_), _)
            | (Pass::Jump | Pass::Landing, _, Variable::Velocity(_)) => {}
            (Pass::Landing, Variable::Acceleration(i), other)
            | (Pass::Landing, other, Variable::Acceleration(i)) => {
                self.push(nv + i, signal(other), value);
                self.push(2 * nv + i, signal(other), value);
            }
            _ => self.push(signal(first), signal(second), value),
        }
    }
}

impl<T: Lanes> Worker<T> {
    pub(super) fn curve_batch(
        &mut self,
        batch: Batch<'_>,
        nodes: &[Node],
        all_duals: &[Step],
        stages: &mut [Stage],
    ) {
        self.prepare(batch, nodes);
        self.curve_steps(batch, nodes, all_duals, stages);
        let duals = &all_duals[batch.first..];
        if batch.phase.is_some() {
            self.curve_torques(batch, duals, stages);
            self.curve_next_pass(batch, Pass::Jump, Pass::Landing, stages);
            self.curve_contacts(batch);
            self.curve_next_pass(batch, Pass::Landing, Pass::Motion, stages);
        }
        batch.for_each_task(|placed| {
            T::run(
                #[inline(always)]
                || {
                    let rows = placed.read(batch, |lane| &nodes[lane].signals);
                    let mut weights: V3<T> = placed.read(batch, |lane| &duals[lane].signals);
                    if batch.phase.is_none() {
                        let mut pull = weights.lane(0);
                        let goal = batch.context.goal.iter().zip(&duals[0].multiplier);
                        for (pin, beta) in
                            goal.filter(|(pin, _)| placed.signals(batch).contains(&pin.signal))
                        {
                            pull[pin.signal - placed.signals(batch).start] += beta;
                        }
                        weights.set_lane(0, &pull);
                    }
                    placed.task.add_curvature(
                        &placed.at(batch, &self.data),
                        rows,
                        weights,
                        &mut self.curvature,
                    );
                },
            );
        });
        self.curve_rigid(batch, all_duals);
        self.emit(batch, Pass::Motion, stages);
    }

    /// Starts each stage's curvature with its step's.
    fn curve_steps(
        &mut self,
        batch: Batch<'_>,
        nodes: &[Node],
        duals: &[Step],
        stages: &mut [Stage],
    ) {
        stages.iter_mut().for_each(|stage| stage.curvature.clear());
        if batch.phase.is_none() || !batch.context.tree.floating {
            return;
        }
        self.look_ahead(batch);
        T::run(
            #[inline(always)]
            || {
                let mut costate = Six::zero();
                for lane in 0..batch.len {
                    let mut own = std::array::from_fn(|i| duals[batch.first + lane].costate[i]);
                    self.add_base_pull(batch, duals, lane, &mut own);
                    costate.lin.set_lane(lane, &[own[0], own[1], own[2]].into());
                    costate.ang.set_lane(lane, &[own[3], own[4], own[5]].into());
                }
                let mut emitter = Emitter::new(batch, Pass::Motion, stages);
                self.base_step(batch, batch.kick_and_drift()).curve(
                    batch.layout.nv,
                    &gap_slope(nodes),
                    costate,
                    #[inline(always)]
                    |i, j, value| emitter.push(i, j, value),
                );
                emitter.flush();
            },
        );
    }

    fn curve_next_pass(&mut self, batch: Batch<'_>, done: Pass, next: Pass, stages: &mut [Stage]) {
        if batch.is_impact() {
            self.emit(batch, done, stages);
            self.next_pass(batch, next);
        }
    }

    fn emit(&mut self, batch: Batch<'_>, pass: Pass, stages: &mut [Stage]) {
        T::run(
            #[inline(always)]
            || {
                let mut emitter = Emitter::new(batch, pass, stages);
                self.curvature
                    .finish(&batch.context.tree, &self.data, &mut emitter);
                emitter.flush();
                self.curvature.clear();
            },
        );
    }

    /// Leaves the multipliers in `rows`.
    fn curve_torques(&mut self, batch: Batch<'_>, duals: &[Step], stages: &mut [Stage]) {
        let Batch {
            context,
            layout,
            holds,
            ..
        } = batch;
        T::run(
            #[inline(always)]
            || {
                let by_torque = &mut self.landing;
                gather(batch.len, |lane| &duals[lane].multiplier, &mut self.rows);
                gather(
                    batch.len,
                    |lane| &duals[lane].signals[layout.shape.first_output()..][..layout.motors],
                    by_torque,
                );
                let mut lists = [self.rows.iter(), by_torque.iter()];
                for (column, mu) in self.tau[..layout.nv].iter_mut().enumerate() {
                    *mu = lists[usize::from(batch.is_driven(column))]
                        .next()
                        .copied()
                        .unwrap_or(*mu);
                }
                let (forces, emit) = (
                    &self.signals[layout.contact_forces()],
                    &mut Emitter::new(batch, Pass::Motion, stages),
                );
                self.curvature.add_torques(
                    &context.tree,
                    (holds, forces),
                    &self.data,
                    &self.tau,
                    emit,
                );
                emit.flush();
            },
        );
    }

    fn curve_contacts(&mut self, batch: Batch<'_>) {
        T::run(
            #[inline(always)]
            || {
                for hold in batch.holds.iter().filter(|hold| !hold.rigid) {
                    let gamma = Six::from_slice(
                        &self.rows[batch.layout.first_contact_row()..][hold.rows()],
                    );
                    self.curvature.add_contact(
                        &batch.context.tree,
                        hold,
                        &self.data,
                        self.data.rotation(&hold.site).globalize(gamma),
                    );
                }
            },
        );
    }
}
