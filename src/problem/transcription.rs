//! A robot's problem as the solver sees it, with forward or inverse dynamics.
//!
//! Inverse dynamics decides (a, λ) under the rows h. Forward dynamics decides the efforts, and
//! solves h = 0 for (a, λ) at every evaluation. Both are linearized through the inverse dynamics:
//! where h = 0, eliminating those rows gives exactly the Newton step in the efforts, without ever
//! forming M⁻¹ ∂τ/∂x.

use super::batch::{Kernel, kernel};
use super::context::Context;
use super::integrator;
use super::task::Task;
use crate::dynamics::Curvature;
use crate::lq::{Integrator, Stage, Step, Transition};
use crate::matrix::Span;
use crate::parallel::{Share, even_shares, share_out};
use crate::simd::Isa;
use crate::solver::{Node, Terms, Transcription};

pub(super) struct RobotTranscription {
    pub context: Context,
    /// Whether the efforts are the decision.
    pub forward: bool,
    isa: Isa,
    crews: Vec<Crew>,
    /// For one node at a time.
    single: Box<dyn Kernel>,
    spare: Vec<f64>,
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

impl RobotTranscription {
    pub fn new(context: Context, forward: bool, isa: Isa, threads: usize) -> Self {
        let kernels: Vec<_> = (0..threads).map(|_| kernel(isa, &context)).collect();
        let kind = |phase: &usize| {
            context
                .problem
                .phases
                .get(*phase)
                .map(|phase| (phase.impact, &phase.contacts))
        };
        let runs = context.phase_of.chunk_by(|a, b| kind(a) == kind(b));
        let lengths: Vec<_> = runs
            .flat_map(|run| run.chunks(kernels[0].lanes()).map(<[usize]>::len))
            .collect();
        let (mut rest, mut first) = (lengths.iter().copied(), 0);
        let crews = kernels
            .into_iter()
            .zip(even_shares(lengths.len(), threads))
            .map(|(kernel, count)| {
                let crew = Crew {
                    kernel,
                    first,
                    lengths: rest.by_ref().take(count).collect(),
                };
                first += crew.nodes();
                crew
            });
        Self {
            crews: crews.collect(),
            single: kernel(Isa::Scalar, &context),
            spare: vec![0.0; context.largest.nx],
            context,
            forward,
            isa,
        }
    }

    pub fn nodes(&self) -> Vec<Node> {
        let anchor: &[f64] = if self.context.tree.floating {
            &[0.0, 0.0, 0.0, 1.0]
        } else {
            &[]
        };
        self.context
            .phase_of
            .iter()
            .map(|&phase| Node::new(self.context.layouts[phase].shape, anchor))
            .collect()
    }

    /// For each column of x and u, the outputs that can depend on it. Limbs do not feel each other.
    fn spans(&self, phase: usize) -> Vec<Span> {
        let (Context { tree, problem, .. }, layout) = (&self.context, &self.context.layouts[phase]);
        let mut spans = vec![(usize::MAX, 0); layout.shape.first_output()];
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
        for (term, row) in self.context.posed().tasks(phase, layout) {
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
        spans
    }

    /// The most entries of a node's curvature.
    pub fn curvature_capacity(context: &Context, phase: usize) -> usize {
        let passes = if context
            .problem
            .phases
            .get(phase)
            .is_some_and(|phase| phase.impact)
        {
            3
        } else {
            1
        };
        let base = if context.tree.floating {
            integrator::CURVATURE_ENTRIES
        } else {
            0
        };
        passes * Curvature::<f64>::capacity(&context.tree, &context.holds[phase]) + base
    }
}

impl Transcription for RobotTranscription {
    fn stages(&self) -> Vec<Stage> {
        let context = &self.context;
        let spans: Vec<_> = (0..context.layouts.len())
            .map(|phase| self.spans(phase))
            .collect();
        let stage = |&phase: &usize| {
            let shape = context.layouts[phase].shape;
            let base = context.tree.floating.then(Box::default);
            let step = Transition::Integrator(Integrator {
                kick: 0.0,
                drift: 0.0,
                base,
            });
            let mut stage = Stage::new(
                self.isa,
                shape,
                if shape.next == 0 {
                    Transition::None
                } else {
                    step
                },
            );
            stage.spans.clone_from(&spans[phase]);
            stage
                .curvature
                .reserve_exact(Self::curvature_capacity(context, phase));
            stage
        };
        context.phase_of.iter().map(stage).collect()
    }

    fn terms(&self, k: usize) -> &Terms {
        if k == 0 {
            &self.context.first_terms
        } else {
            &self.context.terms[self.context.phase_of[k]]
        }
    }

    fn capped(&self) -> std::ops::Range<usize> {
        self.context.tree.base_size() / 2..self.context.tree.nv
    }

    fn rows_may_conflict(&self) -> bool {
        !self.context.problem.contacts.is_empty()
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
            },
        );
        for (k, phase) in context.problem.node_phases().enumerate() {
            let (before, after) = nodes.split_at_mut(k + 1);
            integrator::measure_gap(phase, &mut before[k], &after[0], &mut self.spare);
        }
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
            (nodes, stages),
            &|crew, (nodes, stages)| {
                crew.for_each(|kernel, first, range| {
                    let (nodes, stages) = (&nodes[range.clone()], &mut stages[range]);
                    kernel.linearize(context, first, nodes, stages);
                    for ((node, stage), &phase) in
                        nodes.iter().zip(stages).zip(&context.phase_of[first..])
                    {
                        if let Transition::Integrator(jacobians) = &mut stage.transition {
                            integrator::linearize(&context.problem.phases[phase], node, jacobians);
                        }
                    }
                });
            },
        );
    }

    fn curve(&mut self, nodes: &[Node], duals: &[Step], stages: &mut [Stage]) {
        let context = &self.context;
        share_out(
            self.crews.len() > 1,
            &mut self.crews,
            ((nodes, duals), stages),
            &|crew, ((nodes, duals), stages)| {
                crew.for_each(|kernel, first, range| {
                    let (nodes, duals, stages) = (
                        &nodes[range.clone()],
                        &duals[range.clone()],
                        &mut stages[range],
                    );
                    for (k, stage) in stages.iter_mut().enumerate() {
                        stage.curvature.clear();
                        if let Some(phase) = context.problem.phases.get(context.phase_of[first + k])
                        {
                            integrator::curve(
                                phase,
                                &nodes[k],
                                &duals[k].costate,
                                &mut stage.curvature,
                            );
                        }
                    }
                    kernel.curve(context, first, nodes, duals, stages);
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
