//! The ground as the feet have felt it: the plane through their last footholds.

use nalgebra::{Isometry2, Isometry3, Matrix2, UnitQuaternion, Vector2, Vector3};

use super::anatomy::{Anatomy, FEET};

/// The angle about the vertical that the x axis points along.
pub(super) fn heading(rotation: &UnitQuaternion<f64>) -> f64 {
    let forward = rotation * Vector3::x();
    forward.y.atan2(forward.x)
}

/// A turn about the vertical.
pub(super) fn turn(angle: f64) -> UnitQuaternion<f64> {
    UnitQuaternion::from_axis_angle(&Vector3::z_axis(), angle)
}

/// What a pose is, seen from above.
pub(super) fn place_under(pose: &Isometry3<f64>) -> Isometry2<f64> {
    Isometry2::new(pose.translation.vector.xy(), heading(&pose.rotation))
}

/// Heights are those of a foot's frame, so a round foot's radius plays no part.
#[derive(Clone, Copy, Default)]
pub(super) struct Ground {
    point: Vector3<f64>,
    slope: Vector2<f64>,
}

impl Ground {
    pub fn through(feet: &[Vector3<f64>; FEET]) -> Self {
        let point = feet.iter().sum::<Vector3<f64>>() / FEET as f64;
        let (mut spread, mut rise) = (Matrix2::zeros(), Vector2::zeros());
        for offset in feet.iter().map(|foot| foot - point) {
            spread += offset.xy() * offset.xy().transpose();
            rise += offset.xy() * offset.z;
        }
        // Feet in a line say nothing of the slope across it.
        spread += Matrix2::identity() * (1e-3 * spread.trace());
        let slope = spread.try_inverse().unwrap_or_default() * rise;
        Self { point, slope }
    }

    /// Goes this share of the way to another.
    pub fn approach(&mut self, other: &Self, share: f64) {
        let height = self.height(&other.point.xy());
        self.point = other.point;
        self.point.z += (1.0 - share) * (height - other.point.z);
        self.slope += share * (other.slope - self.slope);
    }

    pub fn height(&self, at: &Vector2<f64>) -> f64 {
        self.point.z + self.slope.dot(&(at - self.point.xy()))
    }

    /// The least rotation that takes the vertical to its normal.
    pub fn tilt(&self) -> UnitQuaternion<f64> {
        UnitQuaternion::rotation_between(&Vector3::z(), &(-self.slope).push(1.0))
            .unwrap_or_default()
    }

    /// The base's pose in the stance at a place: along the ground, and straight above its feet.
    pub fn base_at(&self, anatomy: &Anatomy, place: &Isometry2<f64>) -> Isometry3<f64> {
        let at = place.translation.vector;
        let rotation = self.tilt() * turn(place.rotation.angle()) * anatomy.carriage;
        Isometry3::from_parts(at.push(self.height(&at) + anatomy.height).into(), rotation)
    }
}
