//! How good a point is: its cost and its errors.

use std::ops::Range;

use super::barrier::Barrier;
use super::model::Model;
use super::pricing::Aim;
use super::tuning::TUNING;
use super::{Node, Transcription};
use crate::matrix::{dot, largest, norm};
use crate::parallel::reduce;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Measure {
    pub cost: f64,
    /// The cost without the soft bounds, which the merit takes through their multipliers.
    pub smooth_cost: f64,
    /// The ℓ1 norm of the endpoint's rows, and the largest of a node's pins.
    pub endpoint: f64,
    pub waypoints: f64,
    /// The ℓ2 norm of all those rows, and of the pins alone.
    pub miss: f64,
    pub astray: f64,
    pub gap: f64,
    /// The largest stagewise row, and the largest once what no control can remove is left out.
    pub rows: f64,
    pub removable: f64,
    /// The largest of what priced rows leave, and the sum of its squares.
    pub soft: f64,
    pub soft_squares: f64,
    /// Whether the rows leave more than they may even if they depend on each other.
    pub conflict: bool,
    pub limits: f64,
    /// The sum of the weighted squares of the gaps and the removable rows.
    pub squares: f64,
}

impl Measure {
    /// A `model` tells how much of the rows the controls can remove.
    pub fn of(
        problem: &dyn Transcription,
        nodes: &[Node],
        barrier: &mut Barrier,
        model: Option<&mut Model>,
    ) -> Self {
        let (every, last) = (0..nodes.len(), nodes.len() - 1);
        let mut all = match model.filter(|model| model.leaves_rows()) {
            Some(model) => Self::sums(problem, nodes, every, Some(model)),
            None => {
                let job = |share, ()| Self::sums(problem, nodes, share, None);
                reduce(problem.threads(), every, (), &job, Self::join)
            }
        };
        all.conflict = all.rows
            > match problem.rows_may_conflict() {
                true => TUNING.conflict_tolerance,
                false => TUNING.row_tolerance,
            };
        all.endpoint = nodes[last].rows.iter().map(|row| row.abs()).sum();
        all.astray = all.astray.sqrt();
        all.miss = norm(&nodes[last].rows).hypot(all.astray);
        let excess = barrier.measure(problem, nodes);
        (all.cost, all.limits) = (all.smooth_cost + excess.cost, excess.hard);
        all
    }

    /// What some nodes add to the sums and to the largest errors.
    fn sums(
        problem: &dyn Transcription,
        nodes: &[Node],
        share: Range<usize>,
        mut model: Option<&mut Model>,
    ) -> Self {
        let (mut all, last, [_, of_gaps, of_rows]) =
            (Self::default(), nodes.len() - 1, TUNING.error_weights);
        for (k, node) in share.clone().zip(&nodes[share]) {
            let terms = problem.terms(k);
            all.smooth_cost += terms.cost(&node.signals);
            let rows = || terms.pins.iter().map(|pin| pin.row(&node.signals));
            all.waypoints = all.waypoints.max(rows().map(f64::abs).sum());
            all.astray += rows().map(|row| row * row).sum::<f64>();
            if k < last && !node.rows.is_empty() {
                let (removable, soft) = match &mut model {
                    Some(model) => model.split(k, &node.rows),
                    None => (&node.rows[..], &[][..]),
                };
                all.rows = all.rows.max(largest(&node.rows));
                all.soft = all.soft.max(largest(soft));
                all.soft_squares += dot(soft, soft);
                all.removable = all.removable.max(largest(removable));
                all.squares += of_rows * dot(removable, removable);
            }
            all.gap = all.gap.max(largest(&node.gap));
            all.squares += of_gaps * dot(&node.gap, &node.gap);
        }
        all
    }

    fn join(self, other: Self) -> Self {
        Self {
            smooth_cost: self.smooth_cost + other.smooth_cost,
            waypoints: self.waypoints.max(other.waypoints),
            astray: self.astray + other.astray,
            gap: self.gap.max(other.gap),
            rows: self.rows.max(other.rows),
            removable: self.removable.max(other.removable),
            soft: self.soft.max(other.soft),
            soft_squares: self.soft_squares + other.soft_squares,
            squares: self.squares + other.squares,
            ..self
        }
    }

    pub fn is_finite(&self) -> bool {
        (self.cost + self.squares + self.miss * self.miss + self.limits).is_finite()
    }

    /// One norm of all the equalities that are in force.
    pub fn infeasibility(&self, aim: Aim) -> f64 {
        let miss = if aim == Aim::Exact { self.miss } else { 0.0 };
        (self.squares + TUNING.error_weights[0] * miss * miss).sqrt()
    }

    /// The squares of the rows that have a price.
    pub fn priced_squares(&self) -> f64 {
        self.miss * self.miss + TUNING.row_price * self.soft_squares
    }

    /// Twice what they cost.
    pub fn worth(&self, aim: Aim) -> f64 {
        aim.price().unwrap_or(0.0) * self.priced_squares()
    }

    pub fn dynamics(&self) -> f64 {
        self.gap.max(self.rows)
    }

    /// The largest error that a step could remove, but the endpoint's, in units of its tolerance.
    pub fn physical_error(&self) -> f64 {
        (self.gap / TUNING.gap_tolerance)
            .max(self.removable.max(self.limits) / TUNING.row_tolerance)
    }

    pub fn is_physical(&self) -> bool {
        self.physical_error() <= 1.0
    }

    pub fn goal_error(&self) -> f64 {
        self.endpoint.max(self.waypoints)
    }

    pub fn meets_goal(&self) -> bool {
        self.goal_error() <= TUNING.endpoint_tolerance
    }

    pub fn is_feasible(&self) -> bool {
        self.is_physical()
            && self.soft <= TUNING.row_tolerance
            && self.meets_goal()
            && !self.conflict
    }

    /// Whether this later point should replace `other` as the result. Feasible points rank by cost,
    /// as far as their tolerances let it be told apart, and others by their errors.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let cost = self.cost * (1.0 - TUNING.cost_resolution);
        (self.shortfall(), cost) <= (other.shortfall(), other.cost)
    }

    fn shortfall(&self) -> f64 {
        if self.is_feasible() {
            return 0.0;
        }
        let ranked = self.endpoint + self.waypoints + TUNING.limit_rank * self.limits;
        self.physical_error()
            + ranked / TUNING.endpoint_tolerance
            + self.rows / TUNING.row_tolerance
    }
}
