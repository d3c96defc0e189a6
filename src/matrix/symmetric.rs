//! The diagonal and the triangles of a symmetric matrix.
//!
//! Each writes whole vectors, or the next load of one would wait for a narrower store.

use super::Mat;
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
        let all = self.padded_mut();
        dispatch!(isa, T => for (i, &value) in values.iter().enumerate() {
            let (first, unit) = on_diagonal::<T>(i, &UNIT);
            let part = &mut all[i * stride + first..];
            unit.mul_add(T::splat(value), T::load(part)).store(part);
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
