//! What the controller says of itself.

use nalgebra::Isometry3;

use super::{GoalError, GoalId};
use crate::model::Robot;
use crate::solver::Summary;

/// What the controller is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// There is no whole measurement yet, and so no plan.
    #[default]
    Waiting,
    /// There is no goal. The robot comes to rest, and is held there or let go.
    Holding,
    /// The plan ends at the goal.
    Moving,
    /// The plan follows a stream of goals.
    Tracking,
    /// The end effector is measured at the goal. Small corrections may follow.
    Arrived,
    /// The goal is out of reach, and the plan ends at the nearest pose.
    Unreachable,
    /// No plan to the goal is ready. The robot goes on with the last good one.
    Recovering,
    /// The measurement is too old. The robot is brought to rest, and then sent nothing.
    Stale,
    /// A joint does not follow its plan: see [`Report::joint`].
    Blocked,
    /// Goals are refused. The robot is brought to rest, and then sent nothing.
    Paused,
    /// The robot steps with no goal: by a twist, to keep its balance, or to come to a stand.
    Walking,
}

impl State {
    /// The word in a status message.
    pub fn word(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Holding => "holding",
            Self::Moving => "moving",
            Self::Tracking => "tracking",
            Self::Arrived => "arrived",
            Self::Unreachable => "unreachable",
            Self::Recovering => "recovering",
            Self::Stale => "stale",
            Self::Blocked => "blocked",
            Self::Paused => "paused",
            Self::Walking => "walking",
        }
    }
}

/// The measured end effector against the goal or, with no goal, against the pose that is held.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tracking {
    /// The time of the measurement.
    pub time: f64,
    /// The end effector's measured pose.
    pub measured: Isometry3<f64>,
    /// The latest goal.
    pub goal: Isometry3<f64>,
    /// The distance, in metres.
    pub position_error: f64,
    /// The angle, in radians, of what the goal fixes.
    pub orientation_error: f64,
}

/// The controller's state after a cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What it is doing.
    pub state: State,
    /// Why, in a sentence. Empty when all is well.
    pub detail: &'static str,
    /// The joint that the detail speaks of.
    pub joint: Option<usize>,
    /// The goal of [`Controller::move_to`](super::Controller::move_to) that the plan leads to.
    pub goal: Option<GoalId>,
    /// Whether the robot has been let go, so that another commander may move it.
    pub released: bool,
    /// When the plan comes to rest.
    pub arrival: f64,
    /// `None` without a fresh measurement.
    pub tracking: Option<Tracking>,
    /// The latest solve.
    pub solve: Option<Summary>,
    /// Whether its plan passed every check. It may do so before the solver has converged.
    pub feasible: bool,
    /// The solves so far.
    pub solves: u64,
    /// Those that gave no usable plan.
    pub failed_solves: u64,
    /// Those that ended after their plan should have begun.
    pub late_solves: u64,
    /// The goals taken so far.
    pub goals_accepted: u64,
    /// The goals refused so far.
    pub goals_refused: u64,
    /// The cause of the latest refusal.
    pub refusal: Option<GoalError>,
}

impl Report {
    pub(super) fn refuse(&mut self, cause: GoalError) {
        self.goals_refused += 1;
        self.refusal = Some(cause);
    }
}

/// A detail, after the name of the joint that it speaks of. Writing it allocates nothing.
pub(crate) struct Explanation<'a> {
    joint: Option<&'a str>,
    detail: &'a str,
}

impl<'a> Explanation<'a> {
    pub fn new(detail: &'a str, joint: Option<usize>, robot: &'a Robot) -> Self {
        let joint = joint.map(|joint| &*robot.joints()[joint].name);
        Self { joint, detail }
    }
}

impl std::fmt::Display for Explanation<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(joint) = self.joint {
            write!(out, "joint `{joint}` ")?;
        }
        out.write_str(self.detail)
    }
}
