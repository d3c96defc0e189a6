//! The product of two matrices, in tiles that stay in registers.

use super::{Mat, Run, View};
use crate::simd::{Isa, Lanes, Strips, choose};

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
    is_lower: bool,
}

impl<'a> View<'a> {
    #[inline(always)]
    pub fn left(self) -> Left<'a> {
        Left {
            data: self.data,
            rows: self.rows,
            depth: self.cols,
            row_stride: self.stride,
            depth_stride: 1,
            is_lower: false,
        }
    }

    #[inline(always)]
    pub fn t(self) -> Left<'a> {
        Left {
            rows: self.cols,
            depth: self.rows,
            row_stride: 1,
            depth_stride: self.stride,
            ..self.left()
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
        let job = self.job(mode, part, a, b);
        match mode {
            Mode::Set | Mode::Add => job.run::<PLAIN>(self.isa),
            Mode::SetNegated | Mode::Subtract => job.run::<NEGATED>(self.isa),
        }
    }

    /// Adds `aᵀ b + cᵀ d`, which have the same sizes, in one pass over this matrix.
    #[inline(always)]
    pub fn add_pair(&mut self, part: Part, [a, b]: [&Self; 2], [c, d]: [&Self; 2]) {
        let size = |m: &Self| (m.rows, m.stride);
        assert!(size(a) == size(c) && size(b) == size(d));
        let mut job = self.job(Mode::Add, part, a.t(), b.view());
        job.second = [c, d].map(|m| m.padded().as_ptr());
        job.run::<PAIRED>(self.isa);
    }

    /// Adds `aᵀ b`, where each of `a`'s columns is zero outside its span, and so is each vector's
    /// worth of `b`'s. With no spans for `b`, both are dense.
    #[inline(always)]
    pub fn add_sparse(&mut self, part: Part, a: (&Self, &[Span]), b: (&Self, &[Span])) {
        let mut job = self.job(Mode::Add, part, a.0.t(), b.0.view());
        job.spans = [a.1, b.1];
        match b.1 {
            [] => job.run::<PLAIN>(self.isa),
            _ => job.run::<SPARSE>(self.isa),
        }
    }

    #[inline(always)]
    fn job<'a>(&mut self, mode: Mode, part: Part, a: Left<'a>, b: View<'a>) -> Job<'a> {
        let keep = matches!(mode, Mode::Add | Mode::Subtract);
        if !keep {
            self.resize(a.rows, b.cols);
        }
        assert!(self.rows == a.rows && a.depth == b.rows);
        assert!(self.cols == b.cols && self.stride == b.stride);
        Job {
            c: self.padded_mut().as_mut_ptr(),
            a,
            b: b.data.as_ptr(),
            second: [std::ptr::null(); 2],
            spans: [&[]; 2],
            stride: self.stride,
            keep,
            part,
        }
    }
}

/// The least span that holds them all.
#[inline(always)]
pub(crate) fn cover(spans: &[Span]) -> Span {
    (spans.iter()).fold((usize::MAX, 0), |a, b| (a.0.min(b.0), a.1.max(b.1)))
}

impl Left<'_> {
    /// Promises that the factor is lower triangular.
    #[inline(always)]
    pub fn lower(self) -> Self {
        Self {
            is_lower: true,
            ..self
        }
    }
}

// The kinds of product. Each is compiled apart, so that none pays for another's choices.
const PLAIN: u8 = 0;
const NEGATED: u8 = 1;
const PAIRED: u8 = 2;
const SPARSE: u8 = 3;

/// A product whose sizes agree with those of `c`.
struct Job<'a> {
    c: *mut f64,
    a: Left<'a>,
    b: *const f64,
    /// The factors of a paired product's second term.
    second: [*const f64; 2],
    /// Of a sparse product's factors.
    spans: [&'a [Span]; 2],
    /// Of `b` and `c`.
    stride: usize,
    keep: bool,
    part: Part,
}

/// Some rows of the product, from one vector of their columns on.
#[derive(Clone, Copy)]
struct Panel {
    rows: Span,
    first: usize,
}

impl Job<'_> {
    fn run<const KIND: u8>(&self, isa: Isa) {
        choose!(isa, T => {
            let (end, rows, mut first) = (self.stride / T::COUNT, self.a.rows, 0);
            while first < end {
                // A last panel of one vector would wait on its own sums, so the last two share evenly.
                let next = match end - first {
                    left if left <= T::TILE => end,
                    left => first + T::TILE.min(left.div_ceil(2)),
                };
                let mut top = 0;
                // A triangle's panel narrows along the diagonal, until that would save no time.
                while self.part == Part::Upper && next - first > 2 && T::COUNT > 1 {
                    let bottom = rows.min((first + 1) * T::COUNT);
                    self.panel::<T, KIND>(Panel { rows: (top, bottom), first }, next - first);
                    (top, first) = (bottom, first + 1);
                }
                let bottom = match self.part {
                    Part::All => rows,
                    Part::Upper => rows.min(next * T::COUNT),
                };
                self.panel::<T, KIND>(Panel { rows: (top, bottom), first }, next - first);
                first = next;
            }
        });
    }

    /// Each width is a function of its own, or each would set up the loops of all.
    #[inline(always)]
    fn panel<T: Lanes, const KIND: u8>(&self, panel: Panel, width: usize) {
        macro_rules! of_width {
            ($width:literal) => {
                T::run(
                    #[inline(always)]
                    || self.tiles::<T, $width, KIND>(&panel),
                )
            };
        }
        match width {
            5 if T::TILE >= 5 => of_width!(5),
            4 if T::TILE >= 4 => of_width!(4),
            3 if T::TILE >= 3 => of_width!(3),
            2 if T::TILE >= 2 => of_width!(2),
            _ => of_width!(1),
        }
    }

    #[inline(always)]
    fn tiles<T: Lanes, const WIDTH: usize, const KIND: u8>(&self, panel: &Panel) {
        let (
            Panel {
                rows: (mut i, end),
                first,
            },
            depth,
        ) = (*panel, self.a.depth);
        let span = match KIND {
            SPARSE => cover(&self.spans[1][first..first + WIDTH]),
            _ => (0, depth),
        };
        let (j, span) = (first * T::COUNT, (span.0, span.1.min(depth)));
        // Narrow tiles take more rows, or they would wait on their own sums.
        let is_narrow = T::TILE >= 3 && WIDTH <= 2;
        while is_narrow && 2 * WIDTH <= T::TILE && matches!(end - i, 8 | 11..) {
            i += self.tile::<T, 8, WIDTH, KIND>(i, j, span);
        }
        while end - i >= 4 && !(is_narrow && end - i == 6) {
            i += self.tile::<T, 4, WIDTH, KIND>(i, j, span);
        }
        match end - i {
            6 if is_narrow => self.tile::<T, 6, WIDTH, KIND>(i, j, span),
            3 => self.tile::<T, 3, WIDTH, KIND>(i, j, span),
            2 => self.tile::<T, 2, WIDTH, KIND>(i, j, span),
            1 => self.tile::<T, 1, WIDTH, KIND>(i, j, span),
            _ => 0,
        };
    }

    /// The tile from row `i` and column `j`, where `b` is zero outside the span. Returns its rows.
    #[inline(always)]
    fn tile<T: Lanes, const ROWS: usize, const WIDTH: usize, const KIND: u8>(
        &self,
        i: usize,
        j: usize,
        (mut from, mut to): Span,
    ) -> usize {
        let (a, stride, mut sums) = (&self.a, self.stride, [[T::zero(); WIDTH]; ROWS]);
        if KIND == SPARSE {
            let (first, end) = cover(&self.spans[0][i..i + ROWS]);
            (from, to) = (from.max(first), to.min(end));
        } else if KIND == PLAIN && a.is_lower {
            to = to.min(i + ROWS);
        }
        let keep = KIND == SPARSE || KIND == PAIRED || self.keep;
        if from >= to && keep {
            return ROWS;
        }
        let row_stride = if KIND == SPARSE || KIND == PAIRED {
            1
        } else {
            a.row_stride
        };
        // SAFETY: bounds checks here would halve the speed. Rows i..i + ROWS exist in `a` and `c`,
        // the span lies within `a`'s depth, which is `b`'s rows, and the vectors lie within a
        // padded row of `b` and of `c`.
        unsafe {
            let c = self.c.add(i * stride + j);
            for (r, sum) in sums.iter_mut().enumerate().filter(|_| keep) {
                *sum = Run::read(c.add(r * stride)).0;
            }
            let strips = |[left, right]: [*const f64; 2]| Strips {
                left: left.add(i * row_stride + from * a.depth_stride),
                left_strides: [row_stride, a.depth_stride],
                right: right.add(from * stride + j),
                right_stride: stride,
                depth: to - from,
            };
            let first = [a.data.as_ptr(), self.b];
            match KIND {
                _ if from >= to => {}
                NEGATED => T::add_product::<ROWS, WIDTH, true>(&mut sums, strips(first)),
                _ => T::add_product::<ROWS, WIDTH, false>(&mut sums, strips(first)),
            }
            if KIND == PAIRED {
                T::add_product::<ROWS, WIDTH, false>(&mut sums, strips(self.second));
            }
            for (r, sum) in sums.iter().enumerate() {
                Run(*sum).write(c.add(r * stride));
            }
        }
        ROWS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
                c.add_sparse(Part::All, (&a, &of_a), (&b, &vectors));
                let mut twice = Mat::new(isa, depth, rows);
                twice.scale_rows(&vec![2.0; depth], &a);
                c.add_pair(Part::All, [&a, &b], [&twice, &b]);
                c.product(Mode::Subtract, Part::All, a.t(), b.view());
                let mut upper = Mat::new(isa, rows, cols);
                upper.padded_mut().fill(f64::NAN);
                upper.product(Mode::SetNegated, Part::Upper, a.t(), b.view());
                for (i, j) in (0..rows * cols).map(|at| (at / cols, at % cols)) {
                    let right: f64 = (0..depth).map(|k| a[(k, i)] * b[(k, j)]).sum();
                    assert_eq!(c[(i, j)], 3.0 * right, "{isa:?}, {rows} × {cols}");
                    assert!(i > j || upper[(i, j)] == -right, "{isa:?}, {rows} × {cols}");
                }
            }
        }
    }
}
