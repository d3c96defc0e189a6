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
            self.sum(keep, part, &[Term { a, b, negated }]);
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
}

#[inline(always)]
pub(crate) fn plus<'a>(a: Left<'a>, b: &'a Mat) -> Term<'a> {
    let (b, negated) = (b.view(), false);
    Term { a, b, negated }
}

#[inline(always)]
pub(crate) fn minus<'a>(a: Left<'a>, b: &'a Mat) -> Term<'a> {
    let (b, negated) = (b.view(), true);
    Term { a, b, negated }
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
            Zeros::Outside(spans) => spans[first..first + count]
                .iter()
                .fold((usize::MAX, 0), |a, b| (a.0.min(b.0), a.1.max(b.1))),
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
        for i in (0..self.rows).step_by(4) {
            let first = if part == Part::Upper { i / T::COUNT } else { 0 };
            match self.rows - i {
                1 => self.strip::<T, 1>(i, first),
                2 => self.strip::<T, 2>(i, first),
                3 => self.strip::<T, 3>(i, first),
                _ => self.strip::<T, 4>(i, first),
            }
        }
    }

    #[inline(always)]
    fn strip<T: Lanes, const ROWS: usize>(&self, i: usize, mut j: usize) {
        let end = self.stride / T::COUNT;
        while j < end {
            // A last tile of one vector would wait on its own sums, so the last two share evenly.
            let width = if end - j <= T::TILE {
                end - j
            } else {
                T::TILE.min((end - j).div_ceil(2))
            };
            match width {
                5 if T::TILE >= 5 => self.tile::<T, ROWS, 5>(i, j),
                4 if T::TILE >= 4 => self.tile::<T, ROWS, 4>(i, j),
                3 if T::TILE >= 3 => self.tile::<T, ROWS, 3>(i, j),
                2 if T::TILE >= 2 => self.tile::<T, ROWS, 2>(i, j),
                _ => self.tile::<T, ROWS, 1>(i, j),
            }
            j += width;
        }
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
            for Term { a, b, negated } in self.terms {
                let (from, to) = a.span(i, ROWS);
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
