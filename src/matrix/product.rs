//! The product of two matrices, in tiles that stay in registers.

use super::{Mat, Run, View};
use crate::simd::{Lanes, Strips, dispatch};

/// What a product does to its destination.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Set,
    SetNegated,
    Add,
    Subtract,
}

/// Which entries of a product are needed. Others may be written too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    All,
    Upper,
}

/// The range, from first to past the last, outside which a line of a matrix is zero.
pub(crate) type Span = (usize, usize);

/// The left factor of a product. It is read one number at a time, so it may be transposed.
#[derive(Clone, Copy)]
pub(crate) struct Left<'a> {
    data: &'a [f64],
    rows: usize,
    depth: usize,
    row_stride: usize,
    depth_stride: usize,
    zeros: Zeros<'a>,
}

#[derive(Clone, Copy)]
enum Zeros<'a> {
    None,
    AboveDiagonal,
    Outside(&'a [Span]),
}

impl<'a> View<'a> {
    #[inline(always)]
    pub fn left(self) -> Left<'a> {
        let Self {
            data,
            rows,
            cols,
            stride,
            ..
        } = self;
        Left {
            data,
            rows,
            depth: cols,
            row_stride: stride,
            depth_stride: 1,
            zeros: Zeros::None,
        }
    }

    #[inline(always)]
    pub fn t(self) -> Left<'a> {
        let Self {
            data,
            rows,
            cols,
            stride,
            ..
        } = self;
        Left {
            data,
            rows: cols,
            depth: rows,
            row_stride: 1,
            depth_stride: stride,
            zeros: Zeros::None,
        }
    }
}

impl Mat {
    #[inline(always)]
    pub fn left(&self) -> Left<'_> {
        self.view().left()
    }

    /// The transpose, as a left factor.
    #[inline(always)]
    pub fn t(&self) -> Left<'_> {
        self.view().t()
    }

    /// Combines `a · b` into this matrix. Setting gives it the product's size.
    #[inline(always)]
    pub fn product(&mut self, mode: Mode, part: Part, a: Left<'_>, b: View<'_>) {
        let (keep, negated) = match mode {
            Mode::Set => (false, false),
            Mode::SetNegated => (false, true),
            Mode::Add => (true, false),
            Mode::Subtract => (true, true),
        };
        if !keep {
            self.resize(a.rows, b.cols);
        }
        if !keep || a.depth > 0 {
            self.sum(
                keep,
                part,
                &[Term {
                    a,
                    b,
                    negated,
                    b_spans: &[],
                }],
            );
        }
    }

    /// Adds several products in one pass over this matrix.
    #[inline(always)]
    pub fn add_products(&mut self, part: Part, terms: &[Term<'_>]) {
        self.sum(true, part, terms);
    }

    fn sum(&mut self, keep: bool, part: Part, terms: &[Term<'_>]) {
        for Term { a, b, .. } in terms {
            assert!(self.rows == a.rows && a.depth == b.rows);
            assert!(self.cols == b.cols && self.stride == b.stride);
        }
        let job = Job {
            c: self.padded_mut().as_mut_ptr(),
            rows: self.rows,
            stride: self.stride,
            keep,
            terms,
        };
        dispatch!(self.isa, T => job.run::<T>(part));
    }
}

/// One product of a sum.
pub(crate) struct Term<'a> {
    a: Left<'a>,
    b: View<'a>,
    negated: bool,
    b_spans: &'a [Span],
}

impl<'a> Term<'a> {
    /// Promises that each vector's worth of the right factor's columns is zero outside its span.
    #[inline(always)]
    pub fn right_within(self, b_spans: &'a [Span]) -> Self {
        Self { b_spans, ..self }
    }
}

/// The least span that holds them all.
#[inline(always)]
pub(crate) fn cover(spans: &[Span]) -> Span {
    (spans.iter()).fold((usize::MAX, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[inline(always)]
pub(crate) fn plus<'a>(a: Left<'a>, b: &'a Mat) -> Term<'a> {
    let (b, negated) = (b.view(), false);
    Term {
        a,
        b,
        negated,
        b_spans: &[],
    }
}

#[inline(always)]
pub(crate) fn minus<'a>(a: Left<'a>, b: &'a Mat) -> Term<'a> {
    let (b, negated) = (b.view(), true);
    Term {
        a,
        b,
        negated,
        b_spans: &[],
    }
}

impl<'a> Left<'a> {
    /// Promises that the factor is lower triangular.
    #[inline(always)]
    pub fn lower(self) -> Self {
        Self {
            zeros: Zeros::AboveDiagonal,
            ..self
        }
    }

    /// Promises that each row is zero outside its span.
    #[inline(always)]
    pub fn within(self, spans: &'a [Span]) -> Self {
        Self {
            zeros: Zeros::Outside(spans),
            ..self
        }
    }

    /// Where any of `count` rows from `first` is not zero.
    #[inline(always)]
    fn span(&self, first: usize, count: usize) -> Span {
        let (from, to) = match self.zeros {
            Zeros::None => (0, self.depth),
            Zeros::AboveDiagonal => (0, first + count),
            Zeros::Outside(spans) => cover(&spans[first..first + count]),
        };
        (from, to.min(self.depth))
    }
}

/// A sum of products whose sizes agree with those of `c`.
struct Job<'a> {
    c: *mut f64,
    rows: usize,
    stride: usize,
    keep: bool,
    terms: &'a [Term<'a>],
}

impl Job<'_> {
    #[inline(always)]
    fn run<T: Lanes>(&self, part: Part) {
        // Narrow strips take more rows, or they would wait on their own sums.
        let (is_narrow, mut i) = (T::TILE >= 3 && self.stride <= 2 * T::COUNT, 0);
        while i < self.rows {
            let first = if part == Part::Upper { i / T::COUNT } else { 0 };
            i += match self.rows - i {
                8 | 14.. if is_narrow && T::TILE >= 4 => self.strip::<T, 8>(i, first),
                6 | 7 | 9.. if is_narrow => self.strip::<T, 6>(i, first),
                1 => self.strip::<T, 1>(i, first),
                2 => self.strip::<T, 2>(i, first),
                3 => self.strip::<T, 3>(i, first),
                _ => self.strip::<T, 4>(i, first),
            };
        }
    }

    /// Returns its number of rows.
    #[inline(always)]
    fn strip<T: Lanes, const ROWS: usize>(&self, i: usize, mut j: usize) -> usize {
        let end = self.stride / T::COUNT;
        while j < end {
            // A last tile of one vector would wait on its own sums, so the last two share evenly.
            let width = if end - j <= T::TILE {
                end - j
            } else {
                T::TILE.min((end - j).div_ceil(2))
            };
            match width {
                5 if T::TILE >= 5 && ROWS <= 4 => self.tile::<T, ROWS, 5>(i, j),
                4 if T::TILE >= 4 && ROWS <= 4 => self.tile::<T, ROWS, 4>(i, j),
                3 if T::TILE >= 3 && ROWS <= 4 => self.tile::<T, ROWS, 3>(i, j),
                2 if T::TILE >= 2 => self.tile::<T, ROWS, 2>(i, j),
                _ => self.tile::<T, ROWS, 1>(i, j),
            }
            j += width;
        }
        ROWS
    }

    #[inline(always)]
    fn tile<T: Lanes, const ROWS: usize, const WIDTH: usize>(&self, i: usize, j: usize) {
        let (stride, mut sums) = (self.stride, [[T::zero(); WIDTH]; ROWS]);
        // SAFETY: bounds checks here would halve the speed. Rows i..i + ROWS exist in `a` and `c`,
        // the span lies within `a`'s depth, which is `b`'s rows, and vectors j..j + WIDTH lie
        // within a padded row of `b` and of `c`.
        unsafe {
            let c = self.c.add(i * stride + j * T::COUNT);
            if self.keep {
                for (r, sum) in sums.iter_mut().enumerate() {
                    *sum = Run::read(c.add(r * stride)).0;
                }
            }
            for Term {
                a,
                b,
                negated,
                b_spans,
            } in self.terms
            {
                let (mut from, mut to) = a.span(i, ROWS);
                if let Some(spans) = b_spans.get(j..j + WIDTH).filter(|_| WIDTH > 1 && ROWS == 4) {
                    let (first, end) = cover(spans);
                    (from, to) = (from.max(first), to.min(end));
                }
                if from >= to {
                    continue;
                }
                let strips = Strips {
                    left: (a.data.as_ptr()).add(i * a.row_stride + from * a.depth_stride),
                    left_strides: [a.row_stride, a.depth_stride],
                    right: b.data.as_ptr().add(from * stride + j * T::COUNT),
                    right_stride: stride,
                    depth: to - from,
                };
                match negated {
                    true => T::add_product::<ROWS, WIDTH, true>(&mut sums, strips),
                    false => T::add_product::<ROWS, WIDTH, false>(&mut sums, strips),
                }
            }
            for (r, sum) in sums.iter().enumerate() {
                Run(*sum).write(c.add(r * stride));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Isa;

    #[test]
    fn every_size_of_tile_skips_only_zeros_on_every_path() {
        let (mut random, depth) = (fastrand::Rng::with_seed(0), 9);
        for (isa, rows) in Isa::available().flat_map(|isa| (1..20).map(move |rows| (isa, rows))) {
            for cols in [3, 8, 13, 20, 47] {
                let [(a, of_a), (b, of_b)] = [rows, cols].map(|cols| {
                    let (mut all, first) = (Mat::new(isa, depth, cols), |j| 6 * j / cols);
                    let spans: Vec<_> = (0..cols).map(|j| (first(j), first(j) + 3)).collect();
                    for (j, span) in spans.iter().enumerate() {
                        (span.0..span.1).for_each(|k| all[(k, j)] = f64::from(random.i8(..)));
                    }
                    (all, spans)
                });
                let vectors: Vec<_> = of_b.chunks(isa.lanes()).map(cover).collect();
                let mut c = Mat::new(isa, rows, cols);
                let term = minus(a.t().within(&of_a), &b).right_within(&vectors);
                c.add_products(Part::All, &[term]);
                for (i, j) in (0..rows * cols).map(|at| (at / cols, at % cols)) {
                    let right: f64 = (0..depth).map(|k| a[(k, i)] * b[(k, j)]).sum();
                    assert_eq!(c[(i, j)], -right, "{isa:?}, {rows} × {cols}");
                }
            }
        }
    }
}
