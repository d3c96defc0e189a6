//! The work toward one goal.

use nalgebra::Isometry3;

use crate::mpc::GoalError;
use crate::seed::Ladder;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// To come to rest at a goal, at this time if one is given.
    Move(Option<f64>),
    /// To follow a stream.
    Track,
    /// To go along a path.
    Follow,
    /// To mend a plan that has ended, and has since drifted off the goal.
    Correct,
}

/// What is known of the posture for the target.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Posture {
    Outdated,
    Sought,
    Meets,
    /// It is only the nearest, for this cause.
    Misses(GoalError),
}

/// How the robot is to get there.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// By the solver's plan, which is solved again in each cycle.
    Direct,
    /// The robot must come to rest first: for a path, or for a detour where that plan would touch
    /// something.
    Halting,
    /// The path or the detour is being found.
    Searching,
    /// By a plan that is followed as it is.
    Fixed,
}

/// Where the solver stands with the present attempt.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Solving {
    /// It has no iterate that is of use, and may not begin before this time.
    Cold(f64),
    /// Its iterate is a good start, after these iterations that have given no plan.
    Warm(usize),
}

impl Solving {
    pub const AT_ONCE: Self = Self::Cold(f64::NEG_INFINITY);
}

#[derive(Clone, Copy)]
pub(super) struct Task {
    /// Where the plan must end.
    pub target: Isometry3<f64>,
    pub purpose: Purpose,
    pub posture: Posture,
    pub route: Route,
    pub ladder: Ladder,
    pub solving: Solving,
    /// When the robot's plan arrives, once it has one for this target.
    pub arrival: Option<f64>,
    /// The length of the last move that was posed, and the share of the velocity limits that it had.
    pub duration: f64,
    pub speed: f64,
    /// Why the last attempt failed, until one succeeds.
    pub trouble: Option<&'static str>,
}

impl Task {
    pub fn new(target: Isometry3<f64>, purpose: Purpose, posture: Posture, ladder: Ladder) -> Self {
        Self {
            target,
            purpose,
            posture,
            route: match purpose {
                Purpose::Follow => Route::Halting,
                _ => Route::Direct,
            },
            ladder,
            solving: Solving::AT_ONCE,
            arrival: None,
            duration: 0.0,
            speed: 1.0,
            trouble: None,
        }
    }

    pub fn tracks(&self) -> bool {
        self.purpose == Purpose::Track
    }

    pub fn deadline(&self) -> Option<f64> {
        match self.purpose {
            Purpose::Move(deadline) => deadline,
            _ => None,
        }
    }

    /// When the plan that the robot has arrives, if it is to be kept to.
    pub fn promise(&self) -> Option<f64> {
        self.arrival.filter(|_| !self.tracks())
    }
}
