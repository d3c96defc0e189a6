//! A robot's tree, frames, limits and actuation, read from URDF.

mod assemble;
mod error;
mod inertia;
mod load;
mod mesh;
mod outline;
mod robot;
mod urdf;
mod xacro;
mod xml;

pub use crate::input::UnknownName;
pub use error::ModelError;
pub use load::RobotOptions;
pub(crate) use load::read_urdf;
pub(crate) use outline::{Outline, outlines};
pub(crate) use robot::{Body, Inertia, JointKind};
pub use robot::{Frame, FrameId, Joint, Robot, Rotor};
