//! The exponential and logarithm of one quaternion.

use nalgebra::{Quaternion, UnitQuaternion, Vector3};

use super::turn::series;

type Vector = Vector3<f64>;

/// Below this square of a half angle, or of its tangent, the series are exact to rounding.
const SMALL: f64 = 0.004;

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
    if square >= SMALL {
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
    if tangent.norm_squared() < SMALL {
        return tangent * (2.0 * series(tangent.norm_squared(), &ATAN));
    }
    let sin = rotation.imag().norm();
    rotation.imag() * (2.0 * sin.atan2(rotation.w.abs()) / sin).copysign(rotation.w)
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
}
