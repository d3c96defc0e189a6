//! A robot's shapes, the obstacles around it, and the distances between them.
//!
//! [`Geometry`] and [`Obstacles`] are constant and cheap to clone. A [`Checker`] is the scratch
//! space that asks questions of them, and allocates nothing.
//!
//! ```
//! use endpoint_ddp::format::built_in_problem;
//! use endpoint_ddp::geometry::{Checker, Geometry, GeometryOptions, Obstacle, Obstacles, Shape};
//! use endpoint_ddp::nalgebra::Isometry3;
//!
//! let robot = built_in_problem()?.problem.robot;
//! let ball = Obstacle::new("ball", Shape::Sphere { radius: 0.05 }, Isometry3::translation(0.3, 0.0, 0.52));
//! let mut checker = Checker::new(&Geometry::new(&robot, &GeometryOptions::default())?);
//! checker.set_obstacles(&Obstacles::new(vec![ball])?);
//! let (left, right) = ([1.0, 0.0, 0.0, 0.0, 0.0, 0.0], [-1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
//! assert!(checker.hit(&left).is_none() && checker.hit(&right).is_none());
//! let blocked = checker.sweep(&left, &right).unwrap_err();
//! assert_eq!(checker.names(blocked.pair)[1], "ball");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod allowance;
mod checker;
mod collada;
mod convex;
mod depth;
mod distance;
mod hull;
mod mesh;
mod model;
mod obstacles;
mod rows;
mod shape;
mod skeleton;
mod sweep;
#[cfg(test)]
mod tests;

use allowance::CUSHION;
pub use checker::{Checker, Nearest, Pair};
pub use mesh::Mesh;
pub(crate) use model::{Exemption, Part};
pub use model::{Geometry, GeometryOptions};
pub use obstacles::Obstacles;
pub(crate) use rows::{Rows, are_alike};
pub(crate) use shape::MeshCache;
pub use shape::{Attached, GeometryError, Obstacle, Shape};
pub(crate) use skeleton::{difference, interpolate};
pub use sweep::Blocked;

type Vector = nalgebra::Vector3<f64>;
type Pose = nalgebra::IsometryMatrix3<f64>;

fn pose_of(pose: &nalgebra::Isometry3<f64>) -> Pose {
    Pose::from_parts(pose.translation, pose.rotation.to_rotation_matrix())
}
