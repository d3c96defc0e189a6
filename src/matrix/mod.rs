//! Small dense matrices, with kernels on vector lanes.
//!
//! Rows are aligned and padded to whole vectors, so products need no edge cases along them. The
//! padding holds anything, and no result depends on it.

mod cholesky;
mod elimination;
mod product;
mod vector;

pub(crate) use elimination::{Elimination, Pivoting};
pub(crate) use product::{Mode, Part, Span};
pub(crate) use vector::{add_scaled, dot, greatest_of, largest, norm, sum_of};

use std::ops::{Index, IndexMut, Range};

use crate::simd::{Isa, Lanes, MAX_LANES, dispatch};

/// A row-major matrix that can shrink and grow within its first size without allocating.
pub(crate) struct Mat {
    isa: Isa,
    storage: Vec<f64>,
    /// Where in `storage` the first aligned number is.
    start: usize,
    rows: usize,
    cols: usize,
    stride: usize,
}

/// Some rows of a matrix.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    isa: Isa,
    data: &'a [f64],
    rows: usize,
    cols: usize,
    stride: usize,
}

/// Zeros whose pages are mapped now, and not in the middle of a solve.
pub(crate) fn zeros(len: usize) -> Vec<f64> {
    let mut all = Vec::with_capacity(len);
    all.resize(len, std::hint::black_box(0.0));
    all
}

/// Makes a list `len` zeros, in the memory that it has.
pub(crate) fn refill(list: &mut Vec<f64>, len: usize) {
    list.clear();
    list.resize(len, 0.0);
}

impl Mat {
    pub fn new(isa: Isa, rows: usize, cols: usize) -> Self {
        let stride = cols.next_multiple_of(MAX_LANES);
        let storage = zeros(if rows * stride == 0 {
            0
        } else {
            rows * stride + MAX_LANES - 1
        });
        let start = storage
            .as_ptr()
            .align_offset(8 * MAX_LANES)
            .min(storage.len());
        Self {
            isa,
            storage,
            start,
            rows,
            cols,
            stride,
        }
    }

    #[inline(always)]
    pub fn isa(&self) -> Isa {
        self.isa
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Changes the size, which leaves the entries meaningless.
    #[inline(always)]
    pub fn resize(&mut self, rows: usize, cols: usize) {
        (self.rows, self.cols, self.stride) = (rows, cols, cols.next_multiple_of(MAX_LANES));
    }

    /// Every row, with its padding.
    #[inline(always)]
    pub fn padded_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.rows * self.stride]
    }

    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.padded_row(i)[..self.cols]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.storage[self.start + i * self.stride..][..self.cols]
    }

    #[inline(always)]
    pub fn padded_row(&self, i: usize) -> &[f64] {
        &self.storage[self.start + i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn padded_row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.storage[self.start + i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        self.band(0..self.rows)
    }

    #[inline(always)]
    pub fn band(&self, rows: Range<usize>) -> View<'_> {
        let data = &self.storage
            [self.start + rows.start * self.stride..self.start + rows.end * self.stride];
        View {
            isa: self.isa,
            data,
            rows: rows.len(),
            cols: self.cols,
            stride: self.stride,
        }
    }

    pub fn clear(&mut self) {
        self.padded_mut().fill(0.0);
    }

    pub fn set_identity(&mut self) {
        self.clear();
        for i in 0..self.rows.min(self.cols) {
            self[(i, i)] = 1.0;
        }
    }

    pub fn assign(&mut self, from: View<'_>) {
        self.resize(from.rows, from.cols);
        self.padded_mut().copy_from_slice(from.data);
    }

    /// Becomes these rows of `from`, in this order.
    pub fn gather_rows(&mut self, from: &Self, order: &[usize]) {
        self.resize(order.len(), from.cols);
        dispatch!(self.isa, T => for (i, &source) in order.iter().enumerate() {
            scale_into::<T>(self.padded_row_mut(i), 1.0, from.padded_row(source));
        });
    }

    /// Becomes the entries of `from` in these rows and columns.
    pub fn gather(
        &mut self,
        from: &Self,
        rows: impl ExactSizeIterator<Item = usize>,
        cols: &[usize],
    ) {
        self.resize(rows.len(), cols.len());
        for (i, source) in rows.enumerate() {
            let source = from.row(source);
            for (to, &j) in self.row_mut(i).iter_mut().zip(cols) {
                *to = source[j];
            }
        }
    }

    /// Becomes diag(`factors`) · `from`.
    pub fn scale_rows(&mut self, factors: &[f64], from: &Self) {
        self.resize(from.rows, from.cols);
        dispatch!(self.isa, T => for (i, &factor) in factors[..from.rows].iter().enumerate() {
            scale_into::<T>(self.padded_row_mut(i), factor, from.padded_row(i));
        });
    }

    /// Adds `factor · other`.
    pub fn add(&mut self, factor: f64, other: &Self) {
        add_scaled(self.padded_mut(), factor, other.view().data);
    }

    pub fn assign_transposed(&mut self, from: &Self) {
        self.resize(from.cols, from.rows);
        for i in 0..from.rows {
            for (j, &entry) in from.row(i).iter().enumerate() {
                self[(j, i)] = entry;
            }
        }
    }

    /// Copies the upper triangle of a square matrix over the lower.
    pub fn mirror(&mut self) {
        let (n, stride) = (self.rows, self.stride);
        dispatch!(self.isa, T => mirror::<T>(self.padded_mut(), n, stride));
    }
}

/// `to ← factor · from`, for whole vectors.
#[inline(always)]
pub(crate) fn scale_into<T: Lanes>(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to
        .chunks_exact_mut(T::COUNT)
        .zip(from.chunks_exact(T::COUNT))
    {
        (T::load(from) * T::splat(factor)).store(to);
    }
}

/// `to += factor · from`, for whole vectors.
#[inline(always)]
pub(crate) fn add_into<T: Lanes>(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to
        .chunks_exact_mut(T::COUNT)
        .zip(from.chunks_exact(T::COUNT))
    {
        T::load(from)
            .mul_add(T::splat(factor), T::load(to))
            .store(to);
    }
}

#[inline(always)]
fn mirror<T: Lanes>(data: &mut [f64], n: usize, stride: usize) {
    let index = T::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    for i in (0..n).step_by(T::COUNT) {
        for j in (i..n).step_by(T::COUNT) {
            let mut block = [T::zero(); MAX_LANES];
            for (k, to) in block[..T::COUNT].iter_mut().enumerate() {
                *to = T::load(&data[(i + k).min(n - 1) * stride + j..]);
            }
            T::transpose(&mut block);
            for (k, &from) in block[..T::COUNT].iter().enumerate() {
                if j + k < n {
                    let to = &mut data[(j + k) * stride + i..];
                    let row = if i == j {
                        T::splat(k as f64).if_above(index, from, T::load(to))
                    } else {
                        from
                    };
                    row.store(to);
                }
            }
        }
    }
}

impl Index<(usize, usize)> for Mat {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        debug_assert!(i < self.rows && j < self.cols);
        &self.storage[self.start + i * self.stride + j]
    }
}

impl IndexMut<(usize, usize)> for Mat {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        debug_assert!(i < self.rows && j < self.cols);
        &mut self.storage[self.start + i * self.stride + j]
    }
}
