//! The endpoint multiplier β⁺, from S β⁺ = r̂ with S = r_x δX_N and r̂ = r̄ + r_x δx̂_N.

use super::root::Root;
use super::schur::DEPENDENT;
use super::{Failure, Method};
use crate::matrix::{Elimination, Mat, dot, sum_of, zeros};
use crate::simd::Isa;

/// S holds squares, so this drops a row whose own part is about a millionth of it.
const RANK_TOLERANCE: f64 = 1e-12;
/// With a unit diagonal and an inverse no larger than this, S has no rank to find.
const CLEARLY_REGULAR: f64 = 1e-3 / RANK_TOLERANCE;
/// A compliance below this share of S would be lost in its rounding.
const LEAST_COMPLIANCE: f64 = 1e-14;
/// A row that the controls move this much less than they move the best is out of their reach.
const UNCONTROLLABLE: f64 = 1e-22;

pub(super) struct Multiplier {
    method: Method,
    /// S, with zeros for the rows that cannot be moved.
    reach: Mat,
    /// 1/√S_ii, so that the rank does not depend on a row's units.
    scales: Vec<f64>,
    elimination: Elimination,
    order: Vec<usize>,
    rank: usize,
    /// The pseudo-inverse of S's basic columns or, if it `is_rooted`, its Cholesky factor's inverse.
    inverse: Mat,
    is_rooted: bool,
    /// Of S + μ.
    root: Root,
    work: Mat,
    vectors: [Vec<f64>; 2],
}

impl Multiplier {
    pub fn new(isa: Isa, nr: usize, method: Method) -> Self {
        let square = || Mat::new(isa, nr, nr);
        Self {
            method,
            reach: square(),
            scales: zeros(nr),
            elimination: Elimination::new(isa, nr, nr),
            order: vec![0; nr],
            rank: 0,
            inverse: square(),
            is_rooted: false,
            root: Root::new(isa, nr),
            work: square(),
            vectors: [zeros(nr), zeros(nr)],
        }
    }

    /// Factorizes S, of which `reach` holds the upper triangle. `rows` is r_x.
    pub fn factorize(&mut self, reach: &Mat, rows: &Mat) -> Result<(), Failure> {
        let nr = reach.rows();
        self.reach.assign(reach.view());
        self.reach.mirror();
        let [lengths, _] = &mut self.vectors;
        for (i, length) in lengths.iter_mut().enumerate() {
            *length = dot(rows.row(i), rows.row(i));
        }
        let longest = lengths.iter().fold(0.0_f64, |a, &b| a.max(b));
        let ease = |i: usize| {
            if lengths[i] > 1e-26 * longest {
                reach[(i, i)] / lengths[i]
            } else {
                0.0
            }
        };
        let easiest = (0..nr).map(ease).fold(0.0, f64::max);
        for i in 0..nr {
            self.scales[i] = if ease(i) > UNCONTROLLABLE * easiest {
                reach[(i, i)].sqrt().recip()
            } else {
                0.0
            };
        }
        for i in (0..nr).filter(|&i| self.scales[i] == 0.0) {
            self.reach.row_mut(i).fill(0.0);
            (0..nr).for_each(|j| self.reach[(j, i)] = 0.0);
        }
        self.work.assign(self.reach.view());
        (self.rank, self.is_rooted) =
            (nr, self.inverse.inverse_cholesky(&mut self.work, DEPENDENT));
        let Method::Nullspace(pivoting) = self.method else {
            return self.is_rooted.then_some(()).ok_or(Failure::DependentRows);
        };
        // The trace of the scaled S⁻¹ bounds its least eigenvalue.
        let share = |i: usize| {
            let row = self.inverse.row(i);
            sum_of([row, &self.scales], |[entry, scale]| {
                (entry / scale).powi(2)
            })
        };
        self.is_rooted = self.is_rooted && (0..nr).map(share).sum::<f64>() < CLEARLY_REGULAR;
        if !self.is_rooted {
            self.work.assign(self.reach.view());
            self.work.scale_columns(&self.scales);
            self.rank = self.elimination.factorize(
                &self.work,
                pivoting,
                RANK_TOLERANCE,
                &mut self.order,
                &mut self.inverse,
            );
        }
        Ok(())
    }

    /// Writes β = S⁺ `miss`, the paper's Y (Yᵀ S Y)⁻¹ Yᵀ r̂. Rows that conflict are left with their
    /// least-squares residual.
    pub fn solve(&mut self, miss: &[f64], beta: &mut [f64]) {
        beta.fill(0.0);
        self.refine(miss, beta);
        if self.rank < miss.len() {
            // S S⁺ projects on the range, which gives the least of the multipliers that serve.
            self.vectors[0].copy_from_slice(beta);
            beta.fill(0.0);
            self.add_solution(beta);
            self.vectors[0].copy_from_slice(beta);
            beta.fill(0.0);
            self.reach.apply_transposed(1.0, &self.vectors[0], beta);
        }
        self.refine(miss, beta);
    }

    /// Factorizes S + μ for rows of the compliance μ. It must have this many negative eigenvalues.
    pub fn factorize_yielding(
        &mut self,
        reach: &Mat,
        compliance: f64,
        negatives: usize,
    ) -> Result<(), Failure> {
        self.work.assign(reach.view());
        for i in 0..reach.rows() {
            self.work[(i, i)] += compliance.max(LEAST_COMPLIANCE * reach[(i, i)].abs());
        }
        let is_regular = self.root.factorize(&mut self.work, Some(&mut self.reach));
        (is_regular && self.root.negatives == negatives)
            .then_some(())
            .ok_or(Failure::NotConvex)
    }

    /// Writes β = (S + μ)⁻¹ `miss`.
    pub fn solve_yielding(&mut self, miss: &[f64], beta: &mut [f64]) {
        let half = &mut self.vectors[0];
        half.fill(0.0);
        self.root.inverse.apply(1.0, miss, half);
        self.root.sign(half);
        beta.fill(0.0);
        self.root.inverse.apply_transposed(1.0, half, beta);
    }

    fn refine(&mut self, miss: &[f64], beta: &mut [f64]) {
        self.vectors[0].copy_from_slice(miss);
        self.reach
            .apply_transposed(-1.0, beta, &mut self.vectors[0]);
        self.add_solution(beta);
    }

    /// Adds to `beta` a solution for the right-hand side in `vectors[0]`.
    fn add_solution(&mut self, beta: &mut [f64]) {
        let [right, half] = &mut self.vectors;
        half.fill(0.0);
        self.inverse.apply(1.0, right, half);
        if self.is_rooted {
            return self.inverse.apply_transposed(1.0, half, beta);
        }
        for (&i, value) in self.order[..self.rank].iter().zip(&*half) {
            beta[i] += self.scales[i] * value;
        }
    }
}
