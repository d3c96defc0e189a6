//! Copies that pick rows and columns, or move numbers between lists and lanes.
//!
//! A bounds check on each move would cost more than the move, so each function checks its sizes first.

use std::ops::Range;

use super::{Mat, Run, runs};
use crate::simd::{Lanes, MAX_LANES, dispatch};

impl Mat {
    /// Becomes these rows of `from`, in this order.
    #[inline(always)]
    pub fn gather_rows(&mut self, from: &Self, order: &[usize]) {
        self.pick_rows(from, order.iter().map(|&row| (row, 1.0)));
    }

    /// Becomes diag(`factors`) · `from`.
    #[inline(always)]
    pub fn scale_rows(&mut self, factors: &[f64], from: &Self) {
        self.pick_rows(from, factors[..from.rows].iter().copied().enumerate());
    }

    #[inline(always)]
    fn pick_rows(
        &mut self,
        from: &Self,
        rows: impl ExactSizeIterator<Item = (usize, f64)> + Clone,
    ) {
        self.resize(rows.len(), from.cols);
        dispatch!(self.isa, T => {
            let (count, stride, sources) = (self.rows, self.stride, from.rows);
            assert!(stride == from.stride);
            let (to, all) = (self.padded_mut().as_mut_ptr(), from.padded().as_ptr());
            runs!(0, stride / T::COUNT, |j, WIDTH| for (i, (source, factor)) in (0..count).zip(rows.clone()) {
                assert!(source < sources);
                // SAFETY: both rows exist, and the run lies within a padded row.
                unsafe {
                    let row = Run::<T, WIDTH>::read(all.add(source * stride + j));
                    row.times(factor).write(to.add(i * stride + j));
                }
            });
        });
    }

    /// Becomes the entries of `from` in these rows and columns.
    pub fn gather(
        &mut self,
        from: &Self,
        rows: impl ExactSizeIterator<Item = usize> + Clone,
        cols: &[usize],
    ) {
        self.resize(rows.len(), cols.len());
        dispatch!(self.isa, T => {
            let (count, stride, (sources, width)) = (self.rows, self.stride, (from.rows, from.stride));
            let (to, all) = (self.padded_mut().as_mut_ptr(), from.padded().as_ptr());
            for (j, cols) in cols.chunks(T::COUNT).enumerate() {
                let mut columns = [0; T::COUNT];
                for (lane, column) in columns.iter_mut().enumerate() {
                    *column = cols.get(lane).copied().unwrap_or(0);
                    assert!(*column < width);
                }
                for (i, source) in (0..count).zip(rows.clone()) {
                    assert!(source < sources);
                    let mut entries = [0.0; T::COUNT];
                    // SAFETY: the rows and the columns exist, and the vector lies within a padded row.
                    unsafe {
                        let row = all.add(source * width);
                        for lane in 0..T::COUNT {
                            entries[lane] = *row.add(columns[lane]);
                        }
                        let to = to.add(i * stride + j * T::COUNT);
                        Run([T::load(&entries)]).write(to);
                    }
                }
            }
        });
    }
}

/// `to[i]` gets number i of each lane's list. Lanes from `count` on repeat the last, so that they
/// compute nothing strange. `to` must have room for whole vectors.
#[inline(always)]
pub(crate) fn gather<'a, T: Lanes>(count: usize, list: impl Fn(usize) -> &'a [f64], to: &mut [T]) {
    let mut lists = [list(0); MAX_LANES];
    for (lane, to) in lists[..T::COUNT].iter_mut().enumerate() {
        *to = list(lane.min(count - 1));
    }
    for i in (0..lists[0].len()).step_by(T::COUNT) {
        let mut block = [T::zero(); MAX_LANES];
        for lane in 0..T::COUNT {
            let rest = &lists[lane][i..];
            block[lane] = if rest.len() >= T::COUNT {
                T::load(rest)
            } else {
                T::load_part(rest)
            };
        }
        T::transpose(&mut block);
        to[i..][..T::COUNT].copy_from_slice(&block[..T::COUNT]);
    }
}

/// The reverse of `gather`, into a list of each item.
#[inline(always)]
pub(crate) fn scatter<T: Lanes, I>(
    from: &[T],
    items: &mut [I],
    list: impl Fn(&mut I) -> &mut [f64],
) {
    for chunk in (0..from.len()).step_by(T::COUNT) {
        let (mut block, len) = ([T::zero(); MAX_LANES], T::COUNT.min(from.len() - chunk));
        for (i, to) in block[..T::COUNT].iter_mut().enumerate() {
            *to = from[chunk + i.min(len - 1)];
        }
        T::transpose(&mut block);
        for (item, &numbers) in items.iter_mut().zip(&block) {
            numbers.store_part(&mut list(item)[chunk..chunk + len]);
        }
    }
}

/// A matrix for each lane. All are as wide as the first.
#[derive(Default)]
pub(crate) struct PerLane<'a> {
    matrices: [&'a mut [f64]; MAX_LANES],
    stride: usize,
}

impl<'a> PerLane<'a> {
    #[inline(always)]
    pub fn set(&mut self, lane: usize, matrix: &'a mut Mat) {
        assert!(lane == 0 || self.stride == matrix.stride);
        (self.stride, self.matrices[lane]) = (matrix.stride, matrix.padded_mut());
    }

    /// Makes each of these lanes of `from` that row of its matrix, and leaves `from` zero.
    #[inline(always)]
    pub fn drain<T: Lanes>(&mut self, from: &mut [T], lanes: &Range<usize>, row: usize) {
        let (stride, mut rows) = (self.stride, [std::ptr::null_mut(); MAX_LANES]);
        for lane in (0..T::COUNT).filter(|lane| lanes.contains(lane)) {
            rows[lane] = self.matrices[lane][row * stride..(row + 1) * stride].as_mut_ptr();
        }
        match lanes.len() == T::COUNT && lanes.start == 0 {
            true => transpose_into::<T, true>(&mut from[..stride], rows),
            false => transpose_into::<T, false>(&mut from[..stride], rows),
        }
    }
}

/// Each row is as long as `from` or, unless there are `ALL`, null.
#[inline(always)]
fn transpose_into<T: Lanes, const ALL: bool>(from: &mut [T], rows: [*mut f64; MAX_LANES]) {
    for (i, from) in from.chunks_exact_mut(T::COUNT).enumerate() {
        let mut block = [T::zero(); MAX_LANES];
        for lane in 0..T::COUNT {
            block[lane] = std::mem::replace(&mut from[lane], T::zero());
        }
        T::transpose(&mut block);
        for lane in 0..T::COUNT {
            if ALL || !rows[lane].is_null() {
                // SAFETY: `drain` has checked the row's length.
                unsafe { Run([block[lane]]).write(rows[lane].add(i * T::COUNT)) };
            }
        }
    }
}
