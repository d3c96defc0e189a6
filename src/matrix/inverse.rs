//! Solves several like matrices for the same columns, one matrix in each lane.

use std::mem::replace;
use std::ops::Range;

use super::{Mat, PerLane, gather};
use crate::simd::{Isa, Lanes, MAX_LANES, dispatch, dot};

/// A diagonal entry serves as a pivot if it is this share of the largest that could. The first matrix
/// chooses the pivots, so the others are allowed less.
const PIVOT_SHARES: [f64; 2] = [0.1, 0.02];

/// Rows take this many steps in one pass, or they would wait on their stores.
const BLOCK: usize = 3;

/// [B N], with rows of unit length, on its way to [B⁻¹ −B⁻¹N]. Each entry is a vector.
pub(crate) struct Tableau {
    /// It has whole blocks of rows, and each has a vector's worth of entries to spare, so that
    /// either part can be read whole.
    entries: Mat,
    /// A row as it came, and then the factor of each row.
    spare: Mat,
    size: [usize; 2],
}

/// How well a matrix's B is conditioned.
#[derive(Clone, Copy, Default)]
pub(crate) struct Condition {
    /// The shortest own part of a column, or 0 if the pivots did not suit it.
    pub least_pivot: f64,
    /// The longest row of B⁻¹N.
    pub leverage: f64,
}

impl Tableau {
    /// For matrices of up to this size.
    pub fn new(isa: Isa, rows: usize, cols: usize) -> Self {
        let width = (cols + isa.lanes()) * isa.lanes();
        Self {
            entries: Mat::new(isa, rows.min(cols).next_multiple_of(BLOCK), width),
            spare: Mat::new(isa, 2, width),
            size: [0; 2],
        }
    }

    /// For up to a vector's worth of `matrices`, takes as B the first columns in `order`, and puts
    /// those in an order whose pivots serve.
    pub fn solve(&mut self, matrices: &[&Mat], order: &mut [usize]) -> [Condition; MAX_LANES] {
        self.size = [matrices[0].rows, matrices[0].cols];
        dispatch!(self.entries.isa, T => {
            self.load::<T>(matrices, order);
            let served = self.eliminate::<T>(order);
            let [inverse, free] = self.longest_rows::<T>();
            let (least, most) = (served / inverse.sqrt(), free.sqrt());
            let mut all = [Condition::default(); MAX_LANES];
            for (lane, to) in all[..T::COUNT].iter_mut().enumerate() {
                (to.least_pivot, to.leverage) = (least.lanes()[lane], most.lanes()[lane]);
            }
            all
        })
    }

    /// Writes B⁻¹ and −B⁻¹N of the first `count` matrices, for their rows as they came.
    pub fn write(&mut self, count: usize, inverses: &mut PerLane<'_>, free: &mut PerLane<'_>) {
        dispatch!(self.entries.isa, T => self.drain::<T>(0..count, inverses, free));
    }

    #[inline(always)]
    fn drain<T: Lanes>(
        &mut self,
        lanes: Range<usize>,
        inverses: &mut PerLane<'_>,
        free: &mut PerLane<'_>,
    ) {
        let ([n, cols], scales) = (self.size, self.spare.vectors::<T>());
        let rows = self
            .entries
            .vectors_mut::<T>()
            .chunks_exact_mut(cols + T::COUNT);
        for (i, row) in rows.take(n).enumerate() {
            free.drain(&mut row[n..], &lanes, i);
            for (entry, &scale) in row.iter_mut().zip(&scales[scales.len() / 2..][..n]) {
                *entry = *entry * scale;
            }
            inverses.drain(row, &lanes, i);
        }
    }

    #[inline(always)]
    fn load<T: Lanes>(&mut self, matrices: &[&Mat], order: &[usize]) {
        let ([n, cols], half) = (self.size, self.spare.stride / T::COUNT);
        let (given, scales) = self.spare.vectors_mut::<T>().split_at_mut(half);
        let rows = self
            .entries
            .vectors_mut::<T>()
            .chunks_exact_mut(cols + T::COUNT);
        for (i, (row, scale)) in rows.zip(&mut scales[..n]).enumerate() {
            gather(matrices.len(), |lane| matrices[lane].padded_row(i), given);
            *scale = T::splat(1.0) / dot(&given[..cols], given).sqrt();
            let ((basic, free), (of_basic, of_free)) = (row.split_at_mut(n), order.split_at(n));
            for (part, columns, factor) in [(basic, of_basic, *scale), (free, of_free, -*scale)] {
                for (to, &column) in part.iter_mut().zip(columns) {
                    *to = given[column] * factor;
                }
            }
        }
    }

    /// Gauss-Jordan steps in place. Returns 1 in the lanes that the pivots served, and else 0.
    #[inline(always)]
    fn eliminate<T: Lanes>(&mut self, order: &mut [usize]) -> T {
        let ([n, cols], (zero, one)) = (self.size, (T::zero(), T::splat(1.0)));
        let (width, mut served) = (cols + T::COUNT, one);
        let all = &mut self.entries.vectors_mut::<T>()[..n.next_multiple_of(BLOCK) * width];
        all[n * width..].fill(zero);
        for first in (0..n).step_by(BLOCK) {
            let pivots = first..n.min(first + BLOCK);
            for k in pivots.clone() {
                let mut most = zero;
                for &entry in &all[k * width..][k..n] {
                    most = (entry * entry).if_above(most, entry * entry, most);
                }
                if all[k * width + k].lanes()[0].powi(2) < PIVOT_SHARES[0].powi(2) * most.lanes()[0]
                {
                    bring_forward(all, width, order, k, n);
                }
                let mut rows = block(&mut all[first * width..], width, cols);
                rows.swap(0, k - first);
                let ([own, second, third], least) =
                    (rows, most * T::splat(PIVOT_SHARES[1].powi(2)));
                // With the identity's column in its place, column k becomes the inverse's by the same steps.
                let pivot = replace(&mut own[k], one);
                served = (pivot * pivot).if_above(least, served, zero);
                let (scale, a, b) = (
                    one / pivot,
                    replace(&mut second[k], zero),
                    replace(&mut third[k], zero),
                );
                for ((own, second), third) in own.iter_mut().zip(second).zip(third) {
                    let entry = *own * scale;
                    (*own, *second, *third) = (
                        entry,
                        a.neg_mul_add(entry, *second),
                        b.neg_mul_add(entry, *third),
                    );
                }
            }
            let (before, rest) = all.split_at_mut(first * width);
            let (own, after) = rest.split_at_mut(BLOCK * width);
            let own = block(own, width, cols);
            for others in [before, after] {
                for rows in others.chunks_exact_mut(BLOCK * width) {
                    clear_columns(block(rows, width, cols), &own, pivots.clone());
                }
            }
        }
        served
    }

    /// The squared lengths of the longest row of each part.
    #[inline(always)]
    fn longest_rows<T: Lanes>(&self) -> [T; 2] {
        let ([n, cols], mut longest) = (self.size, [T::zero(); 2]);
        for row in self
            .entries
            .vectors::<T>()
            .chunks_exact(cols + T::COUNT)
            .take(n)
        {
            for (most, part) in longest.iter_mut().zip([&row[..n], &row[n..cols]]) {
                // A sum that is not a number stays.
                let sum = dot(part, part);
                *most = most.if_above(sum, *most, sum) + *most * T::zero();
            }
        }
        longest
    }
}

/// The first rows, without their spare entries.
#[inline(always)]
fn block<T>(all: &mut [T], width: usize, cols: usize) -> [&mut [T]; BLOCK] {
    let (first, rest) = all.split_at_mut(width);
    let (second, third) = rest.split_at_mut(width);
    [&mut first[..cols], &mut second[..cols], &mut third[..cols]]
}

/// Gives `rows` the steps that the pivots' own rows have had.
#[inline(always)]
fn clear_columns<T: Lanes>(
    mut rows: [&mut [T]; BLOCK],
    own: &[&mut [T]; BLOCK],
    pivots: Range<usize>,
) {
    let mut factors = [[T::zero(); BLOCK]; BLOCK];
    for (factors, row) in factors.iter_mut().zip(&mut rows) {
        for (k, factor) in factors.iter_mut().enumerate() {
            if k < pivots.len() {
                *factor = replace(&mut row[pivots.start + k], T::zero());
            }
        }
    }
    for j in 0..own[0].len() {
        let entries = [own[0][j], own[1][j], own[2][j]];
        for (factors, row) in factors.iter().zip(&mut rows) {
            let mut sum = row[j];
            for (factor, entry) in factors.iter().zip(entries) {
                sum = factor.neg_mul_add(entry, sum);
            }
            row[j] = sum;
        }
    }
}

/// Trades column `k` for the later one that has the first matrix's largest entry in row `k`.
#[cold]
fn bring_forward<T: Lanes>(all: &mut [T], width: usize, order: &mut [usize], k: usize, n: usize) {
    let size = |j: &usize| all[k * width + j].lanes()[0].abs();
    let best = (k..n)
        .max_by(|i, j| size(i).total_cmp(&size(j)))
        .unwrap_or(k);
    order.swap(k, best);
    all.chunks_exact_mut(width)
        .for_each(|row| row.swap(k, best));
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    fn dense(m: &Mat) -> DMatrix<f64> {
        DMatrix::from_fn(m.rows(), m.cols(), |i, j| m[(i, j)])
    }

    /// Like matrices whose large entries are off the diagonal, with rows of very different lengths.
    fn like(isa: Isa, rows: usize, cols: usize, random: &mut fastrand::Rng) -> Vec<Mat> {
        let one = |_| {
            let mut a = Mat::new(isa, rows, cols);
            a.padded_mut().fill(f64::NAN);
            for (i, j) in (0..rows * cols).map(|at| (at / cols, at % cols)) {
                let entry = f64::from(j == (i + 1) % rows) + 0.1 * (random.f64() - 0.5);
                a[(i, j)] = entry * 10_f64.powi(i as i32 % 5 - 2);
            }
            a
        };
        (0..isa.lanes()).map(one).collect()
    }

    #[test]
    fn each_lane_gets_its_own_inverse_on_every_path() {
        let mut random = fastrand::Rng::with_seed(0);
        for isa in Isa::available() {
            let mut tableau = Tableau::new(isa, 10, 19);
            for (n, free) in (1..=10).flat_map(|n| [0, 1, 9].map(|free| (n, free))) {
                let (all, count) = (
                    like(isa, n, n + free, &mut random),
                    random.usize(1..=isa.lanes()),
                );
                let (given, mut order) =
                    (Vec::from_iter(&all[..count]), Vec::from_iter(0..n + free));
                let conditions = tableau.solve(&given, &mut order);
                let mut found: Vec<_> = given
                    .iter()
                    .map(|_| [n, free].map(|cols| Mat::new(isa, n, cols)))
                    .collect();
                let (mut inverses, mut rest) = (PerLane::default(), PerLane::default());
                for (lane, [inverse, free]) in found.iter_mut().enumerate() {
                    inverses.set(lane, inverse);
                    rest.set(lane, free);
                }
                tableau.write(count, &mut inverses, &mut rest);
                for ((a, [inverse, moved]), condition) in given.iter().zip(&found).zip(conditions) {
                    let (a, (basic, others)) = (dense(a), order.split_at(n));
                    let right = a.select_columns(basic).try_inverse().unwrap();
                    let by_free = -&right * a.select_columns(others);
                    assert!((dense(inverse) - right).norm() < 1e-11, "{isa:?}, {n}");
                    assert!((dense(moved) - &by_free).norm() < 1e-12, "{isa:?}, {n}");
                    let longest = by_free.row_iter().map(|row| row.norm()).fold(0.0, f64::max);
                    assert!(
                        (condition.leverage - longest).abs() < 1e-12 && condition.least_pivot > 0.5
                    );
                }
            }
        }
    }

    #[test]
    fn a_bad_matrix_is_refused_and_spoils_no_other() {
        let mut random = fastrand::Rng::with_seed(1);
        for isa in Isa::available() {
            for factor in [0.0, 2.0, f64::NAN] {
                let (mut all, last) = (like(isa, 5, 7, &mut random), isa.lanes() - 1);
                (0..7).for_each(|j| all[last][(1, j)] = factor * all[last][(3, j)]);
                let mut order = Vec::from_iter(0..7);
                let conditions = Tableau::new(isa, 5, 7).solve(&Vec::from_iter(&all), &mut order);
                let is_good = conditions.map(|it| it.least_pivot > 1e-9);
                assert!(
                    !is_good[last] && is_good[..last].iter().all(|it| *it),
                    "{isa:?}, {factor}"
                );
            }
        }
    }
}
