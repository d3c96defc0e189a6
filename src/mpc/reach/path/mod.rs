//! A move from rest through several poses, or along straight lines.
//!
//! The whole is found and passed by the gate before the robot moves, and then followed as it is.

mod curve;
mod line;
mod spline;

use nalgebra::Isometry3;

use super::Cycle;
use super::sketch::Sketch;
use crate::dynamics::Kinematics;
use crate::model::FrameId;
use crate::mpc::gate::{COLLIDES, Gate};
use crate::mpc::tuning::sketch::STRETCHES;
use crate::mpc::{Goal, GoalError, PathFault, Point};
use crate::problem::Problem;
use curve::Curve;
use line::Lines;

const TOUCHES: &str = "the robot would touch something";

pub(super) struct Path {
    frame: FrameId,
    goals: Vec<Goal>,
    straight: bool,
    /// The goals that the robot had passed when the plan began, and when that passes the others.
    first: usize,
    times: Vec<f64>,
    /// The goals that it has passed by now.
    passed: usize,
    lines: Lines,
    curve: Curve,
    /// The next draft's place in `STRETCHES`, and whether it must not overshoot its knots.
    stretch: usize,
    tame: bool,
    sketch: Sketch,
    kinematics: Kinematics,
    point: Point,
}

impl Path {
    pub fn new(problem: &Problem, frame: FrameId) -> Self {
        Self {
            frame,
            goals: Vec::with_capacity(Goal::MAX_POSES),
            straight: false,
            first: 0,
            times: Vec::with_capacity(Goal::MAX_POSES),
            passed: 0,
            lines: Lines::new(&problem.robot, frame),
            curve: Curve::new(problem, frame),
            stretch: 0,
            tame: false,
            sketch: Sketch::new(problem),
            kinematics: Kinematics::new(&problem.robot),
            point: Point::new(problem),
        }
    }

    /// Takes from 1 to [`Goal::MAX_POSES`] goals, and returns the last one's pose.
    pub fn set(&mut self, goals: impl Iterator<Item = Goal>, straight: bool) -> Isometry3<f64> {
        self.goals.clear();
        self.goals.extend(goals);
        (self.straight, self.passed) = (straight, 0);
        self.goals[self.goals.len() - 1].pose
    }

    /// Notes that the robot has followed the plan up to `now`.
    pub fn advance_to(&mut self, now: f64) {
        let behind = self.times.partition_point(|time| *time <= now);
        self.passed = (self.first + behind).min(self.goals.len() - 1);
    }

    /// Poses what is left of the path, from rest at the cycle's start.
    pub fn begin(&mut self, cycle: &Cycle) {
        (self.first, self.stretch, self.tame) = (self.passed, 0, self.straight);
        match self.straight {
            true => self.lines.begin(cycle, &self.goals[self.first..]),
            false => self.curve.begin(&cycle.start.q),
        }
    }

    /// Does a cycle's share. True once the gate has passed a plan.
    pub fn resume(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<bool, GoalError> {
        let found = match self.straight {
            true => self.lines.resume(cycle),
            false => (self.curve).resume(cycle, &self.goals[self.first..], gate),
        };
        let done = found.and_then(|found| match found {
            true => self.draft(cycle, gate),
            false => Ok(false),
        });
        done.map_err(|mut fault| {
            fault.pose += self.first;
            GoalError::Path(fault)
        })
    }

    /// Puts a motion before the gate, and says whether it passed. If not, the next is more careful.
    fn draft(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<bool, PathFault> {
        let (goals, times) = (&self.goals[self.first..], &mut self.times);
        let (sketch, out, stretch) = (&mut self.sketch, gate.draft(), STRETCHES[self.stretch]);
        times.clear();
        sketch.begin(cycle, out);
        match self.straight {
            true => self.lines.draft(cycle, goals, stretch, sketch, out, times),
            false => (self.curve.spline).draft(cycle, (stretch, self.tame), sketch, out, times),
        }
        match gate.judge(&cycle.reference.disturbance.load) {
            Ok(()) => return Ok(true),
            Err(_) if !self.tame => self.tame = true,
            Err(COLLIDES) => self.go_round(cycle, gate)?,
            Err(_) if self.stretch + 1 < STRETCHES.len() => self.stretch += 1,
            Err(cause) => {
                let last = goals.len() - 1;
                return Err(PathFault::new(last, &goals[last].pose, cause));
            }
        }
        Ok(false)
    }

    /// Mends a curve where the gate's draft touches something. A line cannot be mended.
    fn go_round(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<(), PathFault> {
        let touch = gate.clearance.as_ref().and_then(|it| it.touch);
        let time = touch.map_or(cycle.start.time, |touch| touch.time);
        gate.draft().sample(time, &mut self.point);
        self.kinematics.set_state(&self.point.q, &self.point.v);
        let pose = self.times.partition_point(|passed| *passed <= time);
        let fault = PathFault::new(pose, &self.kinematics.frame_pose(self.frame), TOUCHES);
        if !self.straight && self.curve.mend(time - cycle.start.time, fault) {
            return Ok(());
        }
        if let Some((touch, clearance)) = touch.zip(gate.clearance.as_ref()) {
            let [one, other] = clearance.names(touch.pair);
            tracing::warn!("on the path, `{one}` would touch `{other}`");
        }
        Err(fault)
    }
}
