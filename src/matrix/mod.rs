//! Small dense matrices, with kernels on vector lanes.
//!
//! Rows are aligned and padded to whole vectors, so products need no edge cases along them. The
//! padding holds anything, and no result depends on it.

mod cholesky;
mod elimination;
mod inverse;
mod product;
mod run;
mod vector;

pub(crate) use elimination::{Elimination, Pivoting};
pub(crate) use product::{Mode, Part, Span, minus, plus};
pub(crate) use vector::{
    Start, add_scaled, combine, combine_transposed, dot, greatest_of, largest, norm, sum_of,
};

pub(crate) use run::{Run, runs};

use std::ops::{Index, IndexMut};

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
        let storage = zeros(match rows * stride {
            0 => 0,
            len => len + MAX_LANES - 1,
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
        (self.rows, self.cols, self.stride) = (rows, cols, padded(self.isa, cols));
    }

    /// Every row, with its padding.
    #[inline(always)]
    pub fn padded(&self) -> &[f64] {
        &self.storage[self.start..][..self.rows * self.stride]
    }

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

    /// Becomes these rows of `from`, in this order.
    pub fn gather_rows(&mut self, from: &Self, order: &[usize]) {
        self.scale_rows_of(from, order.iter().map(|&i| (i, 1.0)));
    }

    /// Becomes diag(`factors`) · `from`.
    pub fn scale_rows(&mut self, factors: &[f64], from: &Self) {
        self.scale_rows_of(from, factors[..from.rows].iter().copied().enumerate());
    }

    /// Becomes these rows of `from`, each times its factor.
    #[inline(always)]
    fn scale_rows_of(
        &mut self,
        from: &Self,
        rows: impl ExactSizeIterator<Item = (usize, f64)> + Clone,
    ) {
        self.resize(rows.len(), from.cols);
        let (stride, to, from) = (from.stride, self.padded_mut(), from);
        let all = from.view().data;
        dispatch!(from.isa, T => runs!(0, stride / T::COUNT, |j, WIDTH| {
            for (i, (source, factor)) in rows.clone().enumerate() {
                let row = Run::<T, WIDTH>::load(&all[source * stride + j..]);
                row.times(factor).store(&mut to[i * stride + j..]);
            }
        }));
    }

    /// Becomes the entries of `from` in these rows and columns, each row times its factor.
    pub fn gather(
        &mut self,
        from: &Self,
        rows: impl ExactSizeIterator<Item = (usize, f64)> + Clone,
        cols: &[usize],
    ) {
        self.resize(rows.len(), cols.len());
        let (stride, to, all) = (self.stride, self.padded_mut(), from.view().data);
        dispatch!(from.isa, T => for (j, cols) in cols.chunks(T::COUNT).enumerate() {
            let mut places = [0; MAX_LANES];
            for (lane, place) in places[..T::COUNT].iter_mut().enumerate() {
                *place = cols[lane.min(cols.len() - 1)];
                assert!(*place < from.stride);
            }
            for (i, (source, factor)) in rows.clone().enumerate() {
                let (source, mut entries) = (&all[source * from.stride..][..from.stride], T::zero());
                for (entry, &place) in entries.lanes_mut().iter_mut().zip(&places) {
                    *entry = source[place];
                }
                (entries * T::splat(factor)).store(&mut to[i * stride + j * T::COUNT..]);
            }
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

/// These rows as they are, for [`Mat::gather`].
pub(crate) fn unscaled(
    rows: impl ExactSizeIterator<Item = usize> + Clone,
) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
    rows.map(|row| (row, 1.0))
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
    assert!(data.len() >= n * stride && stride >= n && stride.is_multiple_of(T::COUNT));
    let data = data.as_mut_ptr();
    // SAFETY: every row is below n, and every vector starts at a multiple of the lanes below n.
    // Bounds checks would cost more than the moves.
    unsafe {
        let at = |i: usize, j: usize| data.add(i * stride + j).cast::<T>();
        for i in (0..n).step_by(T::COUNT) {
            let (mut block, rows) = ([T::zero(); MAX_LANES], n - i);
            for j in (0..i).step_by(T::COUNT) {
                for (k, to) in block[..T::COUNT].iter_mut().enumerate() {
                    *to = at(j + k, i).read_unaligned();
                }
                T::transpose(&mut block);
                for (k, &from) in block[..T::COUNT].iter().enumerate() {
                    if k < rows {
                        at(i + k, j).write_unaligned(from);
                    }
                }
            }
            for (k, to) in block[..T::COUNT].iter_mut().enumerate() {
                *to = at(i + k.min(rows - 1), i).read_unaligned();
            }
            let upper = block;
            T::transpose(&mut block);
            for k in 1..T::COUNT {
                if k < rows {
                    let row = T::splat(k as f64).if_above(T::places(), block[k], upper[k]);
                    at(i + k, i).write_unaligned(row);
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
