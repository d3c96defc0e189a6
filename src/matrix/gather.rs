//! Copies that pick rows and columns, or turn lanes into rows.
//!
//! A bounds check on each move would cost more than the move, so each function checks its sizes first.

use super::{Mat, Run, runs};
use crate::simd::{Lanes, MAX_LANES, dispatch};

/// Rows of a matrix, each with a factor.
pub(crate) trait Picked: ExactSizeIterator<Item = (usize, f64)> + Clone {}
impl<I: ExactSizeIterator<Item = (usize, f64)> + Clone> Picked for I {}

/// These rows as they are.
pub(crate) fn unscaled(rows: impl ExactSizeIterator<Item = usize> + Clone) -> impl Picked {
    rows.map(|row| (row, 1.0))
}

impl Mat {
    /// Becomes these rows of `from`, in this order.
    #[inline(always)]
    pub fn gather_rows(&mut self, from: &Self, order: &[usize]) {
        self.pick_rows(from, unscaled(order.iter().copied()));
    }

    /// Becomes diag(`factors`) · `from`.
    #[inline(always)]
    pub fn scale_rows(&mut self, factors: &[f64], from: &Self) {
        self.pick_rows(from, factors[..from.rows].iter().copied().enumerate());
    }

    #[inline(always)]
    fn pick_rows(&mut self, from: &Self, rows: impl Picked) {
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
    pub fn gather(&mut self, from: &Self, rows: impl Picked, cols: &[usize]) {
        self.resize(rows.len(), cols.len());
        dispatch!(self.isa, T => {
            let (count, stride, (sources, width)) = (self.rows, self.stride, (from.rows, from.stride));
            let (to, all) = (self.padded_mut().as_mut_ptr(), from.padded().as_ptr());
            for j in (0..cols.len()).step_by(T::COUNT) {
                let mut columns = [all; T::COUNT];
                for (lane, column) in columns.iter_mut().enumerate() {
                    let place = cols[(j + lane).min(cols.len() - 1)];
                    assert!(place < width);
                    *column = all.wrapping_add(place);
                }
                for (i, (source, factor)) in (0..count).zip(rows.clone()) {
                    assert!(source < sources);
                    let mut entries = [0.0; T::COUNT];
                    // SAFETY: the rows and the columns exist, and the vector lies within a padded row.
                    unsafe {
                        for lane in 0..T::COUNT {
                            entries[lane] = *columns[lane].add(source * width);
                        }
                        Run([T::load(&entries)]).times(factor).write(to.add(i * stride + j));
                    }
                }
            }
        });
    }
}

/// Gives each row that is not empty its lane of `from`, and leaves `from` zero. Those rows must be
/// whole vectors of one length.
#[inline(always)]
pub(crate) fn transpose_into<T: Lanes>(from: &mut [T], rows: [&mut [f64]; MAX_LANES]) {
    let (mut len, mut starts) = (0, [std::ptr::null_mut(); MAX_LANES]);
    for row in &rows[..T::COUNT] {
        len = len.max(row.len());
    }
    for lane in 0..T::COUNT {
        if rows[lane].len() == len {
            starts[lane] = rows[lane].as_mut_ptr();
        }
    }
    for (i, from) in from[..len].chunks_exact_mut(T::COUNT).enumerate() {
        let mut block = [T::zero(); MAX_LANES];
        for lane in 0..T::COUNT {
            block[lane] = std::mem::replace(&mut from[lane], T::zero());
        }
        T::transpose(&mut block);
        for lane in 0..T::COUNT {
            if !starts[lane].is_null() {
                // SAFETY: the row has `len` numbers.
                unsafe { Run([block[lane]]).write(starts[lane].add(i * T::COUNT)) };
            }
        }
    }
}
