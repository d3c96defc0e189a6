//! Vectors, and their products with matrices.

use super::{Mat, Run, runs};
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
    /// Writes the squared length of each row.
    pub fn row_squares(&self, squares: &mut [f64]) {
        dispatch!(self.isa, T => for (i, squares) in squares[..self.rows].iter_mut().enumerate() {
            let parts = self.row(i).chunks_exact(T::COUNT);
            let tail = T::load_part(parts.remainder());
            let mut sum = tail * tail;
            for part in parts {
                sum = T::load(part).mul_add(T::load(part), sum);
            }
            *squares = sum.sum();
        });
    }

    /// Multiplies each column by its factor.
    pub fn scale_columns(&mut self, factors: &[f64]) {
        let (isa, stride, factors) = (self.isa, self.stride, &factors[..self.cols]);
        let all = self.padded_mut();
        dispatch!(isa, T => for (j, factors) in factors.chunks(T::COUNT).enumerate() {
            let factors = T::load_part(factors);
            for row in all.chunks_exact_mut(stride) {
                let part = &mut row[j * T::COUNT..];
                (T::load(part) * factors).store(part);
            }
        });
    }

    /// `y += sign · A x`
    #[inline(always)]
    pub fn apply(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            combine(y, Start::Kept, sign, &[(self, x)]);
        }
    }

    /// `y += sign · Aᵀ x`
    #[inline(always)]
    pub fn apply_transposed(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            combine_transposed(y, Start::Kept, &[(sign, self, x)]);
        }
    }
}

/// What products are added to.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Zero,
    /// The destination as it is.
    Kept,
    From(&'a [f64]),
}

impl Start<'_> {
    /// Its run from number `first` on, for the destination `y`.
    #[inline(always)]
    fn run<T: Lanes, const WIDTH: usize>(self, y: &[f64], first: usize) -> Run<T, WIDTH> {
        match self {
            Self::Zero => Run::zero(),
            Self::Kept => Run::load_part(&y[first..]),
            Self::From(list) => Run::load_part(&list[first..y.len()]),
        }
    }
}

/// `y = start + sign · Σ A x`, for at least one A. Lists may be longer than the matrices need.
pub(crate) fn combine(y: &mut [f64], start: Start<'_>, sign: f64, terms: &[(&Mat, &[f64])]) {
    let (isa, rows) = (terms[0].0.isa, terms[0].0.rows);
    for (a, x) in terms {
        assert!(a.isa == isa && a.rows == rows && x.len() >= a.cols);
        a.view();
    }
    let y = &mut y[..rows];
    dispatch!(isa, T => for i in (0..rows).step_by(T::COUNT) {
        let mut sums = [T::zero(); MAX_LANES];
        for (a, x) in terms {
            // SAFETY: the sizes were checked above.
            unsafe { add_dots(a, i, x, &mut sums) };
        }
        T::transpose(&mut sums);
        let mut count = T::COUNT;
        while count > 1 {
            count /= 2;
            for r in 0..count {
                sums[r] += sums[r + count];
            }
        }
        start.run::<T, 1>(y, i).plus(sign, Run([sums[0]])).store_part(&mut y[i..]);
    });
}

/// Adds to each of `sums` the products, lane by lane, of `x` and a row of `a` from `first` on.
///
/// # Safety
/// `a` must fit its storage and have the row `first`, and `x` must be as long as a row. Bounds
/// checks would cost more than the arithmetic.
#[inline(always)]
unsafe fn add_dots<T: Lanes>(a: &Mat, first: usize, x: &[f64], sums: &mut [T; MAX_LANES]) {
    let (whole, mut rows) = (a.cols / T::COUNT, [a.storage.as_ptr(); MAX_LANES]);
    // SAFETY: each pointer starts a row of `a`, and at most `cols` numbers are read from it.
    unsafe {
        for r in 0..T::COUNT {
            rows[r] = rows[r].add(a.start + (first + r).min(a.rows - 1) * a.stride);
        }
        for j in 0..whole {
            let x = x.as_ptr().cast::<T>().add(j).read_unaligned();
            for r in 0..T::COUNT {
                sums[r] = (rows[r].cast::<T>().add(j).read_unaligned()).mul_add(x, sums[r]);
            }
        }
        let (done, left) = (whole * T::COUNT, a.cols % T::COUNT);
        if left > 0 {
            let x = T::load_part(std::slice::from_raw_parts(x.as_ptr().add(done), left));
            for r in 0..T::COUNT {
                let tail = std::slice::from_raw_parts(rows[r].add(done), left);
                sums[r] = T::load_part(tail).mul_add(x, sums[r]);
            }
        }
    }
}

/// `y = start + Σ factor · Aᵀ x`, for at least one A. Lists may be longer than the matrices need.
pub(crate) fn combine_transposed(y: &mut [f64], start: Start<'_>, terms: &[(f64, &Mat, &[f64])]) {
    let (isa, cols, stride) = (terms[0].1.isa, terms[0].1.cols, terms[0].1.stride);
    let y = &mut y[..cols];
    dispatch!(isa, T => runs!(0, stride / T::COUNT, |j, WIDTH| {
        let mut all = start.run::<T, WIDTH>(y, j);
        for &(factor, a, x) in terms {
            assert!(a.stride == stride);
            let (mut sum, rows) = (Run::zero(), a.view().data.as_ptr());
            for (i, &x) in x[..a.rows].iter().enumerate() {
                // SAFETY: the run lies within a padded row. A bounds check would cost as much as it.
                sum = sum.plus(x, unsafe { Run::read(rows.add(i * stride + j)) });
            }
            all = all.plus(factor, sum);
        }
        all.store_part(&mut y[j..]);
    }));
}
