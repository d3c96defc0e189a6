//! Rank-revealing elimination: which columns of a matrix span its range, and how to solve for them.

use super::{Mat, add_scaled, norm};
use crate::simd::{Isa, Lanes, MAX_LANES, dispatch};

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
    /// 1 for a column that may still be a pivot, else 0.
    open: Vec<f64>,
    reflector: Vec<f64>,
    /// Where the identity starts.
    split: usize,
    /// The lengths of the last pivot that was taken and of the first that was not, or 0 for that.
    pub pivots: [f64; 2],
}

impl Elimination {
    pub fn new(isa: Isa, rows: usize, cols: usize) -> Self {
        let split = Mat::new(isa, 0, cols).stride();
        Self {
            work: Mat::new(isa, rows, split + rows),
            scores: vec![0.0; split + rows + MAX_LANES],
            open: vec![0.0; split],
            reflector: vec![0.0; rows],
            split,
            pivots: [1.0, 0.0],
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
            self.reflector[i] = norm(a.row(i));
            longest = longest.max(self.reflector[i]);
        }
        for i in 0..rows {
            let scale = if self.reflector[i] > NEGLIGIBLE * longest {
                self.reflector[i].recip()
            } else {
                0.0
            };
            add_scaled(self.work.row_mut(i), scale, a.row(i));
            self.work[(i, self.split + i)] = scale;
        }
        let mut rank = self.triangulate(pivoting, tolerance, &mut order[..rows.min(cols)], cols);
        let pivots = self.pivots;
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
        self.pivots = pivots;
        inverse.resize(rank, rows);
        dispatch!(a.isa(), T => self.substitute::<T>(&order[..rank], inverse));

        for (to, j) in order[rank..]
            .iter_mut()
            .zip((0..cols).filter(|&j| self.open[j] != 0.0))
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
        self.open.fill(1.0);
        self.pivots = [1.0, 0.0];
        match pivoting {
            Pivoting::Qr => {
                dispatch!(self.work.isa(), T => self.take_pivots::<T, true>(tolerance, order, cols))
            }
            Pivoting::Lu => {
                dispatch!(self.work.isa(), T => self.take_pivots::<T, false>(tolerance, order, cols))
            }
        }
    }

    #[inline(always)]
    fn take_pivots<T: Lanes, const QR: bool>(
        &mut self,
        tolerance: f64,
        order: &mut [usize],
        cols: usize,
    ) -> usize {
        let (rows, stride) = (self.work.rows(), self.work.stride());
        self.reflector.fill(0.0);
        self.update::<T, QR>(0, 0.0);
        for (step, basic) in order.iter_mut().enumerate() {
            let column = greatest(
                self.scores[..cols]
                    .iter()
                    .zip(&self.open)
                    .map(|(score, open)| score * open),
            );
            let score = self.scores[column] * self.open[column];
            if score <= tolerance * tolerance {
                self.pivots[1] = score.sqrt();
                return step;
            }
            (*basic, self.open[column], self.pivots[0]) = (column, 0.0, score.sqrt());
            let (work, v) = (self.work.padded_mut(), &mut self.reflector[..rows]);
            for i in step..rows {
                v[i] = work[i * stride + column];
            }
            // Without a tolerance the rows are not scaled, and then QR too must swap them to stay accurate.
            if !QR || tolerance == 0.0 {
                let best = step + greatest(v[step..].iter().map(|x| x.abs()));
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
            let factor = if QR {
                let length = score.sqrt().copysign(v[step]);
                v[step] += length;
                (length * v[step]).recip()
            } else {
                std::mem::take(&mut v[step]).recip()
            };
            self.update::<T, QR>(step + 1, factor);
        }
        order.len()
    }

    /// Subtracts `factor · v wᵀ` from the last of the `done` rows and all below, where v is the
    /// reflector and w is vᵀ·work (QR) or that last row (LU). Scores the rows below.
    #[inline(always)]
    fn update<T: Lanes, const QR: bool>(&mut self, done: usize, factor: f64) {
        let (mut j, end) = (0, self.work.cols().div_ceil(T::COUNT));
        while j < end {
            j += match end - j {
                1 => self.update_columns::<T, QR, 1>(done, factor, j),
                2 => self.update_columns::<T, QR, 2>(done, factor, j),
                3 | 6 => self.update_columns::<T, QR, 3>(done, factor, j),
                4 | 7 | 8 => self.update_columns::<T, QR, 4>(done, factor, j),
                _ => self.update_columns::<T, QR, 5>(done, factor, j),
            };
        }
    }

    #[inline(always)]
    fn update_columns<T: Lanes, const QR: bool, const WIDTH: usize>(
        &mut self,
        done: usize,
        factor: f64,
        first: usize,
    ) -> usize {
        let (rows, stride, first) = (self.work.rows(), self.work.stride(), first * T::COUNT);
        let (work, v) = (self.work.padded_mut(), &self.reflector[..rows]);
        let (mut w, mut scores, from) = (
            [T::zero(); WIDTH],
            [T::zero(); WIDTH],
            done.saturating_sub(1),
        );
        for i in from..if QR && done > 0 { rows } else { done } {
            let (weight, row) = (
                T::splat(if QR { v[i] } else { 1.0 }),
                &work[i * stride + first..][..WIDTH * T::COUNT],
            );
            for (c, w) in w.iter_mut().enumerate() {
                *w = T::load(&row[c * T::COUNT..]).mul_add(weight, *w);
            }
        }
        for w in &mut w {
            *w = *w * T::splat(factor);
        }
        for i in from..rows {
            let row = &mut work[i * stride + first..][..WIDTH * T::COUNT];
            for c in 0..WIDTH {
                let entry = T::splat(v[i]).neg_mul_add(w[c], T::load(&row[c * T::COUNT..]));
                entry.store(&mut row[c * T::COUNT..]);
                if i >= done {
                    scores[c] = if QR {
                        entry.mul_add(entry, scores[c])
                    } else {
                        (entry * entry).if_above(scores[c], entry * entry, scores[c])
                    };
                }
            }
        }
        for (c, score) in scores.into_iter().enumerate() {
            score.store(&mut self.scores[first + c * T::COUNT..]);
        }
        WIDTH
    }

    /// Solves the triangle for what has become of the identity.
    #[inline(always)]
    fn substitute<T: Lanes>(&self, basic: &[usize], inverse: &mut Mat) {
        let (stride, end) = (inverse.stride(), inverse.cols());
        let inverse = inverse.padded_mut();
        for (i, &column) in basic.iter().enumerate().rev() {
            let (from, scale) = (
                self.work.padded_row(i),
                T::splat(self.work[(i, column)].recip()),
            );
            for j in (0..end).step_by(T::COUNT) {
                let mut sum = T::load(&from[self.split + j..]);
                // The row that was solved last comes last, so that the others need not wait for it.
                for (k, &later) in basic.iter().enumerate().skip(i + 1).rev() {
                    sum =
                        T::splat(from[later]).neg_mul_add(T::load(&inverse[k * stride + j..]), sum);
                }
                (sum * scale).store(&mut inverse[i * stride + j..]);
            }
        }
    }
}

/// The place of the greatest of some numbers that are not negative, to ten digits. Such numbers
/// order as their bits do, so the place can ride in the last ones, and the search has no branch.
#[inline(always)]
fn greatest(values: impl Iterator<Item = f64>) -> usize {
    const PLACE: u64 = (1 << 20) - 1;
    (values.zip(0..).fold(0, |best, (value, place)| {
        best.max(value.to_bits() & !PLACE | place)
    }) & PLACE) as usize
}
