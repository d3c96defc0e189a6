//! How good a point is: its cost, its errors, its merit and its KKT residual.

use super::{Node, Solver, Transcription};
use crate::matrix::{add_scaled, dot, largest, norm};
use crate::parallel::share_out;

/// A result is feasible within these: the endpoint's ℓ1 norm, the integrator's largest error, and
/// that of other rows and of hard bounds.
pub(super) const ENDPOINT_TOLERANCE: f64 = 5e-9;
const GAP_TOLERANCE: f64 = 5e-9;
const ROW_TOLERANCE: f64 = 3e-7;
/// Multipliers below this count as this, so that a problem that costs nothing can converge.
const LEAST_SCALE: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Measure {
    pub cost: f64,
    /// The cost without the soft bounds, which the merit takes through their multipliers.
    smooth_cost: f64,
    /// The endpoint rows' ℓ1 and ℓ2 norms.
    pub endpoint: f64,
    pub miss: f64,
    gap: f64,
    rows: f64,
    pub limits: f64,
    /// One norm of all equalities that are in force.
    pub infeasibility: f64,
}

impl Measure {
    pub fn is_finite(&self) -> bool {
        (self.cost + self.infeasibility + self.endpoint).is_finite()
    }

    pub fn dynamics(&self) -> f64 {
        self.gap.max(self.rows)
    }

    /// The largest error but the endpoint's, in units of its tolerance.
    pub fn physical_error(&self) -> f64 {
        (self.gap / GAP_TOLERANCE).max(self.rows.max(self.limits) / ROW_TOLERANCE)
    }

    pub fn is_physical(&self) -> bool {
        self.physical_error() <= 1.0
    }

    pub fn is_feasible(&self) -> bool {
        self.is_physical() && self.endpoint <= ENDPOINT_TOLERANCE
    }

    /// Whether this later point should replace `other` as the result. Feasible points rank by cost,
    /// as far as their tolerances let it be told apart, and others by their errors.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let error =
            |point: &Self| (point.physical_error() + point.endpoint / ENDPOINT_TOLERANCE).max(2.0);
        (error(self), self.cost * (1.0 - 1e-6)) <= (error(other), other.cost)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Point {
    Iterate,
    Trial,
}

impl Solver {
    /// With `projected`, stagewise rows count only as far as the control can remove them, which
    /// needs the nullspace bases.
    pub(super) fn measure(
        &mut self,
        problem: &dyn Transcription,
        point: Point,
        projected: bool,
    ) -> Measure {
        let nodes = match point {
            Point::Iterate => &self.nodes,
            Point::Trial => &self.trial,
        };
        let (mut all, mut gaps, mut rows, last) = (Measure::default(), 0.0, 0.0, nodes.len() - 1);
        for (k, node) in nodes.iter().enumerate() {
            all.smooth_cost += problem.terms(k).cost(&node.signals);
            if k < last && !node.rows.is_empty() {
                let h = &mut self.spare[..node.rows.len()];
                h.copy_from_slice(&node.rows);
                if projected {
                    self.riccati.project(k, &self.stages[k], h);
                }
                all.rows = all.rows.max(largest(h));
                rows += dot(h, h);
            }
            all.gap = all.gap.max(largest(&node.gap));
            gaps += dot(&node.gap, &node.gap);
        }
        all.endpoint = nodes[last].rows.iter().map(|row| row.abs()).sum();
        all.miss = norm(&nodes[last].rows);
        // A step shrinks every error alike to first order, so these weights decide only whose
        // curvature counts most: a centimetre at the endpoint is as ten in a gap, or ten newtons.
        let endpoint = if self.riccati.enforced {
            1e4 * all.miss * all.miss
        } else {
            0.0
        };
        all.infeasibility = (endpoint + 1e2 * gaps + 1e-2 * rows).sqrt();
        let excess = self.barrier.measure(problem, nodes);
        (all.cost, all.limits) = (all.smooth_cost + excess.cost, excess.hard);
        all
    }

    /// The merit function: the Lagrangian at the direction's multipliers. Along the direction its
    /// slope is −δᵀHδ, and it falls by half that where the model is right.
    pub(super) fn merit(&self, point: Point, measure: &Measure) -> f64 {
        let (nodes, bounds) = match point {
            Point::Iterate => (&self.nodes, self.barrier.lagrangian()),
            Point::Trial => (&self.trial, self.barrier.measured_lagrangian()),
        };
        let endpoint = if self.riccati.enforced {
            self.endpoint_term(&nodes[nodes.len() - 1].rows)
        } else {
            0.5 * self.riccati.stiffness * measure.miss * measure.miss
        };
        measure.smooth_cost + bounds + self.weighted_errors(nodes) + endpoint
    }

    /// The merit's slope along the direction.
    pub(super) fn merit_slope(&self) -> f64 {
        let cost: f64 = self
            .slopes
            .iter()
            .zip(&self.steps)
            .map(|(slope, step)| dot(slope, &step.signals))
            .sum();
        let (before, after) = (
            &self.nodes[self.nodes.len() - 1].rows,
            &self.riccati.residual,
        );
        let endpoint = if self.riccati.enforced {
            self.endpoint_term(after) - self.endpoint_term(before)
        } else {
            self.riccati.stiffness * (dot(before, after) - dot(before, before))
        };
        cost + self.barrier.slope() - self.weighted_errors(&self.nodes) + endpoint
    }

    fn endpoint_term(&self, rows: &[f64]) -> f64 {
        dot(&self.steps[self.steps.len() - 1].multiplier, rows)
    }

    /// Σ ξᵀ gap + γᵀ h
    fn weighted_errors(&self, nodes: &[Node]) -> f64 {
        let pairs = nodes[..nodes.len() - 1].iter().zip(&self.steps);
        pairs
            .map(|(node, step)| dot(&node.gap, &step.costate) + dot(&node.rows, &step.multiplier))
            .sum()
    }

    /// The size of the direction's costates, against which gradients are judged. Rows that nearly
    /// depend on each other, and damping, can make those as large as they like, so it is capped by
    /// what the objective could account for.
    pub(super) fn dual_scale(&self, now: &Measure) -> f64 {
        let price = if self.riccati.enforced {
            0.0
        } else {
            self.riccati.stiffness * now.miss
        };
        let costates = self
            .steps
            .iter()
            .map(|step| largest(&step.costate))
            .fold(0.0, f64::max);
        costates
            .min(10.0 * (now.cost + price))
            .max(LEAST_SCALE * self.unit)
    }

    /// The largest entry of the Lagrangian's gradient at the iterate, with the direction's
    /// multipliers. It is formed from the Jacobians, so damping cannot hide any of it.
    pub(super) fn stationarity(&mut self, problem: &dyn Transcription) -> f64 {
        let Self {
            stages,
            steps,
            pulled,
            barrier,
            chunks,
            ..
        } = self;
        share_out(chunks.len() > 1, chunks, &stages[..], &|chunk, stages| {
            chunk.result = 0.0;
            for (k, stage) in chunk.nodes.clone().zip(stages) {
                let ([by_signal, by_x, by_u], step) = (&mut chunk.spare, &steps[k]);
                let (by_signal, by_x, by_u) = (
                    &mut by_signal[..step.signals.len()],
                    &mut by_x[..stage.shape.nx],
                    &mut by_u[..stage.shape.nu],
                );
                by_signal.copy_from_slice(&pulled[k]);
                barrier.push(problem, k, &barrier.next_dual, by_signal);
                stage.pull_back(by_signal, by_x, by_u);
                stage.transition.pull(&step.costate, by_x, by_u);
                stage.hx.apply_transposed(1.0, &step.multiplier, by_x);
                stage.hu.apply_transposed(1.0, &step.multiplier, by_u);
                chunk.result = chunk.result.max(largest(by_u));
                if k > 0 {
                    add_scaled(by_x, -1.0, &steps[k - 1].costate);
                    chunk.result = chunk.result.max(largest(by_x));
                }
            }
        });
        chunks
            .iter()
            .map(|chunk| chunk.result)
            .fold(barrier.residual(), f64::max)
    }
}
