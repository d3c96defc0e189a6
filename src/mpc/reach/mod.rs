//! Reaching for a goal while the contacts stay as they are: when to arrive, whether to solve again,
//! and what to try after a failure.
//!
//! The controller sees a way of moving only through [`Reach`]'s few methods, and every motion goes
//! to the gate. Walking stands beside this module.

mod detour;
mod formulation;
mod mover;
mod path;
mod posture;
mod sketch;
mod stream;
mod task;

use std::time::Instant;

use nalgebra::Isometry3;

pub use formulation::arm_problem;
pub(super) use formulation::{check, find_end_effector};
pub(super) use mover::Mover;

use super::gate::{COLLIDES, Gate};
use super::goal::{Request, frame_goal};
use super::reference::Reference;
use super::timing::Timing;
use super::tuning::reach::*;
use super::tuning::sketch::SLICE;
use super::tuning::stream::{LONGEST_HORIZON, SAME};
use super::tuning::timing::{BRISK, CALM};
use super::{Goal, GoalError, Options, OutOfReach, Outcome, Point, Report, pace};
use crate::dynamics::Kinematics;
use crate::model::{FrameId, Robot};
use crate::problem::Problem;
use crate::seed::Ladder;
use detour::{Detour, NO_WAY};
use mover::{Flaw, Move, Seed};
use path::Path;
use posture::{PostureSearch, Scope};
use stream::{Stream, difference};
use task::{Posture, Purpose, Route, Solving, Task};

/// The present, as a way of moving needs to know it.
pub(super) struct Cycle<'a> {
    pub now: f64,
    /// Where and when a new plan would begin.
    pub start: &'a Point,
    pub reference: &'a Reference,
    pub options: &'a Options,
    /// The share of the velocity limits that a plan may use.
    pub speed: f64,
    /// When searches must stop, and when the solver must.
    pub search_until: Option<Instant>,
    pub solve_until: Option<Instant>,
}

impl Cycle<'_> {
    /// When a search that the robot waits for at rest must stop for this cycle.
    fn slice(&self) -> Option<Instant> {
        self.search_until.map(|_| Instant::now() + SLICE)
    }

    fn is_at_rest(&self) -> bool {
        self.start.time >= self.reference.rest
    }
}

pub(super) fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

/// What became of a goal that was offered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Admission {
    /// The search for its posture goes on, so it must be offered again.
    Pending,
    /// It is the goal that was taken last.
    Repeated,
    Taken,
    Refused(GoalError),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Phase {
    #[default]
    Planning,
    /// The last attempt failed, for this cause.
    Troubled(&'static str),
    Tracking,
    Moving,
    /// Moving, and too late for the goal's time.
    Late,
    /// The plan has ended, but for small corrections.
    Over,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Progress {
    pub phase: Phase,
    /// Why the plan ends only as near to the goal as it can.
    pub short: Option<GoalError>,
    /// Whether this is the progress of a walk.
    pub steps: bool,
}

pub(super) struct Reach {
    robot: Robot,
    frame: FrameId,
    /// The shortest move to a goal that stands still.
    horizon: f64,
    ladder: Ladder,
    pub mover: Mover,
    detour: Detour,
    path: Path,
    timing: Timing,
    kinematics: Kinematics,
    stream: Stream,
    /// The latest goal that was taken.
    pub goal: Option<Isometry3<f64>>,
    /// Takes the targets of the problem's costs to where the robot has walked.
    pub carry: Isometry3<f64>,
    task: Option<Task>,
    /// For the task's target, and for the goal that is offered.
    search: PostureSearch,
    offer_search: PostureSearch,
    /// Once the goal on offer has been looked at, whether it continues the stream.
    offered: Option<bool>,
}

impl Reach {
    pub fn new(problem: &Problem, frame: FrameId, mover: Mover) -> Self {
        let (robot, phase) = (&problem.robot, &problem.phases[0]);
        Self {
            robot: robot.clone(),
            frame,
            horizon: match phase.auto_dt {
                true => HORIZON,
                false => (phase.dt * phase.steps as f64).max(SHORTEST_MOVE),
            },
            ladder: match robot.is_floating() {
                true => Ladder::LEGS_IN_A_LOOP,
                false => Ladder::ARM_IN_A_LOOP,
            },
            mover,
            detour: Detour::new(problem, frame),
            path: Path::new(problem, frame),
            timing: Timing::new(robot),
            kinematics: Kinematics::new(robot),
            stream: Stream::new(),
            goal: None,
            carry: Isometry3::identity(),
            task: None,
            search: PostureSearch::new(robot),
            offer_search: PostureSearch::new(robot),
            offered: None,
        }
    }

    /// Forgets the goal.
    pub fn abandon(&mut self) {
        (self.goal, self.task) = (None, None);
        self.stream.clear();
    }

    /// Notes that the goal on offer will not be offered again.
    pub fn withdraw_offer(&mut self) {
        self.offered = None;
    }

    /// Notes that the robot's plan no longer serves the goal.
    pub fn interrupt(&mut self) {
        if let Some(task) = &mut self.task {
            task.arrival = None;
        }
    }

    /// Looks again at a goal that the old obstacles kept the robot from.
    pub fn note_new_obstacles(&mut self, now: f64) {
        self.search.forget_touching();
        self.offer_search.forget_touching();
        let progress = self.progress(now);
        if progress.phase == Phase::Over && progress.short == Some(GoalError::InCollision) {
            self.start_over();
        }
    }

    /// Whether the robot must come to rest before it can go on.
    pub fn needs_rest(&self) -> bool {
        self.task.is_some_and(|task| task.route == Route::Halting)
    }

    /// The same, when nothing that was found from the old start or options holds any longer.
    pub fn start_over(&mut self) {
        self.withdraw_offer();
        if let Some((task, goal)) = self.task.as_mut().zip(self.goal) {
            let purpose = match task.purpose {
                Purpose::Follow => Purpose::Follow,
                _ => Purpose::Move(task.deadline()),
            };
            *task = Task::new(goal, purpose, Posture::Outdated, self.ladder);
        }
    }

    /// Looks at a goal, and takes it unless it is out of reach and that is not allowed. With
    /// `hurry`, a newer goal waits, so this one gets no further cycle.
    pub fn admit(
        &mut self,
        request: &Request,
        hurry: bool,
        cycle: &Cycle,
        gate: &mut Gate,
    ) -> Admission {
        let (goal, named) = (&request.goal, request.id.is_some());
        let deadline = goal.time.filter(|time| *time > cycle.start.time);
        let tracks = self.task.is_some_and(|task| task.tracks());
        let continues = match self.offered.take() {
            Some(continues) => continues,
            None => {
                let continues =
                    !named && self.stream.push(goal, request.received) && self.task.is_some();
                if !named && self.has_goal(&goal.pose) && (continues || deadline.is_none()) {
                    return Admission::Repeated;
                }
                let scope = match continues && tracks {
                    true => Scope::Near,
                    false => Scope::Anywhere,
                };
                let wanted = frame_goal(self.frame, &goal.pose, cycle.options);
                self.offer_search.begin(wanted, &cycle.start.q, scope);
                continues
            }
        };
        let clearance = gate.clearance.as_mut();
        let Some(posture) = (self.offer_search).resume(cycle.search_until, hurry, clearance) else {
            self.offered = Some(continues);
            return Admission::Pending;
        };
        if let Posture::Misses(cause) = posture {
            if !continues {
                self.offer_search.tell_of_touch(gate.clearance.as_ref());
            }
            if self.is_final(cause) && must_meet(named, cycle.options) {
                self.stream.clear();
                return Admission::Refused(cause);
            }
        }
        self.goal = Some(goal.pose);
        // A stream that is under way, or that is sent ahead of its time, sets the target itself.
        if continues && (tracks || self.stream.begins_after(cycle.start.time)) {
            return Admission::Taken;
        }
        if named {
            self.stream.clear();
        }
        std::mem::swap(&mut self.search, &mut self.offer_search);
        let purpose = Purpose::Move(deadline);
        self.task = Some(Task::new(goal.pose, purpose, posture, self.ladder));
        Admission::Taken
    }

    /// Whether this is the goal that was taken last.
    pub fn has_goal(&self, pose: &Isometry3<f64>) -> bool {
        (self.goal).is_some_and(|last| difference(&last, pose).norm() < SAME)
    }

    /// Takes a goal that will be looked at only after a walk.
    pub fn defer(&mut self, goal: &Goal) {
        self.abandon();
        self.goal = Some(goal.pose);
        let purpose = Purpose::Move(goal.time);
        self.task = Some(Task::new(
            goal.pose,
            purpose,
            Posture::Outdated,
            self.ladder,
        ));
    }

    /// The goal that the robot is to come to rest at, unless it lies at the end of a path.
    pub fn lone_goal(&self) -> Option<Isometry3<f64>> {
        (self.goal).filter(|_| {
            self.task
                .is_some_and(|task| task.purpose != Purpose::Follow)
        })
    }

    /// Takes a path of goals that have been checked.
    pub fn take_path(&mut self, goals: impl Iterator<Item = Goal>, straight: bool) {
        let last = self.path.set(goals, straight);
        self.stream.clear();
        self.goal = Some(last);
        self.task = Some(Task::new(
            last,
            Purpose::Follow,
            Posture::Outdated,
            self.ladder,
        ));
    }

    /// One cycle's share of a path. One that is interrupted goes on from rest.
    fn follow(&mut self, task: &mut Task, cycle: &Cycle, gate: &mut Gate) -> Result<(), GoalError> {
        match (task.route, task.arrival) {
            (Route::Fixed, Some(arrival)) if arrival <= cycle.now => {
                (task.purpose, task.route) = (Purpose::Move(None), Route::Direct);
            }
            (Route::Fixed, Some(_)) => self.path.advance_to(cycle.now),
            (Route::Fixed, None) => task.route = Route::Halting,
            (Route::Halting, _) if cycle.is_at_rest() => {
                self.path.begin(cycle);
                task.route = Route::Searching;
            }
            (Route::Searching, _) if self.path.resume(cycle, gate)? => task.route = Route::Fixed,
            _ => {}
        }
        Ok(())
    }

    /// Does a cycle's work. If that gives a new plan, the gate has it. An error ends the goal.
    pub fn advance(
        &mut self,
        cycle: &Cycle,
        named: bool,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), Outcome> {
        let Some(mut task) = self.task else {
            return Ok(());
        };
        if task.purpose == Purpose::Follow {
            self.follow(&mut task, cycle, gate)
                .map_err(Outcome::Refused)?;
            self.task = Some(task);
            return Ok(());
        }
        let done = task.arrival.is_none_or(|arrival| arrival <= cycle.now);
        if task.route == Route::Fixed && done {
            (task.route, task.solving) = (Route::Direct, Solving::AT_ONCE);
        }
        if task.route == Route::Direct {
            self.retarget(&mut task, cycle, gate);
        }
        let mut outcome = Ok(());
        if self.find_posture(&mut task, cycle, gate) {
            if let Some(cause) = self.shortfall(&task)
                && !task.tracks()
                && must_meet(named, cycle.options)
            {
                return Err(Outcome::Refused(cause));
            }
            let planned = self.plan(&mut task, cycle, report, gate);
            outcome = planned.or_else(|cause| fail(&mut task, cause, named, cycle.now));
        }
        self.task = Some(task);
        outcome
    }

    /// One cycle's share of the present attempt, by its route. An error is why that attempt is over.
    fn plan(
        &mut self,
        task: &mut Task,
        cycle: &Cycle,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), &'static str> {
        match task.route {
            Route::Direct => {
                let Some(duration) = self.choose_duration(task, cycle) else {
                    return Ok(());
                };
                match self.solve(task, duration, cycle, report, gate) {
                    Err(COLLIDES) if task.promise().is_some() => task.route = Route::Fixed,
                    // A detour holds the base, so it is no way to a goal that takes a lean.
                    Err(COLLIDES)
                        if task.posture != Posture::Meets && self.shortfall(task).is_none() =>
                    {
                        return Err(COLLIDES);
                    }
                    Err(COLLIDES) => (task.route, task.arrival) = (Route::Halting, None),
                    outcome => return outcome,
                }
            }
            Route::Halting if cycle.is_at_rest() => {
                let goal = frame_goal(self.frame, &task.target, cycle.options);
                let goal = Some(goal).filter(|_| task.posture == Posture::Meets && !task.tracks());
                (self.detour).begin(&cycle.start.q, self.search.posture(), goal);
                task.route = Route::Searching;
            }
            Route::Searching if self.detour.resume(cycle, task.deadline(), gate)? => {
                tracing::info!("the direct move would touch something, so the robot goes round");
                (task.route, task.trouble) = (Route::Fixed, None);
            }
            _ => {}
        }
        Ok(())
    }

    /// Notes that the robot has been given the plan from [`Reach::advance`].
    pub fn adopt(&mut self, arrival: f64) {
        if let Some(task) = &mut self.task {
            task.arrival = Some(arrival);
            if task.tracks() {
                task.ladder.restart();
            }
        }
    }

    /// Moves the target with a stream, and back to the latest goal when the stream ends.
    fn retarget(&mut self, task: &mut Task, cycle: &Cycle, gate: &mut Gate) {
        let least = cycle.options.tracking_horizon;
        let horizon = task.duration.clamp(least, LONGEST_HORIZON * least);
        let lead = self.stream.lead(cycle.now, cycle.start.time, horizon);
        let Some(target) = lead.or(self.goal.filter(|_| task.tracks())) else {
            return;
        };
        let aimed_at_posture = self.aims_at_posture(task);
        let wanted = frame_goal(self.frame, &target, cycle.options);
        self.search.begin(wanted, &cycle.start.q, Scope::Near);
        let posture = self.search.resume(None, false, gate.clearance.as_mut());
        task.posture = posture.unwrap_or(Posture::Outdated);
        let same_problem = task.tracks() && aimed_at_posture == self.aims_at_posture(task);
        if !same_problem && matches!(task.solving, Solving::Warm(_)) {
            task.solving = Solving::AT_ONCE;
        }
        (task.target, task.purpose) = (target, Purpose::Track);
        if lead.is_none() {
            *task = Task::new(target, Purpose::Move(None), task.posture, self.ladder);
        }
    }

    /// Says whether the task's posture is known.
    fn find_posture(&mut self, task: &mut Task, cycle: &Cycle, gate: &mut Gate) -> bool {
        if task.posture == Posture::Outdated {
            let wanted = frame_goal(self.frame, &task.target, cycle.options);
            self.search.begin(wanted, &cycle.start.q, Scope::Anywhere);
            task.posture = Posture::Sought;
        }
        if task.posture == Posture::Sought {
            let found = (self.search).resume(cycle.search_until, false, gate.clearance.as_mut());
            task.posture = found.unwrap_or(Posture::Sought);
        }
        task.posture != Posture::Sought
    }

    /// Inverse kinematics holds the base, so it does not know all that a legged robot can reach.
    fn is_final(&self, miss: GoalError) -> bool {
        !self.robot.is_floating() || miss == GoalError::InCollision
    }

    fn aims_at_posture(&self, task: &Task) -> bool {
        task.ladder.attempt().ends_at_posture
            || matches!(task.posture, Posture::Misses(cause) if self.is_final(cause))
    }

    /// Why the task settles for less than its target, if it does.
    fn shortfall(&self, task: &Task) -> Option<GoalError> {
        match task.posture {
            Posture::Misses(cause) if self.aims_at_posture(task) => Some(cause),
            _ => None,
        }
    }

    /// The length of the move to solve for in this cycle, if there is one.
    fn choose_duration(&mut self, task: &mut Task, cycle: &Cycle) -> Option<f64> {
        let Cycle { start, options, .. } = *cycle;
        if matches!(task.solving, Solving::Cold(time) if cycle.now < time) {
            return None;
        }
        if task.speed != cycle.speed {
            let limited = LIMITED * task.speed.min(cycle.speed);
            let is_fast = |point: &Point| pace(self.robot.joints(), point.joints()[1]) > limited;
            if task.promise().is_some() && cycle.reference.plan.points().iter().any(is_fast) {
                (task.arrival, task.solving) = (None, Solving::AT_ONCE);
            }
            task.speed = cycle.speed;
        }
        if let Some(arrival) = task.promise() {
            if arrival - start.time > FINAL_APPROACH * self.horizon {
                return Some(arrival - start.time);
            }
            if arrival <= cycle.now && self.has_drifted(task, cycle) {
                *task = Task::new(
                    task.target,
                    Purpose::Correct,
                    Posture::Outdated,
                    self.ladder,
                );
            }
            return None;
        }
        let left = task.deadline().map(|deadline| deadline - start.time);
        let (vigour, least) = match left.filter(|left| *left > 0.0) {
            _ if task.tracks() => (BRISK, options.tracking_horizon),
            Some(left) => (BRISK, left.max(SHORTEST_MOVE)),
            None => (CALM, self.horizon),
        };
        let posture = self.search.posture();
        let timing = (self.timing).at(&self.robot, options, start, vigour, cycle.speed);
        let duration = timing.time_to_reach(start, posture, least);
        let early =
            left.is_some_and(|left| left > timing.time_to_reach(start, posture, LONGEST_MOVE));
        (!early).then(|| duration * task.ladder.attempt().time)
    }

    /// Whether the plan's end has left the target, as it does when the base is found elsewhere.
    fn has_drifted(&mut self, task: &Task, cycle: &Cycle) -> bool {
        let end = cycle.reference.plan.last();
        self.kinematics.set_state(&end.q, &end.v);
        let goal = frame_goal(self.frame, &task.target, cycle.options);
        let miss = goal.miss(&self.kinematics.frame_pose(self.frame));
        self.shortfall(task).is_none() && (miss.distance > DRIFT.0 || miss.angle > DRIFT.1)
    }

    /// One cycle's share of a solve.
    fn solve(
        &mut self,
        task: &mut Task,
        duration: f64,
        cycle: &Cycle,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), &'static str> {
        let (seed, spent) = match (task.promise(), task.solving) {
            (Some(_), Solving::Cold(_) | Solving::Warm(0)) => {
                (Seed::Plan(&cycle.reference.plan), 0)
            }
            (_, Solving::Warm(spent)) => (Seed::Iterate, spent),
            (None, Solving::Cold(_)) => (Seed::Cubic, 0),
        };
        let goal = frame_goal(self.frame, &task.target, cycle.options);
        let request = Move {
            start: cycle.start,
            duration,
            goal: (!self.aims_at_posture(task)).then_some(goal),
            posture: self.search.posture(),
            load: &cycle.reference.disturbance.load,
            carry: self.carry,
            direct: !matches!(task.purpose, Purpose::Move(_)),
            speed: cycle.speed,
            seed,
            deadline: cycle.solve_until,
        };
        let outcome = self.mover.solve(&request, gate);
        (report.solve, report.solves) = (self.mover.summary, report.solves + 1);
        report.feasible = outcome.is_ok();
        let spent = spent + report.solve.map_or(0, |summary| summary.iterations).max(1);
        task.duration = duration;
        match outcome {
            Ok(()) => (task.solving, task.trouble) = (Solving::Warm(0), None),
            Err(Flaw::Unfinished) if spent < PATIENCE => task.solving = Solving::Warm(spent),
            Err(Flaw::Failed(COLLIDES)) => return Err(COLLIDES),
            Err(flaw) => {
                report.failed_solves += 1;
                return Err(match flaw {
                    Flaw::Unfinished => "the solver does not converge",
                    Flaw::Failed(cause) => cause,
                });
            }
        }
        Ok(())
    }

    pub fn progress(&self, now: f64) -> Progress {
        let Some(task) = &self.task else {
            return Progress::default();
        };
        let late = |arrival: f64| task.deadline().is_some_and(|time| arrival > time + LATE);
        let phase = match (task.trouble, task.purpose, task.arrival) {
            (Some(cause), ..) => Phase::Troubled(cause),
            (_, Purpose::Track, _) => Phase::Tracking,
            (_, Purpose::Correct, _) => Phase::Over,
            (.., Some(arrival)) if arrival <= now => Phase::Over,
            (.., Some(arrival)) if late(arrival) => Phase::Late,
            (.., Some(_)) => Phase::Moving,
            (.., None) => Phase::Planning,
        };
        let short = self.shortfall(task);
        Progress {
            phase,
            short,
            steps: false,
        }
    }
}

/// Whether the nearest pose will not do.
pub(super) fn must_meet(named: bool, options: &Options) -> bool {
    named || options.out_of_reach == OutOfReach::Refuse
}

/// Goes on to the next attempt. After the last, a named goal ends, and any other waits a while.
fn fail(task: &mut Task, cause: &'static str, named: bool, now: f64) -> Result<(), Outcome> {
    (task.route, task.solving) = (Route::Direct, Solving::AT_ONCE);
    // The plan that the robot has still leads to the goal.
    if task.promise().is_some() {
        return Ok(());
    }
    task.trouble = Some(cause);
    // The other attempts differ only in what they ask of the solver.
    if cause == NO_WAY || !task.ladder.climb() {
        task.ladder.restart();
        task.solving = Solving::Cold(now + RETRY);
        if named {
            return Err(Outcome::NoPlan(cause));
        }
    }
    Ok(())
}
