//! The product of two matrices, in tiles that stay in registers.

use super::{Mat, View};
use crate::simd::{Lanes, dispatch};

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
    pub fn product(&mut self, mode: Mode, part: Part, a: Left<'_>, b: View<'_>) {
        if matches!(mode, Mode::Set | Mode::SetNegated) {
            self.resize(a.rows, b.cols);
        } else if a.depth == 0 {
            return;
        }
        assert!(self.rows == a.rows && self.cols == b.cols && a.depth == b.rows);
        let isa = self.isa;
        let job = Job {
            c: self.padded_mut().as_mut_ptr(),
            a,
            b,
            mode,
        };
        dispatch!(isa, T => job.run::<T>(part));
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
            Zeros::Outside(spans) => spans[first..first + count]
                .iter()
                .fold((usize::MAX, 0), |a, b| (a.0.min(b.0), a.1.max(b.1))),
        };
        (from, to.min(self.depth))
    }
}

/// A product whose sizes agree. `c` has `a`'s rows and `b`'s stride.
struct Job<'a> {
    c: *mut f64,
    a: Left<'a>,
    b: View<'a>,
    mode: Mode,
}

impl Job<'_> {
    #[inline(always)]
    fn run<T: Lanes>(&self, part: Part) {
        let mut i = 0;
        while i + 4 <= self.a.rows {
            self.strip::<T, 4>(i, part);
            i += 4;
        }
        if i + 2 <= self.a.rows {
            self.strip::<T, 2>(i, part);
            i += 2;
        }
        if i < self.a.rows {
            self.strip::<T, 1>(i, part);
        }
    }

    #[inline(always)]
    fn strip<T: Lanes, const ROWS: usize>(&self, i: usize, part: Part) {
        let (span, end) = (self.a.span(i, ROWS), self.b.cols.div_ceil(T::COUNT));
        let mut j = if part == Part::Upper { i / T::COUNT } else { 0 };
        while j < end {
            // A last tile of one vector would wait on its own sums, so the last two share evenly.
            let width = if end - j <= T::TILE {
                end - j
            } else {
                T::TILE.min((end - j).div_ceil(2))
            };
            match width {
                5 if T::TILE >= 5 => self.tile::<T, ROWS, 5>(i, j, span),
                4 if T::TILE >= 4 => self.tile::<T, ROWS, 4>(i, j, span),
                3 if T::TILE >= 3 => self.tile::<T, ROWS, 3>(i, j, span),
                2 if T::TILE >= 2 => self.tile::<T, ROWS, 2>(i, j, span),
                _ => self.tile::<T, ROWS, 1>(i, j, span),
            }
            j += width;
        }
    }

    #[inline(always)]
    fn tile<T: Lanes, const ROWS: usize, const WIDTH: usize>(
        &self,
        i: usize,
        j: usize,
        span: Span,
    ) {
        let (a, stride) = (&self.a, self.b.stride);
        let mut sums = [[T::zero(); WIDTH]; ROWS];
        // SAFETY: bounds checks here would halve the speed. Rows i..i + ROWS exist in `a` and `c`,
        // the span lies within `a`'s depth, which is `b`'s rows, and vectors j..j + WIDTH lie
        // within a padded row of `b` and of `c`.
        unsafe {
            for k in span.0..span.1 {
                let from_a = a.data.as_ptr().add(i * a.row_stride + k * a.depth_stride);
                let from_b = self.b.data.as_ptr().add(k * stride).cast::<T>().add(j);
                let row = from_b.cast::<[T; WIDTH]>().read_unaligned();
                for (r, sums) in sums.iter_mut().enumerate() {
                    let factor = T::splat(*from_a.add(r * a.row_stride));
                    for (sum, &entry) in sums.iter_mut().zip(&row) {
                        *sum = factor.mul_add(entry, *sum);
                    }
                }
            }
            let sign = T::splat(if matches!(self.mode, Mode::Set | Mode::Add) {
                1.0
            } else {
                -1.0
            });
            let keep = matches!(self.mode, Mode::Add | Mode::Subtract);
            for (r, sums) in sums.iter().enumerate() {
                let to = self.c.add((i + r) * stride).cast::<T>().add(j);
                for (w, &sum) in sums.iter().enumerate() {
                    let old = if keep {
                        to.add(w).read_unaligned()
                    } else {
                        T::zero()
                    };
                    to.add(w).write_unaligned(sum.mul_add(sign, old));
                }
            }
        }
    }
}
