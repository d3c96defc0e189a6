//! Optimal control that reaches its goal exactly.

pub mod format;
mod input;
pub mod model;
pub mod problem;
pub mod solver;

pub use nalgebra;
