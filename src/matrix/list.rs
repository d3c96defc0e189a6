//! Sums and extremes over plain lists, written so that the compiler keeps them in vectors.

use crate::simd::{Isa, dispatch};

/// Folds `value` of the lists' entries, as far as the shortest goes, in independent chains.
#[inline(always)]
fn fold<const CHAINS: usize, const N: usize>(
    lists: [&[f64]; N],
    value: impl Fn([f64; N]) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let len = (lists.iter()).fold(usize::MAX, |len, list| len.min(list.len()));
    let parts: [_; N] = std::array::from_fn(|j| lists[j][..len].as_chunks::<CHAINS>());
    let (mut chains, mut width) = ([0.0; CHAINS], CHAINS);
    for i in 0..len / CHAINS {
        let chunks: [_; N] = std::array::from_fn(|j| &parts[j].0[i]);
        for (lane, chain) in chains.iter_mut().enumerate() {
            *chain = join(*chain, value(std::array::from_fn(|j| chunks[j][lane])));
        }
    }
    while width > 1 {
        width /= 2;
        for lane in 0..width {
            chains[lane] = join(chains[lane], chains[lane + width]);
        }
    }
    (0..len % CHAINS).fold(chains[0], |all, i| {
        join(all, value(std::array::from_fn(|j| parts[j].1[i])))
    })
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[inline(always)]
pub(crate) fn sum_of<const N: usize>(lists: [&[f64]; N], value: impl Fn([f64; N]) -> f64) -> f64 {
    fold::<4, N>(lists, value, |a, b| a + b)
}

/// The greatest of the values and 0, passing over NaN.
#[inline(always)]
fn greatest_of<const N: usize>(lists: [&[f64]; N], value: impl Fn([f64; N]) -> f64) -> f64 {
    fold::<4, N>(lists, value, greater)
}

/// As [`sum_of`], for lists as long as a horizon.
pub(crate) fn long_sum<const N: usize>(
    isa: Isa,
    lists: [&[f64]; N],
    value: impl Fn([f64; N]) -> f64,
) -> f64 {
    dispatch!(isa, T => fold::<16, N>(lists, value, |a, b| a + b))
}

/// As [`greatest_of`], for lists as long as a horizon.
pub(crate) fn long_greatest<const N: usize>(
    isa: Isa,
    lists: [&[f64]; N],
    value: impl Fn([f64; N]) -> f64,
) -> f64 {
    dispatch!(isa, T => fold::<8, N>(lists, value, greater))
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| a * b)
}

#[inline]
pub(crate) fn norm(a: &[f64]) -> f64 {
    sum_of([a], |[a]| a * a).sqrt()
}

/// The largest magnitude, passing over NaN.
#[inline(always)]
pub(crate) fn largest(a: &[f64]) -> f64 {
    greatest_of([a], |[a]| a.abs())
}

/// `to += factor · from`
#[inline(always)]
pub(crate) fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}
