//! The inverse of a square matrix that is well conditioned.

use super::{Mat, Run, runs};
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
        let (isa, n, stride) = (self.isa, self.rows, self.stride);
        let (a, factors) = (self.padded_mut(), &mut factors[..n]);
        dispatch!(isa, T => {
            for k in 0..n {
                let open = &a[k * stride..][k..n];
                let reach = open[0].abs() / PIVOT_SHARE;
                if open.iter().any(|entry| entry.abs() > reach) {
                    bring_forward(a, stride, columns, k, n);
                }
                let pivot = a[k * stride + k];
                if pivot.abs() <= tolerance || !pivot.is_finite() {
                    return false;
                }
                let scale = pivot.recip();
                for (i, factor) in factors.iter_mut().enumerate() {
                    *factor = a[i * stride + k];
                }
                factors[k] = 0.0;
                runs!(0, stride / T::COUNT, |j, WIDTH| {
                    // With 1 + scale in column k, that column becomes the inverse's by the same steps.
                    let unit = Run::<T, WIDTH>::unit(k as isize - j as isize);
                    let row = Run::load(&a[k * stride + j..]).minus(pivot, unit).plus(1.0, unit).times(scale);
                    row.store(&mut a[k * stride + j..]);
                    let row = row.plus(1.0, unit);
                    for (i, &factor) in factors.iter().enumerate() {
                        if factor != 0.0 {
                            let to = &mut a[i * stride + j..];
                            Run::load(to).minus(factor, row).store(to);
                        }
                    }
                });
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
