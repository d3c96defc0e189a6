//! The inverse root of a symmetric matrix that need not be definite.

use crate::matrix::{Mat, add_scaled, refill, zeros};
use crate::simd::Isa;

/// A pivot this small beside its diagonal entry is rounding error.
const SINGULAR: f64 = 1e-15;

/// R = L⁻¹, where L D Lᵀ = A and D holds only ±1. So A⁻¹ = Rᵀ D R.
pub(super) struct Root {
    pub inverse: Mat,
    signs: Vec<f64>,
    /// The number of −1 in D, which is that of A's negative eigenvalues.
    pub negatives: usize,
}

impl Root {
    pub fn new(isa: Isa, size: usize) -> Self {
        Self {
            inverse: Mat::new(isa, size, size),
            signs: zeros(size),
            negatives: 0,
        }
    }

    /// Factorizes `a`, of which the upper triangle is read and then lost. It must be positive
    /// definite or, where there is a `spare` of its size, not singular.
    #[must_use]
    pub fn factorize(&mut self, a: &mut Mat, mut spare: Option<&mut Mat>) -> bool {
        self.negatives = 0;
        if let Some(copy) = &mut spare {
            copy.assign(a.view());
        }
        self.inverse.inverse_cholesky(a, SINGULAR)
            || spare.is_some_and(|copy| self.factorize_signed(copy))
    }

    /// The row operations that make `a` triangular, on the identity too. Few nodes need this.
    fn factorize_signed(&mut self, a: &mut Mat) -> bool {
        let (n, stride) = (a.rows(), a.stride());
        refill(&mut self.signs, n);
        self.inverse.resize(n, n);
        self.inverse.set_identity();
        for i in 0..n {
            let (done, row) = a.padded_mut().split_at_mut(i * stride);
            let (inverse_done, inverse_row) = self.inverse.padded_mut().split_at_mut(i * stride);
            let (row, inverse_row) = (&mut row[i..n], &mut inverse_row[..=i]);
            let diagonal = row[0];
            for k in 0..i {
                let factor = -self.signs[k] * done[k * stride + i];
                add_scaled(row, factor, &done[k * stride + i..]);
                add_scaled(inverse_row, factor, &inverse_done[k * stride..]);
            }
            let pivot = row[0];
            if !(pivot.abs() > SINGULAR * diagonal.abs() && pivot.is_finite()) {
                return false;
            }
            let scale = pivot.abs().sqrt().recip().copysign(pivot);
            row.iter_mut()
                .chain(inverse_row)
                .for_each(|entry| *entry *= scale);
            self.signs[i] = pivot.signum();
            self.negatives += usize::from(pivot < 0.0);
        }
        true
    }

    /// x ← D x
    pub fn sign(&self, x: &mut [f64]) {
        if self.negatives > 0 {
            x.iter_mut()
                .zip(&self.signs)
                .for_each(|(x, sign)| *x *= sign);
        }
    }

    /// D times `rows`, in `spare` where that differs.
    pub fn signed<'a>(&self, rows: &'a Mat, spare: &'a mut Mat) -> &'a Mat {
        if self.negatives == 0 {
            return rows;
        }
        spare.scale_rows(&self.signs, rows);
        spare
    }
}
