//! The linear-quadratic model of the problem at the iterate, and its solution.

use std::ops::Range;
use std::time::Instant;

use nalgebra::DMatrix;

use super::iterate::Iterate;
use super::pins::Pull;
use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Factorization, Node, Settings, Size, Timing, Transcription};
use crate::lq::{Failure, Method, Pass, Riccati, Softness, Stage, Step, feedback_gains};
use crate::matrix::{Pivoting, add_scaled, dot, largest, refill, zeros};
use crate::parallel::{Share, even_shares, for_each, reduce, share_out, sum_over};

pub(super) struct Model {
    pub stages: Vec<Stage>,
    pub riccati: Riccati,
    /// The direction, with the multipliers that it leads to.
    pub steps: Vec<Step>,
    /// The gradient of the cost by each node's signals, without bounds.
    pub slopes: Vec<Vec<f64>>,
    /// The same gradient by the state and the control alone.
    pulled: Vec<Vec<f64>>,
    /// The last multiplier β of a priced endpoint. Since ½ρ‖r‖² = βᵀr + ½ρ‖r − β/ρ‖² + constant, the
    /// passes need find only its change, and their rounding is that much smaller.
    pull: Vec<f64>,
    chunks: Vec<Chunk>,
    pub timing: Timing,
}

/// One thread's nodes.
struct Chunk {
    nodes: Range<usize>,
    /// Each has room for a node's signals or rows.
    spare: [Vec<f64>; 2],
    result: f64,
}

impl Share for Chunk {
    fn nodes(&self) -> usize {
        self.nodes.len()
    }
}

/// The largest change of a position.
pub(super) fn reach(problem: &dyn Transcription, steps: &[Step]) -> f64 {
    let capped = problem.capped();
    let job = |_, steps: &[Step]| {
        let changes = steps.iter().map(|step| &step.signals[capped.clone()]);
        changes.map(largest).fold(0.0, f64::max)
    };
    reduce(problem.threads(), 0..steps.len(), steps, &job, f64::max)
}

/// δᵀHδ for the costs' Gauss-Newton Hessian.
pub(super) fn size(problem: &dyn Transcription, steps: &[Step]) -> f64 {
    sum_over(problem.threads(), steps.len(), |k| {
        problem.terms(k).curvature(&steps[k].signals)
    })
}

fn damp(stage: &mut Stage, positions: usize, damping: f64) {
    let (nx, outputs) = (stage.shape.nx, stage.shape.first_output());
    for (range, share) in [
        (0..positions, 1.0),
        (positions..nx, TUNING.state_damping),
        (nx..outputs, TUNING.control_damping),
    ] {
        (stage.weights[range].iter_mut()).for_each(|weight| *weight += share * damping);
    }
}

/// The largest magnitude, or infinity if a number is not finite.
fn worst(values: &[f64]) -> f64 {
    match dot(values, values).is_finite() {
        true => largest(values),
        false => f64::INFINITY,
    }
}

impl Model {
    pub fn new(
        problem: &dyn Transcription,
        rooms: &[Size],
        settings: &Settings,
        threads: usize,
    ) -> Self {
        let stage = |room: &Size| {
            let mut stage = problem.stage(room.shape);
            stage.reserve(room.entries, room.curvature);
            stage
        };
        let stages: Vec<_> = rooms.iter().map(stage).collect();
        let method = match settings.factorization {
            Factorization::NullQr => Method::Nullspace(Pivoting::Qr),
            Factorization::NullLu => Method::Nullspace(Pivoting::Lu),
            Factorization::Schur => Method::Schur,
        };
        let segments =
            (settings.segments).unwrap_or(threads.min(rooms.len() / TUNING.nodes_per_segment));
        let lists = || {
            rooms
                .iter()
                .map(|room| zeros(room.shape.signals()))
                .collect()
        };
        let lengths = rooms
            .iter()
            .map(|room| room.shape.signals().max(room.shape.nh));
        let (most, mut end) = (lengths.max().unwrap_or(0), 0);
        let chunks = even_shares(rooms.len(), threads).map(|len| {
            end += len;
            Chunk {
                nodes: end - len..end,
                spare: std::array::from_fn(|_| zeros(most)),
                result: 0.0,
            }
        });
        Self {
            riccati: Riccati::new(&stages, method, segments, threads),
            stages,
            steps: rooms.iter().map(|room| Step::new(room.shape)).collect(),
            slopes: lists(),
            pulled: lists(),
            pull: zeros(rooms[rooms.len() - 1].shape.nh),
            chunks: chunks.collect(),
            timing: Timing::default(),
        }
    }

    pub fn reshape(&mut self, problem: &dyn Transcription) {
        for (k, stage) in self.stages.iter_mut().enumerate() {
            let shape = problem.size(k).shape;
            stage.reshape(shape, |spans| problem.mark_spans(k, spans));
            self.steps[k].reshape(shape);
            refill(&mut self.slopes[k], shape.signals());
            refill(&mut self.pulled[k], shape.signals());
        }
        self.riccati.reshape(&self.stages);
    }

    /// Finds the Jacobians.
    pub fn linearize(&mut self, problem: &mut dyn Transcription, nodes: &[Node]) {
        let began = Instant::now();
        problem.linearize(nodes, &mut self.stages);
        self.timing.dynamics += began.elapsed();
    }

    /// Finds their nullspaces.
    pub fn find_bases(&mut self, aim: Aim) {
        let began = Instant::now();
        let softness = Softness {
            weak: TUNING.weak_row,
            price: TUNING.row_price * aim.price().unwrap_or(0.0),
        };
        self.riccati.find_bases(&self.stages, softness);
        self.timing.nullspaces += began.elapsed();
    }

    /// Whether any node's control leaves some of its rows.
    pub fn leaves_rows(&self) -> bool {
        let mut stages = self.stages.iter().enumerate();
        stages.any(|(k, stage)| self.riccati.leaves_rows(k, stage).is_some())
    }

    /// The part of node `k`'s `rows` that its control removes and, if they are soft, the part that it leaves.
    pub fn split<'a>(&'a mut self, k: usize, rows: &'a [f64]) -> (&'a [f64], &'a [f64]) {
        let Some(is_soft) = self.riccati.leaves_rows(k, &self.stages[k]) else {
            return (rows, &[]);
        };
        let [removed, left] = &mut self.chunks[0].spare;
        let (removed, left) = (&mut removed[..rows.len()], &mut left[..rows.len()]);
        left.copy_from_slice(rows);
        self.riccati.keep_leftover(k, &self.stages[k], left);
        removed.copy_from_slice(rows);
        add_scaled(removed, -1.0, left);
        (removed, if is_soft { left } else { &[] })
    }

    /// The direction's change of the endpoint's rows.
    pub fn endpoint_change(&mut self) -> &[f64] {
        let (last, change) = (
            self.stages.len() - 1,
            &mut self.chunks[0].spare[0][..self.pull.len()],
        );
        change.fill(0.0);
        self.stages[last].add_row_change(1.0, &self.steps[last].signals, change);
        change
    }

    /// The direction's change of Σ ξᵀ gap + γᵀ h.
    pub fn error_slope(&mut self) -> f64 {
        let mut slope = 0.0;
        for (k, (stage, step)) in self
            .stages
            .iter()
            .zip(&self.steps)
            .enumerate()
            .filter(|(_, (stage, _))| stage.shape.next > 0)
        {
            slope -= dot(&stage.gap, &step.costate);
            if self.riccati.leaves_rows(k, stage).is_none() {
                slope -= dot(&stage.h, &step.multiplier);
                continue;
            }
            let change = &mut self.chunks[0].spare[0][..stage.shape.nh];
            change.fill(0.0);
            stage.add_row_change(1.0, &step.signals, change);
            slope += dot(change, &step.multiplier);
        }
        slope
    }

    /// Sets every stage's Gauss-Newton Hessian and residuals.
    pub fn expand(
        &mut self,
        problem: &dyn Transcription,
        iterate: &mut Iterate,
        aim: Aim,
        damping: f64,
    ) {
        iterate.barrier.weigh(iterate.scale);
        iterate.pins.weigh(
            problem,
            &iterate.nodes,
            aim,
            iterate.measure.astray,
            iterate.scale,
        );
        let Iterate {
            nodes,
            barrier,
            pins,
            ..
        } = &*iterate;
        let expand = |k: usize, stage: &mut Stage, slope: &mut [f64], pulled: &mut [f64]| {
            problem.terms(k).expand(&nodes[k].signals, slope, stage);
            stage.gap.copy_from_slice(&nodes[k].gap);
            stage.h.copy_from_slice(&nodes[k].rows);
            if matches!(aim, Aim::Physical(_)) {
                slope.fill(0.0);
                if stage.shape.next == 0 {
                    stage.h.fill(0.0);
                }
            }
            let (by_x, by_u) = pulled.split_at_mut(stage.shape.nx);
            stage.pull_back(slope, &[], by_x, by_u);

            if damping > 0.0 {
                damp(stage, problem.capped().end, damping);
            }
            barrier.stiffen(problem, k, stage);
            pins.stiffen(problem, k, stage);
        };
        let began = Instant::now();
        let lists = (
            &mut self.stages[..],
            (&mut self.slopes[..], &mut self.pulled[..]),
        );
        share_out(
            self.chunks.len() > 1,
            &mut self.chunks,
            lists,
            &|chunk, lists| {
                let (stages, (slopes, pulled)) = lists;
                for (i, k) in chunk.nodes.clone().enumerate() {
                    expand(k, &mut stages[i], &mut slopes[i], &mut pulled[i]);
                }
            },
        );
        self.pull.fill(0.0);
        if let (Aim::Priced(price), true, Some(last)) =
            (aim, iterate.has_duals, self.stages.last_mut())
        {
            self.pull.copy_from_slice(iterate.endpoint_multiplier());
            add_scaled(&mut last.h, -price.recip(), &self.pull);
        }
        self.timing.hessians += began.elapsed();
    }

    /// Finds the part of the Hessian that Gauss-Newton leaves out. Needs `expand`.
    pub fn curve(&mut self, problem: &mut dyn Transcription, iterate: &mut Iterate) {
        let (began, barrier) = (Instant::now(), &iterate.barrier);
        for_each(problem.threads(), &mut iterate.duals, |k, dual| {
            dual.signals.copy_from_slice(&self.slopes[k]);
            barrier.push(problem, k, &barrier.dual, &mut dual.signals);
            iterate.pins.push(problem, k, Pull::Last, &mut dual.signals);
        });
        problem.curve(&iterate.nodes, &iterate.duals, &mut self.stages);
        self.timing.hessians += began.elapsed();
    }

    /// The paper's two passes. `stiffness` is as much of the endpoint's price as V_xx should bear.
    pub fn factorize(&mut self, exact: bool, aim: Aim, stiffness: f64) -> Result<(), Failure> {
        (self.riccati.stiffness, self.riccati.compliance) = match aim.price() {
            None => (stiffness, 0.0),
            Some(price) if price < 2.0 * stiffness => (price, f64::INFINITY),
            Some(price) => (stiffness, (price - stiffness).recip()),
        };
        let outcome = self.riccati.factorize(&self.stages, f64::from(exact));
        let [riccati, endpoint, critical_path] = self.riccati.times;
        self.timing.riccati += riccati;
        self.timing.endpoint += endpoint;
        self.timing.critical_path += critical_path;
        if outcome.is_ok() {
            self.timing.riccati_flops += self.riccati.flops;
        }
        outcome
    }

    /// Solves for the forces that the barrier has been aimed at.
    pub fn solve(&mut self, problem: &dyn Transcription, iterate: &mut Iterate, pass: Pass) {
        let Iterate { barrier, pins, .. } = iterate;
        let began = Instant::now();
        for_each(problem.threads(), &mut self.stages, |k, stage| {
            stage.gradient.copy_from_slice(&self.pulled[k]);
            barrier.push(problem, k, &barrier.force, &mut stage.gradient);
            pins.push(problem, k, Pull::Force, &mut stage.gradient);
        });
        let last = self.stages.len() - 1;
        let Stage { hx, gradient, .. } = &mut self.stages[last];
        hx.apply_transposed(1.0, &self.pull, gradient);
        self.riccati.solve(&self.stages, pass, &mut self.steps);
        iterate.barrier.project(problem, &self.steps);
        self.timing.direction += began.elapsed();
        add_scaled(&mut self.steps[last].multiplier, 1.0, &self.pull);
        iterate.barrier.follow();
        iterate.pins.follow(problem, &self.steps);
    }

    /// The largest entry of the Lagrangian's gradient at the iterate, with the direction's
    /// multipliers. It is formed from the Jacobians, so damping cannot hide any of it.
    pub fn stationarity(&mut self, problem: &dyn Transcription, iterate: &Iterate) -> f64 {
        let Iterate { barrier, pins, .. } = iterate;
        let (began, steps, pulled) = (Instant::now(), &self.steps, &self.pulled);
        let at_node = |k: usize, stage: &Stage, [by_signal, both]: &mut [Vec<f64>; 2]| {
            let (step, shape) = (&steps[k], stage.shape);
            let (by_signal, both) = (
                &mut by_signal[..shape.signals()],
                &mut both[..shape.first_output()],
            );
            let (by_x, by_u) = both.split_at_mut(shape.nx);
            by_signal.copy_from_slice(&pulled[k]);
            barrier.push(problem, k, &barrier.next_dual, by_signal);
            pins.push(problem, k, Pull::Next, by_signal);
            stage.pull_back(by_signal, &step.multiplier, by_x, by_u);
            stage.transition.pull(&step.costate, by_x, by_u);
            if k == 0 {
                return worst(by_u);
            }
            add_scaled(by_x, -1.0, &steps[k - 1].costate);
            worst(both)
        };
        share_out(
            self.chunks.len() > 1,
            &mut self.chunks,
            &self.stages[..],
            &|chunk, stages| {
                let nodes = chunk.nodes.clone().zip(stages);
                let parts = nodes.map(|(k, stage)| at_node(k, stage, &mut chunk.spare));
                chunk.result = parts.fold(0.0, f64::max);
            },
        );
        self.timing.direction += began.elapsed();
        let parts = self.chunks.iter().map(|chunk| chunk.result);
        parts.fold(barrier.residual(), f64::max)
    }

    /// For each node, the derivative of its signals by its state at the iterate: from the exact
    /// Hessian where that is convex, else from Gauss-Newton's.
    pub fn sensitivities(
        &mut self,
        problem: &mut dyn Transcription,
        iterate: &mut Iterate,
    ) -> Vec<DMatrix<f64>> {
        problem.linearize(&iterate.nodes, &mut self.stages);
        self.expand(
            problem,
            iterate,
            Aim::Exact,
            TUNING.gain_damping * iterate.scale,
        );
        self.curve(problem, iterate);
        let with = |blend, share: f64| feedback_gains(&self.stages, blend, share * iterate.scale);
        with(1.0, TUNING.stiffness)
            .or_else(|_| with(1.0, TUNING.exact_stiffness))
            .or_else(|_| with(0.0, TUNING.stiffness))
            .unwrap_or_default()
    }
}
