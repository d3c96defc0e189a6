//! The cycle: measure, solve, and hand the robot a plan that is safe whatever the solver did.

use super::formulation::{check, find_end_effector};
use super::goal::frame_goal;
use super::mover::Mover;
use super::pursuit::{Cycle, Pursuit};
use super::reference::{Fit, Reference};
use super::{
    Goal, GoalError, Measurement, Options, Plan, Point, Report, SetupError, State, Tracking,
};
use crate::dynamics::Kinematics;
use crate::model::{FrameId, Robot};
use crate::problem::Problem;
use crate::solver::SettingsError;

/// The seconds that a plan is given to travel to the robot.
const TRANSPORT: f64 = 0.004;
/// A new plan never begins more seconds than this after its cycle.
const LONGEST_LEAD: f64 = 0.25;
/// A clock that goes back by more seconds than this was reset. Less is a pause.
const CLOCK_RESET: f64 = 0.02;
/// The most goals that wait for a cycle. Beyond it, the oldest are dropped.
const INBOX: usize = 32;

/// Takes a robot's end effector to goals. A cycle allocates nothing.
///
/// Every plan that it hands out starts at the present, continues the one before it, keeps to the
/// joints' limits and ends at rest, so a robot that hears no more stops by itself.
pub struct Controller {
    problem: Problem,
    frame: FrameId,
    options: Options,
    reference: Reference,
    pursuit: Pursuit,
    kinematics: Kinematics,
    /// Goals, each with the time at which it came.
    inbox: Vec<(Goal, f64)>,
    /// Where the next plan begins.
    start: Point,
    candidate: Plan,
    solved: bool,
    must_stop: bool,
    now: f64,
    last_cycle: f64,
    /// The longest recent cycle, in seconds.
    delay: f64,
    /// Why there is no goal.
    idle_cause: &'static str,
    report: Report,
}

impl Controller {
    /// A controller of the problem's robot, with its contacts, costs, limits and number of steps.
    ///
    /// The problem's horizon is the shortest time that a move takes. Its start and its endpoint
    /// constraints are replaced at each cycle.
    pub fn new(problem: Problem, end_effector: &str, options: Options) -> Result<Self, SetupError> {
        let frame = find_end_effector(&problem.robot, end_effector)?;
        check(&problem)?;
        check_options(&problem.robot, &options)?;
        let reference = Reference::new(&problem);
        Ok(Self {
            pursuit: Pursuit::new(&problem, frame, &options)?,
            kinematics: Kinematics::new(&problem.robot),
            inbox: Vec::with_capacity(INBOX),
            start: Point::new(&problem),
            candidate: reference.plan.clone(),
            solved: false,
            must_stop: false,
            now: f64::NEG_INFINITY,
            last_cycle: f64::NEG_INFINITY,
            delay: 0.0,
            idle_cause: "",
            report: Report::default(),
            reference,
            problem,
            frame,
            options,
        })
    }

    /// The robot.
    pub fn robot(&self) -> &Robot {
        &self.problem.robot
    }

    /// The frame that goes to the goal.
    pub fn end_effector(&self) -> FrameId {
        self.frame
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Changes the options, even in mid-motion. After an error the old ones stand.
    pub fn set_options(&mut self, options: Options) -> Result<(), SetupError> {
        check_options(self.robot(), &options)?;
        self.pursuit.mover = Mover::new(&self.problem, self.frame, &options)?;
        self.pursuit.start_over();
        (self.options, self.solved) = (options, false);
        Ok(())
    }

    /// What the last cycle did.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The estimated effort that the model lacks, for each joint.
    pub fn disturbance(&self) -> &[f64] {
        &self.reference.disturbance.load
    }

    /// Hands over a goal that arrived at `now`, for the next cycle.
    ///
    /// That cycle may yet refuse it as out of reach: see [`Report::refusal`].
    pub fn set_goal(&mut self, goal: Goal, now: f64) -> Result<(), GoalError> {
        let goal = goal.checked(now).inspect_err(|&e| self.report.refuse(e))?;
        if self.inbox.len() == INBOX {
            self.inbox.remove(0);
        }
        self.inbox.push((goal, now));
        Ok(())
    }

    /// Drops the goal, and brings the robot to rest along its path.
    pub fn stop(&mut self) {
        self.inbox.clear();
        self.pursuit.abandon();
        (self.must_stop, self.solved) = (true, false);
        self.idle_cause = "stopped on request";
    }

    /// [`Controller::solve`] and [`Controller::commit`], for a clock that stands still meanwhile.
    pub fn step(&mut self, now: f64, measurement: &Measurement) -> Option<&Plan> {
        self.solve(now, measurement);
        self.commit(now)
    }

    /// The part of a cycle that takes time.
    ///
    /// # Panics
    /// If the measurement was made for another robot.
    pub fn solve(&mut self, now: f64, measurement: &Measurement) {
        let now = self.read_clock(now);
        (self.last_cycle, self.solved) = (now, false);
        if !measurement.is_fresh(now, self.options.state_timeout) {
            return self.lose_sight();
        }
        let blind = self.report.state == State::Stale && now > self.reference.rest;
        let fit = match self.reference.exists() && !blind {
            true => self.reference.observe(measurement, &self.options),
            false => Fit::Lost,
        };
        if fit == Fit::Lost {
            self.reference.hold(measurement, now);
            self.pursuit.start_over();
        } else if fit == Fit::Pulled {
            self.pursuit.interrupt();
        }
        let lead = (TRANSPORT + 1.5 * self.delay).min(LONGEST_LEAD);
        self.reference.start(now + lead, &mut self.start);
        let cycle = Cycle {
            now,
            start: &self.start,
            reference: &self.reference,
            options: &self.options,
        };
        for (goal, received) in self.inbox.drain(..) {
            match self.pursuit.admit(&goal, received, &cycle) {
                Ok(()) => {
                    self.report.goals_accepted += 1;
                    self.idle_cause = "";
                }
                Err(cause) => self.report.refuse(cause),
            }
        }
        self.solved = (self.pursuit).advance(&cycle, &mut self.report, &mut self.candidate);
        self.report.tracking = Some(self.measure(measurement));
        self.report.state = State::Holding;
    }

    /// Ends the cycle at `now`, and returns the plan to send, if the robot should be sent one.
    ///
    /// A solve that failed, or that ended after its plan should have begun, is left out: the robot
    /// goes on with the last good plan.
    pub fn commit(&mut self, now: f64) -> Option<&Plan> {
        let now = self.read_clock(now);
        if !self.reference.exists() {
            return None;
        }
        self.delay = (now - self.last_cycle).max(0.95 * self.delay);
        let mut adopted = std::mem::take(&mut self.solved);
        if adopted && now > self.start.time {
            self.report.late_solves += 1;
            adopted = false;
        }
        if adopted {
            self.pursuit.adopt(&self.candidate);
        } else if self.must_stop {
            adopted = self.plan_to_stop(now);
        }
        self.must_stop = false;
        let next = adopted.then_some(&self.candidate);
        self.reference.splice(now, next);
        self.report.arrival = self.reference.rest;
        if self.report.state == State::Stale {
            return (now < self.reference.rest + 0.1).then_some(&self.reference.output);
        }
        (self.report.state, self.report.detail) = match self.pursuit.state(now) {
            (State::Holding, _) => (State::Holding, self.idle_cause),
            state => state,
        };
        Some(&self.reference.output)
    }

    /// The time, made never to go back. After a reset, nothing from before it can be trusted.
    fn read_clock(&mut self, now: f64) -> f64 {
        if now < self.now - CLOCK_RESET {
            self.stop();
            self.idle_cause = "the clock jumped back, so the goal was dropped";
            self.reference.plan.clear();
            self.report.state = State::Waiting;
            (self.now, self.last_cycle) = (now, now);
        }
        self.now = self.now.max(now);
        self.now
    }

    fn lose_sight(&mut self) {
        self.report.tracking = None;
        if !self.reference.exists() {
            self.report.detail = "not every coordinate has been measured";
        } else if self.report.state != State::Stale {
            self.must_stop = true;
            self.pursuit.start_over();
            self.report.state = State::Stale;
            self.report.detail = "the measurement is too old, so the robot is stopped";
        }
    }

    fn plan_to_stop(&mut self, now: f64) -> bool {
        self.reference.plan.sample(now + TRANSPORT, &mut self.start);
        let duration =
            (self.pursuit.timing).time_to_stop(&self.problem.robot, &self.options, &self.start);
        (self.reference).brake(&self.start, duration, &mut self.candidate)
    }

    fn measure(&mut self, measurement: &Measurement) -> Tracking {
        let mut pose = |q, v| {
            self.kinematics.set_state(q, v);
            self.kinematics.frame_pose(self.frame)
        };
        let (measured, end) = (
            pose(&measurement.q, &measurement.v),
            self.reference.plan.last(),
        );
        let goal = (self.pursuit.goal).unwrap_or_else(|| pose(&end.q, &end.v));
        let miss = frame_goal(self.frame, &goal, &self.options).miss(&measured);
        Tracking {
            time: measurement.time(),
            measured,
            goal,
            position_error: miss.distance,
            orientation_error: miss.angle,
        }
    }
}

fn check_options(robot: &Robot, options: &Options) -> Result<(), SettingsError> {
    let (given, joints) = (options.kp.len(), robot.joints().len());
    if given != 0 && given != joints {
        let cause = format!("has {given} numbers, and the robot has {joints} joints");
        return Err(SettingsError { name: "kp", cause });
    }
    options.validate()
}
