//! How the controller passes a quadruped between reaching and walking.

use super::Controller;
use crate::mpc::gate::Gate;
use crate::mpc::goal::Request;
use crate::mpc::machine::{Job, Link};
use crate::mpc::reach::{Admission, Cycle, Phase, Progress, Reach, must_meet};
use crate::mpc::walk::{FALLEN, Walk};
use crate::mpc::{GoalError, Measurement, Outcome};

impl Controller {
    /// Has a robot of [`Gait::Trot`](crate::mpc::Gait::Trot) walk at these forward, sideways and
    /// turning speeds, in m/s and rad/s, for half a second from `now`. It ends any goal.
    pub fn drive(&mut self, speeds: [f64; 3], now: f64) -> Result<(), GoalError> {
        let fault = match () {
            () if self.walk.is_none() => Some(GoalError::NoGait),
            () if self.machine.paused => Some(GoalError::Paused),
            () if self.machine.blind => Some(GoalError::Blind),
            () => (!speeds.iter().all(|x| x.abs() <= 1e9)).then_some(GoalError::NotFinite),
        };
        if let Some(cause) = fault {
            self.report.refuse(cause);
            return Err(cause);
        }
        if !(self.inbox.is_empty() && matches!(self.machine.job, Job::Idle(_))) {
            self.end_all(Outcome::Preempted);
            self.machine.job = Job::Idle(None);
        }
        (self.walk.iter_mut()).for_each(|walk| walk.drive(speeds.into(), now));
        Ok(())
    }

    /// Whether the robot's plan has steps in it.
    pub(super) fn is_stepping(&self) -> bool {
        self.walk.as_ref().is_some_and(Walk::is_stepping)
    }

    /// The same, or whether it is about to have.
    pub(super) fn is_walking(&self) -> bool {
        self.walk.as_ref().is_some_and(Walk::is_busy)
    }

    pub(super) fn halt_walk(&mut self) {
        self.walk.iter_mut().for_each(Walk::halt);
    }

    /// Gives a robot whose steps are over back to reaching, and says whether it did.
    pub(super) fn settle(&mut self, now: f64) -> bool {
        let has_stood = self.walk.as_mut().is_some_and(|walk| walk.settle(now));
        if has_stood {
            self.reach.start_over();
        }
        has_stood
    }

    pub(super) fn observe_steps(&mut self, measurement: &Measurement) {
        self.machine.link = Link::Driving;
        if let Some(walk) = &self.walk {
            (self.reference).observe_stepping(measurement, &self.options, |j| walk.is_leg(j));
        }
    }

    /// Ends the goal of a walk that has failed. The plan that the gate may hold is still its stop.
    pub(super) fn conclude_steps(
        &mut self,
        outcome: Result<(), Outcome>,
        now: f64,
        measurement: &Measurement,
    ) {
        if let Err(fault) = outcome {
            self.machine.end(fault);
            self.reach.abandon();
        } else if matches!(self.machine.job, Job::Idle(Some(_))) && self.is_driven() {
            self.machine.job = Job::Idle(None);
        }
        // Legs that went on stepping would thrash.
        let steps = self.reference.plan.points().iter().any(|it| it.lifted != 0);
        if outcome == Err(Outcome::NoPlan(FALLEN)) && steps {
            self.reference.hold(measurement, now);
        }
    }

    fn is_driven(&self) -> bool {
        self.walk.as_ref().is_some_and(Walk::is_ordered)
    }

    pub(super) fn walk_progress(&self) -> Option<Progress> {
        let walk = self.walk.as_ref().filter(|walk| walk.is_busy())?;
        let phase = match walk.is_stepping() {
            true => Phase::Moving,
            false => Phase::Planning,
        };
        Some(Progress {
            phase: walk.trouble.map_or(phase, Phase::Troubled),
            short: None,
            steps: true,
        })
    }
}

/// Takes or refuses a goal, unless it is one to lean to.
pub(super) fn admit(
    walk: &mut Walk,
    reach: &mut Reach,
    request: &Request,
    cycle: &Cycle,
    gate: &mut Gate,
) -> Option<Admission> {
    let (goal, named) = (&request.goal, request.id.is_some());
    if !named && reach.has_goal(&goal.pose) {
        return walk.is_busy().then_some(Admission::Repeated);
    }
    reach.carry = walk.carry(cycle.reference.plan.last());
    match walk.admit(&goal.pose, must_meet(named, cycle.options), cycle, gate) {
        Err(cause) => Some(Admission::Refused(cause)),
        Ok(false) => None,
        Ok(true) => {
            reach.defer(goal);
            Some(Admission::Taken)
        }
    }
}

/// Sends the robot on again if it has come to stand too far from its goal, or fails to lean to it.
pub(super) fn reconsider(
    walk: &mut Walk,
    reach: &mut Reach,
    has_stood: bool,
    cycle: &Cycle,
    gate: &mut Gate,
) {
    let failed = matches!(reach.progress(cycle.now).phase, Phase::Troubled(_));
    if let Some(goal) = reach
        .lone_goal()
        .filter(|_| (has_stood || failed) && !walk.is_busy())
    {
        reach.carry = walk.carry(cycle.reference.plan.last());
        walk.reconsider(&goal, failed, cycle, gate);
    }
}
