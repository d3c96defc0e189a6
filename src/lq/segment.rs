//! The passes over consecutive nodes, with the endpoint at their end left open.

use std::time::{Duration, Instant};

use super::factor::{Factor, Policy, Step, Value};
use super::scratch::Scratch;
use super::stage::{Shape, Stage};
use super::{Failure, Method, Pass};
use crate::matrix::{Mat, add_scaled, zeros};
use crate::parallel::Share;
use crate::simd::Isa;

/// After the passes, the segment's end rows are `first.xcᵀ δx₀ + miss − reach · β`.
pub(super) struct Segment {
    len: usize,
    pub scratch: Scratch,
    /// The value function after its last node.
    pub end: Value,
    /// The upper triangle of S.
    pub reach: Mat,
    pub miss: Vec<f64>,
    /// The part of that which the gaps and the residuals cause.
    carried_miss: Vec<f64>,
    /// Where the forward pass starts, and the multiplier that it uses.
    pub first_state: Vec<f64>,
    pub beta: Vec<f64>,
    /// Where the forward pass ends.
    pub last_state: Vec<f64>,
    pub outcome: Result<(), Failure>,
    /// The negative eigenvalues of all its Q_zz, and how many it may have.
    pub negatives: usize,
    pub most_negatives: usize,
    /// The time of each pass in the last factorization.
    pub times: [Duration; 2],
}

impl Share for Segment {
    fn nodes(&self) -> usize {
        self.len
    }
}

impl Segment {
    /// For `shapes`, which end in `nr` open rows, with room in the scratch for `largest`.
    pub fn new(
        isa: Isa,
        shapes: &[Shape],
        largest: Shape,
        nr: usize,
        method: Method,
        factors: &mut Vec<Factor>,
    ) -> Self {
        factors.extend(
            shapes
                .iter()
                .map(|&shape| Factor::new(isa, shape, nr, method)),
        );
        let last = shapes[shapes.len() - 1].next;
        Self {
            len: shapes.len(),
            scratch: Scratch::new(isa, largest, nr),
            end: Value::new(isa, last, nr),
            reach: Mat::new(isa, nr, nr),
            miss: zeros(nr),
            carried_miss: zeros(nr),
            first_state: zeros(shapes[0].nx),
            beta: zeros(nr),
            last_state: zeros(last),
            outcome: Ok(()),
            negatives: 0,
            most_negatives: 0,
            times: [Duration::ZERO; 2],
        }
    }

    /// Both passes, of which the second also carries the gaps and the residuals. They take turns on
    /// blocks of nodes, so that the second finds the factors of the first in the cache.
    pub fn factorize(
        &mut self,
        stages: &[Stage],
        factors: &mut [Factor],
        blend: f64,
    ) -> Result<(), Failure> {
        let block = (8192 / self.last_state.len().pow(2).max(1)).max(1);
        self.reach.clear();
        self.carried_miss.fill(0.0);
        let mut began = Instant::now();
        (self.times, self.negatives) = ([Duration::ZERO; 2], 0);
        for first in (0..self.len).step_by(block).rev() {
            let nodes = first..self.len.min(first + block);
            for k in nodes.clone().rev() {
                let (factor, next) = with_next(factors, k, &self.end);
                factor.factorize(
                    &stages[k],
                    next,
                    blend,
                    self.most_negatives > 0,
                    &mut self.scratch,
                )?;
                self.negatives += factor.root.negatives;
                if self.negatives > self.most_negatives {
                    return Err(Failure::NotConvex);
                }
            }
            let between = Instant::now();
            for k in nodes.rev() {
                let (factor, next) = with_next(factors, k, &self.end);
                if !self.miss.is_empty() {
                    factor.add_endpoint(&stages[k], next, &mut self.reach, &mut self.scratch);
                }
                factor.carry(&stages[k], next, &mut self.carried_miss);
            }
            self.times[0] += between - began;
            began = Instant::now();
            self.times[1] += began - between;
        }
        Ok(())
    }

    /// Leaves R of S = RᵀR in the scratch's `spare`, for a join. S is lost.
    pub fn find_root(&mut self) {
        let (began, s) = (Instant::now(), &mut self.scratch);
        self.reach.mirror();
        s.spare.square_root(&mut self.reach, &mut s.vectors[0]);
        self.times[1] += began.elapsed();
    }

    /// Carries the gradients back, and adds their effect to `miss`.
    pub fn backward(&mut self, stages: &[Stage], factors: &mut [Factor], has_new_gaps: bool) {
        if has_new_gaps {
            self.carried_miss.fill(0.0);
        }
        for k in (0..self.len).rev() {
            let (factor, next) = with_next(factors, k, &self.end);
            if has_new_gaps {
                factor.carry(&stages[k], next, &mut self.carried_miss);
            }
            factor.add_gradient(&stages[k], next, &mut self.miss, &mut self.scratch);
        }
        add_scaled(&mut self.miss, 1.0, &self.carried_miss);
    }

    /// The linear rollout from `first_state` under `beta`.
    pub fn forward(
        &mut self,
        stages: &[Stage],
        factors: &[Factor],
        pass: Pass,
        steps: &mut [Step],
    ) {
        for (k, stage) in stages.iter().enumerate() {
            let (before, after) = steps.split_at_mut(k + 1);
            let step = &mut before[k];
            let (x, u) = step.signals.split_at_mut(stage.shape.nx);
            if k == 0 {
                x.copy_from_slice(&self.first_state);
            }
            let policy = if pass != Pass::Whole {
                Policy::Control
            } else {
                Policy::WithMultiplier(&mut step.multiplier)
            };
            factors[k].control(x, &self.beta, u, policy, &mut self.scratch);
            let next = after.first_mut().map_or(&mut self.last_state[..], |next| {
                &mut next.signals[..stage.shape.next]
            });
            next.copy_from_slice(&stage.gap);
            stage.transition.push(x, u, next);
            if pass == Pass::Whole {
                factors
                    .get(k + 1)
                    .map_or(&self.end, |next| &next.value)
                    .gradient(next, &self.beta, &mut step.costate);
                if let Some(rows) = factors[k].dependent(stage) {
                    let [left, spare, ..] = &mut self.scratch.vectors;
                    rows.add_pull(stage, &step.signals, &mut step.multiplier, [left, spare]);
                }
            }
            stage.push_forward(&mut step.signals);
        }
    }
}

fn with_next<'a>(
    factors: &'a mut [Factor],
    k: usize,
    end: &'a Value,
) -> (&'a mut Factor, &'a Value) {
    let (before, after) = factors.split_at_mut(k + 1);
    (
        &mut before[k],
        after.first().map_or(end, |next| &next.value),
    )
}
