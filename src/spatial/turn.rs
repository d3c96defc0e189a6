//! The exponential and logarithm of rotations and their derivatives, in every lane at once.

use super::{M3, V3};
use crate::simd::Lanes;

/// Below this squared angle, closed forms cancel and series take over.
const SMALL: f64 = 0.04;

#[inline(always)]
pub(super) fn series<T: Lanes>(square: T, terms: &[f64]) -> T {
    let mut sum = T::splat(terms[terms.len() - 1]);
    for &term in terms.iter().rev().skip(1) {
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

/// The quaternion `[x, y, z, w]` of q · exp(r).
#[inline(always)]
pub(crate) fn turned<T: Lanes>(q: &[T], r: V3<T>) -> [T; 4] {
    let angle = r.dot(r).sqrt();
    let (sin, cos) = (angle * T::splat(0.5)).sin_cos();
    let axis = r * angle.if_above(T::zero(), sin / angle, T::splat(0.5));
    let own = V3::from_slice(q);
    let [x, y, z] = own.cross_add(axis, own.mul_add(cos, axis * q[3])).array();
    [x, y, z, q[3] * cos - own.dot(axis)]
}

/// A function f(r) = 1 + a [r] + b [r]² of a rotation vector, where a and b depend on |r|².
pub(crate) struct Jacobian<T> {
    pub r: V3<T>,
    /// a and b, and then their derivatives by |r|².
    factors: [T; 4],
}

/// A series by |r|², and its derivative.
#[inline(always)]
fn with_slope<T: Lanes>(square: T, t: &[f64]) -> (T, T) {
    let slope = [t[1], 2.0 * t[2], 3.0 * t[3], 4.0 * t[4]];
    (series(square, t), series(square, &slope))
}

#[inline(always)]
fn any_is_large<T: Lanes>(square: T) -> bool {
    square.if_above(T::splat(SMALL), square, T::zero()).sum() > 0.0
}

impl<T: Lanes> Jacobian<T> {
    /// The left Jacobian of the exponential, which is also SE(3)'s map from velocity to
    /// translation. Its transpose is the right Jacobian.
    #[inline(always)]
    pub fn of_exp(r: V3<T>) -> Self {
        const A: [f64; 6] = [
            0.5,
            -1.0 / 24.0,
            1.0 / 720.0,
            -1.0 / 40320.0,
            1.0 / 3628800.0,
            -1.0 / 479001600.0,
        ];
        const B: [f64; 5] = [
            1.0 / 6.0,
            -1.0 / 120.0,
            1.0 / 5040.0,
            -1.0 / 362880.0,
            1.0 / 39916800.0,
        ];
        let s = r.dot(r);
        let ((a, da), (b, db)) = (with_slope(s, &A), with_slope(s, &B));
        let mut all = Self {
            r,
            factors: [a, b, da, db],
        };
        if any_is_large(s) {
            let (angle, one, half) = (s.sqrt(), T::splat(1.0), T::splat(0.5));
            let (sin, cos) = angle.sin_cos();
            let (a, b) = ((one - cos) / s, (one - sin / angle) / s);
            all.close(
                s,
                [
                    a,
                    b,
                    (half * sin / angle - a) / s,
                    half * (a - b - b - b) / s,
                ],
            );
        }
        all
    }

    /// The right Jacobian of the logarithm: log(exp(r) exp(δ)) ≈ r + J δ.
    #[inline(always)]
    pub fn of_log(r: V3<T>) -> Self {
        const B: [f64; 5] = [
            1.0 / 12.0,
            1.0 / 720.0,
            1.0 / 30240.0,
            1.0 / 1209600.0,
            1.0 / 47900160.0,
        ];
        let (s, half) = (r.dot(r), T::splat(0.5));
        let (b, db) = with_slope(s, &B);
        let mut all = Self {
            r,
            factors: [half, b, T::zero(), db],
        };
        if any_is_large(s) {
            let (sin, cos) = (half * s.sqrt()).sin_cos();
            let g = half * s.sqrt() * cos / sin;
            let b = (T::splat(1.0) - g) / s;
            all.close(
                s,
                [half, b, T::zero(), (T::splat(0.125) - half * g * b - b) / s],
            );
        }
        all
    }

    /// Takes the closed forms in the lanes whose angle is large.
    #[inline(always)]
    fn close(&mut self, square: T, forms: [T; 4]) {
        for (factor, form) in self.factors.iter_mut().zip(forms) {
            *factor = square.if_above(T::splat(SMALL), form, *factor);
        }
    }

    #[inline(always)]
    fn with(&self, a: T, b: T) -> M3<T> {
        let diagonal = b.neg_mul_add(self.r.dot(self.r), T::splat(1.0));
        M3::skewed(diagonal, self.r * a).add_outer(self.r * b, self.r)
    }

    #[inline(always)]
    pub fn matrix(&self) -> M3<T> {
        self.with(self.factors[0], self.factors[1])
    }

    /// 1 + [r] f(r), which for the exponential's Jacobian is the rotation itself.
    #[inline(always)]
    pub fn rotation(&self) -> M3<T> {
        let [a, b, ..] = self.factors;
        self.with(b.neg_mul_add(self.r.dot(self.r), T::splat(1.0)), a)
    }

    /// f(r) v
    #[inline(always)]
    pub fn apply(&self, v: V3<T>) -> V3<T> {
        let ([a, b, ..], once) = (self.factors, self.r.cross(v));
        self.r.cross(once).mul_add(b, once.mul_add(a, v))
    }

    /// The derivative of f(r) v by r.
    #[inline(always)]
    pub fn slope(&self, v: V3<T>) -> M3<T> {
        self.signed_slope(v, T::splat(1.0))
    }

    /// The derivative of f(r)ᵀ v by r.
    #[inline(always)]
    pub fn transposed_slope(&self, v: V3<T>) -> M3<T> {
        self.signed_slope(v, T::splat(-1.0))
    }

    #[inline(always)]
    fn signed_slope(&self, v: V3<T>, sign: T) -> M3<T> {
        let ([a, b, da, db], r, once) = (self.factors, self.r, self.r.cross(v));
        let along = once * (sign * da) + r.cross(once) * db - v * b;
        let plain = M3::skewed(b * r.dot(v), v * -(sign * a));
        plain.add_outer(along + along, r).add_outer(r * b, v)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

    use super::*;
    use crate::simd::{Isa, dispatch};
    use crate::spatial::lie::log;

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
                let start = UnitQuaternion::from_scaled_axis(axes[1]);
                let (log, rotation, after) = dispatch!(isa, T => {
                    let log = M3::<T>::splat(Rotation3::new(r).matrix()).log();
                    let after = turned(&start.coords.data.0[0].map(T::splat), V3::splat(&r));
                    (log.lane(0), Jacobian::of_exp(log).rotation().lane(0), after.map(|x| x.lanes()[0]))
                });
                assert!((log - r).norm() < 4e-15, "{isa:?} at {r}");
                assert!(
                    (rotation - Rotation3::new(r).matrix()).norm() < 1e-14,
                    "{isa:?} at {r}"
                );
                let right = start * UnitQuaternion::from_scaled_axis(r);
                assert!(
                    (right.coords - nalgebra::Vector4::from(after)).norm() < 1e-15,
                    "{isa:?} at {r}"
                );
            }
        }
    }

    /// For the exponential or the logarithm: f(r), and the derivatives of f(r) v and f(r)ᵀ v. The
    /// other lanes have an angle for the series.
    fn matrices(isa: Isa, is_exp: bool, r: Vector3<f64>, v: Vector3<f64>) -> [Matrix3<f64>; 3] {
        dispatch!(isa, T => {
            let (mut all, v) = (V3::<T>::zero(), V3::splat(&v));
            all.set_lane(0, &r);
            let f = if is_exp { Jacobian::of_exp(all) } else { Jacobian::of_log(all) };
            assert!(T::COUNT == 1 || f.matrix().lane(1) == Matrix3::identity());
            [f.matrix(), f.slope(v), f.transposed_slope(v)].map(|matrix| matrix.lane(0))
        })
    }

    #[test]
    fn jacobians_and_their_slopes_match_finite_differences_on_every_path() {
        let (exp, v) = (
            UnitQuaternion::from_scaled_axis,
            Vector3::new(0.3, -0.7, 0.5),
        );
        let lengths = [0.0, 0.05, 0.199, 0.201, 1.0, 3.0];
        for (isa, length) in Isa::available().flat_map(|isa| lengths.map(|length| (isa, length))) {
            let r = Vector3::new(2.0, -1.0, 2.0) * (length / 3.0);
            for axis in 0..3 {
                let h = Vector3::ith(axis, 1e-5);
                let check = |f: &dyn Fn(Vector3<f64>) -> Vector3<f64>, analytic: Matrix3<f64>| {
                    let error = ((f(h) - f(-h)) / 2e-5 - analytic.column(axis)).norm();
                    assert!(error < 1e-8, "{isa:?}: {error} at length {length}");
                };
                check(
                    &|h| log(&(exp(r + h) * exp(-r))),
                    matrices(isa, true, r, v)[0],
                );
                check(&|h| log(&(exp(r) * exp(h))), matrices(isa, false, r, v)[0]);
                for is_exp in [true, false] {
                    let at = |r| matrices(isa, is_exp, r, v);
                    check(&|h| at(r + h)[0] * v, at(r)[1]);
                    check(&|h| at(r + h)[0].tr_mul(&v), at(r)[2]);
                }
            }
        }
    }
}
