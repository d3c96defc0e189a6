//! Consecutive nodes with the same contacts, worked on at once, one in each vector lane.

mod curve;
mod evaluate;
mod linearize;
mod rigid;
mod step;

use std::ops::Range;

use super::context::Context;
use super::layout::Layout;
use super::task::{At, Task};
use super::{Phase, Term};
use crate::dynamics::kinematics::{compose_inertias, differentiate, place, propagate, weigh};
use crate::dynamics::{Curvature, Data, Forward, GRAVITY, Hold, rnea};
use crate::lq::{Stage, Step};
use crate::matrix::gather;
use crate::simd::{Isa, Lanes, MAX_LANES, dispatch};
use crate::solver::Node;
use crate::spatial::V3;
use rigid::Ahead;
pub(super) use step::CURVATURE_ENTRIES;

/// The work on a batch that starts at node `first`, whatever the lane type.
pub(super) trait Kernel: Send + Sync {
    fn lanes(&self) -> usize;
    /// Fills in outputs and rows. With `forward`, it first finds the accelerations and forces
    /// that the efforts give.
    fn evaluate(&mut self, context: &Context, first: usize, nodes: &mut [Node], forward: bool);
    fn linearize(&mut self, context: &Context, first: usize, nodes: &[Node], stages: &mut [Stage]);
    /// `duals` are the whole horizon's.
    fn curve(
        &mut self,
        context: &Context,
        first: usize,
        nodes: &[Node],
        duals: &[Step],
        stages: &mut [Stage],
    );
}

pub(super) fn kernel(isa: Isa, context: &Context) -> Box<dyn Kernel> {
    dispatch!(isa, T => Box::new(Worker::<T>::new(context)) as Box<dyn Kernel>)
}

/// A batch: its nodes' common kind, and where they are.
#[derive(Clone, Copy)]
struct Batch<'a> {
    context: &'a Context,
    first: usize,
    len: usize,
    /// The first node's. The others' differ at most in the rows of their tasks.
    layout: &'a Layout,
    /// `None` at the last node.
    phase: Option<&'a Phase>,
    holds: &'a [Hold],
}

/// Three rows of a task, in the lanes that have it.
struct Placed<'a> {
    task: Task<'a>,
    lanes: Range<usize>,
    /// Among the outputs.
    row: usize,
}

impl<'a> Batch<'a> {
    fn new(context: &'a Context, first: usize, len: usize) -> Self {
        let index = context.phase_of[first];
        let (layout, holds) = (context.layout(first), &context.holds[index]);
        Self {
            context,
            first,
            len,
            layout,
            phase: context.problem.phases.get(index),
            holds,
        }
    }

    fn is_impact(&self) -> bool {
        self.phase.is_some_and(|phase| phase.impact)
    }

    fn has_rigid(&self) -> bool {
        self.holds.iter().any(|hold| hold.rigid)
    }

    /// Lanes that have the same term in the same place share the work on it.
    fn for_each_task(self, mut work: impl FnMut(Placed<'a>)) {
        let (context, posed) = (self.context, self.context.posed());
        let kind = |lane: usize| context.kind(self.first + lane);
        let tasks = |lane: usize| posed.tasks(kind(lane), self.layout);
        let has = |lane: usize, index: usize, (term, row): (&'a Term, usize)| {
            (tasks(lane).nth(index)).is_some_and(|it| std::ptr::eq(it.0, term) && it.1 == row)
        };
        let is_like_last = |lane: usize| lane > 0 && kind(lane) == kind(lane - 1);
        let has_any = |lane: usize| context.layout(self.first + lane).shape.ny > self.layout.motors;
        for first in (0..self.len).filter(|&lane| has_any(lane) && !is_like_last(lane)) {
            tasks(first)
                .enumerate()
                .for_each(|(index, task @ (term, row))| {
                    if first > 0 && has(first - 1, index, task) {
                        return;
                    }
                    let end = (first + 1..self.len)
                        .find(|&lane| !is_like_last(lane) && !has(lane, index, task));
                    for (i, task) in Task::of(term, &context.tree).enumerate() {
                        work(Placed {
                            task,
                            lanes: first..end.unwrap_or(self.len),
                            row: row + 3 * i,
                        });
                    }
                });
        }
    }

    /// Whether the equation of motion's row `column` is a motor's torque, and not an equality.
    fn is_driven(&self, column: usize) -> bool {
        let joint = column.checked_sub(self.layout.base);
        self.layout.motors > 0
            && joint.is_some_and(|joint| self.context.problem.robot.joints[joint].actuated)
    }
}

/// What the kinematics are propagated for. A timed step needs one pass, and an impact one each.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    /// The node's own velocity and acceleration.
    Motion,
    /// At rest and without gravity, accelerating by the jump of velocity: M Δv − JᵀΛ.
    Jump,
    /// As that, accelerating by the velocity after the jump, so the contact rows are J v′.
    Landing,
}

struct Worker<T> {
    data: Data<T>,
    ahead: Ahead<T>,
    forward: Forward<T>,
    curvature: Curvature<T>,
    /// The nodes' signals, up to the motors' torques.
    signals: Vec<T>,
    configuration: Vec<T>,
    rest: Vec<T>,
    /// The velocity after an impact.
    landing: Vec<T>,
    tau: Vec<T>,
    /// The nodes' h, or their multipliers.
    rows: Vec<T>,
    /// Up to six rows of a Jacobian. They are zero between uses.
    by_x: [Vec<T>; 6],
    by_u: [Vec<T>; 6],
}

impl<T: Lanes> Worker<T> {
    #[inline(always)]
    fn new(context: &Context) -> Self {
        let (tree, most) = (&context.tree, context.largest);
        let forces = context.most_forces;
        let zero = T::zero();
        let buffer = |len: usize| vec![zero; len.next_multiple_of(MAX_LANES)];
        Self {
            data: Data::new(tree),
            ahead: Ahead::new(tree),
            forward: Forward::new(tree, forces),
            curvature: Curvature::new(tree),
            signals: buffer(most.signals()),
            configuration: buffer(tree.nv + 1 + MAX_LANES),
            rest: buffer(tree.nv),
            landing: buffer(tree.nv),
            tau: buffer(tree.nv),
            rows: buffer(most.nh.max(tree.nv)),
            by_x: std::array::from_fn(|_| buffer(most.nx)),
            by_u: std::array::from_fn(|_| buffer(most.nu)),
        }
    }

    /// Loads the nodes, and places and weighs their links.
    fn load(&mut self, batch: Batch<'_>, nodes: &[Node]) {
        T::run(
            #[inline(always)]
            || {
                let (tree, nv) = (&batch.context.tree, batch.layout.nv);
                gather(
                    nodes.len(),
                    |lane| &nodes[lane].signals[..batch.layout.efforts().end],
                    &mut self.signals,
                );
                if tree.floating {
                    gather(
                        nodes.len(),
                        |lane| &nodes[lane].anchor,
                        &mut self.configuration[3..],
                    );
                    self.configuration[..3].copy_from_slice(&self.signals[..3]);
                    self.configuration[7..=nv].copy_from_slice(&self.signals[6..nv]);
                }
                place(
                    tree,
                    if tree.floating {
                        &self.configuration
                    } else {
                        &self.signals
                    },
                    &mut self.data,
                );
                weigh(tree, &mut self.data);
            },
        );
    }

    fn propagate(&mut self, batch: Batch<'_>, pass: Pass) {
        T::run(
            #[inline(always)]
            || {
                let v = &self.signals[batch.layout.velocities()];
                let a = if batch.phase.is_some() {
                    &self.signals[batch.layout.accelerations()]
                } else {
                    &self.rest
                };
                let after = &mut self.landing;
                if pass == Pass::Landing {
                    for (i, after) in after[..v.len()].iter_mut().enumerate() {
                        *after = v[i] + a[i];
                    }
                }
                let (v, a, gravity) = match pass {
                    Pass::Motion => (v, a, GRAVITY),
                    Pass::Jump => (&self.rest[..], a, 0.0),
                    Pass::Landing => (&self.rest[..], &after[..], 0.0),
                };
                propagate(&batch.context.tree, v, a, gravity, &mut self.data);
            },
        );
    }

    /// Propagates for the equation of motion, and leaves in `tau` what the motors must supply.
    fn balance(&mut self, batch: Batch<'_>) {
        self.propagate(
            batch,
            if batch.is_impact() {
                Pass::Jump
            } else {
                Pass::Motion
            },
        );
        T::run(
            #[inline(always)]
            || {
                let (
                    Batch {
                        context, layout, ..
                    },
                    tau,
                ) = (batch, &mut self.tau);
                rnea::torques(
                    &context.tree,
                    batch.holds,
                    &self.signals[layout.contact_forces()],
                    &mut self.data,
                    tau,
                );
                let (v, a) = (
                    &self.signals[layout.velocities()],
                    &self.signals[layout.accelerations()],
                );
                for i in 0..layout.nv {
                    tau[i] = a[i].mul_add(T::splat(context.armature[i]), tau[i]);
                    if !batch.is_impact() {
                        tau[i] +=
                            v[i].mul_add(T::splat(context.damping[i]), T::splat(context.load[i]));
                    }
                }
                for (wrench, &thrust) in context.rotor_wrenches[..layout.rotors]
                    .iter()
                    .zip(&self.signals[layout.efforts()])
                {
                    for (tau, &entry) in tau.iter_mut().zip(wrench) {
                        *tau = thrust.neg_mul_add(T::splat(entry), *tau);
                    }
                }
            },
        );
    }

    fn compose(&mut self, batch: Batch<'_>) {
        T::run(
            #[inline(always)]
            || compose_inertias(&batch.context.tree, &mut self.data),
        );
    }

    /// Prepares the derivatives of the last pass, and with `forces` those of the torques too.
    fn differentiate(&mut self, batch: Batch<'_>, forces: bool) {
        T::run(
            #[inline(always)]
            || {
                differentiate(&batch.context.tree, &mut self.data);
                if forces {
                    let lambda = &self.signals[batch.layout.contact_forces()];
                    rnea::differentiate_forces(
                        &batch.context.tree,
                        batch.holds,
                        lambda,
                        &mut self.data,
                    );
                }
            },
        );
    }

    /// Loads the nodes and prepares the derivatives of their equation of motion.
    fn prepare(&mut self, batch: Batch<'_>, nodes: &[Node]) {
        self.load(batch, nodes);
        self.compose(batch);
        if batch.phase.is_some() {
            self.balance(batch);
        } else {
            self.propagate(batch, Pass::Motion);
        }
        self.differentiate(batch, batch.phase.is_some());
    }

    /// Moves an impact on to its next pass. Other nodes need none.
    fn next_pass(&mut self, batch: Batch<'_>, pass: Pass) {
        if batch.is_impact() {
            self.propagate(batch, pass);
            self.differentiate(batch, false);
        }
    }
}

impl Placed<'_> {
    #[inline(always)]
    fn at<'a, T>(&self, batch: Batch<'a>, data: &'a Data<T>) -> At<'a, T> {
        At {
            tree: &batch.context.tree,
            data,
            lanes: self.lanes.clone(),
        }
    }

    /// The task's three numbers from each lane's signals, or from their duals. Other lanes are zero.
    #[inline(always)]
    fn read<'a, T: Lanes>(&self, batch: Batch<'_>, signals: impl Fn(usize) -> &'a [f64]) -> V3<T> {
        let mut values = V3::zero();
        for lane in self.lanes.clone() {
            values.set_lane(
                lane,
                &nalgebra::Vector3::from_column_slice(&signals(lane)[self.signals(batch)]),
            );
        }
        values
    }

    fn signals(&self, batch: Batch<'_>) -> Range<usize> {
        let first = batch.layout.shape.first_output() + self.row;
        first..first + 3
    }
}

impl<T: Lanes> Kernel for Worker<T> {
    fn lanes(&self) -> usize {
        T::COUNT
    }

    fn evaluate(&mut self, context: &Context, first: usize, nodes: &mut [Node], forward: bool) {
        self.evaluate_batch(Batch::new(context, first, nodes.len()), nodes, forward);
    }

    fn linearize(&mut self, context: &Context, first: usize, nodes: &[Node], stages: &mut [Stage]) {
        self.linearize_batch(Batch::new(context, first, nodes.len()), nodes, stages);
    }

    fn curve(
        &mut self,
        context: &Context,
        first: usize,
        nodes: &[Node],
        duals: &[Step],
        stages: &mut [Stage],
    ) {
        self.curve_batch(
            Batch::new(context, first, nodes.len()),
            nodes,
            duals,
            stages,
        );
    }
}
