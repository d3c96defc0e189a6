//! Optimal control that reaches its goal exactly.

mod input;
pub mod model;
pub mod problem;
pub mod solver;

pub use nalgebra;
