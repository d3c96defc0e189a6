//! Products of matrices with vectors.

use super::{Mat, Run, with_width};
use crate::simd::{Isa, Lanes, dispatch};

impl Mat {
    /// Multiplies each column by its factor.
    pub fn scale_columns(&mut self, factors: &[f64]) {
        let (isa, stride, factors) = (self.isa, self.stride, &factors[..self.cols]);
        let all = self.padded_mut();
        dispatch!(isa, T => for (j, factors) in factors.chunks(T::COUNT).enumerate() {
            let factors = T::load_part(factors);
            for row in all.chunks_exact_mut(stride) {
                let part = &mut row[j * T::COUNT..];
                (T::load(part) * factors).store(part);
            }
        });
    }

    /// `y += sign · A x`
    #[inline]
    pub fn apply(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            combine(y, Start::Kept, sign, &[(self, x)]);
        }
    }

    /// `y += sign · Aᵀ x`
    #[inline]
    pub fn apply_transposed(&self, sign: f64, x: &[f64], y: &mut [f64]) {
        if self.rows != 0 && self.cols != 0 {
            combine_transposed(y, Start::Kept, &[(sign, self, x)]);
        }
    }
}

/// What products are added to.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Zero,
    /// The destination as it is.
    Kept,
    From(&'a [f64]),
}

/// `y = start + sign · Σ A x`, for at least one A. Lists may be longer than the matrices need.
#[inline(always)]
pub(crate) fn combine(y: &mut [f64], mut start: Start<'_>, sign: f64, terms: &[(&Mat, &[f64])]) {
    for &(a, x) in terms {
        let y = &mut y[..a.rows];
        match (a.cols, start) {
            (1.., _) => Job::new(y, start, sign, a, &x[..a.cols]).run::<false>(a.isa),
            // A masked load from an empty list's address is allowed, but very slow.
            (0, Start::Zero) => y.fill(0.0),
            (0, Start::From(list)) => y.copy_from_slice(&list[..a.rows]),
            (0, Start::Kept) => {}
        }
        start = Start::Kept;
    }
}

/// `y = start + Σ factor · Aᵀ x`, for at least one A. Lists may be longer than the matrices need.
#[inline(always)]
pub(crate) fn combine_transposed(
    y: &mut [f64],
    mut start: Start<'_>,
    terms: &[(f64, &Mat, &[f64])],
) {
    for &(factor, a, x) in terms {
        let job = Job::new(&mut y[..a.cols], start, factor, a, &x[..a.rows]);
        job.run::<true>(a.isa);
        start = Start::Kept;
    }
}

/// One product whose sizes are checked. At a robot's sizes, checks in its loops would cost more than
/// the arithmetic.
struct Job {
    y: *mut f64,
    /// As long as `y`, or null for zeros.
    start: *const f64,
    factor: f64,
    a: *const f64,
    rows: usize,
    cols: usize,
    stride: usize,
    x: *const f64,
}

impl Job {
    #[inline(always)]
    fn new(y: &mut [f64], start: Start<'_>, factor: f64, a: &Mat, x: &[f64]) -> Self {
        let (len, y) = (y.len(), y.as_mut_ptr());
        Self {
            y,
            start: match start {
                Start::Zero => std::ptr::null(),
                Start::Kept => y,
                Start::From(list) => list[..len].as_ptr(),
            },
            factor,
            a: a.padded().as_ptr(),
            rows: a.rows,
            cols: a.cols,
            stride: a.stride,
            x: x.as_ptr(),
        }
    }

    /// Takes A's columns a run at a time.
    #[inline(always)]
    fn run<const TRANSPOSED: bool>(mut self, isa: Isa) {
        loop {
            let job = &self;
            // SAFETY: the pointers have the sizes that `new` was given, less the runs that are done.
            let done = dispatch!(isa, T => with_width!(job.cols.div_ceil(T::COUNT), WIDTH => unsafe {
                match TRANSPOSED {
                    true => job.down::<T, WIDTH>(),
                    false => job.along::<T, WIDTH>(),
                }
            }) * T::COUNT);
            if done >= self.cols {
                return;
            }
            (self.a, self.cols) = (self.a.wrapping_add(done), self.cols - done);
            if TRANSPOSED {
                let skipped = if self.start.is_null() { 0 } else { done };
                (self.y, self.start) =
                    (self.y.wrapping_add(done), self.start.wrapping_add(skipped));
            } else {
                (self.x, self.start) = (self.x.wrapping_add(done), self.y);
            }
        }
    }

    /// The first run's part of A x.
    #[inline(always)]
    unsafe fn along<T: Lanes, const WIDTH: usize>(&self) {
        let Self {
            y,
            start,
            factor,
            mut a,
            rows,
            cols,
            stride,
            x,
        } = *self;
        // SAFETY: the caller's.
        unsafe {
            let (x, mut i) = (Run::<T, WIDTH>::read_part(x, cols), 0);
            while i + 4 <= rows {
                let mut sums = [T::zero(); 4];
                for sum in &mut sums {
                    *sum = Run::read_part(a, cols).dot(x);
                    a = a.wrapping_add(stride);
                }
                let mut all = match start.is_null() {
                    true => [0.0; 4],
                    false => start.add(i).cast::<[f64; 4]>().read(),
                };
                for (all, sum) in all.iter_mut().zip(T::sums(sums)) {
                    *all += factor * sum;
                }
                y.add(i).cast::<[f64; 4]>().write(all);
                i += 4;
            }
            for i in (i..i + 3).take_while(|&i| i < rows) {
                let before = if start.is_null() { 0.0 } else { *start.add(i) };
                *y.add(i) = before + factor * Run::read_part(a, cols).dot(x).sum();
                a = a.wrapping_add(stride);
            }
        }
    }

    /// The first run of Aᵀ x.
    #[inline(always)]
    unsafe fn down<T: Lanes, const WIDTH: usize>(&self) {
        let Self {
            y,
            start,
            factor,
            a,
            rows,
            cols,
            stride,
            x,
        } = *self;
        if cols == 0 {
            return;
        }
        // SAFETY: the caller's. The run lies within a padded row.
        unsafe {
            let mut sum = Run::<T, WIDTH>::zero();
            for i in 0..rows {
                sum = sum.plus(*x.add(i), Run::read(a.add(i * stride)));
            }
            match start.is_null() {
                true => sum.times(factor),
                false => Run::read_part(start, cols).plus(factor, sum),
            }
            .write_part(y, cols);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_of_every_size_ignore_the_padding_and_stay_in_their_lists_on_every_path() {
        let mut random = fastrand::Rng::with_seed(0);
        let mut list = |len| Vec::from_iter((0..len).map(|_| f64::from(random.i8(..))));
        let sizes = (0..10).flat_map(|rows| (0..95).map(move |cols| (rows, cols)));
        for (isa, (rows, cols)) in
            Isa::available().flat_map(|isa| sizes.clone().map(move |size| (isa, size)))
        {
            let mut a = Mat::new(isa, rows, cols);
            a.padded_mut().fill(f64::NAN);
            (0..rows).for_each(|i| a.row_mut(i).copy_from_slice(&list(cols)));
            let [x, from, old] = [(); 3].map(|()| list(100));
            for (start, base) in [
                (Start::Zero, &[0.0; 100][..]),
                (Start::Kept, &old),
                (Start::From(&from), &from),
            ] {
                let (mut along, mut down) = (old.clone(), old.clone());
                combine(&mut along, start, -1.0, &[(&a, &x)]);
                combine_transposed(&mut down, start, &[(2.0, &a, &x)]);
                for k in 0..100 {
                    let by_row = || base[k] - (0..cols).map(|j| a[(k, j)] * x[j]).sum::<f64>();
                    let by_column =
                        || base[k] + 2.0 * (0..rows).map(|i| a[(i, k)] * x[i]).sum::<f64>();
                    assert_eq!(
                        along[k],
                        if k < rows { by_row() } else { old[k] },
                        "{isa:?}"
                    );
                    assert_eq!(
                        down[k],
                        if k < cols { by_column() } else { old[k] },
                        "{isa:?}"
                    );
                }
            }
        }
    }
}
