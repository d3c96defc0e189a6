//! Optimal control that reaches its goal exactly.
//!
//! Start with [`problem::Planner`] for a robot, or [`custom::Model`] for any other system.

pub mod custom;
pub mod dynamics;
pub mod estimator;
pub mod format;
pub mod geometry;
mod input;
mod lq;
mod matrix;
pub mod model;
pub mod mpc;
mod parallel;
pub mod problem;
#[cfg(feature = "ros")]
pub mod ros;
mod search;
mod seed;
mod simd;
pub mod solver;
mod spatial;
mod status;

pub use nalgebra;

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
