//! Tests of the library and the command from outside, in one binary to keep link time low.

mod allocation;
mod avoidance;
mod command;
mod controller;
mod custom;
mod encodings;
mod estimator;
mod meshes;
mod mutation;
mod obstacles;
mod output;
mod paths;
mod planner;
mod problem_files;
mod result_files;
mod rig;
mod sandbox;
mod sharing;
mod urdf;
mod walking;
mod waypoints;
