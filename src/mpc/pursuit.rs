//! The pursuit of a goal: when to arrive, whether to solve again, and what to try after a failure.

use nalgebra::Isometry3;

use super::goal::frame_goal;
use super::mover::{Flaw, Move, Mover, Seed};
use super::reference::Reference;
use super::stream::{Stream, difference};
use super::timing::{Pace, Timing};
use super::{Goal, GoalError, Options, OutOfReach, Plan, Point, Report, State};
use crate::dynamics::Kinematics;
use crate::dynamics::ik::InverseKinematics;
use crate::model::{FrameId, Robot};
use crate::problem::{Problem, ProblemError};

/// With this share of the horizon left, a plan is followed rather than solved again: it would
/// take a jerk to correct it.
const FINAL_APPROACH: f64 = 1.0 / 3.0;
/// No move takes fewer seconds.
const SHORTEST_MOVE: f64 = 0.1;
/// A deadline further off than this, in seconds, is waited for at rest.
const LONGEST_MOVE: f64 = 10.0;
/// A plan that has come to end further than these metres and radians from its goal is made again.
const DRIFT: (f64, f64) = (1e-3, 5e-3);
/// The iterations that one attempt may take, over as many cycles as it needs.
const PATIENCE: usize = 80;
/// The seconds between rounds of attempts that all fail.
const RETRY: f64 = 1.0;

/// What each attempt does: the factor on the move's time, and whether it aims at the posture from
/// inverse kinematics, which is the easier problem, rather than at the goal.
const ARM_ATTEMPTS: &[(f64, bool)] = &[(1.0, false), (1.0, true), (1.6, true), (3.0, true)];
/// Inverse kinematics holds the base, so it does not know all that a legged robot can reach.
const LEGGED_ATTEMPTS: &[(f64, bool)] = &[(1.0, false), (1.6, false), (1.6, true), (3.0, true)];

/// The work toward one goal.
#[derive(Clone, Copy)]
struct Task {
    /// Where the plan must end.
    target: Isometry3<f64>,
    deadline: Option<f64>,
    /// Whether the posture from inverse kinematics meets the target.
    solved: bool,
    /// Whether that posture must be found again.
    outdated: bool,
    streaming: bool,
    /// Whether the robot has arrived once, and this is a correction.
    settling: bool,
    /// When the robot's plan arrives, once it has one for this target.
    arrival: Option<f64>,
    /// The length of the last move that was posed.
    duration: f64,
    attempt: usize,
    /// The iterations of this attempt that have given the robot no plan.
    spent: usize,
    /// Whether the solver's iterate is a good start for the next solve.
    warm: bool,
    not_before: f64,
    trouble: &'static str,
}

impl Task {
    fn new(target: Isometry3<f64>, deadline: Option<f64>, solved: bool) -> Self {
        Self {
            target,
            deadline,
            solved,
            outdated: false,
            streaming: false,
            settling: false,
            arrival: None,
            duration: 0.0,
            attempt: 0,
            spent: 0,
            warm: false,
            not_before: f64::NEG_INFINITY,
            trouble: "",
        }
    }
}

/// The present, as a pursuit needs to know it.
pub(super) struct Cycle<'a> {
    pub now: f64,

    /// Where and when a new plan would begin.
    pub start: &'a Point,
    pub reference: &'a Reference,
    pub options: &'a Options,
}

pub(super) struct Pursuit {
    robot: Robot,
    frame: FrameId,
    /// The shortest move to a goal that stands still.
    horizon: f64,
    pub mover: Mover,
    pub timing: Timing,
    ik: InverseKinematics,
    kinematics: Kinematics,
    stream: Stream,
    /// The latest goal that was taken.
    pub goal: Option<Isometry3<f64>>,
    task: Option<Task>,
    /// The configuration that inverse kinematics gave for the task's target.
    posture: Vec<f64>,
    trial: Vec<f64>,
}

impl Pursuit {
    pub fn new(problem: &Problem, frame: FrameId, options: &Options) -> Result<Self, ProblemError> {
        let (robot, phase) = (&problem.robot, &problem.phases[0]);
        Ok(Self {
            robot: robot.clone(),
            frame,
            horizon: (phase.dt * phase.steps as f64).max(SHORTEST_MOVE),
            mover: Mover::new(problem, frame, options)?,
            timing: Timing::new(robot),
            ik: InverseKinematics::new(robot),
            kinematics: Kinematics::new(robot),
            stream: Stream::new(),
            goal: None,
            task: None,
            posture: problem.start_q.clone(),
            trial: problem.start_q.clone(),
        })
    }

    /// Forgets the goal.
    pub fn abandon(&mut self) {
        (self.goal, self.task) = (None, None);
        self.stream.clear();
    }

    /// Notes that the robot's plan no longer serves the goal.
    pub fn interrupt(&mut self) {
        if let Some(task) = &mut self.task {
            task.arrival = None;
        }
    }

    /// The same, when nothing that was found from the old start or options holds any longer.
    pub fn start_over(&mut self) {
        if let Some(task) = &mut self.task {
            let target = self.goal.unwrap_or(task.target);
            *task = Task::new(target, task.deadline, task.solved);
            task.outdated = true;
        }
    }

    /// Takes a goal that arrived at `received`, unless it is out of reach and that is not allowed.
    pub fn admit(&mut self, goal: &Goal, received: f64, cycle: &Cycle) -> Result<(), GoalError> {
        let continues = self.stream.push(goal, received) && self.task.is_some();
        let repeats = (self.goal).is_some_and(|last| difference(&last, &goal.pose).norm() < 1e-9);
        let deadline = goal.time.filter(|time| *time > cycle.start.time);
        if repeats && (continues || deadline.is_none()) {
            return Ok(());
        }
        // In mid-stream, another branch of the arm would be a leap.
        let streaming = continues && self.task.is_some_and(|task| task.streaming);
        let restarts = if streaming {
            0
        } else {
            InverseKinematics::THOROUGH
        };
        let solved = self.find_posture(&goal.pose, restarts, cycle);
        if !solved && !self.robot.is_floating() && cycle.options.out_of_reach == OutOfReach::Refuse
        {
            self.stream.clear();
            return Err(GoalError::OutOfReach);
        }
        self.goal = Some(goal.pose);
        // A stream that is under way, or that is sent ahead of its time, sets the target itself.
        if !(streaming || continues && self.stream.begins_after(cycle.start.time)) {
            self.posture.copy_from_slice(&self.trial);
            self.task = Some(Task::new(goal.pose, deadline, solved));
        }
        Ok(())
    }

    /// Leaves the posture for `pose` in `self.trial`, and returns whether it meets it.
    fn find_posture(&mut self, pose: &Isometry3<f64>, restarts: usize, cycle: &Cycle) -> bool {
        let goal = frame_goal(self.frame, pose, cycle.options);
        // A legged robot leans rather than turn its arm over.
        let restarts = if self.robot.is_floating() {
            0
        } else {
            restarts
        };
        (self.ik.solve(
            &self.robot,
            &goal,
            &cycle.start.q,
            restarts,
            &mut self.trial,
        ))
        .is_hit()
    }

    /// Does a cycle's work. Returns whether `out` is a new plan, for [`Pursuit::adopt`].
    pub fn advance(&mut self, cycle: &Cycle, report: &mut Report, out: &mut Plan) -> bool {
        let Some(mut task) = self.task else {
            return false;
        };
        if std::mem::take(&mut task.outdated) {
            task.solved = self.find_posture(&task.target, InverseKinematics::THOROUGH, cycle);
            self.posture.copy_from_slice(&self.trial);
        }
        self.retarget(&mut task, cycle);
        let Some(duration) = self.choose_duration(&mut task, cycle) else {
            self.task = Some(task);
            return false;
        };
        let to_posture = self.aims_at_posture(&task);
        if to_posture
            && !task.solved
            && cycle.options.out_of_reach == OutOfReach::Refuse
            && !task.streaming
        {
            report.refuse(GoalError::OutOfReach);
            self.abandon();
            return false;
        }
        let joints = self.posture.len() - self.robot.joints().len();
        let request = Move {
            start: cycle.start,
            duration,
            goal: (!to_posture).then(|| frame_goal(self.frame, &task.target, cycle.options)),
            posture: &self.posture[joints..],
            load: &cycle.reference.disturbance.load,
            direct: task.streaming || task.settling,
            seed: match task.arrival {
                Some(_) if !task.streaming && task.spent == 0 => Seed::Plan(&cycle.reference.plan),
                _ if task.warm => Seed::Iterate,
                _ => Seed::Cubic,
            },
        };
        let outcome = self.mover.solve(&request, out);
        (report.solve, report.solves) = (self.mover.summary, report.solves + 1);
        report.feasible = outcome.is_ok();
        task.spent += report.solve.map_or(0, |summary| summary.iterations);
        (task.duration, task.warm) = (duration, true);
        match outcome {
            Ok(()) => (task.spent, task.trouble) = (0, ""),
            Err(Flaw::Unfinished) if task.spent < PATIENCE => {}
            Err(flaw) => {
                report.failed_solves += 1;
                self.fail(&mut task, flaw, cycle.now);
            }
        }
        self.task = Some(task);
        outcome.is_ok()
    }

    /// Notes that the plan from [`Pursuit::advance`] went to the robot.
    pub fn adopt(&mut self, plan: &Plan) {
        if let Some(task) = &mut self.task {
            task.arrival = Some(plan.last().time);
            if task.streaming {
                task.attempt = 0;
            }
        }
    }

    /// Moves the target with a stream, and back to the latest goal when the stream ends.
    fn retarget(&mut self, task: &mut Task, cycle: &Cycle) {
        let least = cycle.options.tracking_horizon;
        let horizon = task.duration.clamp(least, 3.0 * least);
        let lead = self.stream.lead(cycle.now, cycle.start.time, horizon);
        let Some(target) = lead.or(self.goal.filter(|_| task.streaming)) else {
            return;
        };
        let aimed_at_posture = self.aims_at_posture(task);
        task.solved = self.find_posture(&target, 0, cycle);
        self.posture.copy_from_slice(&self.trial);
        task.warm &= task.streaming && aimed_at_posture == self.aims_at_posture(task);
        (task.target, task.deadline, task.streaming) = (target, None, lead.is_some());
        if !task.streaming {
            *task = Task::new(target, None, task.solved);
        }
    }

    fn attempts(&self) -> &'static [(f64, bool)] {
        match self.robot.is_floating() {
            true => LEGGED_ATTEMPTS,
            false => ARM_ATTEMPTS,
        }
    }

    fn aims_at_posture(&self, task: &Task) -> bool {
        self.attempts()[task.attempt].1 || !(task.solved || self.robot.is_floating())
    }

    /// The length of the move to solve for in this cycle, if there is one.
    fn choose_duration(&mut self, task: &mut Task, cycle: &Cycle) -> Option<f64> {
        let Cycle { start, options, .. } = *cycle;
        if cycle.now < task.not_before {
            return None;
        }
        if let Some(arrival) = task.arrival.filter(|_| !task.streaming) {
            if arrival - start.time > FINAL_APPROACH * self.horizon {
                return Some(arrival - start.time);
            }
            if arrival <= cycle.now && self.has_drifted(task, cycle) {
                *task = Task::new(task.target, None, task.solved);
                (task.outdated, task.settling) = (true, true);
            }
            return None;
        }
        let left = task.deadline.map(|deadline| deadline - start.time);
        let (pace, least) = match left.filter(|left| *left > 0.0) {
            _ if task.streaming => (Pace::BRISK, options.tracking_horizon),
            Some(left) => (Pace::BRISK, left.max(SHORTEST_MOVE)),
            None => (Pace::CALM, self.horizon),
        };
        let posture = &self.posture[self.posture.len() - self.robot.joints().len()..];
        let timing = self.timing.at(&self.robot, options, start, pace);
        let duration = timing.time_to_reach(start, posture, least);
        let early =
            left.is_some_and(|left| left > timing.time_to_reach(start, posture, LONGEST_MOVE));
        (!early).then(|| duration * self.attempts()[task.attempt].0)
    }

    /// Whether the plan's end has left the target, as it does when the base is found elsewhere.
    fn has_drifted(&mut self, task: &Task, cycle: &Cycle) -> bool {
        let end = cycle.reference.plan.last();
        self.kinematics.set_state(&end.q, &end.v);
        let goal = frame_goal(self.frame, &task.target, cycle.options);
        let miss = goal.miss(&self.kinematics.frame_pose(self.frame));
        let meant_to_meet = task.solved || !self.aims_at_posture(task);
        meant_to_meet && (miss.distance > DRIFT.0 || miss.angle > DRIFT.1)
    }

    fn fail(&self, task: &mut Task, flaw: Flaw, now: f64) {
        (task.spent, task.warm) = (0, false);
        // The plan that the robot has still leads to the goal.
        if task.arrival.is_some() && !task.streaming {
            return;
        }
        task.trouble = match flaw {
            Flaw::Unfinished => "the solver does not converge",
            Flaw::Failed(cause) => cause,
        };
        task.attempt = (task.attempt + 1) % self.attempts().len();
        if task.attempt == 0 {
            task.not_before = now + RETRY;
        }
    }

    /// The state at `now`, and its cause.
    pub fn state(&self, now: f64) -> (State, &'static str) {
        let Some(task) = &self.task else {
            return (State::Holding, "");
        };
        let late = |arrival: f64| task.deadline.is_some_and(|time| arrival > time + 1e-3);
        match task.arrival {
            _ if !task.trouble.is_empty() => (State::Recovering, task.trouble),
            _ if !task.solved && self.aims_at_posture(task) => (
                State::Unreachable,
                "the goal is out of reach; the plan ends at the nearest pose found",
            ),
            _ if task.streaming => (State::Tracking, ""),
            _ if task.settling => (State::Arrived, ""),
            Some(arrival) if arrival <= now => (State::Arrived, ""),
            Some(arrival) if late(arrival) => {
                (State::Moving, "the limits do not allow the goal's time")
            }
            _ => (State::Moving, ""),
        }
    }
}
