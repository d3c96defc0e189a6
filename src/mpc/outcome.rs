//! How a goal ends.

use super::GoalError;

/// How a goal ended. Unless it arrived, was refused or was preempted, the robot then brakes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// The measured end effector is within the tolerances.
    Arrived,
    /// The goal could not be taken, and nothing moved for it; or an obstacle has come across the
    /// rest of its path.
    Refused(GoalError),
    /// A newer goal took its place.
    Preempted,
    /// Its sender withdrew it.
    Canceled,
    /// The controller was stopped or paused, or its clock was reset, as this says.
    Stopped(&'static str),
    /// Every attempt at a plan failed, the last for this cause.
    NoPlan(&'static str),
    /// This joint made no headway, and is no longer pushed.
    Blocked(usize),
    /// The robot came to rest outside the tolerances. This joint is furthest from its plan, unless
    /// the plan itself ends off the goal.
    Missed(Option<usize>),
    /// The measurement grew too old.
    Stale,
}

impl Outcome {
    /// The word in the action's result.
    pub fn word(self) -> &'static str {
        match self {
            Self::Arrived => "arrived",
            Self::Refused(GoalError::OutOfReach | GoalError::InCollision | GoalError::Path(_)) => {
                "unreachable"
            }
            Self::Refused(_) => "refused",
            Self::Preempted => "preempted",
            Self::Canceled => "canceled",
            Self::Stopped(_) => "stopped",
            Self::NoPlan(_) => "no_plan",
            Self::Blocked(_) => "blocked",
            Self::Missed(_) => "missed",
            Self::Stale => "stale",
        }
    }

    /// The cause, in a sentence that follows the name of [`Outcome::joint`] if there is one.
    pub fn detail(self) -> &'static str {
        match self {
            Self::Arrived => "",
            Self::Refused(_) => "the goal was refused",
            Self::Preempted => "a newer goal took its place",
            Self::Canceled => "the goal was canceled",
            Self::Stopped(cause) | Self::NoPlan(cause) => cause,
            Self::Blocked(_) => {
                "does not follow its plan: it is stuck, its controller is not active, or its readings are frozen"
            }
            Self::Missed(Some(_)) => {
                "is furthest from its plan, and the robot has settled outside the tolerances"
            }
            Self::Missed(None) => "the plan ends outside the tolerances",
            Self::Stale => "the measurement is too old, so the robot is stopped",
        }
    }

    /// The joint at fault.
    pub fn joint(self) -> Option<usize> {
        match self {
            Self::Blocked(joint) => Some(joint),
            Self::Missed(joint) => joint,
            _ => None,
        }
    }
}
