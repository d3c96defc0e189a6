//! Optimal control that reaches its goal exactly.

pub mod custom;
pub mod dynamics;
pub mod format;
mod input;
mod lq;
mod matrix;
pub mod model;
pub mod mpc;
mod parallel;
pub mod problem;
#[cfg(feature = "ros")]
pub mod ros;
mod simd;
pub mod solver;
mod spatial;

pub use nalgebra;
