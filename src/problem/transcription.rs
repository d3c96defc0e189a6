//! A robot's problem as the solver sees it, with forward or inverse dynamics.
//!
//! Inverse dynamics decides (a, λ) under the rows h. Forward dynamics decides the efforts, and
//! solves h = 0 for (a, λ) at every evaluation. Both are linearized through the inverse dynamics:
//! where h = 0, eliminating those rows gives exactly the Newton step in the efforts, without ever
//! forming M⁻¹ ∂τ/∂x.

use super::batch::{Kernel, kernel};
use super::clearance::{Clearance, SLOTS};
use super::context::Context;
use super::creep::Creep;
use super::integrator;
use super::task::Task;
use crate::lq::{Integrator, Shape, Stage, Step, Transition};
use crate::matrix::Span;
use crate::parallel::{Share, even_shares, share_out};
use crate::simd::Isa;
use crate::solver::{Node, Size, Terms, Transcription};

pub(super) struct RobotTranscription {
    pub context: Context,
    /// Whether the efforts are the decision.
    pub forward: bool,
    /// Where collisions count.
    pub clearance: Option<Clearance>,
    creep: Creep,
    isa: Isa,
    crews: Vec<Crew>,
    /// For one node at a time.
    single: Box<dyn Kernel>,
}

/// One thread's batches.
struct Crew {
    kernel: Box<dyn Kernel>,
    first: usize,
    lengths: Vec<usize>,
}

impl Share for Crew {
    fn nodes(&self) -> usize {
        self.lengths.iter().sum()
    }
}

impl Crew {
    /// Calls `job` with each batch's first node, and its range among the crew's nodes.
    fn for_each(&mut self, mut job: impl FnMut(&mut dyn Kernel, usize, std::ops::Range<usize>)) {
        let mut at = 0;
        for &len in &self.lengths {
            job(&mut *self.kernel, self.first + at, at..at + len);
            at += len;
        }
    }
}

/// For `nodes` that start at node `k`.
fn measure_gap(context: &Context, k: usize, nodes: &mut [Node]) {
    if let [node, next, ..] = nodes {
        integrator::measure_gap(&context.problem.phases[context.phase_of[k]], node, next);
    }
}

impl RobotTranscription {
    pub fn new(context: Context, forward: bool, isa: Isa, threads: usize) -> Self {
        let crew = |_| Crew {
            kernel: kernel(isa, &context),
            first: 0,
            lengths: Vec::with_capacity(context.phase_of.len()),
        };
        let geometry = context
            .problem
            .scene
            .geometry
            .as_ref()
            .filter(|_| context.problem.limits.collisions);
        let mut transcription = Self {
            clearance: geometry.map(|geometry| Clearance::new(&context, geometry)),
            crews: (0..threads).map(crew).collect(),
            creep: Creep::new(&context.problem.robot),
            single: kernel(Isa::Scalar, &context),
            context,
            forward,
            isa,
        };
        transcription.rebatch();
        transcription
    }

    /// Cuts the horizon into batches of like nodes, and shares those among the crews.
    pub fn rebatch(&mut self) {
        let (context, lanes) = (&self.context, self.crews[0].kernel.lanes());
        let kind = |phase: &usize| {
            (context.problem.phases.get(*phase)).map(|phase| (phase.impact, &phase.contacts))
        };
        let batches = || {
            let runs = context.phase_of.chunk_by(|a, b| kind(a) == kind(b));
            runs.flat_map(|run| run.chunks(lanes).map(<[usize]>::len))
        };
        let (shares, mut rest, mut first) = (
            even_shares(batches().count(), self.crews.len()),
            batches(),
            0,
        );
        for (crew, count) in self.crews.iter_mut().zip(shares) {
            crew.lengths.clear();
            crew.lengths.extend(rest.by_ref().take(count));
            crew.first = first;
            first += crew.nodes();
        }
    }
}

impl Transcription for RobotTranscription {
    fn size(&self, k: usize) -> Size {
        self.context.size(k)
    }

    fn stage(&self, room: Shape) -> Stage {
        let step = Integrator {
            kick: 0.0,
            drift: 0.0,
            base: self.context.tree.floating.then(Box::default),
        };
        let transition = match room.next {
            0 => Transition::None,
            _ => Transition::Integrator(step),
        };
        Stage::new(self.isa, room, transition)
    }

    fn threads(&self) -> usize {
        self.crews.len()
    }

    fn anchor(&self) -> &[f64] {
        match self.context.tree.floating {
            true => &[0.0, 0.0, 0.0, 1.0],
            false => &[],
        }
    }

    /// Limbs do not feel each other.
    fn mark_spans(&self, k: usize, spans: &mut [Span]) {
        let phase = self.context.phase_of[k];
        let (Context { tree, problem, .. }, layout) = (&self.context, self.context.layout(k));
        spans.fill((usize::MAX, 0));
        let mut mark = |column: usize, rows: Span| {
            spans[column] = (spans[column].0.min(rows.0), spans[column].1.max(rows.1))
        };
        let driven = (layout.base..layout.nv)
            .filter(|column| problem.robot.joints[column - layout.base].actuated);
        for (row, column) in driven.take(layout.motors).enumerate() {
            for &own in &tree.moved[column] {
                let link = &tree.links[tree.freedoms[own].link];
                for &k in link.support.iter().chain(&link.below) {
                    (0..3).for_each(|block| {
                        mark(block * layout.nv + tree.freedoms[k].column, (row, row + 1))
                    });
                }
                for hold in self.context.holds[phase]
                    .iter()
                    .filter(|hold| hold.is_below(tree, own))
                {
                    hold.rows().for_each(|force| {
                        mark(layout.contact_forces().start + force, (row, row + 1))
                    });
                }
            }
        }
        if problem.limits.collisions {
            (0..layout.shape.nx)
                .for_each(|column| mark(column, (layout.shape.ny - SLOTS, layout.shape.ny)));
        }
        for (term, row) in self.context.posed().tasks(self.context.kind(k), layout) {
            for task in Task::of(term, tree) {
                for (k, freedom) in tree.freedoms.iter().enumerate() {
                    if task
                        .link()
                        .is_none_or(|link| tree.links[link].support.contains(&k))
                    {
                        (0..2).for_each(|block| {
                            mark(
                                block * layout.nv + freedom.column,
                                (row, row + term.rows(problem, &[])),
                            )
                        });
                    }
                }
            }
        }
    }

    fn terms(&self, k: usize) -> &Terms {
        self.context.terms(k)
    }

    fn capped(&self) -> std::ops::Range<usize> {
        self.context.tree.base_size() / 2..self.context.tree.nv
    }

    fn rows_may_conflict(&self) -> bool {
        (self.context.problem.contacts.iter()).any(|contact| !contact.rigid)
    }

    fn evaluate(&mut self, nodes: &mut [Node]) {
        let (context, forward) = (&self.context, self.forward);
        share_out(
            self.crews.len() > 1,
            &mut self.crews,
            &mut *nodes,
            &|crew, nodes| {
                crew.for_each(|kernel, first, range| {
                    kernel.evaluate(context, first, &mut nodes[range], forward)
                });
                for k in 1..nodes.len() {
                    measure_gap(context, crew.first + k - 1, &mut nodes[k - 1..]);
                }
            },
        );
        for crew in &self.crews {
            if crew.first > 0 && !crew.lengths.is_empty() {
                measure_gap(context, crew.first - 1, &mut nodes[crew.first - 1..]);
            }
        }
        let Node { signals, rows, .. } = &mut nodes[nodes.len() - 1];
        (rows.iter_mut().zip(&context.goal)).for_each(|(row, pin)| *row = pin.row(signals));
        if let Some(clearance) = &mut self.clearance {
            clearance.evaluate(nodes);
        }
    }

    fn revise(&mut self, nodes: &mut [Node]) -> bool {
        (self.clearance.as_mut()).is_some_and(|clearance| clearance.revise(&self.context, nodes))
    }

    fn absorb(&mut self, nodes: &[Node], slack: f64) -> f64 {
        self.creep
            .absorb(&mut self.context, &nodes[nodes.len() - 1], slack)
    }

    fn advance(&mut self, k: usize, node: &mut Node, next: &mut Node) {
        if self.forward {
            self.single
                .evaluate(&self.context, k, std::slice::from_mut(node), true);
        }
        integrator::advance(
            &self.context.problem.phases[self.context.phase_of[k]],
            node,
            next,
        );
    }

    fn linearize(&mut self, nodes: &[Node], stages: &mut [Stage]) {
        let context = &self.context;
        share_out(
            self.crews.len() > 1,
            &mut self.crews,
            (nodes, &mut *stages),
            &|crew, (nodes, stages)| {
                crew.for_each(|kernel, first, range| {
                    kernel.linearize(context, first, &nodes[range.clone()], &mut stages[range]);
                });
            },
        );
        let Stage { jx, hx, shape, .. } = &mut stages[nodes.len() - 1];
        for (row, pin) in context.goal.iter().enumerate() {
            match pin.signal.checked_sub(shape.nx) {
                Some(output) => hx
                    .padded_row_mut(row)
                    .copy_from_slice(jx.padded_row(output)),
                None => hx[(row, pin.signal)] = 1.0,
            }
        }
        if let Some(clearance) = &mut self.clearance {
            clearance.linearize(context, nodes, stages);
        }
    }

    fn curve(&mut self, nodes: &[Node], duals: &[Step], stages: &mut [Stage]) {
        let context = &self.context;
        share_out(
            self.crews.len() > 1,
            &mut self.crews,
            (nodes, stages),
            &|crew, (nodes, stages)| {
                crew.for_each(|kernel, first, range| {
                    kernel.curve(
                        context,
                        first,
                        &nodes[range.clone()],
                        duals,
                        &mut stages[range],
                    );
                });
            },
        );
    }

    fn move_anchor(&self, node: &mut Node, length: f64, by: &[f64]) {
        integrator::turn_base(node, length, by);
    }

    fn anchor_difference(&self, from: &Node, to: &Node, difference: &mut [f64]) {
        integrator::base_turn(from, to, difference);
    }
}
