//! The search direction: a convex model of the problem at the iterate, and its solution.

use std::time::Instant;

use nalgebra::DMatrix;

use super::regularization::Attempt;
use super::search::STEP_CAP;
use super::{Hessian, Rollout, Solver, Status, Transcription};
use crate::lq::{Failure, Stage, Step, feedback_gains};
use crate::matrix::largest;
use crate::parallel::share_out;

/// The damping of other states and of controls, as shares of that of positions. Forces are large
/// numbers that cost little, so controls get only enough to keep the model definite.
const STATE_DAMPING: f64 = 1e-2;
const CONTROL_DAMPING: f64 = 1e-7;
/// The endpoint's ρ over the multipliers' size. It evens out the endpoint's Schur complement, so
/// that rows which nearly depend on each other keep their rank.
const STIFFNESS: f64 = 1e4;
/// The exact Hessian need be convex only where the endpoint holds, and ρ must make up the rest.
const EXACT_STIFFNESS: f64 = 1e8;
/// A simulation under feedback would be thrown about by the gains of a stiff endpoint, and a first
/// iteration has no multipliers to go by.
const SOFT_STIFFNESS: f64 = 1.0;

/// One interior-point step an iteration closes in only linearly on a bound that is barely active.
/// So near the end, `exact` takes up to this many on each model, which keeps Newton's rate.
const REFINEMENTS: usize = 12;
const REFINING_REACH: f64 = 0.02;

/// A direction, beside the `steps` that hold it.
pub(super) struct Direction {
    pub attempt: Attempt,
    /// The largest change of a position in a full step.
    pub reach: f64,
    /// The longest steps that the slacks and their multipliers allow.
    pub lengths: (f64, f64),
}

/// The largest change of a position.
pub(super) fn reach(problem: &dyn Transcription, steps: &[Step]) -> f64 {
    steps
        .iter()
        .map(|step| largest(&step.signals[problem.capped()]))
        .fold(0.0, f64::max)
}

/// δᵀHδ for the costs' Gauss-Newton Hessian.
pub(super) fn size(problem: &dyn Transcription, steps: &[Step]) -> f64 {
    steps
        .iter()
        .enumerate()
        .map(|(k, step)| problem.terms(k).curvature(&step.signals))
        .sum()
}

fn damp(stage: &mut Stage, positions: usize, damping: f64) {
    let (nx, outputs) = (stage.shape.nx, stage.shape.first_output());
    for (range, share) in [
        (0..positions, 1.0),
        (positions..nx, STATE_DAMPING),
        (nx..outputs, CONTROL_DAMPING),
    ] {
        stage.weights[range]
            .iter_mut()
            .for_each(|weight| *weight += share * damping);
    }
}

impl Solver {
    pub(super) fn linearize(&mut self, problem: &mut dyn Transcription) {
        let began = Instant::now();
        problem.linearize(&self.nodes, &mut self.stages);
        let between = Instant::now();
        self.riccati.find_bases(&self.stages);
        self.timing.dynamics += between - began;
        self.timing.nullspaces += between.elapsed();
    }

    /// Leaves the direction in `steps`. `price` is ρ while the endpoint is a cost.
    pub(super) fn find_direction(
        &mut self,
        problem: &mut dyn Transcription,
        price: Option<f64>,
    ) -> Result<Direction, Status> {
        let mut attempt = self
            .regularization
            .first_attempt(self.settings.hessian, self.has_duals && !self.restoring);
        let (mut curved, mut centred) = (false, false);
        let mut refinements = if self.settings.hessian == Hessian::Exact {
            REFINEMENTS
        } else {
            0
        };
        loop {
            self.expand(problem, attempt.damping);
            if attempt.exact && !std::mem::replace(&mut curved, true) {
                self.curve(problem);
            }
            match self.factorize(attempt, price) {
                Err(Failure::DependentRows) => return Err(Status::DependentRows),
                Err(Failure::NotConvex) => {}
                Ok(()) => {
                    let began = Instant::now();
                    let lengths = self.solve_model(problem, !centred);
                    self.timing.direction += began.elapsed();
                    let Some(lengths) = lengths else {
                        centred = true;
                        continue;
                    };
                    let reach = reach(problem, &self.steps);
                    if attempt.exact
                        && refinements > 0
                        && reach < REFINING_REACH
                        && !self.is_barrier_spent(lengths.0)
                    {
                        self.barrier.advance(lengths.0, lengths.1);
                        (refinements, centred) = (refinements - 1, true);
                        continue;
                    }
                    // A model that is only just convex sends the step far along its flattest direction.
                    if size(problem, &self.steps).is_finite()
                        && !(attempt.exact && reach > 2.0 * STEP_CAP)
                    {
                        return Ok(Direction {
                            attempt,
                            reach,
                            lengths,
                        });
                    }
                }
            }
            attempt = self.regularization.retry(attempt).ok_or(Status::Stalled)?;
        }
    }

    /// Sets every stage's Gauss-Newton Hessian and residuals.
    fn expand(&mut self, problem: &dyn Transcription, damping: f64) {
        let began = Instant::now();
        self.barrier.weigh();
        let Self {
            stages,
            nodes,
            slopes,
            pulled,
            barrier,
            chunks,
            restoring,
            ..
        } = self;
        let lists = (&mut stages[..], (&mut slopes[..], &mut pulled[..]));
        share_out(chunks.len() > 1, chunks, lists, &|chunk,
                                                     (
            stages,
            (slopes, pulled),
        )| {
            for ((k, stage), (slope, pulled)) in chunk
                .nodes
                .clone()
                .zip(stages)
                .zip(slopes.iter_mut().zip(pulled))
            {
                problem.terms(k).expand(&nodes[k].signals, slope, stage);
                stage.gap.copy_from_slice(&nodes[k].gap);
                stage.h.copy_from_slice(&nodes[k].rows);
                if *restoring {
                    slope.fill(0.0);
                    if stage.shape.next == 0 {
                        stage.h.fill(0.0);
                    }
                }
                let (by_x, by_u) = pulled.split_at_mut(stage.shape.nx);
                stage.pull_back(slope, by_x, by_u);
                if damping > 0.0 {
                    damp(stage, problem.capped().end, damping);
                }
                barrier.stiffen(problem, k, stage);
            }
        });
        self.timing.hessians += began.elapsed();
    }

    fn curve(&mut self, problem: &mut dyn Transcription) {
        let began = Instant::now();
        for (k, dual) in self.duals.iter_mut().enumerate() {
            dual.signals.copy_from_slice(&self.slopes[k]);
            self.barrier
                .push(problem, k, &self.barrier.dual, &mut dual.signals);
        }
        problem.curve(&self.nodes, &self.duals, &mut self.stages);
        self.timing.hessians += began.elapsed();
    }

    fn factorize(&mut self, attempt: Attempt, price: Option<f64>) -> Result<(), Failure> {
        let share = match self.settings.rollout {
            _ if attempt.exact => EXACT_STIFFNESS,
            Rollout::Multiple if self.has_duals => STIFFNESS,
            _ => SOFT_STIFFNESS,
        };
        (self.riccati.enforced, self.riccati.stiffness) = (
            price.is_none(),
            price.unwrap_or(share * self.regularization.scale),
        );
        let outcome = self
            .riccati
            .factorize(&self.stages, f64::from(attempt.exact));
        let [riccati, endpoint, critical_path] = self.riccati.times;
        self.timing.riccati += riccati;
        self.timing.endpoint += endpoint;
        self.timing.critical_path += critical_path;
        if outcome.is_ok() {
            self.timing.riccati_flops += self.riccati.flops(&self.stages);
        }
        outcome
    }

    /// For each node, the derivative of its signals by its state at the iterate: from the exact
    /// Hessian where that is convex, else from Gauss-Newton's. Empty before the first iteration.
    pub fn sensitivities(&mut self, problem: &mut dyn Transcription) -> Vec<DMatrix<f64>> {
        if !self.has_duals {
            return Vec::new();
        }
        self.return_to_result();
        problem.linearize(&self.nodes, &mut self.stages);
        self.expand(problem, 1e-12 * self.regularization.scale);
        self.curve(problem);
        let with = |blend, share: f64| {
            feedback_gains(&self.stages, blend, share * self.regularization.scale)
        };
        with(1.0, STIFFNESS)
            .or_else(|_| with(1.0, EXACT_STIFFNESS))
            .or_else(|_| with(0.0, STIFFNESS))
            .unwrap_or_default()
    }
}
