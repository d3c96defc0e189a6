//! Products of matrices with vectors.

use super::{Mat, Run, runs};
use crate::simd::{Lanes, dispatch};

impl Mat {
    /// Writes the squared length of each row.
    pub fn row_squares(&self, squares: &mut [f64]) {
        dispatch!(self.isa, T => for (i, squares) in squares[..self.rows].chunks_mut(4).enumerate() {
            let (mut sums, mut rows) = ([T::zero(); 4], [&[][..]; 4]);
            for (r, row) in rows.iter_mut().enumerate() {
                *row = self.row((4 * i + r).min(self.rows - 1));
            }
            // SAFETY: each is a row of `cols` numbers.
            unsafe {
                across(rows.map(<[f64]>::as_ptr), rows[0], #[inline(always)] |r, entries: T, _| {
                    sums[r] = entries.mul_add(entries, sums[r]);
                });
            }
            squares.iter_mut().zip(T::sums(sums)).for_each(|(to, sum)| *to = sum);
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
    #[inline]
    pub fn apply(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            combine(y, Start::Kept, sign, &[(self, x)]);
        }
    }

    /// `y += sign · Aᵀ x`
    #[inline]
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
#[inline(always)]
pub(crate) fn combine(y: &mut [f64], start: Start<'_>, sign: f64, terms: &[(&Mat, &[f64])]) {
    let (isa, y) = (terms[0].0.isa, &mut y[..terms[0].0.rows]);
    dispatch!(isa, T => {
        let mut first = 0;
        while first < y.len() {
            first += match y.len() - first {
                1 => combine_rows::<T, 1>(y, first, start, sign, terms),
                2 => combine_rows::<T, 2>(y, first, start, sign, terms),
                3 | 5 => combine_rows::<T, 3>(y, first, start, sign, terms),
                4 | 7 | 8 => combine_rows::<T, 4>(y, first, start, sign, terms),
                _ => combine_rows::<T, 6>(y, first, start, sign, terms),
            };
        }
    });
}

/// [`combine`] for `ROWS` rows from `first` on. It returns their number.
#[inline(always)]
fn combine_rows<T: Lanes, const ROWS: usize>(
    y: &mut [f64],
    first: usize,
    start: Start<'_>,
    sign: f64,
    terms: &[(&Mat, &[f64])],
) -> usize {
    let mut sums = [[T::zero(); 4]; 2];
    for (a, x) in terms {
        assert!(a.rows == y.len());
        let mut rows = [a.padded().as_ptr().wrapping_add(first * a.stride); ROWS];
        for r in 1..ROWS {
            rows[r] = rows[r - 1].wrapping_add(a.stride);
        }
        // SAFETY: `a` has these rows, of `cols` numbers each.
        unsafe {
            across(
                rows,
                &x[..a.cols],
                #[inline(always)]
                |r, entries: T, x| {
                    sums[r / 4][r % 4] = entries.mul_add(x, sums[r / 4][r % 4]);
                },
            );
        }
    }
    let (sums, y) = (
        [T::sums(sums[0]), T::sums(sums[1])],
        &mut y[first..][..ROWS],
    );
    let mut all = [0.0; ROWS];
    match start {
        Start::Zero => {}
        Start::Kept => all.copy_from_slice(y),
        Start::From(list) => all.copy_from_slice(&list[first..][..ROWS]),
    }
    for r in 0..ROWS {
        y[r] = all[r] + sign * sums[r / 4][r % 4];
    }
    ROWS
}

/// Visits each vector of each row, with the row's index and the same vector of `x`. Lanes past the
/// end are zero.
///
/// # Safety
/// Each row must be as long as `x`. Bounds checks would cost more than the arithmetic.
#[inline(always)]
unsafe fn across<T: Lanes, const ROWS: usize>(
    rows: [*const f64; ROWS],
    x: &[f64],
    mut visit: impl FnMut(usize, T, T),
) {
    let (whole, tail) = x.split_at(x.len() - x.len() % T::COUNT);
    for (j, x) in whole.chunks_exact(T::COUNT).enumerate() {
        for (r, row) in rows.iter().enumerate() {
            // SAFETY: the caller's.
            visit(
                r,
                unsafe { row.cast::<T>().add(j).read_unaligned() },
                T::load(x),
            );
        }
    }
    if !tail.is_empty() {
        for (r, row) in rows.iter().enumerate() {
            // SAFETY: the caller's.
            let rest = unsafe { std::slice::from_raw_parts(row.add(whole.len()), tail.len()) };
            visit(r, T::load_part(rest), T::load_part(tail));
        }
    }
}

/// `y = start + Σ factor · Aᵀ x`, for at least one A. Lists may be longer than the matrices need.
#[inline(always)]
pub(crate) fn combine_transposed(y: &mut [f64], start: Start<'_>, terms: &[(f64, &Mat, &[f64])]) {
    let (isa, cols, stride) = (terms[0].1.isa, terms[0].1.cols, terms[0].1.stride);
    let y = &mut y[..cols];
    dispatch!(isa, T => runs!(0, stride / T::COUNT, |j, WIDTH| {
        let mut all = start.run::<T, WIDTH>(y, j);
        for &(factor, a, x) in terms {
            assert!(a.stride == stride);
            let (mut sum, rows) = (Run::zero(), a.padded().as_ptr());
            for (i, &x) in x[..a.rows].iter().enumerate() {
                // SAFETY: the run lies within a padded row. A bounds check would cost as much as it.
                sum = sum.plus(x, unsafe { Run::read(rows.add(i * stride + j)) });
            }
            all = all.plus(factor, sum);
        }
        all.store_part(&mut y[j..]);
    }));
}
