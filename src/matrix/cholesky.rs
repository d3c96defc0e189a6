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

/// Row by row, `a` becomes Lᵀ and `inverse` becomes L⁻¹: the same row operations on [a | I].
#[inline(always)]
fn inverse_cholesky<T: Lanes>(
    inverse: &mut [f64],
    a: &mut [f64],
    n: usize,
    stride: usize,
    tolerance: f64,
) -> bool {
    let end = stride / T::COUNT;
    for i in 0..n {
        let ((done, row), (inverse_done, inverse_row)) =
            (a.split_at_mut(i * stride), inverse.split_at_mut(i * stride));
        let (first, diagonal) = (i / T::COUNT, row[i]);
        let mut pivot = diagonal;
        for k in 0..i {
            pivot -= done[k * stride + i] * done[k * stride + i];
        }
        if !(pivot > tolerance * diagonal.abs() && pivot < f64::INFINITY) {
            return false;
        }
        // The root and the division do not wait for each other.
        let scale = pivot.sqrt() * pivot.recip();
        runs!(first, end, |j, WIDTH| {
            let left =
                subtract_rows::<T, WIDTH>(Run::load(&row[j..]), done, done, stride, (0, i), j);
            left.times(scale).store(&mut row[j..]);
        });
        runs!(0, end, |j, WIDTH| {
            let unit = Run::<T, WIDTH>::unit(i as isize - j as isize);
            let left = subtract_rows(unit, done, inverse_done, stride, (j, i), j);
            left.times(scale).store(&mut inverse_row[j..]);
        });
    }
    true
}

/// `from − Σ factors[k][i] · rows[k][j..]` over k from `first` up to i.
#[inline(always)]
fn subtract_rows<T: Lanes, const WIDTH: usize>(
    mut from: Run<T, WIDTH>,
    factors: &[f64],
    rows: &[f64],
    stride: usize,
    (first, i): (usize, usize),
    j: usize,
) -> Run<T, WIDTH> {
    assert!(i < stride && j + WIDTH * T::COUNT <= stride);
    let (factors, rows) = (factors[..i * stride].as_ptr(), rows[..i * stride].as_ptr());
    for k in first..i {
        // SAFETY: both lie within row k, as was checked above once and not for each row.
        from = unsafe {
            from.minus(
                *factors.add(k * stride + i),
                Run::read(rows.add(k * stride + j)),
            )
        };
    }
    from
}
