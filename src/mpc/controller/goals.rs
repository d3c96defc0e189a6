//! How goals come to the controller between cycles, and how they are ended.

use super::Controller;
use crate::mpc::goal::Request;
use crate::mpc::tuning::cycle::INBOX;
use crate::mpc::{Goal, GoalError, GoalId, Outcome};

impl Controller {
    /// Hands over a goal that arrived at `now`, for the next cycle.
    ///
    /// That cycle may yet refuse it as out of reach: see [`Report::refusal`](crate::mpc::Report::refusal).
    pub fn set_goal(&mut self, goal: Goal, now: f64) -> Result<(), GoalError> {
        self.offer(None, goal, now)
    }

    /// Hands over a goal that ends in exactly one of [`Controller::outcomes`].
    ///
    /// It is no part of a stream, and is refused if it is out of reach.
    pub fn move_to(&mut self, id: GoalId, goal: Goal, now: f64) {
        if let Err(cause) = self.offer(Some(id), goal, now) {
            self.machine.tell(Some(id), Outcome::Refused(cause));
        }
    }

    /// As [`Controller::move_to`], through each goal in turn, with rest at the last alone. With
    /// `straight` the end effector goes from each to the next on a line, and halts at each corner.
    ///
    /// Such a path starts from rest, and is refused before the robot moves if it cannot be followed.
    pub fn move_through(&mut self, id: GoalId, goals: &[Goal], straight: bool, now: f64) {
        let checked = match goals.len() {
            1 if !straight => return self.move_to(id, goals[0], now),
            1..=Goal::MAX_POSES => {
                (goals.iter()).try_for_each(|goal| self.vet(*goal, now).map(drop))
            }
            count => Err(GoalError::PoseCount(count)),
        };
        if let Err(cause) = checked {
            self.report.refuse(cause);
            return self.machine.tell(Some(id), Outcome::Refused(cause));
        }
        while !self.inbox.is_empty() {
            self.withdraw(0, Outcome::Preempted);
        }
        let goals = goals.iter().flat_map(|goal| goal.checked(now));
        self.reach.take_path(goals, straight);
        self.halt_walk();
        self.gate.take();
        self.report.goals_accepted += 1;
        self.machine.begin(Some(id));
    }

    fn vet(&self, goal: Goal, received: f64) -> Result<Goal, GoalError> {
        match (self.machine.paused, self.machine.blind) {
            (true, _) => Err(GoalError::Paused),
            (_, true) => Err(GoalError::Blind),
            _ => goal.checked(received),
        }
    }

    fn offer(&mut self, id: Option<GoalId>, goal: Goal, received: f64) -> Result<(), GoalError> {
        let goal = self.vet(goal, received);
        let goal = goal.inspect_err(|&cause| self.report.refuse(cause))?;
        if self.inbox.len() == INBOX {
            self.withdraw(0, Outcome::Preempted);
        }
        self.inbox.push_back(Request { goal, received, id });
        Ok(())
    }

    /// Takes a goal out of the inbox.
    pub(super) fn withdraw(&mut self, index: usize, outcome: Outcome) {
        let id = self.inbox.remove(index).and_then(|request| request.id);
        self.machine.tell(id, outcome);
        if index == 0 {
            self.reach.withdraw_offer();
        }
    }

    /// Collects the outcomes of the goals of [`Controller::move_to`] that have ended.
    pub fn outcomes(&mut self) -> impl Iterator<Item = (GoalId, Outcome)> {
        self.machine.outcomes.drain(..)
    }

    /// Ends this goal, unless it has ended. If it is under way, the robot brakes along its path.
    pub fn cancel(&mut self, id: GoalId) {
        if let Some(index) = self.inbox.iter().position(|request| request.id == Some(id)) {
            self.withdraw(index, Outcome::Canceled);
        } else if self.machine.goal() == Some(id) {
            self.end(Outcome::Canceled);
        }
    }

    /// Drops the goal, and brings the robot to rest along its path.
    pub fn stop(&mut self) {
        self.end_all(Outcome::Stopped("stopped on request"));
    }

    /// Begins or ends a pause, in which the robot is stopped and let go, and goals are refused.
    pub fn pause(&mut self, paused: bool) {
        if paused && !self.machine.paused {
            self.end_all(Outcome::Stopped("stopped by a pause"));
        }
        self.machine.paused = paused;
    }

    pub(super) fn end(&mut self, outcome: Outcome) {
        self.machine.end(outcome);
        self.halt_walk();
        self.reach.abandon();
        self.watch.reset();
        self.gate.take();
    }

    pub(super) fn end_all(&mut self, outcome: Outcome) {
        self.end(outcome);
        while !self.inbox.is_empty() {
            self.withdraw(0, outcome);
        }
    }
}
