//! Cholesky factors.

use super::{Mat, Run, add_into, runs};
use crate::simd::{Lanes, dispatch};

impl Mat {
    /// Becomes L⁻¹, where L Lᵀ = `a`, of which the upper triangle is read and then lost. Products
    /// with L⁻¹ run at the speed of any other, which triangular solves of this size do not.
    ///
    /// Fails if a pivot is no more than `tolerance` times its diagonal entry.
    #[must_use]
    pub fn inverse_cholesky(&mut self, a: &mut Self, tolerance: f64) -> bool {
        let (isa, n, stride) = (self.isa, a.rows, a.stride);
        self.resize(n, n);
        let (inverse, a) = (self.padded_mut(), a.padded_mut());
        dispatch!(isa, T => inverse_cholesky::<T>(inverse, a, n, stride, tolerance))
    }

    /// Becomes a square R with RᵀR = `a`, which is symmetric, may be singular, and is lost.
    /// `diagonal` is scratch of `a`'s size.
    pub fn square_root(&mut self, a: &mut Self, diagonal: &mut [f64]) {
        let n = a.rows;
        self.resize(n, n);
        self.clear();
        for (i, entry) in diagonal[..n].iter_mut().enumerate() {
            *entry = if a[(i, i)] > 0.0 {
                a[(i, i)].recip()
            } else {
                0.0
            };
        }
        for step in 0..n {
            let left = |i: &usize| a[(*i, *i)] * diagonal[*i];
            let Some(pivot) = (0..n)
                .max_by(|i, j| left(i).total_cmp(&left(j)))
                .filter(|i| left(i) > 1e-15)
            else {
                return;
            };
            diagonal[pivot] = 0.0;
            let scale = a[(pivot, pivot)].sqrt().recip();
            dispatch!(self.isa, T => {
                add_into::<T>(self.padded_row_mut(step), scale, a.padded_row(pivot));
                for i in 0..n {
                    add_into::<T>(a.padded_row_mut(i), -self[(step, i)], self.padded_row(step));
                }
            });
        }
    }
}

/// Gaussian elimination on [a | I], in one array: each column of `a` that is cleared makes room for
/// that of the identity. No step waits for a square root.
#[inline(always)]
fn inverse_cholesky<T: Lanes>(
    inverse: &mut [f64],
    a: &mut [f64],
    n: usize,
    stride: usize,
    tolerance: f64,
) -> bool {
    assert!(n <= stride && inverse.len() == n * stride && a.len() == n * stride);
    let (inverse, a) = (inverse.as_mut_ptr(), a.as_mut_ptr());
    // SAFETY: every row and column is below n, and every run lies within a padded row. Bounds checks
    // would cost more than the arithmetic.
    unsafe {
        for k in 0..n {
            *inverse.add(k * stride) = tolerance * (*a.add(k * stride + k)).abs();
        }
        for k in 0..n {
            let (row, out) = (a.add(k * stride), inverse.add(k * stride));
            let pivot = *row.add(k);
            if !(pivot > *out && pivot < f64::INFINITY) {
                return false;
            }
            let (scale, root) = (pivot.recip(), pivot.sqrt());
            runs!(0, stride / T::COUNT, |j, WIDTH| {
                let scaled = Run::<T, WIDTH>::read(row.add(j))
                    .with(j, k, 1.0)
                    .times(scale);
                for i in k + 1..n {
                    let to = a.add(i * stride + j);
                    (Run::read(to).with(j, k, 0.0).minus(*row.add(i), scaled)).write(to);
                }
                scaled.times(root).up_to(j, k).write(out.add(j));
            });
        }
    }
    true
}
