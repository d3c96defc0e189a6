//! The diagonal and the triangles of a symmetric matrix.
//!
//! Each writes whole vectors, or the next load of one would wait for a narrower store.

use super::{Mat, Run};
use crate::simd::{Lanes, MAX_LANES, dispatch};

/// Windows on these are the rows of the identity, and of a triangle of ones with half its diagonal.
const UNIT: [f64; 15] = [0., 0., 0., 0., 0., 0., 0., 1., 0., 0., 0., 0., 0., 0., 0.];
const STEP: [f64; 15] = [0., 0., 0., 0., 0., 0., 0., 0.5, 1., 1., 1., 1., 1., 1., 1.];

/// The first column of the vector that holds row `i`'s diagonal entry, and that vector of `pattern`.
#[inline(always)]
fn on_diagonal<T: Lanes>(i: usize, pattern: &[f64; 15]) -> (usize, T) {
    let lane = i % T::COUNT;
    (i - lane, T::load(&pattern[MAX_LANES - 1 - lane..]))
}

impl Mat {
    pub fn add_diagonal(&mut self, values: &[f64]) {
        let (isa, stride, values) = (self.isa, self.stride, &values[..self.rows]);
        assert!(self.rows <= stride);
        let all = self.padded_mut().as_mut_ptr();
        dispatch!(isa, T => for (block, values) in values.chunks(T::COUNT).enumerate() {
            for lane in (0..T::COUNT).take_while(|&lane| lane < values.len()) {
                // SAFETY: the row exists, and the vector holds its diagonal entry. A bounds check
                // would cost more than the sum.
                unsafe {
                    let to = all.add(block * T::COUNT * (stride + 1) + lane * stride);
                    let unit = Run([on_diagonal::<T>(lane, &UNIT).1]);
                    Run::read(to).plus(values[lane], unit).write(to);
                }
            }
        });
    }

    /// Becomes the upper triangular U for which U + Uᵀ is this matrix.
    pub fn halve_symmetric(&mut self) {
        dispatch!(self.isa, T => for i in 0..self.rows {
            let (first, shares) = on_diagonal::<T>(i, &STEP);
            let (before, rest) = self.padded_row_mut(i).split_at_mut(first);
            (T::load(rest) * shares).store(rest);
            // Plain zeros would become a call of `memset`.
            for vector in before.chunks_exact_mut(T::COUNT) {
                (T::load(vector) * T::zero()).store(vector);
            }
        });
    }

    /// Copies the upper triangle over the lower.
    pub fn mirror(&mut self) {
        let (n, stride) = (self.rows, self.stride);
        dispatch!(self.isa, T => mirror::<T>(self.padded_mut(), n, stride));
    }
}

#[inline(always)]
fn mirror<T: Lanes>(data: &mut [f64], n: usize, stride: usize) {
    assert!(data.len() >= n * stride && stride >= n && stride.is_multiple_of(T::COUNT));
    let data = data.as_mut_ptr();
    // SAFETY: every row is below n, and every vector starts at a multiple of the lanes below n.
    // Bounds checks would cost more than the moves.
    unsafe {
        for i in (0..n).step_by(T::COUNT) {
            // With all its rows, a block has no branch in it.
            match n - i >= T::COUNT {
                true => mirror_rows::<T>(data, i, T::COUNT, stride),
                false => mirror_rows::<T>(data, i, n - i, stride),
            }
        }
    }
}

/// Fills in up to a vector's worth of rows from `first` on, which must exist.
#[inline(always)]
unsafe fn mirror_rows<T: Lanes>(data: *mut f64, first: usize, rows: usize, stride: usize) {
    // SAFETY: the caller's.
    unsafe {
        let (mut from, mut to) = (data.add(first), data.add(first * stride));
        let mut block = [T::zero(); MAX_LANES];
        for _ in 0..first / T::COUNT {
            for (k, block) in block[..T::COUNT].iter_mut().enumerate() {
                *block = from.add(k * stride).cast::<T>().read();
            }
            T::transpose(&mut block);
            for k in (0..T::COUNT).filter(|&k| k < rows) {
                to.add(k * stride).cast::<T>().write(block[k]);
            }
            (from, to) = (from.add(T::COUNT * stride), to.add(T::COUNT));
        }
        for (k, block) in block[..T::COUNT].iter_mut().enumerate() {
            *block = to.add(k.min(rows - 1) * stride).cast::<T>().read();
        }
        let upper = block;
        T::transpose(&mut block);
        for k in (1..T::COUNT).filter(|&k| k < rows) {
            let row = T::splat(k as f64).if_above(T::places(), block[k], upper[k]);
            to.add(k * stride).cast::<T>().write(row);
        }
    }
}
