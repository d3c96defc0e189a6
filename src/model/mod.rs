//! A robot's tree, frames, limits and actuation, read from URDF.

mod assemble;
mod error;
mod inertia;
mod load;
mod outline;
mod robot;
mod srdf;
mod tag;
mod tidy;
mod urdf;
mod xacro;
mod xml;

pub use crate::input::UnknownName;
pub use error::ModelError;
pub use load::RobotOptions;
pub(crate) use load::visual_shapes;
pub(crate) use outline::{LinkShape, Outline};
pub(crate) use robot::{Body, Inertia, JointKind};
pub use robot::{Frame, FrameId, Joint, Robot, Rotor};
pub(crate) use srdf::disabled_pairs;
