//! The shapes of links as a URDF gives them. No mesh is opened here.

use std::path::{Path, PathBuf};

use nalgebra::{Isometry3, Vector3};

/// A `<collision>` or `<visual>` element.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LinkShape {
    /// In its link's frame.
    pub placement: Isometry3<f64>,
    pub outline: Outline,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outline {
    Box(Vector3<f64>),
    Cylinder {
        radius: f64,
        length: f64,
    },
    Capsule {
        radius: f64,
        length: f64,
    },
    Sphere {
        radius: f64,
    },
    Mesh {
        address: String,
        scale: Vector3<f64>,
        /// The folder that a relative address starts in.
        beside: PathBuf,
    },
}

impl LinkShape {
    /// Notes which file the shape was read from.
    pub(super) fn found_in(&mut self, urdf: &Path) {
        if let Outline::Mesh { beside, .. } = &mut self.outline {
            urdf.parent().unwrap_or(urdf).clone_into(beside);
        }
    }
}
