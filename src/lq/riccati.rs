//! The whole horizon: the paper's "Compute Direction", in one segment or several.

use std::time::{Duration, Instant};

use super::basis::BasisFinder;
use super::factor::{Factor, Policy, Step};
use super::join::Join;
use super::multiplier::Multiplier;
use super::segment::Segment;
use super::stage::{Quadratic, Shape, Stage};
use super::{Failure, Method, Pass, Softness};
use crate::matrix::{Mode, Part, zeros};
use crate::parallel::{Share, even_shares, share_out};
use crate::simd::Isa;

/// What a node of an inner segment costs beside one of the last, which has fewer open rows.
const INNER_COST: f64 = 1.5;

pub(crate) struct Riccati {
    method: Method,
    parallel: bool,
    pub(super) factors: Vec<Factor>,
    pub(super) segments: Vec<Segment>,
    join: Option<Join>,
    basis_finders: Vec<BasisFinder>,
    multiplier: Multiplier,
    /// ρ of the cost ½ ρ‖r‖² on the linearized endpoint rows. Where those are met it leaves the
    /// solution as it is, and makes the endpoint-independent pass convex and stable.
    pub stiffness: f64,
    /// The endpoint rows are left at this many times β. With 0 they are constraints, and with
    /// infinity that cost alone stands in for them. Between, they cost as with ρ + 1/`compliance`,
    /// which may be far more than V_xx could hold.
    pub compliance: f64,
    /// What is left of the endpoint rows after the step.
    pub(super) residual: Vec<f64>,
    /// The last factorization's time: the two passes, and their critical path.
    pub times: [Duration; 3],
    /// The arithmetic of the endpoint-independent pass, once it has been reshaped.
    pub flops: f64,
}

impl Riccati {
    /// For `stages`, of which there are at least two, in `segments` parts on `threads` threads.
    pub fn new(stages: &[Stage], method: Method, segments: usize, threads: usize) -> Self {
        let shapes: Vec<_> = stages.iter().map(|stage| stage.shape).collect();
        let (isa, n): (Isa, _) = (stages[0].hx.isa(), stages.len() - 1);
        let (largest, nr) = (
            shapes.iter().copied().fold(Shape::default(), Shape::max),
            shapes[n].nh,
        );
        let of_steps = shapes[..n]
            .iter()
            .copied()
            .fold(Shape::default(), Shape::max);
        let count = segments.clamp(1, n);
        let inner =
            (n as f64 / ((count - 1) as f64 + INNER_COST) * (count - 1) as f64).round() as usize;
        let inner = inner.clamp(count - 1, n - 1);
        let (mut factors, mut first) = (Vec::with_capacity(n), 0);
        let segments = even_shares(inner, count - 1).chain([n - inner]).map(|len| {
            first += len;
            let rows = if first == n { nr } else { shapes[first].nx };
            let mut segment = Segment::new(
                isa,
                &shapes[first - len..first],
                largest,
                rows,
                method,
                &mut factors,
            );
            segment.end.xc.set_identity();
            segment
        });
        let segments: Vec<_> = segments.collect();
        Self {
            method,
            parallel: threads > 1,
            factors,
            join: (count > 1).then(|| Join::new(isa, &segments)),
            segments,
            basis_finders: even_shares(n, threads)
                .map(|len| BasisFinder::new(isa, len, of_steps))
                .collect(),
            multiplier: Multiplier::new(isa, nr, method),
            stiffness: 0.0,
            compliance: 0.0,
            residual: zeros(nr),
            times: [Duration::ZERO; 3],
            flops: 0.0,
        }
    }

    /// Takes up stages whose shapes are within those that it was made for.
    pub fn reshape(&mut self, stages: &[Stage]) {
        for (factor, stage) in self.factors.iter_mut().zip(stages) {
            factor.reshape(stage.shape);
        }
        let steps = stages[..self.factors.len()].iter();
        self.flops = steps.map(|stage| stage.flops(self.method) as f64).sum();
    }

    /// Has the next nullspaces owe nothing to those before.
    pub fn forget_bases(&mut self) {
        self.factors.iter_mut().for_each(Factor::forget_basis);
    }

    /// Finds every node's nullspace. It must run whenever h_x or h_u change.
    pub fn find_bases(&mut self, stages: &[Stage], softness: Softness) {
        if let Method::Nullspace(pivoting) = self.method {
            let items = (stages, &mut self.factors[..]);
            share_out(
                self.parallel,
                &mut self.basis_finders,
                items,
                &|finder, (stages, factors)| finder.find(stages, factors, pivoting, softness),
            );
        }
    }

    /// Both Riccati passes and the multiplier's factorization: all that does not depend on the
    /// gradients or on the endpoint's residual.
    pub fn factorize(&mut self, stages: &[Stage], blend: f64) -> Result<(), Failure> {
        let last = &stages[stages.len() - 1];
        self.set_terminal_value(last, blend);
        // Rows with large multipliers make the cost convex only where they hold, past what any ρ that
        // V_xx can bear makes up for. S then tells: it must have as many negative eigenvalues as Q_zz.
        let may_be_indefinite =
            blend != 0.0 && self.compliance.is_normal() && self.method != Method::Schur;
        match &mut self.join {
            Some(join) => join.guess_ends(&mut self.segments),
            None => {
                self.segments[0].most_negatives = usize::from(may_be_indefinite) * last.shape.nh
            }
        }
        let is_joined = self.join.is_some();
        share_out(
            self.parallel,
            &mut self.segments,
            (stages, &mut self.factors[..]),
            &|segment, (stages, factors)| {
                segment.outcome = segment.factorize(stages, factors, blend);
                if is_joined && segment.outcome.is_ok() {
                    segment.find_root();
                }
            },
        );
        self.times = [Duration::ZERO; 3];
        for Segment { times, .. } in &self.segments {
            self.times = [
                self.times[0] + times[0],
                self.times[1] + times[1],
                self.times[2].max(times[0] + times[1]),
            ];
        }
        self.segments
            .iter()
            .try_for_each(|segment| segment.outcome)?;
        let began = Instant::now();
        if let Some(join) = &mut self.join {
            join.factorize(&self.segments, &self.factors)?;
        }
        let whole = self
            .join
            .as_ref()
            .map_or(&self.segments[0], |join| &join.whole);
        let outcome = match self.compliance {
            0.0 => self.multiplier.factorize(&whole.reach, &last.hx),
            f64::INFINITY => Ok(()),
            compliance => {
                (self.multiplier).factorize_yielding(&whole.reach, compliance, whole.negatives)
            }
        };
        let serial = began.elapsed();
        self.times[1] += serial;
        self.times[2] += serial;
        outcome
    }

    fn set_terminal_value(&mut self, last: &Stage, blend: f64) {
        let Some(Segment {
            end, scratch: s, ..
        }) = self.segments.last_mut()
        else {
            return;
        };
        s.qux.resize(0, last.shape.nx);
        s.quu.resize(0, 0);
        self.residual.fill(self.stiffness);
        s.spare.scale_rows(&self.residual, &last.hx);
        end.xx
            .product(Mode::Set, Part::Upper, last.hx.t(), s.spare.view());
        last.add_hessian(
            blend,
            &mut Quadratic {
                xx: &mut end.xx,
                ux: &mut s.qux,
                uu: &mut s.quu,
            },
            &mut s.spare,
        );
        end.xx.mirror();
        end.xc.assign_transposed(&last.hx);
    }

    /// Writes the solution for the stages' gradients, gaps and residuals. Needs `factorize`.
    pub fn solve(&mut self, stages: &[Stage], pass: Pass, steps: &mut [Step]) {
        self.backward(stages, pass);
        self.forward(stages, pass, steps);
    }

    fn backward(&mut self, stages: &[Stage], pass: Pass) {
        let last = &stages[stages.len() - 1];
        self.segments
            .iter_mut()
            .for_each(|segment| segment.miss.fill(0.0));
        if let Some(Segment { end, miss, .. }) = self.segments.last_mut() {
            last.pull_back(&last.gradient, &[], &mut end.x, &mut []);
            for (i, pull) in miss.iter_mut().enumerate() {
                *pull = self.stiffness * last.h[i];
            }
            last.hx.apply_transposed(1.0, miss, &mut end.x);
            miss.copy_from_slice(&last.h);
        }
        share_out(
            self.parallel,
            &mut self.segments,
            (stages, &mut self.factors[..]),
            &|segment, (stages, factors)| {
                segment.backward(stages, factors, pass == Pass::Correction);
            },
        );
        if let Some(join) = &mut self.join {
            join.backward(&self.segments, &self.factors);
        }
    }

    /// Finds β⁺, and rolls out the policy.
    fn forward(&mut self, stages: &[Stage], pass: Pass, steps: &mut [Step]) {
        let whole = self
            .join
            .as_mut()
            .map_or(&mut self.segments[0], |join| &mut join.whole);
        match self.compliance {
            0.0 => self.multiplier.solve(&whole.miss, &mut whole.beta),
            f64::INFINITY => whole.beta.fill(0.0),
            _ => self.multiplier.solve_yielding(&whole.miss, &mut whole.beta),
        }
        if let Some(join) = &mut self.join {
            join.forward(&mut self.segments);
        }
        let items = ((stages, &mut self.factors[..]), &mut *steps);
        share_out(self.parallel, &mut self.segments, items, &|own, items| {
            let ((stages, factors), steps) = items;
            own.forward(stages, factors, pass, steps);
        });
        let (Some(segment), Some(last), Some(step)) =
            (self.segments.last(), stages.last(), steps.last_mut())
        else {
            return;
        };
        step.signals[..last.shape.nx].copy_from_slice(&segment.last_state);
        last.push_forward(&mut step.signals);
        self.residual.copy_from_slice(&last.h);
        last.hx.apply(1.0, &step.signals, &mut self.residual);
        for (i, beta) in step.multiplier.iter_mut().enumerate() {
            *beta = segment.beta[i] + self.stiffness * self.residual[i];
        }
    }

    /// Writes −Π δx at node `k`: the feedback that ignores the endpoint.
    pub fn feedback(&mut self, k: usize, x: &[f64], u: &mut [f64]) {
        let mut first = 0;
        let owner = self.segments.iter_mut().find(|segment| {
            first += segment.nodes();
            k < first
        });
        if let Some(Segment { beta, scratch, .. }) = owner {
            beta.fill(0.0);
            self.factors[k].control(x, beta, u, Policy::Feedback, scratch);
        }
    }

    /// The shortest own part of any unit row that is eliminated.
    pub fn least_pivot(&self) -> f64 {
        self.factors
            .iter()
            .filter_map(Factor::basis)
            .map(|basis| basis.least_pivot)
            .fold(1.0, f64::min)
    }

    /// Whether node `k`'s control leaves some of its rows and, if so, whether only since they are soft.
    pub fn leaves_rows(&self, k: usize, stage: &Stage) -> Option<bool> {
        Some(self.factors.get(k)?.dependent(stage)?.basis.is_weak)
    }

    /// Keeps of node `k`'s rows `h` the part that its control leaves.
    pub fn keep_leftover(&mut self, k: usize, stage: &Stage, h: &mut [f64]) {
        match self.factors[k].dependent(stage) {
            Some(rows) => {
                rows.keep_leftover(&stage.hu, h, &mut self.segments[0].scratch.vectors[0])
            }
            None => h.fill(0.0),
        }
    }
}
