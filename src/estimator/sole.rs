//! The ball that a foot rolls on.

use nalgebra::{Matrix4, UnitQuaternion, Vector3, Vector4};

use super::tuning::SOLE_ANGLE;
use crate::geometry::{GeometryError, MeshCache, Shape};
use crate::model::{FrameId, Robot};

/// In the foot's frame. The default is a point.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ball {
    pub centre: Vector3<f64>,
    pub radius: f64,
}

impl Ball {
    /// The ball that best fits the sole of a foot that stands with this `rotation`: along each
    /// direction d near to down, its collision shapes reach centre·d + radius.
    pub fn fit(
        robot: &Robot,
        foot: FrameId,
        rotation: UnitQuaternion<f64>,
    ) -> Result<Self, GeometryError> {
        let (frame, mut meshes, mut shapes) = (&robot.frames[foot.0], MeshCache::default(), vec![]);
        // A frame with no shapes of its own stands on those of the links that it is welded to.
        let own = robot.shapes.get(foot.0);
        let is_bare = own.is_none_or(|own| own.as_ref().is_ok_and(Vec::is_empty));
        for (index, (link, all)) in robot.frames.iter().zip(&robot.shapes).enumerate() {
            if index == foot.0 || is_bare && link.body == frame.body {
                for shape in all.as_ref().map_err(Clone::clone)? {
                    let pose = frame.placement.inv_mul(&link.placement) * shape.placement;
                    shapes.push((pose, meshes.shape(&shape.outline)?));
                }
            }
        }
        let (mut normal, mut right) = (Matrix4::zeros(), Vector4::zeros());
        const COUNT: u32 = 200;
        for k in (0..COUNT).map(f64::from) {
            // A sunflower's spiral covers the cap evenly.
            let (tilt, around) = (SOLE_ANGLE * (k / f64::from(COUNT)).sqrt(), 2.399963 * k);
            let (x, y) = (tilt.sin() * around.cos(), tilt.sin() * around.sin());
            let along = rotation.inverse() * Vector3::new(x, y, -tilt.cos());
            let each = shapes.iter().map(|(pose, shape)| {
                pose.translation.vector.dot(&along) + reach(shape, pose.rotation.inverse() * along)
            });
            let row = along.push(1.0);
            normal += row * row.transpose();
            right += row * each.reduce(f64::max).unwrap_or(0.0);
        }
        let fitted = normal.lu().solve(&right).unwrap_or_default();
        Ok(Self {
            centre: fitted.xyz(),
            radius: fitted.w.max(0.0),
        })
    }
}

/// How far a link's shape reaches along a unit vector.
fn reach(shape: &Shape, along: Vector3<f64>) -> f64 {
    match shape {
        Shape::Box { size } => 0.5 * size.dot(&along.abs()),
        Shape::Cylinder { radius, length } => {
            radius * along.xy().norm() + 0.5 * length * along.z.abs()
        }
        Shape::Capsule { radius, length } => radius + 0.5 * length * along.z.abs(),
        Shape::Sphere { radius } => *radius,
        Shape::Mesh(mesh) => {
            let corners = mesh.triangles().iter().flatten();
            corners.fold(f64::MIN, |most, corner| most.max(corner.dot(&along)))
        }
        Shape::Plane | Shape::Points { .. } => 0.0,
    }
}
