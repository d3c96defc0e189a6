//! The inverse of a square matrix that is well conditioned.

use super::{Mat, Run, largest, runs};
use crate::simd::{Lanes, dispatch};

/// A diagonal entry serves as a pivot if it is this share of the largest that could.
const PIVOT_SHARE: f64 = 0.1;

impl Mat {
    /// Inverts the matrix in place by Gauss-Jordan steps, which skip its zeros. No entry may be much
    /// larger than 1. Columns change places where a pivot needs it, and `columns` with them, so a
    /// like matrix in that order needs no change. `factors` is scratch for a column.
    ///
    /// Fails at a pivot that is no more than `tolerance`.
    #[must_use]
    pub fn invert(&mut self, columns: &mut [usize], tolerance: f64, factors: &mut [f64]) -> bool {
        dispatch!(self.isa, T => {
            let (n, stride) = (self.rows, self.stride);
            assert!(n == self.cols);
            let (all, factors) = (self.padded_mut(), &mut factors[..n]);
            for k in 0..n {
                let open = &all[k * stride..][k..n];
                if open[0].abs() < PIVOT_SHARE * largest(open) {
                    bring_forward(all, stride, columns, k, n);
                }
                let (pivot, a) = (all[k * stride + k], all.as_mut_ptr());
                if pivot.abs() <= tolerance || !pivot.is_finite() {
                    return false;
                }
                // SAFETY: every row and column is below n, and every run lies within a padded row.
                // Bounds checks would cost more than the arithmetic.
                unsafe {
                    runs!(0, stride / T::COUNT, |j, WIDTH| {
                        // Column k is overwritten, so later runs need a copy of it.
                        let (mut column, mut step) = (a.add(k).cast_const(), stride);
                        if WIDTH * T::COUNT < stride {
                            for (i, factor) in factors.iter_mut().enumerate().filter(|_| j == 0) {
                                *factor = *column.add(i * stride);
                            }
                            (column, step) = (factors.as_ptr(), 1);
                        }
                        let own = a.add(k * stride + j);
                        let row = Run::<T, WIDTH>::read(own).with(j, k, 1.0).times(pivot.recip());
                        // With 1 more in column k, that column becomes the inverse's by the same steps.
                        let other = row.plus(1.0, Run::zero().with(j, k, 1.0));
                        for i in 0..n {
                            let (factor, to) = (*column.add(i * step), a.add(i * stride + j));
                            if factor.to_bits() << 1 != 0 {
                                Run::read(to).minus(factor, other).write(to);
                            }
                        }
                        row.write(own);
                    });
                }
            }
            true
        })
    }
}

/// Trades column `k` for the later one that has the largest entry in row `k`.
#[cold]
fn bring_forward(a: &mut [f64], stride: usize, columns: &mut [usize], k: usize, n: usize) {
    let size = |j: &usize| a[k * stride + j].abs();
    let best = (k..n)
        .max_by(|i, j| size(i).total_cmp(&size(j)))
        .unwrap_or(k);
    columns.swap(k, best);
    a.chunks_exact_mut(stride).for_each(|row| row.swap(k, best));
}
