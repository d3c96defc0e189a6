//! A move from rest through several poses, or along straight lines.
//!
//! The whole is found and passed by the gate before the robot moves, and then followed as it is.

mod line;
mod spline;

use nalgebra::Isometry3;

use super::posture::{PostureSearch, Scope};
use super::sketch::Sketch;
use super::task::Posture;
use super::{Cycle, has_passed};
use crate::dynamics::Kinematics;
use crate::model::FrameId;
use crate::mpc::gate::{COLLIDES, Gate};
use crate::mpc::goal::frame_goal;
use crate::mpc::tuning::sketch::STRETCHES;
use crate::mpc::{Goal, GoalError, PathFault, Point};
use crate::problem::Problem;
use line::Lines;
use spline::Spline;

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
    spline: Spline,
    search: PostureSearch,
    /// Whether the search for the next knot has begun.
    searching: bool,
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
            spline: Spline::new(&problem.robot),
            search: PostureSearch::new(&problem.robot),
            searching: false,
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
        (self.first, self.searching) = (self.passed, false);
        match self.straight {
            true => self.lines.begin(cycle, &self.goals[self.first..]),
            false => self.spline.begin(&cycle.start.q),
        }
    }

    /// Does a cycle's share. True once the gate has passed a plan.
    pub fn resume(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<bool, GoalError> {
        let found = match self.straight {
            true => self.lines.resume(cycle),
            false => self.find_knots(cycle, gate),
        };
        let done = found.and_then(|found| match found {
            true => self.draft(cycle, gate).map(|()| true),
            false => Ok(false),
        });
        done.map_err(|mut fault| {
            fault.pose += self.first;
            GoalError::Path(fault)
        })
    }

    /// Says whether every goal has its posture, each the nearest to the one before.
    fn find_knots(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<bool, PathFault> {
        let until = cycle.slice();
        while let Some(goal) = self.goals[self.first..].get(self.spline.segments()) {
            if !std::mem::replace(&mut self.searching, true) {
                let wanted = frame_goal(self.frame, &goal.pose, cycle.options);
                (self.search).begin(wanted, self.spline.last(), Scope::Anywhere);
            }
            let cause = match self.search.resume(until, false, gate.clearance.as_mut()) {
                None => return Ok(false),
                Some(Posture::Meets) => None,
                Some(Posture::Misses(GoalError::InCollision)) => Some(TOUCHES),
                Some(_) => Some("the pose is out of reach"),
            };
            if let Some(cause) = cause {
                self.search.tell_of_touch(gate.clearance.as_ref());
                return Err(PathFault::new(self.spline.segments(), &goal.pose, cause));
            }
            self.spline.add(self.search.posture());
            self.searching = false;
            if has_passed(until) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Puts ever more careful motions before the gate.
    fn draft(&mut self, cycle: &Cycle, gate: &mut Gate) -> Result<(), PathFault> {
        let (goals, times) = (&self.goals[self.first..], &mut self.times);
        let (mut stretches, mut cause) = (STRETCHES.into_iter().peekable(), "");
        let mut tame = self.straight;
        while let Some(&stretch) = stretches.peek() {
            let (sketch, out) = (&mut self.sketch, gate.draft());
            times.clear();
            sketch.begin(cycle, out);
            match self.straight {
                true => self.lines.draft(cycle, goals, stretch, sketch, out, times),
                false => (self.spline).draft(cycle, goals, (stretch, tame), sketch, out, times),
            }
            match gate.judge(&cycle.reference.disturbance.load) {
                Ok(()) => return Ok(()),
                Err(fault) => cause = fault,
            }
            match std::mem::replace(&mut tame, true) {
                true if cause == COLLIDES => break,
                true => _ = stretches.next(),
                false => {}
            }
        }
        let touch = (gate.clearance.as_ref()).and_then(|it| Some((it, it.touch?)));
        let Some((clearance, touch)) = touch.filter(|_| cause == COLLIDES) else {
            let last = goals.len() - 1;
            return Err(PathFault::new(last, &goals[last].pose, cause));
        };
        let [one, other] = clearance.names(touch.pair);
        tracing::warn!("on the path, `{one}` would touch `{other}`");
        gate.draft().sample(touch.time, &mut self.point);
        self.kinematics.set_state(&self.point.q, &self.point.v);
        let pose = times.partition_point(|time| *time <= touch.time);
        let place = self.kinematics.frame_pose(self.frame);
        Err(PathFault::new(pose, &place, TOUCHES))
    }
}
