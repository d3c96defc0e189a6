//! What the limit on collisions keeps apart.

use super::{Problem, ProblemError};
use crate::geometry::{Geometry, GeometryOptions, Obstacles};

/// The robot's shapes and the obstacles, which count where [`Limits::collisions`](super::Limits) is set.
///
/// Links that overlap each other at the start may overlap that deep, and no deeper.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scene {
    /// The robot's shapes. With none given, a planner reads those of the URDF.
    pub geometry: Option<Geometry>,
    /// What stands in the world.
    pub obstacles: Obstacles,
    /// The least distance to an obstacle, in metres.
    pub margin: f64,
    /// Empty, or a configuration whose overlaps of links are allowed as the start's are.
    pub folded: Vec<f64>,
    /// Whether a start that touches an obstacle may move out of it, in place of being refused.
    pub may_start_in_contact: bool,
}

impl Problem {
    pub(super) fn has_auto_step(&self) -> bool {
        self.phases.iter().any(|phase| phase.auto_dt)
    }

    /// Reads the robot's shapes, if they count and none were given.
    pub(crate) fn read_shapes(&mut self) -> Result<(), ProblemError> {
        if self.limits.collisions && self.scene.geometry.is_none() {
            let geometry = Geometry::new(&self.robot, &GeometryOptions::default());
            self.scene.geometry =
                Some(geometry.map_err(|error| ProblemError::invalid("robot", error))?);
        }
        self.check_scene()
    }

    pub(super) fn check_scene(&self) -> Result<(), ProblemError> {
        let Scene {
            geometry,
            obstacles,
            margin,
            folded,
            ..
        } = &self.scene;
        let (has_obstacles, geometry) = (!obstacles.list().is_empty(), geometry.as_ref());
        let (key, cause) = if has_obstacles && !self.limits.collisions {
            (
                "obstacles",
                "they count only with `collisions` among the `limits`",
            )
        } else if has_obstacles && geometry.is_some_and(|geometry| !geometry.has_moving_shapes()) {
            (
                "obstacles",
                "the robot has no shape that moves; give its URDF <collision> elements, or use `robot.attached`",
            )
        } else if geometry.is_some_and(|geometry| !geometry.fits(&self.robot)) {
            ("scene.geometry", "it is another robot's")
        } else if !(0.0..=1e3).contains(margin) {
            ("margin", "must be from 0 to 1000 m")
        } else if !(folded.is_empty()
            || folded.len() == self.robot.nq() && folded.iter().all(|x| x.is_finite()))
        {
            ("scene.folded", "must be empty, or a finite configuration")
        } else if self.has_auto_step() && !self.has_bounded_pace() {
            (
                "dt",
                "`auto` needs a hard limit on the pace: put `velocity_limits`, `acceleration_limits` or `effort_limits` among the `limits`, for a robot that has them",
            )
        } else {
            return Ok(());
        };
        Err(ProblemError::invalid(key, cause))
    }

    fn has_bounded_pace(&self) -> bool {
        let (limits, robot) = (self.limits, &self.robot);
        let thrust = robot
            .rotors
            .iter()
            .any(|rotor| rotor.max_thrust.is_finite());
        limits.effort && thrust
            || robot.joints.iter().any(|joint| {
                limits.velocity && joint.velocity_limit.is_finite()
                    || limits.acceleration && joint.acceleration_limit.is_finite()
                    || limits.effort && joint.actuated && joint.effort_limit.is_finite()
            })
    }
}
