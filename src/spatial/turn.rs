//! The logarithm of rotations and its derivative, in every lane at once.

use super::lie::{LOG_SERIES, SMALL};
use super::{M3, V3};
use crate::simd::Lanes;

#[inline(always)]
fn series<T: Lanes>(square: T, terms: &[f64]) -> T {
    let mut sum = T::zero();
    for &term in terms.iter().rev() {
        sum = sum.mul_add(square, T::splat(term));
    }
    sum
}

impl<T: Lanes> M3<T> {
    /// The rotation vector, no longer than π.
    #[inline(always)]
    pub fn log(&self) -> V3<T> {
        // atan(t) / t, by t².
        const ATAN: [f64; 12] = {
            let (mut terms, mut n) = ([1.0; 12], 1);
            while n < terms.len() {
                terms[n] = if n % 2 == 0 { 1.0 } else { -1.0 } / (2 * n + 1) as f64;
                n += 1;
            }
            terms
        };
        let (Self { x, y, z }, one) = (*self, T::splat(1.0));
        let (skew, trace) = (V3::new(y.z - z.y, z.x - x.z, x.y - y.x), x.x + y.y + z.z);
        let (yz, zx, xy, rest) = (y.z + z.y, z.x + x.z, x.y + y.x, one - trace);
        // Each row is a multiple of the quaternion, and the one with the largest diagonal is accurate.
        let mut best = [skew.x, skew.y, skew.z, one + trace];
        let mut most = best[3];
        let rows = [
            [rest + x.x + x.x, xy, zx, skew.x],
            [xy, rest + y.y + y.y, yz, skew.y],
            [zx, yz, rest + z.z + z.z, skew.z],
        ];
        for (i, row) in rows.iter().enumerate() {
            for (best, &entry) in best.iter_mut().zip(row) {
                *best = row[i].if_above(most, entry, *best);
            }
            most = row[i].if_above(most, row[i], most);
        }
        let (axis, sign) = (
            V3::from_slice(&best),
            T::zero().if_above(best[3], -one, one),
        );
        // Adding its length to a quaternion's real part halves its angle.
        let (square, mut real) = (axis.dot(axis), best[3] * sign);
        for _ in 0..3 {
            real += real.mul_add(real, square).sqrt();
        }
        let scale = sign / real;
        axis * (T::splat(16.0) * scale * series(square * scale * scale, &ATAN))
    }
}

/// The J of log(exp(r) exp(δ)) ≈ r + J δ.
pub(crate) struct LogSlope<T> {
    r: V3<T>,
    b: T,
}

impl<T: Lanes> LogSlope<T> {
    #[inline(always)]
    pub fn new(r: V3<T>) -> Self {
        let square = r.dot(r);
        let half = square.sqrt() * T::splat(0.5);
        let (sin, cos) = half.sin_cos();
        let closed = half.neg_mul_add(cos, sin) / (sin * square);
        let b = square.if_above(T::splat(SMALL), closed, series(square, &LOG_SERIES));
        Self { r, b }
    }

    /// δ + ½ r × δ + b r × (r × δ)
    #[inline(always)]
    pub fn apply(&self, turn: V3<T>) -> V3<T> {
        let once = self.r.cross(turn);
        (self.r.cross(once)).mul_add(self.b, once.mul_add(T::splat(0.5), turn))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Rotation3, Vector3};

    use super::*;
    use crate::simd::{Isa, dispatch};
    use crate::spatial::lie::Jacobian;

    #[test]
    fn the_logarithm_undoes_the_exponential_on_every_path() {
        let axes = [[6.0, -2.0, 3.0], [2.0, -6.0, 3.0], [-3.0, 2.0, -6.0]].map(Vector3::from);
        for isa in Isa::available() {
            for (axis, angle) in axes.iter().flat_map(|axis| {
                [
                    0.0,
                    1e-9,
                    0.199,
                    0.201,
                    1.0,
                    2.5,
                    std::f64::consts::PI - 1e-9,
                ]
                .map(|angle| (axis, angle))
            }) {
                let r = axis * (angle / 7.0);
                let (log, slope) = dispatch!(isa, T => {
                    let log = M3::<T>::splat(Rotation3::new(r).matrix()).log();
                    (log.lane(0), LogSlope::new(log).apply(V3::splat(&axes[0])).lane(0))
                });
                assert!((log - r).norm() < 4e-15, "{isa:?} at {r}");
                let right = Jacobian::of_log(r).matrix() * axes[0];
                assert!((slope - right).norm() < 1e-13, "{isa:?} at {r}");
            }
        }
    }
}
