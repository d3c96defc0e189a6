//! Vectors, and their products with matrices.

use super::{Mat, View};
use crate::simd::{Lanes, MAX_LANES, dispatch};

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..n].as_chunks::<4>(), b[..n].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        for i in 0..4 {
            sums[i] += a[i] * b[i];
        }
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| {
            sum + a * b
        })
}

pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest magnitude, passing over NaN.
#[inline(always)]
pub(crate) fn largest(a: &[f64]) -> f64 {
    a.iter()
        .fold(0.0, |most, x| if x.abs() > most { x.abs() } else { most })
}

/// `to += factor · from`
#[inline(always)]
pub(crate) fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

impl Mat {
    /// `y += sign · A x`
    #[inline(always)]
    pub fn apply(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            let a = self.view();
            dispatch!(a.isa, T => apply::<T>(a, sign, &x[..a.cols], &mut y[..a.rows]));
        }
    }

    /// `y += sign · Aᵀ x`
    #[inline(always)]
    pub fn apply_transposed(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            let a = self.view();
            dispatch!(a.isa, T => apply_transposed::<T>(a, sign, &x[..a.rows], &mut y[..a.cols]));
        }
    }
}

/// `y += sign · sum`, for up to one vector.
#[inline(always)]
fn accumulate<T: Lanes>(y: &mut [f64], sign: f64, sum: T) {
    if y.len() >= T::COUNT {
        sum.mul_add(T::splat(sign), T::load(y)).store(y);
    } else {
        sum.mul_add(T::splat(sign), T::load_part(y)).store_part(y);
    }
}

#[inline(always)]
fn apply<T: Lanes>(a: View<'_>, sign: f64, x: &[f64], y: &mut [f64]) {
    let whole = a.cols / T::COUNT * T::COUNT;
    for i in (0..a.rows).step_by(T::COUNT) {
        let mut sums = [T::zero(); MAX_LANES];
        let mut rows = [a.data; MAX_LANES];
        for (r, row) in rows[..T::COUNT].iter_mut().enumerate() {
            *row = &a.data[(i + r).min(a.rows - 1) * a.stride..][..a.cols];
        }
        for j in (0..whole).step_by(T::COUNT) {
            let x = T::load(&x[j..]);
            for r in 0..T::COUNT {
                sums[r] = T::load(&rows[r][j..]).mul_add(x, sums[r]);
            }
        }
        if whole < a.cols {
            let x = T::load_part(&x[whole..]);
            for r in 0..T::COUNT {
                sums[r] = T::load_part(&rows[r][whole..]).mul_add(x, sums[r]);
            }
        }
        T::transpose(&mut sums);
        let mut count = T::COUNT;
        while count > 1 {
            count /= 2;
            for r in 0..count {
                sums[r] += sums[r + count];
            }
        }
        accumulate(&mut y[i..], sign, sums[0]);
    }
}

#[inline(always)]
fn apply_transposed<T: Lanes>(a: View<'_>, sign: f64, x: &[f64], y: &mut [f64]) {
    let (mut j, end) = (0, a.cols.div_ceil(T::COUNT));
    while j < end {
        j += match end - j {
            1 => columns::<T, 1>(a, sign, x, y, j),
            2 => columns::<T, 2>(a, sign, x, y, j),
            3 | 6 => columns::<T, 3>(a, sign, x, y, j),
            4 | 7 | 8 => columns::<T, 4>(a, sign, x, y, j),
            _ => columns::<T, 5>(a, sign, x, y, j),
        };
    }
}

#[inline(always)]
fn columns<T: Lanes, const WIDTH: usize>(
    a: View<'_>,
    sign: f64,
    x: &[f64],
    y: &mut [f64],
    first: usize,
) -> usize {
    let mut sums = [T::zero(); WIDTH];
    for (k, &factor) in x.iter().enumerate() {
        let row = &a.data[k * a.stride + first * T::COUNT..][..WIDTH * T::COUNT];
        for (w, sum) in sums.iter_mut().enumerate() {
            *sum = T::load(&row[w * T::COUNT..]).mul_add(T::splat(factor), *sum);
        }
    }
    for (w, &sum) in sums.iter().enumerate() {
        accumulate(&mut y[(first + w) * T::COUNT..], sign, sum);
    }
    WIDTH
}
