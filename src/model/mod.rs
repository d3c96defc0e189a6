//! A robot's tree, frames, limits and actuation.

mod robot;

pub(crate) use robot::{Body, Inertia, JointKind};
pub use robot::{Frame, FrameId, Joint, Robot, Rotor};
