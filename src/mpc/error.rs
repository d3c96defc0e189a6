//! What the controller refuses.

use nalgebra::{Isometry3, Vector3};

use crate::model::ModelError;
use crate::problem::ProblemError;
use crate::solver::SettingsError;

/// A robot, a problem or an option that the controller cannot work with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The URDF is wrong.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The problem is wrong, or of a kind that cannot be run in a loop.
    #[error(transparent)]
    Problem(#[from] ProblemError),
    /// An option, or the end effector's name, is wrong.
    #[error(transparent)]
    Option(#[from] SettingsError),
}

/// Why a goal is refused. The last good goal stands.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GoalError {
    /// A number is NaN, infinite or absurd.
    #[error("the goal holds a number that is not finite, or is over 1e9")]
    NotFinite,
    /// The rotation has no direction.
    #[error("the goal's quaternion is zero")]
    ZeroQuaternion,
    /// The time is so far off that it must be another clock's.
    #[error("the goal is stamped {0:.0} s ahead; is its sender on another clock?")]
    TooFarAhead(f64),
    /// No posture meets it, and [`OutOfReach::Refuse`](super::OutOfReach::Refuse) is set.
    #[error("the goal is out of reach")]
    OutOfReach,
    /// As `OutOfReach`, where the postures that meet it all touch something.
    #[error("the robot would touch something at the goal")]
    InCollision,
    /// There are obstacles, and the robot's shapes or an obstacle's place is not known.
    #[error("there are obstacles, and their places or the robot's shapes are not known")]
    Blind,
    /// The search for its posture was cut short, and a goal out of reach would have been refused.
    #[error("a newer goal came before a posture was found for this one")]
    Overtaken,
    /// A path has no pose, or more than [`Goal::MAX_POSES`](super::Goal::MAX_POSES).
    #[error("the goal has {0} poses, and must have from 1 to {most}", most = super::Goal::MAX_POSES)]
    PoseCount(usize),
    /// A path cannot be followed.
    #[error(transparent)]
    Path(PathFault),
    /// See [`Controller::pause`](super::Controller::pause).
    #[error("the controller is paused")]
    Paused,
    /// A twist was given to a robot whose gait is to stand.
    #[error("a twist needs `gait: trot`")]
    NoGait,
}

/// Where and why a path cannot be followed.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("at ({:.3}, {:.3}, {:.3}), on the way to poses[{pose}], {cause}", place.x, place.y, place.z)]
#[non_exhaustive]
pub struct PathFault {
    /// The first of its poses that is not reached.
    pub pose: usize,
    /// Where the end effector would be, in the world.
    pub place: Vector3<f64>,
    /// What is wrong there.
    pub cause: &'static str,
}

impl PathFault {
    pub(super) fn new(pose: usize, at: &Isometry3<f64>, cause: &'static str) -> Self {
        let place = at.translation.vector;
        Self { pose, place, cause }
    }
}

/// Why a reading is dropped.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MeasurementError {
    /// A position is NaN or infinite, or a quaternion is zero.
    #[error("its position is not a finite number, or its quaternion is zero")]
    NotFinite,
    /// The joint cannot be there.
    #[error("its position, {0}, is far outside its limits")]
    OutsideLimits(f64),
    /// The joint cannot have come there so soon.
    #[error("its position jumps by {0:.3}")]
    Jump(f64),
    /// The robot has no such joint, or its base is fixed.
    #[error("the robot has no such coordinate")]
    NoSuchCoordinate,
}
