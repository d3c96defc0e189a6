//! Optimal control that reaches its goal exactly.

pub mod dynamics;
pub mod format;
mod input;
mod lq;
mod matrix;
pub mod model;
mod parallel;
pub mod problem;
mod simd;
pub mod solver;
mod spatial;

pub use nalgebra;
