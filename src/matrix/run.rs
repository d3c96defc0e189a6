//! A few consecutive vectors of a row, which stay in registers.

use crate::simd::Lanes;

#[derive(Clone, Copy)]
pub(crate) struct Run<T, const WIDTH: usize>(pub [T; WIDTH]);

/// Evaluates the body for the first run of `$count` vectors, with its width as a constant, so that
/// loops over rows have no loop inside them. It gives that width.
macro_rules! with_width {
    ($count:expr, $width:ident => $body:expr) => {
        match $count {
            0 | 1 => with_width!(@ 1, $width, $body),
            2 => with_width!(@ 2, $width, $body),
            3 => with_width!(@ 3, $width, $body),
            4 | 7 | 8 => with_width!(@ 4, $width, $body),
            5 | 9 | 10 => with_width!(@ 5, $width, $body),
            _ => with_width!(@ 6, $width, $body),
        }
    };
    (@ $count:literal, $width:ident, $body:expr) => {{
        const $width: usize = $count;
        $body;
        $width
    }};
}
pub(crate) use with_width;

/// Covers the vectors from `$first` up to `$end` with runs. The body sees each run's first column.
macro_rules! runs {
    ($first:expr, $end:expr, |$column:ident, $width:ident| $body:expr) => {{
        let (mut at, end): (usize, usize) = ($first, $end);
        while at < end {
            let $column = at * T::COUNT;
            at += { use $crate::matrix::with_width; with_width!(end - at, $width => $body) };
        }
    }};
}
pub(crate) use runs;

impl<T: Lanes, const WIDTH: usize> Run<T, WIDTH> {
    const LEN: usize = WIDTH * T::COUNT;

    #[inline(always)]
    pub fn zero() -> Self {
        Self([T::zero(); WIDTH])
    }

    /// Loads the first numbers.
    #[inline(always)]
    pub fn load(from: &[f64]) -> Self {
        // SAFETY: the slicing checks the length.
        unsafe { Self::read(from[..Self::LEN].as_ptr()) }
    }

    /// # Safety
    /// `from` must point to as many numbers as the run has.
    #[inline(always)]
    pub(super) unsafe fn read(from: *const f64) -> Self {
        let mut run = Self::zero();
        for (w, to) in run.0.iter_mut().enumerate() {
            // SAFETY: the caller's.
            *to = unsafe { from.cast::<T>().add(w).read_unaligned() };
        }
        run
    }

    /// Overwrites the first numbers.
    #[inline(always)]
    pub fn store(self, to: &mut [f64]) {
        // SAFETY: the slicing checks the length.
        unsafe { self.write(to[..Self::LEN].as_mut_ptr()) }
    }

    /// # Safety
    /// As for `read`.
    #[inline(always)]
    pub(super) unsafe fn write(self, to: *mut f64) {
        for w in 0..WIDTH {
            // SAFETY: the caller's.
            unsafe { to.cast::<T>().add(w).write_unaligned(self.0[w]) };
        }
    }

    /// As `load`, from a list that may end inside the last vector.
    #[inline(always)]
    pub fn load_part(from: &[f64]) -> Self {
        assert!(from.len() >= Self::LEN - T::COUNT);
        // SAFETY: the list reaches that vector.
        unsafe { Self::read_part(from.as_ptr(), from.len()) }
    }

    /// As `read`, from `len` numbers that may end inside the last vector. Lanes past them are zero.
    ///
    /// # Safety
    /// They must reach that vector.
    #[inline(always)]
    pub(super) unsafe fn read_part(from: *const f64, len: usize) -> Self {
        let (mut run, last) = (Self::zero(), Self::LEN - T::COUNT);
        // SAFETY: the caller's.
        unsafe {
            for w in 0..WIDTH - 1 {
                run.0[w] = from.cast::<T>().add(w).read_unaligned();
            }
            let tail = std::slice::from_raw_parts(from.add(last), len.min(Self::LEN) - last);
            run.0[WIDTH - 1] = T::load_part(tail);
        }
        run
    }

    /// The reverse.
    ///
    /// # Safety
    /// As for `read_part`.
    #[inline(always)]
    pub(super) unsafe fn write_part(self, to: *mut f64, len: usize) {
        let last = Self::LEN - T::COUNT;
        // SAFETY: the caller's.
        unsafe {
            for w in 0..WIDTH - 1 {
                to.cast::<T>().add(w).write_unaligned(self.0[w]);
            }
            let tail = std::slice::from_raw_parts_mut(to.add(last), len.min(Self::LEN) - last);
            self.0[WIDTH - 1].store_part(tail);
        }
    }

    /// The products with `other`, summed lane by lane.
    #[inline(always)]
    pub fn dot(self, other: Self) -> T {
        let mut sum = self.0[0] * other.0[0];
        for w in 1..WIDTH {
            sum = self.0[w].mul_add(other.0[w], sum);
        }
        sum
    }

    /// For the run that starts at column `first`: `then` in this column, and itself in the others.
    #[inline(always)]
    pub fn with(mut self, first: usize, column: usize, then: f64) -> Self {
        for (w, vector) in self.0.iter_mut().enumerate() {
            let past = Self::past(w, first, column);
            *vector = (past * past).if_above(T::zero(), *vector, T::splat(then));
        }
        self
    }

    /// Likewise: itself up to this column, and zero after it.
    #[inline(always)]
    pub fn up_to(mut self, first: usize, column: usize) -> Self {
        for (w, vector) in self.0.iter_mut().enumerate() {
            *vector = Self::past(w, first, column).if_above(T::zero(), T::zero(), *vector);
        }
        self
    }

    /// How far each lane of vector `w` is past the column.
    #[inline(always)]
    fn past(w: usize, first: usize, column: usize) -> T {
        let shift = f64::from(first as i32 - column as i32);
        T::places() + T::splat((w * T::COUNT) as f64) + T::splat(shift)
    }

    #[inline(always)]
    pub fn times(mut self, factor: f64) -> Self {
        for vector in &mut self.0 {
            *vector = *vector * T::splat(factor);
        }
        self
    }

    /// `self + factor · other`
    #[inline(always)]
    pub fn plus(mut self, factor: f64, other: Self) -> Self {
        for w in 0..WIDTH {
            self.0[w] = other.0[w].mul_add(T::splat(factor), self.0[w]);
        }
        self
    }

    /// `self − factor · other`
    #[inline(always)]
    pub fn minus(mut self, factor: f64, other: Self) -> Self {
        for w in 0..WIDTH {
            self.0[w] = other.0[w].neg_mul_add(T::splat(factor), self.0[w]);
        }
        self
    }
}
