//! The constant description of a robot.

use nalgebra::{Isometry3, Matrix3, Vector3};

use super::{LinkShape, ModelError};
use crate::input::find_name;

/// No length, mass or inertia of a robot comes near this, and its powers stay finite.
pub(super) const MAX_MAGNITUDE: f64 = 1e12;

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
    /// The URDF's joints that have no coordinate, each with the reason.
    pub(crate) dependents: Vec<(String, String)>,
    pub(crate) warnings: Vec<String>,
    /// The `<collision>` shapes of each link, in the order of `frames`, or why they cannot be read.
    pub(crate) shapes: Vec<Result<Vec<LinkShape>, ModelError>>,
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
    /// The greatest acceleration. None is read from the URDF.
    pub acceleration_limit: f64,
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
    /// The mass of its link alone; 0 for a frame that was added.
    pub(crate) mass: f64,
}

impl Frame {
    /// Its name: a link's, or the one that it was added under.
    pub fn name(&self) -> &str {
        &self.name
    }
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

impl Rotor {
    /// A rotor that pushes along the base's z axis, with no limit.
    pub fn new(position: Vector3<f64>, torque_ratio: f64) -> Self {
        Self {
            position,
            axis: Vector3::z(),
            torque_ratio,
            max_thrust: f64::INFINITY,
        }
    }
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

    /// What is suspect in the URDF, though it loads.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The index of a coordinate in [`Robot::joints`].
    pub fn joint_index(&self, name: &str) -> Result<usize, ModelError> {
        find_name("joint", name, self.joints.iter().map(|joint| &*joint.name)).map_err(|unknown| {
            match self.dependents.iter().find(|(joint, _)| joint == name) {
                Some((_, why)) => ModelError::Invalid(format!(
                    "joint `{name}` {why}, so it has no coordinate of its own"
                )),
                None => unknown.into(),
            }
        })
    }

    /// The links, depth first from the root, then the frames that were added.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// The frame of a link, or one that was added.
    pub fn frame(&self, name: &str) -> Result<FrameId, ModelError> {
        let names = self.frames.iter().map(Frame::name);
        Ok(FrameId(find_name("frame", name, names)?))
    }

    /// A body, its parent and so on, without body 0.
    pub(crate) fn bodies_above(&self, body: usize) -> impl Iterator<Item = &Body> {
        std::iter::successors(Some(body), |&body| Some(self.bodies[body].parent))
            .take_while(|&body| body != 0)
            .map(|body| &self.bodies[body])
    }

    /// The coordinates that move a frame, from the frame to the base.
    pub(crate) fn chain(&self, frame: FrameId) -> Vec<usize> {
        let bodies = self.bodies_above(self.frames[frame.0].body);
        bodies.map(|body| body.joint).collect()
    }

    /// Of all its links, in kilograms.
    pub(crate) fn mass(&self) -> f64 {
        self.bodies.iter().map(|body| body.inertia.mass).sum()
    }

    /// The name of a frame.
    ///
    /// # Panics
    /// If another robot gave out the frame.
    pub fn frame_name(&self, frame: FrameId) -> &str {
        &self.frames[frame.0].name
    }

    /// The name of the link that is the world's frame, or the floating base's.
    pub fn root_link(&self) -> &str {
        &self.frames[0].name
    }

    /// Adds a frame that stands at `placement` in `parent`.
    pub fn add_frame(
        &mut self,
        name: &str,
        parent: FrameId,
        placement: Isometry3<f64>,
    ) -> Result<FrameId, ModelError> {
        let fault = |cause| ModelError::Invalid(format!("frame `{name}` {cause}"));
        let parent =
            (self.frames.get(parent.0)).ok_or_else(|| fault("has another robot's parent"))?;
        if self.frames.iter().any(|frame| frame.name == name) {
            return Err(fault("exists already"));
        }
        if !placement
            .to_matrix()
            .iter()
            .all(|x| x.abs() <= MAX_MAGNITUDE)
        {
            return Err(fault("is placed at no finite pose"));
        }
        self.frames.push(Frame {
            name: name.to_owned(),
            body: parent.body,
            placement: parent.placement * placement,
            mass: 0.0,
        });
        Ok(FrameId(self.frames.len() - 1))
    }

    /// Adds a rotor to the floating base, and normalizes its axis.
    pub fn add_rotor(&mut self, mut rotor: Rotor) -> Result<(), ModelError> {
        let length = rotor.axis.norm();
        let fault = if !self.floating {
            "a rotor needs a floating base"
        } else if !(length > 1e-12 && length.is_finite()) {
            "a rotor's axis must be finite and not zero"
        } else if !rotor
            .position
            .iter()
            .chain([&rotor.torque_ratio])
            .all(|x| x.abs() <= MAX_MAGNITUDE)
        {
            "a rotor's position and torque_ratio must be finite"
        } else if rotor.max_thrust.is_nan() || rotor.max_thrust <= 0.0 {
            "a rotor's max_thrust must be above 0"
        } else {
            rotor.axis /= length;
            self.rotors.push(rotor);
            return Ok(());
        };
        Err(ModelError::Invalid(fault.into()))
    }
}
