//! The exponential and logarithm of rotations, with their first and second derivatives.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

type Vector = Vector3<f64>;
type Matrix = Matrix3<f64>;

/// Below this squared angle, closed forms cancel and series take over.
pub(super) const SMALL: f64 = 0.04;
/// The factor of `[r]²` in the logarithm's Jacobian, by |r|².
pub(super) const LOG_SERIES: [f64; 5] = [
    1.0 / 12.0,
    1.0 / 720.0,
    1.0 / 30240.0,
    1.0 / 1209600.0,
    1.0 / 47900160.0,
];

#[inline(always)]
fn series(square: f64, terms: &[f64]) -> f64 {
    terms
        .iter()
        .rev()
        .fold(0.0, |sum, term| sum * square + term)
}

/// The rotation of four numbers `[x, y, z, w]` that are of unit length already.
#[inline(always)]
pub(crate) fn quaternion(from: &[f64]) -> UnitQuaternion<f64> {
    UnitQuaternion::new_unchecked(Quaternion::new(from[3], from[0], from[1], from[2]))
}

/// The rotation of a rotation vector.
#[inline(always)]
pub(crate) fn exp(r: Vector) -> UnitQuaternion<f64> {
    // cos h and sin(h) / h, by h² for the half angle h.
    const COS: [f64; 5] = [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40320.0];
    const SINC: [f64; 5] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362880.0];
    let square = 0.25 * r.norm_squared();
    if square >= 0.1 * SMALL {
        return UnitQuaternion::from_scaled_axis(r);
    }
    UnitQuaternion::new_unchecked(Quaternion::from_parts(
        series(square, &COS),
        r * (0.5 * series(square, &SINC)),
    ))
}

/// The rotation vector, no longer than π.
#[inline(always)]
pub(crate) fn log(rotation: &UnitQuaternion<f64>) -> Vector {
    // atan(t) / t, by t² for the half angle's tangent t.
    const ATAN: [f64; 7] = [
        1.0,
        -1.0 / 3.0,
        0.2,
        -1.0 / 7.0,
        1.0 / 9.0,
        -1.0 / 11.0,
        1.0 / 13.0,
    ];
    let tangent = rotation.imag() * rotation.w.recip();
    if tangent.norm_squared() < 0.1 * SMALL {
        return tangent * (2.0 * series(tangent.norm_squared(), &ATAN));
    }
    let sin = rotation.imag().norm();
    rotation.imag() * (2.0 * sin.atan2(rotation.w.abs()) / sin).copysign(rotation.w)
}

/// A function f(r) = 1 + a [r] + b [r]² of a rotation vector, where a and b depend on |r|².
pub(crate) struct Jacobian {
    r: Vector,
    coefficients: [f64; 2],
    /// Their derivatives by |r|².
    slopes: [f64; 2],
}

impl Jacobian {
    /// The left Jacobian of the exponential, which is also SE(3)'s map from velocity to
    /// translation. Its transpose is the right Jacobian.
    #[inline(always)]
    pub fn of_exp(r: Vector) -> Self {
        let s = r.norm_squared();
        let (coefficients, slopes) = if s < SMALL {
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
            let slope = |t: &[f64]| series(s, &[t[1], 2.0 * t[2], 3.0 * t[3], 4.0 * t[4]]);
            ([series(s, &A), series(s, &B)], [slope(&A), slope(&B)])
        } else {
            let angle = s.sqrt();
            let (sinc, cos) = (angle.sin() / angle, angle.cos());
            let (a, b) = ((1.0 - cos) / s, (1.0 - sinc) / s);
            ([a, b], [(0.5 * sinc - a) / s, 0.5 * (a - 3.0 * b) / s])
        };
        Self {
            r,
            coefficients,
            slopes,
        }
    }

    /// The right Jacobian of the logarithm: log(exp(r) exp(δ)) ≈ r + J δ.
    #[inline(always)]
    pub fn of_log(r: Vector) -> Self {
        let s = r.norm_squared();
        let (b, slope) = if s < SMALL {
            const B: [f64; 5] = LOG_SERIES;
            (
                series(s, &B),
                series(s, &[B[1], 2.0 * B[2], 3.0 * B[3], 4.0 * B[4]]),
            )
        } else {
            let half = 0.5 * s.sqrt();
            let g = half / half.tan();
            let b = (1.0 - g) / s;
            (b, (0.125 - 0.5 * g * b - b) / s)
        };
        Self {
            r,
            coefficients: [0.5, b],
            slopes: [0.0, slope],
        }
    }

    #[inline(always)]
    pub fn matrix(&self) -> Matrix {
        let ([a, b], r) = (self.coefficients, &self.r);
        Matrix::identity() * (1.0 - b * r.norm_squared())
            + (r * a).cross_matrix()
            + (r * b) * r.transpose()
    }

    /// f(r) v
    #[inline(always)]
    pub fn apply(&self, v: &Vector) -> Vector {
        let ([a, b], once) = (self.coefficients, self.r.cross(v));
        v + once * a + self.r.cross(&once) * b
    }

    /// The derivative of f(r) v by r.
    #[inline(always)]
    pub fn slope(&self, v: &Vector) -> Matrix {
        self.signed_slope(v, 1.0)
    }

    /// The derivative of f(r)ᵀ v by r.
    pub fn transposed_slope(&self, v: &Vector) -> Matrix {
        self.signed_slope(v, -1.0)
    }

    #[inline(always)]
    fn signed_slope(&self, v: &Vector, sign: f64) -> Matrix {
        let ([a, b], [da, db], r) = (self.coefficients, self.slopes, &self.r);
        let once = r.cross(v);
        let along = once * (2.0 * sign * da) + r.cross(&once) * (2.0 * db) - v * (2.0 * b);
        along * r.transpose() - (v * (sign * a)).cross_matrix()
            + (r * b) * v.transpose()
            + Matrix::identity() * (b * r.dot(v))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_match_the_closed_forms_to_rounding() {
        for length in [0.0, 1e-9, 0.05, 0.126, 0.127, 1.0, 3.0] {
            let r = Vector::new(2.0, -1.0, 2.0) * (length / 3.0);
            let closed = UnitQuaternion::from_scaled_axis(r);
            assert!((exp(r).coords - closed.coords).norm() < 5e-16, "{length}");
            for same in [closed, UnitQuaternion::new_unchecked(-*closed)] {
                assert!((log(&same) - r).norm() <= 1e-15 * length, "{length}");
            }
        }
    }

    #[test]
    fn jacobians_and_their_slopes_match_finite_differences() {
        let exp = UnitQuaternion::from_scaled_axis;
        let v = Vector::new(0.3, -0.7, 0.5);
        for length in [0.0, 0.05, 0.199, 0.201, 1.0, 3.0] {
            let r = Vector::new(2.0, -1.0, 2.0) * (length / 3.0);
            for axis in 0..3 {
                let h = Vector::ith(axis, 1e-5);
                let check = |f: &dyn Fn(Vector) -> Vector, analytic: Matrix| {
                    let error = ((f(h) - f(-h)) / 2e-5 - analytic.column(axis)).norm();
                    assert!(error < 1e-8, "{error} at length {length}");
                };
                check(
                    &|h| log(&(exp(r + h) * exp(-r))),
                    Jacobian::of_exp(r).matrix(),
                );
                check(&|h| log(&(exp(r) * exp(h))), Jacobian::of_log(r).matrix());
                for of in [Jacobian::of_exp, Jacobian::of_log] {
                    check(&|h| of(r + h).matrix() * v, of(r).slope(&v));
                    check(
                        &|h| of(r + h).matrix().tr_mul(&v),
                        of(r).transposed_slope(&v),
                    );
                }
            }
        }
    }
}
