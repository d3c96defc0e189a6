//! Moving and merging the inertias of links.

use nalgebra::{Isometry3, Matrix3, Point3, Vector3};

use super::Inertia;

impl Inertia {
    /// The same inertia in a frame where this one's stands at `pose`.
    pub(super) fn placed(&self, pose: &Isometry3<f64>) -> Self {
        let turn = pose.rotation.to_rotation_matrix().into_inner();
        Self {
            mass: self.mass,
            com: (pose * Point3::from(self.com)).coords,
            rotational: turn * self.rotational * turn.transpose(),
        }
    }

    /// Two bodies as one: I = I₁ + I₂ + m₁m₂/(m₁ + m₂) · (|d|²·1 − d·dᵀ), for centres d apart.
    pub(super) fn welded(&self, other: &Self) -> Self {
        let mass = self.mass + other.mass;
        let share = if mass > 0.0 { other.mass / mass } else { 0.0 };
        let d = other.com - self.com;
        let spread = Matrix3::from_diagonal_element(d.norm_squared()) - d * d.transpose();
        Self {
            mass,
            com: self.com + share * d,
            rotational: self.rotational + other.rotational + self.mass * share * spread,
        }
    }

    /// The principal moments, least first.
    pub(super) fn moments(&self) -> Vector3<f64> {
        let mut moments = (self.rotational.try_symmetric_eigen(f64::EPSILON, 200))
            .map_or(self.rotational.diagonal(), |eigen| eigen.eigenvalues);
        moments.as_mut_slice().sort_by(f64::total_cmp);
        moments
    }

    /// Whether a moment is below zero by more than the rounding of the file's digits.
    pub(super) fn is_negative(&self) -> bool {
        let moments = self.moments();
        moments.x < -1e-4 * moments.z.abs() - 1e-12
    }

    /// Whether one moment exceeds the sum of the others, as no real body's does.
    pub(super) fn breaks_triangle_rule(&self) -> bool {
        let moments = self.moments();
        moments.z > 1.001 * (moments.x + moments.y) + 1e-12
    }
}
