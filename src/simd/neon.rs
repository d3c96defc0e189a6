//! NEON, as two registers of two lanes, so that a batch of nodes is as wide as AVX2's.
//!
//! SAFETY of the whole file: an intrinsic needs its instructions, and the file is compiled only for
//! targets that have them in their baseline.

use std::arch::aarch64::*;

use super::{Lanes, MAX_LANES, operators};

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Neon([float64x2_t; 2]);

impl Neon {
    #[inline(always)]
    fn of(halves: [float64x2_t; 2]) -> Self {
        Self(halves)
    }
}

/// Applies an intrinsic to both halves of its arguments.
macro_rules! both {
    ($intrinsic:ident($($halves:expr),+)) => {
        unsafe { [$intrinsic($($halves[0]),+), $intrinsic($($halves[1]),+)] }
    };
}

operators!(
    [] Neon,
    |a, b| both!(vaddq_f64(a, b)),
    both!(vsubq_f64(a, b)),
    both!(vmulq_f64(a, b)),
    both!(vdivq_f64(a, b))
);

// SAFETY: the two vectors are its lanes in order.
unsafe impl Lanes for Neon {
    const COUNT: usize = 4;
    // 24 sums, 6 of a row and 1 factor, of 32 registers.
    const TILE: usize = 3;

    #[inline(never)]
    fn run<R>(job: impl FnOnce() -> R) -> R {
        job()
    }
    #[inline(always)]
    fn splat(x: f64) -> Self {
        Self([unsafe { vdupq_n_f64(x) }; 2])
    }
    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self(both!(vfmaq_f64(c.0, self.0, b.0)))
    }
    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        Self(both!(vfmsq_f64(c.0, self.0, b.0)))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(both!(vsqrtq_f64(self.0)))
    }
    #[inline(always)]
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self {
        let above = both!(vcgtq_f64(self.0, bound.0));
        Self(both!(vbslq_f64(above, then.0, otherwise.0)))
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        unsafe { vaddvq_f64(vaddq_f64(self.0[0], self.0[1])) }
    }
    #[inline(always)]
    fn load_part(from: &[f64]) -> Self {
        Self::load(&std::array::from_fn::<_, 4, _>(|i| {
            from.get(i).copied().unwrap_or(0.0)
        }))
    }
    #[inline(always)]
    fn store_part(self, to: &mut [f64]) {
        for i in 0..4 {
            if let Some(to) = to.get_mut(i) {
                *to = self.lanes()[i];
            }
        }
    }
    #[inline(always)]
    fn transpose(block: &mut [Self; MAX_LANES]) {
        let [a, b, c, d] = [block[0].0, block[1].0, block[2].0, block[3].0];
        for half in 0..2 {
            let (even, odd) = ([a[half], c[half]], [b[half], d[half]]);
            block[2 * half].0 = both!(vzip1q_f64(even, odd));
            block[2 * half + 1].0 = both!(vzip2q_f64(even, odd));
        }
    }
}
