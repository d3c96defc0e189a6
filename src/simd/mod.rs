//! Vector lanes, and the choice among them at run time.
//!
//! Code that is generic over [`Lanes`] must be `#[inline(always)]` down from a call of
//! [`Lanes::run`], which is what compiles it for the wider instructions. A new instruction set is
//! one more implementation of the trait and one more arm of [`choose!`].

#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
mod portable;
mod tile;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
pub(crate) use neon::Neon;
pub(crate) use portable::Portable;
pub(crate) use tile::Strips;
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::{Avx2, Avx512, HasAvx2, HasAvx512};

/// The most lanes of any path.
pub(crate) const MAX_LANES: usize = 8;

/// An instruction set. Only [`Isa::available`] gives out the wide ones, so holding one proves that
/// the processor has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(Detected),
    #[cfg(target_arch = "x86_64")]
    Avx2(Detected),
    #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
    Neon,
    Portable,
    Scalar,
}

/// A token that only this module can make.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Detected(());

impl Isa {
    /// Every path of this processor, the widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = {
            let avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
            let avx512 = avx2 && is_x86_feature_detected!("avx512f");
            [
                avx512.then_some(Self::Avx512(Detected(()))),
                avx2.then_some(Self::Avx2(Detected(()))),
            ]
        };
        #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
        let wide = [Some(Self::Neon)];
        #[cfg(not(any(
            target_arch = "x86_64",
            all(target_arch = "aarch64", target_feature = "neon")
        )))]
        let wide = [None::<Self>];
        wide.into_iter()
            .flatten()
            .chain([Self::Portable, Self::Scalar])
    }

    /// The lanes of its vectors, which is a power of two.
    #[inline(always)]
    pub fn lanes(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 8,
            Self::Scalar => 1,
            _ => 4,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
            Self::Neon => "neon",
            Self::Portable => "portable",
            Self::Scalar => "scalar",
        }
    }
}

/// Evaluates an expression with `$lanes` as the lane type of `$isa`. Its arithmetic belongs in
/// calls of [`Lanes::run`].
macro_rules! choose {
    ($isa:expr, $lanes:ident => $body:expr) => {
        match $isa {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx512(_) => {
                #[derive(Clone, Copy)]
                struct Proof;
                // SAFETY: only this arm can name the type, and the set was detected.
                unsafe impl $crate::simd::HasAvx512 for Proof {}
                $crate::simd::choose!(@ $crate::simd::Avx512<Proof>, $lanes => $body)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx2(_) => {
                #[derive(Clone, Copy)]
                struct Proof;
                // SAFETY: only this arm can name the type, and the set was detected.
                unsafe impl $crate::simd::HasAvx2 for Proof {}
                $crate::simd::choose!(@ $crate::simd::Avx2<Proof>, $lanes => $body)
            }
            #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
            $crate::simd::Isa::Neon => $crate::simd::choose!(@ $crate::simd::Neon, $lanes => $body),
            $crate::simd::Isa::Portable => $crate::simd::choose!(@ $crate::simd::Portable, $lanes => $body),
            $crate::simd::Isa::Scalar => $crate::simd::choose!(@ f64, $lanes => $body),
        }
    };
    (@ $type:ty, $lanes:ident => $body:expr) => {{
        type $lanes = $type;
        $body
    }};
}
pub(crate) use choose;

/// The same, compiled for that set.
macro_rules! dispatch {
    ($isa:expr, $lanes:ident => $body:expr) => {
        $crate::simd::choose!($isa, $lanes => <$lanes as $crate::simd::Lanes>::run(
            #[inline(always)]
            || $body,
        ))
    };
}
pub(crate) use dispatch;

/// `COUNT` numbers that arithmetic acts on at once.
///
/// # Safety
/// The type's memory must be exactly `[f64; COUNT]`, with `COUNT` a divisor of [`MAX_LANES`].
pub(crate) unsafe trait Lanes:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    const COUNT: usize;
    /// How many vectors wide a four-row tile of a product can be and still fit in registers.
    const TILE: usize;

    /// Calls `job`, compiled for this type's instructions.
    fn run<R>(job: impl FnOnce() -> R) -> R;
    fn splat(x: f64) -> Self;
    /// `self · b + c`
    fn mul_add(self, b: Self, c: Self) -> Self;
    /// `c − self · b`
    fn neg_mul_add(self, b: Self, c: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `then` where `self > bound`, else `otherwise`.
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self;
    fn sum(self) -> f64;
    /// Loads the first lanes from a slice of at most `COUNT` numbers. The others are zero.
    fn load_part(from: &[f64]) -> Self;
    /// Stores the first lanes to a slice of at most `COUNT` numbers.
    fn store_part(self, to: &mut [f64]);
    /// Transposes the first `COUNT` vectors.
    fn transpose(block: &mut [Self; MAX_LANES]);

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn lanes(&self) -> &[f64] {
        // SAFETY: every implementation is laid out as `[f64; COUNT]`.
        unsafe { std::slice::from_raw_parts(std::ptr::from_ref(self).cast(), Self::COUNT) }
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `lanes`.
        unsafe { std::slice::from_raw_parts_mut(std::ptr::from_mut(self).cast(), Self::COUNT) }
    }

    /// Adds the product of two strips to a tile of sums, or subtracts it.
    ///
    /// # Safety
    /// The strips must have `ROWS` rows and `WIDTH` vectors, and a depth of at least 1.
    #[inline(always)]
    unsafe fn add_product<const ROWS: usize, const WIDTH: usize, const NEGATED: bool>(
        sums: &mut [[Self; WIDTH]; ROWS],
        strips: Strips,
    ) {
        // SAFETY: the caller's.
        unsafe { strips.add_to::<Self, ROWS, WIDTH, NEGATED>(sums) }
    }

    /// The sum of each vector's lanes.
    #[inline(always)]
    fn sums([a, b, c, d]: [Self; 4]) -> [f64; 4] {
        [a.sum(), b.sum(), c.sum(), d.sum()]
    }

    /// 0, 1, 2 and so on.
    #[inline(always)]
    fn places() -> Self {
        Self::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
    }

    /// Loads the first `COUNT` numbers.
    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        // SAFETY: the slicing checks the length.
        unsafe { from[..Self::COUNT].as_ptr().cast::<Self>().read_unaligned() }
    }

    /// Overwrites the first `COUNT` numbers.
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        // SAFETY: the slicing checks the length.
        unsafe {
            to[..Self::COUNT]
                .as_mut_ptr()
                .cast::<Self>()
                .write_unaligned(self)
        }
    }

    /// The sine and the cosine, by Taylor series about the nearest multiple of π.
    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        // Adding and subtracting 1.5 · 2⁵² rounds to an integer. π is split so that k·PI_HIGH is exact.
        const ROUND: f64 = 6_755_399_441_055_744.0;
        const PI_HIGH: f64 = 3.141_592_651_605_606;
        const PI_LOW: f64 = 1.984_187_159_361_081e-9;
        const SERIES: [f64; 23] = {
            let (mut terms, mut n) = ([1.0; 23], 2);
            while n < terms.len() {
                terms[n] = -terms[n - 2] / (n * (n - 1)) as f64;
                n += 1;
            }
            terms
        };
        let round = Self::splat(ROUND);
        let turns = self.mul_add(Self::splat(std::f64::consts::FRAC_1_PI), round) - round;
        let r = turns.neg_mul_add(
            Self::splat(PI_LOW),
            turns.neg_mul_add(Self::splat(PI_HIGH), self),
        );
        let pairs = turns.mul_add(Self::splat(0.5), round) - round;
        let odd = turns - pairs - pairs;
        let sign = (odd + odd).neg_mul_add(odd, Self::splat(1.0));
        let (square, mut sin, mut cos) = (r * r, Self::zero(), Self::splat(SERIES[22]));
        for n in (0..11).rev() {
            sin = sin.mul_add(square, Self::splat(SERIES[2 * n + 1]));
            cos = cos.mul_add(square, Self::splat(SERIES[2 * n]));
        }
        (sin * r * sign, cos * sign)
    }
}

/// The dot product in each lane, as far as the shorter list goes.
#[inline(always)]
pub(crate) fn dot<T: Lanes>(a: &[T], b: &[T]) -> T {
    let mut sum = T::zero();
    for (&a, &b) in a.iter().zip(b) {
        sum = a.mul_add(b, sum);
    }
    sum
}

/// Implements the arithmetic operators from a function or closure for each.
macro_rules! operators {
    ([$($bound:tt)*] $type:ty, |$a:ident, $b:ident| $add:expr, $sub:expr, $mul:expr, $div:expr) => {
        operators!(@ [$($bound)*] $type, Add add, |$a, $b| $add);
        operators!(@ [$($bound)*] $type, Sub sub, |$a, $b| $sub);
        operators!(@ [$($bound)*] $type, Mul mul, |$a, $b| $mul);
        operators!(@ [$($bound)*] $type, Div div, |$a, $b| $div);
        impl<$($bound)*> std::ops::Neg for $type {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self::splat(-0.0) - self
            }
        }
        impl<$($bound)*> std::ops::AddAssign for $type {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl<$($bound)*> std::ops::SubAssign for $type {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
    };
    (@ [$($bound:tt)*] $type:ty, $trait:ident $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl<$($bound)*> std::ops::$trait for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self::of($body)
            }
        }
    };
}
use operators;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_widest_path_comes_first() {
        let first = Isa::available().next().unwrap();
        assert_eq!(first.name() == "neon", cfg!(target_arch = "aarch64"));
    }

    #[test]
    fn every_operation_acts_lane_by_lane_on_every_path() {
        // Small halves, so that fusing changes nothing.
        let numbers: Vec<f64> = (0..64).map(|i| f64::from(i * 7 % 23) - 9.5).collect();
        for isa in Isa::available() {
            dispatch!(isa, T => {
                let n = T::COUNT;
                assert_eq!(n, isa.lanes());
                let rows: [T; MAX_LANES] = std::array::from_fn(|i| T::load(&numbers[i * n..]));
                let ([a, b, c, ..], mut turned) = (rows, rows);
                T::transpose(&mut turned);
                let four = [a, b, c, rows[3]];
                assert_eq!(T::sums(four), four.map(|row| row.lanes().iter().sum::<f64>()), "{isa:?}");
                for i in 0..n {
                    let [x, y, z] = [a, b, c].map(|vector| vector.lanes()[i]);
                    let found = [
                        a + b, a - b, a * b, a / b, -a, Lanes::mul_add(a, b, c), a.neg_mul_add(b, c),
                        Lanes::sqrt(a * a), a.if_above(b, c, a),
                    ];
                    let right = [
                        x + y, x - y, x * y, x / y, -x, x * y + z, z - x * y,
                        x.abs(), if x > y { z } else { x },
                    ];
                    assert_eq!(found.map(|vector| vector.lanes()[i]), right, "{isa:?}");
                    assert!((0..n).all(|j| turned[i].lanes()[j] == rows[j].lanes()[i]), "{isa:?}");
                    let mut stored = [7.0; MAX_LANES];
                    a.store_part(&mut stored[..i]);
                    assert_eq!((&stored[..i], stored[i]), (&numbers[..i], 7.0), "{isa:?}");
                    let sum: f64 = numbers[..i].iter().sum();
                    assert_eq!(T::load_part(&numbers[..i]).sum(), sum, "{isa:?}");
                }
            });
        }
    }

    #[test]
    fn sine_and_cosine_match_the_standard_library_on_every_path() {
        for isa in Isa::available() {
            for i in -4000..4000 {
                let x = f64::from(i) * 0.0173;
                let (sin, cos) = dispatch!(isa, T => {
                    let (sin, cos) = Lanes::sin_cos(T::splat(x));
                    (sin.lanes()[T::COUNT - 1], cos.lanes()[0])
                });
                assert!(
                    (sin - x.sin()).abs() < 1e-15 && (cos - x.cos()).abs() < 1e-15,
                    "{isa:?} at {x}"
                );
            }
        }
    }
}
