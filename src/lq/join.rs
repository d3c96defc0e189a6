//! Joins segments that were solved apart.
//!
//! A segment with the value function ½ δxᵀ V δx + vᵀ δx, the end rows Cᵀ δx + r̂ − S β and S = RᵀR
//! acts just like one node whose control w costs ½‖w‖² and whose step is δx′ = Cᵀ δx + Rᵀ w + r̂.
//! So the segments form a short problem of the same kind, and its costates are their multipliers.
//! S is never inverted: a segment need not be able to reach every state.
//!
//! An inner segment ends in a guess P of the value function's Hessian there, which keeps it convex
//! and stable, and which the next node takes off again.

use super::factor::{Factor, Step};
use super::segment::Segment;
use super::stage::{Shape, Stage};
use super::{Failure, Method, Pass, Transition};
use crate::matrix::Mat;
use crate::parallel::Share;
use crate::simd::Isa;

pub(super) struct Join {
    stages: Vec<Stage>,
    factors: Vec<Factor>,
    steps: Vec<Step>,
    pub whole: Segment,
}

impl Join {
    pub fn new(isa: Isa, segments: &[Segment]) -> Self {
        let shape = |segment: &Segment| {
            let rows = segment.miss.len();
            Shape {
                nx: segment.first_state.len(),
                nu: rows,
                ny: 0,
                nh: 0,
                next: rows,
            }
        };
        let shapes: Vec<_> = segments.iter().map(shape).collect();
        let stages = shapes.iter().map(|&shape| {
            let mut stage = Stage::new(isa, shape, Transition::dense(isa, shape));
            stage.weights[shape.nx..].fill(1.0);
            stage.dense = Some(Mat::new(isa, shape.nx, shape.nx));
            stage
        });
        let (largest, mut factors) = (
            shapes.iter().copied().fold(Shape::default(), Shape::max),
            Vec::new(),
        );
        let mut whole = Segment::new(
            isa,
            &shapes,
            largest,
            shapes[shapes.len() - 1].next,
            Method::Schur,
            &mut factors,
        );
        whole.end.xc.set_identity();
        whole.outcome = Err(Failure::NotConvex);
        Self {
            stages: stages.collect(),
            factors,
            steps: shapes.into_iter().map(Step::new).collect(),
            whole,
        }
    }

    /// Takes each inner segment's P from the last factorization, if that held.
    pub fn guess_ends(&mut self, segments: &mut [Segment]) {
        if std::mem::replace(&mut self.whole.outcome, Err(Failure::NotConvex)).is_ok() {
            for (segment, next) in segments.iter_mut().zip(&self.factors[1..]) {
                segment.end.xx.add(1.0, &next.value.xx);
            }
        }
    }

    /// Needs each segment's `find_root`.
    pub fn factorize(&mut self, segments: &[Segment], factors: &[Factor]) -> Result<(), Failure> {
        let mut first = 0;
        for (i, stage) in self.stages.iter_mut().enumerate() {
            let value = &factors[first].value;
            if let (Transition::Dense { fx, fu }, Some(dense)) =
                (&mut stage.transition, &mut stage.dense)
            {
                dense.assign(value.xx.view());
                if i > 0 {
                    dense.add(-1.0, &segments[i - 1].end.xx);
                }
                fx.assign_transposed(&value.xc);
                fu.assign_transposed(&segments[i].scratch.spare);
            }
            first += segments[i].nodes();
        }
        self.whole.outcome = self.whole.factorize(&self.stages, &mut self.factors, 0.0);
        self.whole.outcome
    }

    pub fn backward(&mut self, segments: &[Segment], factors: &[Factor]) {
        let mut first = 0;
        for (stage, segment) in self.stages.iter_mut().zip(segments) {
            stage.gradient[..stage.shape.nx].copy_from_slice(&factors[first].value.x);
            stage.gap.copy_from_slice(&segment.miss);
            first += segment.nodes();
        }
        self.whole.miss.fill(0.0);
        self.whole.backward(&self.stages, &mut self.factors, true);
    }

    /// Gives each segment its first state and its multiplier.
    pub fn forward(&mut self, segments: &mut [Segment]) {
        self.whole
            .forward(&self.stages, &self.factors, Pass::Whole, &mut self.steps);
        for (segment, step) in segments.iter_mut().zip(&self.steps) {
            let nx = segment.first_state.len();
            segment.first_state.copy_from_slice(&step.signals[..nx]);
            segment.beta.copy_from_slice(&step.costate);
        }
    }
}
