//! The point that the solver is at, with its slacks and multipliers.

use super::barrier::{Barrier, Duals};
use super::measure::Measure;
use super::pins::Pins;
use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Node, Size, Transcription};
use crate::lq::Step;
use crate::matrix::{largest, norm};
use crate::parallel::reduce;
use crate::simd::Isa;

pub(super) struct Iterate {
    pub nodes: Vec<Node>,
    pub measure: Measure,
    pub barrier: Barrier,
    pub pins: Pins,
    /// The multipliers of the last direction, which weigh the curvature.
    pub duals: Vec<Step>,
    /// Whether those and the barrier's multipliers are an earlier iteration's.
    pub has_duals: bool,
    /// 1, or less for a problem whose weights are all tiny.
    pub unit: f64,
    /// The multipliers' size, against which gradients and dampings are judged.
    pub scale: f64,
    /// The largest multiplier of a row.
    pub multiplier: f64,
    /// The largest offset of a stagewise row: see [`Transcription::absorb`].
    pub offset: f64,
}

fn larger(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}

impl Iterate {
    pub fn new(isa: Isa, nodes: Vec<Node>, rooms: &[Size]) -> Self {
        Self {
            nodes,
            measure: Measure::default(),
            barrier: Barrier::new(isa, rooms),
            pins: Pins::new(rooms),
            duals: rooms.iter().map(|room| Step::new(room.shape)).collect(),
            has_duals: false,
            unit: 1.0,
            scale: 1.0,
            multiplier: 0.0,
            offset: 0.0,
        }
    }

    /// Takes the problem's shapes, after dropping the first `shift` steps. The steps that come in at
    /// the end start at the last state. A node of a new shape keeps only its state.
    pub fn reshape(&mut self, problem: &dyn Transcription, shift: usize) {
        let steps = self.nodes.len() - 1;
        self.nodes[..steps].rotate_left(shift);
        self.duals[..steps].rotate_left(shift);
        let (running, last) = self.nodes.split_at_mut(steps);
        for node in &mut running[steps - shift..] {
            let nx = node.gap.len();
            node.signals[..nx].copy_from_slice(&last[0].signals[..nx]);
            node.signals.truncate(nx);
            node.anchor.copy_from_slice(&last[0].anchor);
        }
        for (k, (node, dual)) in self.nodes.iter_mut().zip(&mut self.duals).enumerate() {
            let shape = problem.size(k).shape;
            if (node.signals.len(), node.rows.len()) != (shape.signals(), shape.nh) {
                node.reshape(shape);
                dual.reshape(shape);
            }
        }
        self.barrier.reshape(problem, shift);
        self.pins.reshape(problem, shift);
    }

    /// Evaluates the nodes as a solve's first iterate. `tolerance` is the solve's.
    pub fn start(&mut self, problem: &mut dyn Transcription, tolerance: f64) {
        self.offset = problem.absorb(&self.nodes, 0.0);
        problem.evaluate(&mut self.nodes);
        self.measure = Measure::of(problem, &self.nodes, &mut self.barrier, None);
        let weights = (0..self.nodes.len()).map(|k| problem.terms(k).heaviest());
        self.unit = match weights.fold(0.0, f64::max) {
            0.0 => 1.0,
            heaviest => (heaviest / TUNING.usual_weight).min(1.0),
        };
        if !self.has_duals {
            self.pins.forget();
            self.scale = self.unit;
        }
        let (duals, gap) = match (self.has_duals, self.measure.is_feasible()) {
            (true, _) => (Duals::Kept, TUNING.warm_gap),
            (false, true) => (Duals::Inferred(self.least_gap(tolerance)), TUNING.warm_gap),
            (false, false) => (Duals::Unknown, TUNING.cold_gap),
        };
        self.barrier.start(problem, duals, gap * self.unit);
    }

    /// Lets the stagewise rows take up the endpoint's miss, once, and says whether they did.
    pub fn absorb(&mut self, problem: &mut dyn Transcription, tolerance: f64) -> bool {
        if self.offset > 0.0 {
            return false;
        }
        self.offset = problem.absorb(&self.nodes, TUNING.absorbed * tolerance.min(1e-6));
        if self.offset > 0.0 {
            problem.evaluate(&mut self.nodes);
            self.measure = Measure::of(problem, &self.nodes, &mut self.barrier, None);
            self.barrier.reseat();
        }
        self.offset > 0.0
    }

    /// Drops the multipliers in mid-solve, and starts the barrier anew at this gap.
    pub fn forget(&mut self, problem: &dyn Transcription, gap: f64) {
        (self.has_duals, self.scale) = (false, self.unit);
        self.pins.forget();
        self.barrier.measure(problem, &self.nodes);
        self.barrier.start(problem, Duals::Unknown, gap * self.unit);
    }

    /// Takes a direction's multipliers.
    pub fn take_duals(&mut self, threads: usize, steps: &[Step], aim: Aim) {
        let job = |_, (duals, steps): (&mut [Step], &[Step])| {
            let mut most = [0.0_f64; 2];
            for (dual, step) in duals.iter_mut().zip(steps) {
                dual.costate.copy_from_slice(&step.costate);
                dual.multiplier.copy_from_slice(&step.multiplier);
                most = larger(most, [norm(&step.multiplier), largest(&step.costate)]);
            }
            most
        };
        let lists = (&mut self.duals[..], steps);
        let [of_rows, costates] = reduce(threads, 0..steps.len(), lists, &job, larger);
        // Until they have a price, pins that depend on each other have multipliers that cancel.
        let of_pins = self.pins.accept();
        self.multiplier = of_rows.max(if aim == Aim::Exact { 0.0 } else { of_pins });
        self.has_duals = true;
        self.scale = costates
            .min(TUNING.most_scale * (self.measure.cost + self.measure.worth(aim)))
            .max(TUNING.least_scale * self.unit);
    }

    /// The gap that the barrier falls to in a solve of this tolerance.
    pub fn least_gap(&self, tolerance: f64) -> f64 {
        let share = (TUNING.floor_factor * tolerance).min(TUNING.floor_share);
        (share * tolerance).max(TUNING.least_floor) * self.scale.min(1.0)
    }

    pub fn endpoint_rows(&self) -> &[f64] {
        &self.nodes[self.nodes.len() - 1].rows
    }

    pub fn endpoint_multiplier(&self) -> &[f64] {
        &self.duals[self.duals.len() - 1].multiplier
    }
}
