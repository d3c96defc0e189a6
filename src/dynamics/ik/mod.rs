//! Inverse kinematics of frames inside the joint limits, with the base held.

mod descent;
mod search;
#[cfg(test)]
mod tests;

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::model::FrameId;
pub(crate) use search::InverseKinematics;

/// What a goal asks of a frame's orientation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Orientation {
    Free,
    Rotation(UnitQuaternion<f64>),
    /// A unit axis of the frame, and the unit direction in the world that it points along.
    Pointing(Vector3<f64>, Vector3<f64>),
}

/// Where a frame should be, in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FrameGoal {
    pub frame: FrameId,
    pub position: Option<Vector3<f64>>,
    pub orientation: Orientation,
}

impl FrameGoal {
    /// The shift and the turn, in world axes, that take a frame at `pose` to the goal.
    pub fn error(&self, pose: &Isometry3<f64>) -> (Vector3<f64>, Vector3<f64>) {
        let turn = match self.orientation {
            Orientation::Free => Vector3::zeros(),
            Orientation::Rotation(target) => (target * pose.rotation.inverse()).scaled_axis(),
            Orientation::Pointing(axis, direction) => {
                let axis = pose.rotation * axis;
                let normal = axis.cross(&direction);
                let angle = normal.norm().atan2(axis.dot(&direction));
                // Opposite axes have no normal, and any half turn will do.
                let any = || axis.cross(&Vector3::ith(axis.iamin(), 1.0)).normalize();
                normal.try_normalize(1e-14).unwrap_or_else(any) * angle
            }
        };
        let shift = self.position.map(|p| p - pose.translation.vector);
        (shift.unwrap_or_default(), turn)
    }

    /// How far a frame at `pose` is from the goal.
    pub fn miss(&self, pose: &Isometry3<f64>) -> Miss {
        let (shift, turn) = self.error(pose);
        Miss {
            distance: shift.norm(),
            angle: turn.norm(),
        }
    }
}

/// A distance in metres and an angle in radians.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Miss {
    pub distance: f64,
    pub angle: f64,
}

impl Miss {
    /// Whether the goal is met, as far as arithmetic can tell.
    pub fn is_hit(self) -> bool {
        self.distance < 1e-7 && self.angle < 1e-6
    }
}
