//! Where the end effector should be, and when.

use nalgebra::{Isometry3, UnitQuaternion};

use super::tuning::cycle::FURTHEST_AHEAD;
use super::{GoalError, GoalKind, Options};
use crate::dynamics::ik::{FrameGoal, Orientation};
use crate::model::FrameId;

/// The name that a caller gives a goal whose [`Outcome`](super::Outcome) it wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GoalId(pub u64);

/// A goal as it was handed over.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub goal: Goal,
    pub received: f64,
    /// A goal with a name stands alone: it joins no stream, and is met or fails.
    pub id: Option<GoalId>,
}

/// A pose for the end effector, in the world's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Goal {
    /// The pose. Its quaternion need not be normalized.
    pub pose: Isometry3<f64>,
    /// In the future, the time to arrive. In the recent past, when a moving goal was there.
    pub time: Option<f64>,
}

impl Goal {
    /// The most poses of one path.
    pub const MAX_POSES: usize = 32;

    /// A goal whose arrival time the controller chooses.
    pub fn new(pose: Isometry3<f64>) -> Self {
        Self { pose, time: None }
    }

    /// The same goal, at this time.
    pub fn at(self, time: f64) -> Self {
        let time = Some(time);
        Self { time, ..self }
    }

    /// The goal with a unit quaternion, if it can be used.
    pub(crate) fn checked(mut self, now: f64) -> Result<Self, GoalError> {
        let (position, rotation) = (self.pose.translation.vector, *self.pose.rotation);
        let mut numbers = position.iter().chain(&rotation.coords);
        if !numbers.all(|x| x.abs() <= 1e9) || self.time.is_some_and(f64::is_nan) {
            return Err(GoalError::NotFinite);
        }
        self.pose.rotation =
            UnitQuaternion::try_new(rotation, 1e-6).ok_or(GoalError::ZeroQuaternion)?;
        match self.time.map(|time| time - now) {
            Some(ahead) if ahead > FURTHEST_AHEAD => Err(GoalError::TooFarAhead(ahead)),
            _ => Ok(self),
        }
    }
}

/// The part of `pose` that counts.
pub(super) fn frame_goal(frame: FrameId, pose: &Isometry3<f64>, options: &Options) -> FrameGoal {
    let axis = options.pointing_axis.normalize();
    FrameGoal {
        frame,
        position: Some(pose.translation.vector),
        orientation: match options.goal_kind {
            GoalKind::Pose => Orientation::Rotation(pose.rotation),
            GoalKind::Position => Orientation::Free,
            GoalKind::Pointing => Orientation::Pointing(axis, pose.rotation * axis),
        },
    }
}
