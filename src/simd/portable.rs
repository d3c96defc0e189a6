//! The paths that every processor has.

use super::{Lanes, MAX_LANES, operators};

/// Four lanes in plain Rust, which the compiler maps to the target's baseline, such as SSE2.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub(crate) struct Portable([f64; 4]);

impl Portable {
    #[inline(always)]
    fn of(lanes: [f64; 4]) -> Self {
        Self(lanes)
    }
}

operators!(
    [] Portable,
    |a, b| [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]],
    [a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]],
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]],
    [a[0] / b[0], a[1] / b[1], a[2] / b[2], a[3] / b[3]]
);

// SAFETY: it is an array of its lanes.
unsafe impl Lanes for Portable {
    const COUNT: usize = 4;
    const TILE: usize = 1;

    #[inline(never)]
    fn run<R>(job: impl FnOnce() -> R) -> R {
        job()
    }
    #[inline(always)]
    fn splat(x: f64) -> Self {
        Self([x; 4])
    }
    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        // Where fusing is not in the target's baseline, `f64::mul_add` is a slow library call.
        self * b + c
    }
    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        c - self * b
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }
    #[inline(always)]
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(std::array::from_fn(|i| {
            self.0[i].if_above(bound.0[i], then.0[i], otherwise.0[i])
        }))
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        (self.0[0] + self.0[2]) + (self.0[1] + self.0[3])
    }
    #[inline(always)]
    fn load_part(from: &[f64]) -> Self {
        Self(std::array::from_fn(|i| from.get(i).copied().unwrap_or(0.0)))
    }
    #[inline(always)]
    fn store_part(self, to: &mut [f64]) {
        for i in 0..4 {
            if let Some(to) = to.get_mut(i) {
                *to = self.0[i];
            }
        }
    }
    #[inline(always)]
    fn transpose(block: &mut [Self; MAX_LANES]) {
        let rows = [block[0].0, block[1].0, block[2].0, block[3].0];
        for (i, to) in block[..4].iter_mut().enumerate() {
            *to = Self([rows[0][i], rows[1][i], rows[2][i], rows[3][i]]);
        }
    }
}

// SAFETY: it is its one lane.
unsafe impl Lanes for f64 {
    const COUNT: usize = 1;
    const TILE: usize = 2;

    #[inline(never)]
    fn run<R>(job: impl FnOnce() -> R) -> R {
        job()
    }
    #[inline(always)]
    fn splat(x: f64) -> Self {
        x
    }
    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        self * b + c
    }
    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        c - self * b
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self {
        if self > bound { then } else { otherwise }
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }
    #[inline(always)]
    fn load_part(from: &[f64]) -> Self {
        from.first().copied().unwrap_or(0.0)
    }
    #[inline(always)]
    fn store_part(self, to: &mut [f64]) {
        if let Some(to) = to.first_mut() {
            *to = self;
        }
    }
    #[inline(always)]
    fn transpose(_: &mut [Self; MAX_LANES]) {}
    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        f64::sin_cos(self)
    }
}
