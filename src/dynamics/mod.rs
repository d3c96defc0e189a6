//! Kinematics, inverse and forward dynamics, contacts, and their analytical derivatives.
//!
//! The algorithms are written over vector lanes, so the solver runs several nodes at once.
//! [`Kinematics`] and [`RigidBody`] run them on one state.

mod contact;
mod curvature;
mod data;
mod forward;
mod frames;
pub(crate) mod ik;
pub(crate) mod kinematics;
mod rigid_body;
pub(crate) mod rnea;
mod tree;

pub(crate) use contact::Hold;
pub(crate) use curvature::{Curvature, Sink, Variable};
pub(crate) use data::{Data, Row};
pub(crate) use forward::Forward;
pub use frames::Kinematics;
pub use rigid_body::RigidBody;
pub(crate) use tree::{GRAVITY, Site, Tree};
