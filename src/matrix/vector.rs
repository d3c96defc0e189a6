//! Vectors, and their products with matrices.

use super::{Mat, View};
use crate::simd::{Lanes, MAX_LANES, dispatch};

/// Folds `value(0..count)` in four chains, which the compiler can keep in vectors.
#[inline(always)]
fn fold_of(count: usize, value: impl Fn(usize) -> f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let (mut chains, mut i) = ([0.0; 4], 0);
    while i + 4 <= count {
        for (j, chain) in chains.iter_mut().enumerate() {
            *chain = join(*chain, value(i + j));
        }
        i += 4;
    }
    (i..count).map(value).fold(
        join(join(chains[0], chains[2]), join(chains[1], chains[3])),
        &join,
    )
}

#[inline(always)]
pub(crate) fn sum_of(count: usize, value: impl Fn(usize) -> f64) -> f64 {
    fold_of(count, value, |a, b| a + b)
}

/// The greatest of the values and 0, passing over NaN.
#[inline(always)]
pub(crate) fn greatest_of(count: usize, value: impl Fn(usize) -> f64) -> f64 {
    fold_of(count, value, |a, b| if b > a { b } else { a })
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let (a, b) = (&a[..n], &b[..n]);
    sum_of(n, |i| a[i] * b[i])
}

pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The largest magnitude, passing over NaN.
#[inline(always)]
pub(crate) fn largest(a: &[f64]) -> f64 {
    greatest_of(a.len(), |i| a[i].abs())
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
    let whole = (a.cols - 1) / T::COUNT * T::COUNT;
    let tail = T::load_part(&x[whole..]);
    for i in (0..a.rows).step_by(T::COUNT) {
        let (mut sums, mut rows) = ([T::zero(); MAX_LANES], [a.data.as_ptr(); MAX_LANES]);
        // SAFETY: each pointer starts a row of `a`, and at most `cols` numbers are read from it.
        // Bounds checks would cost more than the arithmetic.
        unsafe {
            for r in 0..T::COUNT {
                rows[r] = rows[r].add((i + r).min(a.rows - 1) * a.stride);
                sums[r] = T::load_part(std::slice::from_raw_parts(
                    rows[r].add(whole),
                    a.cols - whole,
                )) * tail;
            }
            for (j, x) in x[..whole].chunks_exact(T::COUNT).enumerate() {
                for r in 0..T::COUNT {
                    sums[r] = rows[r]
                        .cast::<T>()
                        .add(j)
                        .read_unaligned()
                        .mul_add(T::load(x), sums[r]);
                }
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
    let (mut sums, mut rows) = ([T::zero(); WIDTH], &a.data[first * T::COUNT..]);
    for &factor in x {
        let row = &rows[..WIDTH * T::COUNT];
        for (w, sum) in sums.iter_mut().enumerate() {
            *sum = T::load(&row[w * T::COUNT..]).mul_add(T::splat(factor), *sum);
        }
        rows = rows.get(a.stride..).unwrap_or_default();
    }
    for (w, &sum) in sums.iter().enumerate() {
        accumulate(&mut y[(first + w) * T::COUNT..], sign, sum);
    }
    WIDTH
}
