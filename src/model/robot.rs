//! The constant description of a robot.

use nalgebra::{Isometry3, Matrix3, Vector3};

/// A tree of rigid bodies, with its frames and motors.
///
/// A configuration `q` holds the base's `[x, y, z, qx, qy, qz, qw]` if it floats, then one number
/// for each of [`Robot::joints`]. A velocity `v` holds the base's twist in its own axes, linear
/// first, then the joints'. Efforts are the rotors' thrusts, then the actuated joints' torques.
#[derive(Clone, Debug, PartialEq)]
pub struct Robot {
    pub(crate) name: String,
    pub(crate) floating: bool,
    /// Parents come before children. Body 0 is the floating base, or else all that is welded to
    /// the world, in the world's frame; only its inertia is read.
    pub(crate) bodies: Vec<Body>,
    pub(crate) joints: Vec<Joint>,
    pub(crate) frames: Vec<Frame>,
    pub(crate) rotors: Vec<Rotor>,
}

/// How a body moves along its axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JointKind {
    Revolute,
    Prismatic,
}

/// Links welded together, and the joint that moves them by `ratio · q[joint] + offset`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Body {
    pub parent: usize,
    /// The body's frame in its parent's, with the joint at zero.
    pub placement: Isometry3<f64>,
    pub kind: JointKind,
    /// A unit vector in the body's frame.
    pub axis: Vector3<f64>,
    /// Index into [`Robot::joints`]. A mimic joint has its leader's.
    pub joint: usize,
    pub ratio: f64,
    pub offset: f64,
    pub inertia: Inertia,
}

/// A body's inertia in its own frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Inertia {
    pub mass: f64,
    pub com: Vector3<f64>,
    /// About the centre of mass.
    pub rotational: Matrix3<f64>,
}

/// One coordinate of the robot. An absent limit is infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Joint {
    /// Its name in the URDF.
    pub name: String,
    /// Whether it slides (metres) rather than turns (radians).
    pub prismatic: bool,
    /// Whether it has a motor.
    pub actuated: bool,
    /// The least position.
    pub lower: f64,
    /// The greatest position.
    pub upper: f64,
    /// The greatest speed.
    pub velocity_limit: f64,
    /// The greatest torque or force.
    pub effort_limit: f64,
    /// Rotor inertia, added to the mass matrix's diagonal.
    pub armature: f64,
    /// Viscous damping.
    pub damping: f64,
    /// The URDF's dry friction. It is no part of a problem's dynamics.
    pub friction: f64,
}

/// A named frame fixed to a body.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub(crate) name: String,
    pub(crate) body: usize,
    pub(crate) placement: Isometry3<f64>,
}

/// Identifies a frame of the robot that gave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameId(pub(crate) usize);

/// A propeller on the floating base, in the base's frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rotor {
    /// Where the thrust acts.
    pub position: Vector3<f64>,
    /// The unit direction of the thrust.
    pub axis: Vector3<f64>,
    /// Moment about the axis for each newton of thrust.
    pub torque_ratio: f64,
    /// The greatest thrust; may be infinite.
    pub max_thrust: f64,
}

impl Robot {
    /// The URDF's name for the robot.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the base floats.
    pub fn is_floating(&self) -> bool {
        self.floating
    }

    /// The coordinates, in the order that vectors use.
    pub fn joints(&self) -> &[Joint] {
        &self.joints
    }

    /// The coordinates, to change their limits, armature, damping or actuation.
    pub fn joints_mut(&mut self) -> &mut [Joint] {
        &mut self.joints
    }

    /// The rotors, in the order that efforts use.
    pub fn rotors(&self) -> &[Rotor] {
        &self.rotors
    }

    /// The length of a configuration.
    pub fn nq(&self) -> usize {
        self.joints.len() + if self.floating { 7 } else { 0 }
    }

    /// The length of a velocity.
    pub fn nv(&self) -> usize {
        self.joints.len() + if self.floating { 6 } else { 0 }
    }

    /// The number of efforts: rotors and actuated joints.
    pub fn effort_count(&self) -> usize {
        self.rotors.len() + self.joints.iter().filter(|joint| joint.actuated).count()
    }
}
