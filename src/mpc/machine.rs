//! The controller's states, and what moves it between them.

use super::reach::{Phase, Progress};
use super::watch::Headway;
use super::{GoalError, GoalId, Outcome, State};

pub(super) const BLIND: &str =
    "there are obstacles, and their places or the robot's shapes are not known";

/// How the controller stands to the robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Link {
    /// Not every coordinate has been measured.
    Waiting,
    /// The robot is sent a plan in each cycle.
    Driving,
    /// It is sent nothing, and the reference goes where it goes.
    Released,
    /// The measurement is too old. A robot that was being driven is braked.
    Blind { driving: bool },
}

/// What the controller is there to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Job {
    /// Nothing, since the last goal ended so.
    Idle(Option<Outcome>),
    /// Bring the robot to a goal. One with a name is owed an outcome.
    Pursuing(Option<GoalId>, Headway),
    /// Keep it where it has come to: at the goal, or at the `nearest` pose.
    Keeping { nearest: bool },
}

pub(super) struct Machine {
    pub link: Link,
    pub job: Job,
    pub paused: bool,
    /// Whether there are obstacles that cannot be kept clear of.
    pub blind: bool,
    /// Whether the reference still leads somewhere that it should not.
    pub must_brake: bool,
    /// The outcomes that have not been collected.
    pub outcomes: Vec<(GoalId, Outcome)>,
}

impl Machine {
    pub fn new(outcomes: usize) -> Self {
        Self {
            link: Link::Waiting,
            job: Job::Idle(None),
            paused: false,
            blind: false,
            must_brake: false,
            outcomes: Vec::with_capacity(outcomes),
        }
    }

    /// The named goal that is being pursued.
    pub fn goal(&self) -> Option<GoalId> {
        match self.job {
            Job::Pursuing(id, _) => id,
            _ => None,
        }
    }

    /// Files an outcome, if its goal has a name. A caller who collects none loses the oldest.
    pub fn tell(&mut self, id: Option<GoalId>, outcome: Outcome) {
        let Some(id) = id else { return };
        if self.outcomes.len() == self.outcomes.capacity() {
            self.outcomes.remove(0);
        }
        self.outcomes.push((id, outcome));
    }

    pub fn begin(&mut self, id: Option<GoalId>) {
        self.tell(self.goal(), Outcome::Preempted);
        self.job = Job::Pursuing(id, Headway::Good);
    }

    pub fn arrive(&mut self, nearest: bool) {
        self.tell(self.goal(), Outcome::Arrived);
        self.job = Job::Keeping { nearest };
    }

    /// Ends the goal short of its pose.
    pub fn end(&mut self, outcome: Outcome) {
        self.tell(self.goal(), outcome);
        (self.job, self.must_brake) = (Job::Idle(Some(outcome)), true);
    }

    /// The state as others are told it, with its cause and the joint at fault.
    pub fn state(&self, progress: Progress) -> (State, &'static str, Option<usize>) {
        let short = match progress.short {
            Some(GoalError::InCollision) => {
                "the robot would touch something at the goal; the plan ends short of it"
            }
            _ => "the goal is out of reach; the plan ends at the nearest pose found",
        };
        let of = |state, outcome: Outcome| (state, outcome.detail(), outcome.joint());
        let plain = |state, detail| (state, detail, None);
        match (self.link, self.job) {
            (Link::Waiting, _) => plain(State::Waiting, "not every coordinate has been measured"),
            (Link::Blind { .. }, _) => of(State::Stale, Outcome::Stale),
            _ if self.paused => plain(State::Paused, "goals are refused until the pause ends"),
            _ if self.blind => plain(State::Recovering, BLIND),
            (_, Job::Idle(Some(fault @ Outcome::Blocked(_)))) => of(State::Blocked, fault),
            (_, Job::Idle(_) | Job::Keeping { .. }) if progress.steps => match progress.phase {
                Phase::Troubled(cause) => plain(State::Recovering, cause),
                _ => plain(State::Walking, ""),
            },
            (_, Job::Idle(Some(outcome))) => of(State::Holding, outcome),
            (_, Job::Idle(None)) => plain(State::Holding, ""),
            (_, Job::Keeping { nearest: false }) => plain(State::Arrived, ""),
            (_, Job::Keeping { nearest: true }) => plain(State::Unreachable, short),
            (_, Job::Pursuing(_, headway)) => match (headway, progress.phase) {
                (Headway::Lacking(fault @ Outcome::Blocked(_)), _) => of(State::Blocked, fault),
                (Headway::None(fault), _) => of(State::Recovering, fault),
                (_, Phase::Troubled(cause)) => plain(State::Recovering, cause),
                _ if progress.short.is_some() => plain(State::Unreachable, short),
                (_, Phase::Tracking) => plain(State::Tracking, ""),
                (_, Phase::Late) => plain(State::Moving, "the limits do not allow the goal's time"),
                _ => plain(State::Moving, ""),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_named_goal_gets_one_outcome() {
        let mut machine = Machine::new(8);
        machine.begin(Some(GoalId(1)));
        machine.begin(Some(GoalId(2)));
        machine.arrive(false);
        machine.end(Outcome::Stale);
        machine.begin(None);
        machine.begin(Some(GoalId(3)));
        machine.end(Outcome::Canceled);
        machine.end(Outcome::Stale);
        let told = [Outcome::Preempted, Outcome::Arrived, Outcome::Canceled];
        assert_eq!(
            machine.outcomes,
            Vec::from_iter((1..).map(GoalId).zip(told))
        );
    }
}
