//! Cholesky factors.

use super::{Mat, add_into};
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
    let (index, end) = (
        T::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]),
        n.div_ceil(T::COUNT) * T::COUNT,
    );
    for i in 0..n {
        let ((done, row), (inverse_done, inverse_row)) =
            (a.split_at_mut(i * stride), inverse.split_at_mut(i * stride));
        let first = i / T::COUNT * T::COUNT;
        let mut pivot = row[i];
        for k in 0..i {
            pivot -= done[k * stride + i] * done[k * stride + i];
        }
        if !(pivot > tolerance * row[i].abs() && pivot < f64::INFINITY) {
            return false;
        }
        let scale = T::splat(pivot.sqrt().recip());
        for j in (first..end).step_by(T::COUNT) {
            (subtract_rows(T::load(&row[j..]), done, done, stride, (0, i), j) * scale)
                .store(&mut row[j..]);
        }
        for j in (0..=first).step_by(T::COUNT) {
            let away = index - T::splat((i - j) as f64);
            let unit = (away * away).if_above(T::zero(), T::zero(), T::splat(1.0));
            (subtract_rows(unit, done, inverse_done, stride, (j, i), j) * scale)
                .store(&mut inverse_row[j..]);
        }
        for j in (first + T::COUNT..end).step_by(T::COUNT) {
            T::zero().store(&mut inverse_row[j..]);
        }
    }
    true
}

/// `from − Σ factors[k][i] · rows[k][j..]` over k from `first` up to i.
#[inline(always)]
fn subtract_rows<T: Lanes>(
    mut from: T,
    factors: &[f64],
    rows: &[f64],
    stride: usize,
    (first, i): (usize, usize),
    j: usize,
) -> T {
    for k in first..i {
        from =
            T::splat(factors[k * stride + i]).neg_mul_add(T::load(&rows[k * stride + j..]), from);
    }
    from
}
