//! Shapes as users give them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use nalgebra::{Isometry3, Vector3};

use super::Mesh;
use crate::input::{FileError, locate};
use crate::model::{FrameId, ModelError, Outline};

/// No shape is larger or further away, in metres, so that distances keep their micrometres.
pub(super) const MAX_LENGTH: f64 = 1e6;

/// A solid in its own frame. Lengths are in metres.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// A box about the origin.
    Box {
        /// The lengths of its sides.
        size: Vector3<f64>,
    },
    /// A cylinder about the origin, along z.
    Cylinder {
        /// Its radius.
        radius: f64,
        /// From end to end.
        length: f64,
    },
    /// A cylinder with a half ball on each end.
    Capsule {
        /// Its radius.
        radius: f64,
        /// Without the half balls.
        length: f64,
    },
    /// A ball about the origin.
    Sphere {
        /// Its radius.
        radius: f64,
    },
    /// All that lies below z = 0. Only an obstacle can be one.
    Plane,
    /// As an obstacle it is its triangles, so its hollows are free. On a robot it is their hull.
    Mesh(Mesh),
    /// Equal balls, as from a depth camera. Only an obstacle can be one.
    Points {
        /// Their centres.
        centres: Arc<[Vector3<f64>]>,
        /// Their radius.
        radius: f64,
    },
}

impl Shape {
    /// Its `type` in a problem file.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            Self::Box { .. } => "box",
            Self::Cylinder { .. } => "cylinder",
            Self::Capsule { .. } => "capsule",
            Self::Sphere { .. } => "sphere",
            Self::Plane => "plane",
            Self::Mesh(_) => "mesh",
            Self::Points { .. } => "points",
        }
    }

    /// Says what is wrong with the shape at this pose.
    pub(crate) fn check(&self, pose: &Isometry3<f64>) -> Result<(), String> {
        let length = |name: &str, x: f64| match (0.0..=MAX_LENGTH).contains(&x) {
            true => Ok(()),
            false => Err(format!(
                "`{name}` must be from 0 to {MAX_LENGTH:e} m, not {x}"
            )),
        };
        let is_near = |at: &Vector3<f64>| at.iter().all(|x| x.abs() <= MAX_LENGTH);
        if !is_near(&pose.translation.vector) {
            return Err(format!("`position` must be within {MAX_LENGTH:e} m"));
        } else if !(0.999_999..1.000_001).contains(&pose.rotation.coords.norm()) {
            return Err("its rotation must be a unit quaternion".into());
        }
        match *self {
            Self::Box { size } => size.iter().try_for_each(|&side| length("size", side)),
            Self::Cylinder {
                radius,
                length: long,
            }
            | Self::Capsule {
                radius,
                length: long,
            } => length("radius", radius).and(length("length", long)),
            Self::Points { ref centres, .. } if !centres.iter().all(is_near) => {
                Err(format!("its points must be within {MAX_LENGTH:e} m"))
            }
            Self::Sphere { radius } | Self::Points { radius, .. } => length("radius", radius),
            Self::Plane | Self::Mesh(_) => Ok(()),
        }
    }
}

/// A shape that stands in the world.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Obstacle {
    /// Its name in messages.
    pub name: String,
    /// What it is.
    pub shape: Shape,
    /// Its frame in the world.
    pub pose: Isometry3<f64>,
}

impl Obstacle {
    /// `shape`, with its frame at `pose`.
    pub fn new(name: impl Into<String>, shape: Shape, pose: Isometry3<f64>) -> Self {
        let name = name.into();
        Self { name, shape, pose }
    }
}

/// A tool or a load: a shape that is fixed to a frame of the robot. It has no mass.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attached {
    /// Its name in messages.
    pub name: String,
    /// The frame that carries it.
    pub parent: FrameId,
    /// What it is.
    pub shape: Shape,
    /// Its frame in `parent`.
    pub pose: Isometry3<f64>,
}

impl Attached {
    /// `shape`, with its frame at `pose` in `parent`.
    pub fn new(
        name: impl Into<String>,
        parent: FrameId,
        shape: Shape,
        pose: Isometry3<f64>,
    ) -> Self {
        let name = name.into();
        Self {
            name,
            parent,
            shape,
            pose,
        }
    }
}

/// A shape that cannot be read or used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GeometryError {
    /// A fault of a mesh or an SRDF.
    #[error(transparent)]
    File(#[from] FileError),
    /// A fault of a URDF's `<collision>`.
    #[error(transparent)]
    Urdf(#[from] ModelError),
    /// A size, a pose or a count that is out of range.
    #[error("{0}")]
    Invalid(String),
}

/// Opens a URDF's meshes, each once.
#[derive(Default)]
pub(crate) struct MeshCache(HashMap<(PathBuf, [u64; 3]), Mesh>);

impl MeshCache {
    /// The most triangles that are kept.
    const MAX_TRIANGLES: usize = 5 * Mesh::MAX_TRIANGLES;

    pub fn shape(&mut self, outline: &Outline) -> Result<Shape, FileError> {
        Ok(match *outline {
            Outline::Box(size) => Shape::Box { size },
            Outline::Cylinder { radius, length } => Shape::Cylinder { radius, length },
            Outline::Capsule { radius, length } => Shape::Capsule { radius, length },
            Outline::Sphere { radius } => Shape::Sphere { radius },
            Outline::Mesh {
                ref address,
                scale,
                ref beside,
            } => {
                let path = locate(address, beside)
                    .map_err(|cause| FileError::new(address.as_ref(), cause))?;
                Shape::Mesh(self.mesh(path, scale)?)
            }
        })
    }

    pub fn mesh(&mut self, path: PathBuf, scale: Vector3<f64>) -> Result<Mesh, FileError> {
        let key = (path, scale.map(f64::to_bits).into());
        if let Some(mesh) = self.0.get(&key) {
            return Ok(mesh.clone());
        }
        if self
            .0
            .values()
            .map(|mesh| mesh.triangles().len())
            .sum::<usize>()
            > Self::MAX_TRIANGLES
        {
            let cause = format!(
                "the meshes before it pass the limit of {} triangles",
                Self::MAX_TRIANGLES
            );
            return Err(FileError::new(&key.0, cause));
        }
        let mesh = Mesh::read(&key.0, scale)?;
        self.0.insert(key, mesh.clone());
        Ok(mesh)
    }
}
