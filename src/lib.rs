//! Optimal control that reaches its goal exactly.

pub mod model;
pub mod problem;
pub mod solver;

pub use nalgebra;
