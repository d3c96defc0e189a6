//! Rank-revealing elimination: which columns of a matrix span its range, and how to solve for them.

use super::{Mat, add_into, dot, scale_into};
use crate::simd::{Isa, Lanes, dispatch};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pivoting {
    /// Householder QR with column pivoting.
    Qr,
    /// LU with full pivoting.
    Lu,
}

/// A row this much shorter than the longest is rounding error, whatever its units.
const NEGLIGIBLE: f64 = 1e-14;

/// The scratch of an elimination.
pub(crate) struct Elimination {
    /// [A | I], as row operations leave it.
    work: Mat,
    /// Each column's claim to be the next pivot: a squared norm or a squared entry.
    scores: Vec<f64>,
    reflector: Vec<f64>,
    /// Where the identity starts.
    split: usize,
}

impl Elimination {
    pub fn new(isa: Isa, rows: usize, cols: usize) -> Self {
        let split = Mat::new(isa, 0, cols).stride();
        Self {
            work: Mat::new(isa, rows, split + rows),
            scores: vec![0.0; split],
            reflector: vec![0.0; rows],
            split,
        }
    }

    /// Returns the rank r of `a`, found with its rows scaled to unit length. `order` gets the r
    /// basic columns and then the others. `inverse` gets the pseudo-inverse (r × rows) of the basic
    /// columns as they are, so rows that conflict are met in the least-squares sense.
    pub fn factorize(
        &mut self,
        a: &Mat,
        pivoting: Pivoting,
        tolerance: f64,
        order: &mut [usize],
        inverse: &mut Mat,
    ) -> usize {
        let (rows, cols) = (a.rows(), a.cols());
        self.split = a.stride();
        self.work.resize(rows, self.split + rows);
        self.work.clear();
        let mut longest = 0.0_f64;
        for i in 0..rows {
            self.reflector[i] = dot(a.row(i), a.row(i)).sqrt();
            longest = longest.max(self.reflector[i]);
        }
        for i in 0..rows {
            let scale = if self.reflector[i] > NEGLIGIBLE * longest {
                self.reflector[i].recip()
            } else {
                0.0
            };
            super::add_scaled(self.work.row_mut(i), scale, a.row(i));
            self.work[(i, self.split + i)] = scale;
        }
        let mut rank = self.triangulate(pivoting, tolerance, &mut order[..rows.min(cols)], cols);
        if rank < rows {
            self.work.clear();
            for i in 0..rows {
                for &j in &order[..rank] {
                    self.work[(i, j)] = a[(i, j)];
                }
                self.work[(i, self.split + i)] = 1.0;
            }
            rank = self.triangulate(Pivoting::Qr, 0.0, &mut order[..rank], cols);
        }
        inverse.resize(rank, rows);
        dispatch!(a.isa(), T => self.substitute::<T>(&order[..rank], inverse));
        self.scores.fill(0.0);
        for &j in &order[..rank] {
            self.scores[j] = 1.0;
        }
        for (to, j) in order[rank..]
            .iter_mut()
            .zip((0..cols).filter(|&j| self.scores[j] == 0.0))
        {
            *to = j;
        }
        rank
    }

    /// Takes a pivot for each place of `order`, until none is above the tolerance.
    fn triangulate(
        &mut self,
        pivoting: Pivoting,
        tolerance: f64,
        order: &mut [usize],
        cols: usize,
    ) -> usize {
        dispatch!(self.work.isa(), T => {
            self.reflector.fill(0.0);
            self.update::<T>(pivoting, None, 0.0);
            for (step, basic) in order.iter_mut().enumerate() {
                let (column, score) = greatest(self.scores[..cols].iter().copied());
                if score <= tolerance * tolerance {
                    return step;
                }
                *basic = column;
                self.eliminate::<T>(pivoting, step, column, score);
            }
            order.len()
        })
    }

    /// Clears `column` below row `step`.
    #[inline(always)]
    fn eliminate<T: Lanes>(&mut self, pivoting: Pivoting, step: usize, column: usize, score: f64) {
        let (rows, stride) = (self.work.rows(), self.work.stride());
        let (work, v) = (self.work.padded_mut(), &mut self.reflector[..rows]);
        for i in step..rows {
            v[i] = work[i * stride + column];
        }
        // QR swaps rows too, which keeps it accurate when their sizes differ widely.
        let best = step + greatest(v[step..].iter().map(|x| x.abs())).0;
        if best != step {
            v.swap(step, best);
            for j in (0..stride).step_by(T::COUNT) {
                let (upper, lower) = (
                    T::load(&work[step * stride + j..]),
                    T::load(&work[best * stride + j..]),
                );
                lower.store(&mut work[step * stride + j..]);
                upper.store(&mut work[best * stride + j..]);
            }
        }
        let factor = match pivoting {
            Pivoting::Lu => std::mem::take(&mut v[step]).recip(),
            Pivoting::Qr => {
                let length = score.sqrt().copysign(v[step]);
                v[step] += length;
                (length * v[step]).recip()
            }
        };
        self.update::<T>(pivoting, Some(step), factor);
        self.scores[column] = 0.0;
        for i in step + 1..rows {
            self.work[(i, column)] = 0.0;
        }
    }

    /// Subtracts `factor · v wᵀ` from the rows from `step` on, where v is the reflector and w is
    /// the pivot row (LU) or vᵀ·work (QR), and scores the rows below.
    #[inline(always)]
    fn update<T: Lanes>(&mut self, pivoting: Pivoting, step: Option<usize>, factor: f64) {
        let (mut j, end) = (0, self.work.cols().div_ceil(T::COUNT));
        while j < end {
            j += match end - j {
                1 => self.update_columns::<T, 1>(pivoting, step, factor, j),
                2 => self.update_columns::<T, 2>(pivoting, step, factor, j),
                3 | 5 | 6 => self.update_columns::<T, 3>(pivoting, step, factor, j),
                _ => self.update_columns::<T, 4>(pivoting, step, factor, j),
            };
        }
    }

    #[inline(always)]
    fn update_columns<T: Lanes, const WIDTH: usize>(
        &mut self,
        pivoting: Pivoting,
        step: Option<usize>,
        factor: f64,
        first: usize,
    ) -> usize {
        let (rows, stride, first) = (self.work.rows(), self.work.stride(), first * T::COUNT);
        let (work, v) = (self.work.padded_mut(), &self.reflector[..rows]);
        let (mut w, mut scores) = ([T::zero(); WIDTH], [T::zero(); WIDTH]);
        if let Some(step) = step {
            for i in step..if pivoting == Pivoting::Qr {
                rows
            } else {
                step + 1
            } {
                let weight = T::splat(factor * if pivoting == Pivoting::Qr { v[i] } else { 1.0 });
                let row = &work[i * stride + first..][..WIDTH * T::COUNT];
                for (c, w) in w.iter_mut().enumerate() {
                    *w = T::load(&row[c * T::COUNT..]).mul_add(weight, *w);
                }
            }
        }
        for i in step.unwrap_or(0)..rows {
            let row = &mut work[i * stride + first..][..WIDTH * T::COUNT];
            for c in 0..WIDTH {
                let entry = T::splat(v[i]).neg_mul_add(w[c], T::load(&row[c * T::COUNT..]));
                entry.store(&mut row[c * T::COUNT..]);
                if Some(i) != step {
                    scores[c] = match pivoting {
                        Pivoting::Qr => entry.mul_add(entry, scores[c]),
                        Pivoting::Lu => {
                            (entry * entry).if_above(scores[c], entry * entry, scores[c])
                        }
                    };
                }
            }
        }
        for (c, score) in scores.into_iter().enumerate() {
            if first + c * T::COUNT < self.split {
                score.store(&mut self.scores[first + c * T::COUNT..]);
            }
        }
        WIDTH
    }

    /// Solves the triangle for what has become of the identity.
    #[inline(always)]
    fn substitute<T: Lanes>(&self, basic: &[usize], inverse: &mut Mat) {
        let stride = inverse.stride();
        for (i, &column) in basic.iter().enumerate().rev() {
            let (from, scale) = (self.work.padded_row(i), self.work[(i, column)].recip());
            let (to, done) = inverse.padded_mut()[i * stride..].split_at_mut(stride);
            scale_into::<T>(to, scale, &from[self.split..]);
            for (k, &later) in basic[i + 1..].iter().enumerate() {
                add_into::<T>(to, -scale * from[later], &done[k * stride..][..stride]);
            }
        }
    }
}

/// The place and the value of the greatest, or zeros if none is positive.
#[inline(always)]
fn greatest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().fold(
        (0, 0.0),
        |best, next| if next.1 > best.1 { next } else { best },
    )
}
