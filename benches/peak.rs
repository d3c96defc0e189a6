//! Prints one core's peak rate of double-precision arithmetic, which the Riccati pass is set against.
//!
//! Independent chains of fused multiply-adds stay in registers. Each wide path has a line, the widest first.

use std::hint::black_box;
use std::time::Instant;

/// Enough to cover the latency of two units, and few enough for sixteen registers.
const CHAINS: usize = 12;
const ROUNDS: usize = 2_000_000;

/// Runs the chains, and returns the number of operations.
#[inline(always)]
fn chains<V: Copy>(x: V, multiply_add: impl Fn(V, V) -> V) -> usize {
    let (factor, mut sums) = black_box((x, [x; CHAINS]));
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = multiply_add(*sum, factor);
        }
    }
    black_box(sums.map(|sum| sum));
    2 * ROUNDS * CHAINS * size_of::<V>() / size_of::<f64>()
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{_mm256_fmadd_pd, _mm256_set1_pd, _mm512_fmadd_pd, _mm512_set1_pd};

    #[target_feature(enable = "avx512f")]
    fn avx512() -> usize {
        super::chains(_mm512_set1_pd(0.5), |sum, x| _mm512_fmadd_pd(sum, x, x))
    }

    #[target_feature(enable = "avx2,fma")]
    fn avx2() -> usize {
        super::chains(_mm256_set1_pd(0.5), |sum, x| _mm256_fmadd_pd(sum, x, x))
    }

    pub fn wide() -> Vec<fn() -> usize> {
        let mut paths: Vec<fn() -> usize> = Vec::new();
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: the processor has the feature.
            paths.push(|| unsafe { avx512() });
        }
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            // SAFETY: the processor has the features.
            paths.push(|| unsafe { avx2() });
        }
        paths
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn pairs() -> usize {
    chains([0.5_f64; 2], |sum, x| {
        [sum[0].mul_add(x[0], x[0]), sum[1].mul_add(x[1], x[1])]
    })
}

fn main() {
    #[cfg(target_arch = "x86_64")]
    let paths = x86::wide();
    #[cfg(not(target_arch = "x86_64"))]
    let paths = [pairs];
    for operations in paths {
        let rate = |_| {
            let began = Instant::now();
            operations() as f64 / began.elapsed().as_secs_f64()
        };
        let peak = (0..100).map(rate).fold(0.0, f64::max);
        println!("{:.1} GFLOP/s", peak / 1e9);
    }
}
