//! Small dense matrices, with kernels on vector lanes.
//!
//! Rows are aligned and padded to whole vectors, so products need no edge cases along them. The
//! padding holds anything, and no result depends on it.

mod cholesky;
mod elimination;
mod gather;
mod inverse;
mod list;
mod product;
mod run;
mod symmetric;
mod vector;

pub(crate) use elimination::{Elimination, Pivoting};
pub(crate) use gather::{PerLane, gather, scatter};
pub(crate) use inverse::Tableau;
pub(crate) use list::{add_scaled, dot, largest, long_greatest, long_sum, norm, sum_of};
pub(crate) use product::{Mode, Part, Span, cover};
pub(crate) use run::{Run, runs, with_width};
pub(crate) use vector::{Start, combine, combine_transposed};

use std::ops::{Index, IndexMut};

use crate::simd::{Isa, Lanes, MAX_LANES};

/// A row-major matrix that can shrink and grow within its first size without allocating.
pub(crate) struct Mat {
    isa: Isa,
    /// It holds at least `rows` times `stride` numbers.
    storage: Box<[Line]>,
    rows: usize,
    cols: usize,
    stride: usize,
}

/// The widest vector, which is also a line of the cache.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([f64; MAX_LANES]);

/// A matrix to read.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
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

#[inline(always)]
fn padded(isa: Isa, cols: usize) -> usize {
    (cols + isa.lanes() - 1) & !(isa.lanes() - 1)
}

impl Mat {
    pub fn new(isa: Isa, rows: usize, cols: usize) -> Self {
        let stride = padded(isa, cols);
        let line = Line([std::hint::black_box(0.0); MAX_LANES]);
        Self {
            isa,
            storage: vec![line; (rows * stride).div_ceil(MAX_LANES)].into(),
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
        let stride = padded(self.isa, cols);
        assert!(rows * stride <= self.storage.len() * MAX_LANES);
        (self.rows, self.cols, self.stride) = (rows, cols, stride);
    }

    /// Every row, with its padding.
    #[inline(always)]
    pub fn padded(&self) -> &[f64] {
        // SAFETY: lines are plain numbers, and `resize` has checked the length once for all uses.
        unsafe { std::slice::from_raw_parts(self.storage.as_ptr().cast(), self.rows * self.stride) }
    }

    #[inline(always)]
    pub fn padded_mut(&mut self) -> &mut [f64] {
        let len = self.rows * self.stride;
        // SAFETY: as in `padded`.
        unsafe { std::slice::from_raw_parts_mut(self.storage.as_mut_ptr().cast(), len) }
    }

    /// The same as vectors.
    #[inline(always)]
    pub fn vectors<T: Lanes>(&self) -> &[T] {
        // SAFETY: vectors are plain numbers, and lines are aligned for the widest.
        unsafe {
            std::slice::from_raw_parts(
                self.storage.as_ptr().cast(),
                self.rows * self.stride / T::COUNT,
            )
        }
    }

    #[inline(always)]
    pub fn vectors_mut<T: Lanes>(&mut self) -> &mut [T] {
        let len = self.rows * self.stride / T::COUNT;
        // SAFETY: as in `vectors`.
        unsafe { std::slice::from_raw_parts_mut(self.storage.as_mut_ptr().cast(), len) }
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
        let cols = self.cols;
        &mut self.padded_row_mut(i)[..cols]
    }

    #[inline(always)]
    pub fn padded_row(&self, i: usize) -> &[f64] {
        &self.padded()[i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn padded_row_mut(&mut self, i: usize) -> &mut [f64] {
        let stride = self.stride;
        &mut self.padded_mut()[i * stride..][..stride]
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        View {
            data: self.padded(),
            rows: self.rows,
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

impl Index<(usize, usize)> for Mat {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        debug_assert!(i < self.rows && j < self.cols);
        &self.padded()[i * self.stride + j]
    }
}

impl IndexMut<(usize, usize)> for Mat {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        debug_assert!(i < self.rows && j < self.cols);
        let stride = self.stride;
        &mut self.padded_mut()[i * stride + j]
    }
}
