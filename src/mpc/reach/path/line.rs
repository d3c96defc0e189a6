//! Straight lines of the end effector, each from rest to rest.
//!
//! A line is run by the share s = 3τ² − 2τ³ of its time's share τ. Inverse kinematics gives the
//! posture q(s) at each step, and differences give its derivatives by s.

use nalgebra::{Isometry3, UnitQuaternion};

use crate::dynamics::Kinematics;
use crate::dynamics::ik::InverseKinematics;
use crate::model::{FrameId, Robot};
use crate::mpc::goal::frame_goal;
use crate::mpc::plan::blend;
use crate::mpc::reach::sketch::Sketch;
use crate::mpc::reach::stream::difference;
use crate::mpc::reach::{Cycle, has_passed};
use crate::mpc::tuning::path::{FEWEST_STEPS, LINE_STEP, OFF_LINE};
use crate::mpc::tuning::reach::SHORTEST_MOVE;
use crate::mpc::tuning::sketch::MOST_STEPS;
use crate::mpc::{Goal, GoalKind, PathFault, Plan};

pub(super) struct Lines {
    robot: Robot,
    frame: FrameId,
    ik: InverseKinematics,
    kinematics: Kinematics,
    lines: Vec<Line>,
    /// The configurations that have been found, from the start on.
    postures: Vec<f64>,
    q: Vec<f64>,
    rest: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Line {
    ends: [Isometry3<f64>; 2],
    /// Its start among the postures.
    first: usize,
    steps: usize,
}

impl Line {
    /// s at a step, and its two derivatives by τ.
    fn share(&self, step: usize) -> [f64; 3] {
        let t = step as f64 / self.steps as f64;
        [t * t * (3.0 - 2.0 * t), 6.0 * t * (1.0 - t), 6.0 - 12.0 * t]
    }

    fn at(&self, share: f64) -> Isometry3<f64> {
        let [from, to] = self.ends;
        let turn = (to.rotation * from.rotation.inverse()).scaled_axis() * share;
        let position = from.translation.vector.lerp(&to.translation.vector, share);
        Isometry3::from_parts(position.into(), UnitQuaternion::new(turn) * from.rotation)
    }
}

impl Lines {
    pub fn new(robot: &Robot, frame: FrameId) -> Self {
        Self {
            robot: robot.clone(),
            frame,
            ik: InverseKinematics::new(robot),
            kinematics: Kinematics::new(robot),
            lines: Vec::with_capacity(Goal::MAX_POSES),
            postures: Vec::with_capacity((MOST_STEPS + 1) * robot.nq()),
            q: vec![0.0; robot.nq()],
            rest: vec![0.0; robot.nv()],
        }
    }

    pub fn begin(&mut self, cycle: &Cycle, goals: &[Goal]) {
        self.postures.clear();
        self.postures.extend(&cycle.start.q);
        self.kinematics.set_state(&cycle.start.q, &self.rest);
        let mut from = self.kinematics.frame_pose(self.frame);
        self.lines.clear();
        for goal in goals {
            // What does not count of a rotation must not bend the way of what does.
            let (mut to, axis) = (goal.pose, cycle.options.pointing_axis);
            let swing = UnitQuaternion::rotation_between(&(from * axis), &(to * axis));
            match (cycle.options.goal_kind, swing) {
                (GoalKind::Position, _) => to.rotation = from.rotation,
                (GoalKind::Pointing, Some(swing)) => to.rotation = swing * from.rotation,
                _ => {}
            }
            let steps = (difference(&from, &to).norm() / LINE_STEP).min(1e6) as usize;
            let (ends, first) = ([std::mem::replace(&mut from, to), to], 0);
            self.lines.push(Line { ends, first, steps });
        }
        let wanted: usize = self.lines.iter().map(|line| line.steps).sum();
        let (spare, mut first) = (MOST_STEPS - FEWEST_STEPS * goals.len(), 0);
        for line in &mut self.lines {
            line.steps = FEWEST_STEPS + line.steps * spare / wanted.max(spare).max(1);
            (line.first, first) = (first, first + line.steps);
        }
    }

    /// Says whether every step has its posture.
    pub fn resume(&mut self, cycle: &Cycle) -> Result<bool, PathFault> {
        let (nq, until) = (self.q.len(), cycle.slice());
        for (index, line) in self.lines.iter().enumerate() {
            for step in self.postures.len() / nq - line.first..=line.steps {
                let [before, share] = [step - 1, step].map(|step| line.share(step)[0]);
                let fault = |cause| Err(PathFault::new(index, &line.at(before), cause));
                let goal = |share| frame_goal(self.frame, &line.at(share), cycle.options);
                let last = &self.postures[self.postures.len() - nq..];
                let miss = (self.ik).solve(&self.robot, &goal(share), last, 0, &mut self.q);
                if !miss.is_hit() {
                    let mut joints = self.robot.joints().iter().rev().zip(self.q.iter().rev());
                    return fault(match joints.all(|(it, q)| it.lower < *q && *q < it.upper) {
                        true => "the line leaves the workspace, or meets a singularity",
                        false => "the line takes a joint to its stop",
                    });
                }
                self.postures.extend(&self.q);
                // Near a singularity the joints race, and the way between two steps bends.
                blend(
                    &mut self.q,
                    &self.postures[(line.first + step - 1) * nq..],
                    0.5,
                );
                self.kinematics.set_state(&self.q, &self.rest);
                let between = self.kinematics.frame_pose(self.frame);
                let miss = goal(0.5 * (before + share)).miss(&between);
                if miss.distance > OFF_LINE.0 || miss.angle > OFF_LINE.1 {
                    return fault("the line meets a singularity");
                } else if has_passed(until) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// A joint's position at a step of a line, and its two derivatives by τ.
    fn state(&self, line: &Line, step: usize, joint: usize) -> [f64; 3] {
        let (nq, middle) = (self.q.len(), step.clamp(1, line.steps - 1));
        let at = nq - self.robot.joints().len() + joint;
        let q = |step: usize| self.postures[(line.first + step) * nq + at];
        let [a, b, c] = [middle - 1, middle, middle + 1].map(|k| (line.share(k)[0], q(k)));
        // The parabola through three postures.
        let (early, late) = ((b.1 - a.1) / (b.0 - a.0), (c.1 - b.1) / (c.0 - b.0));
        let ([s, rate, push], bend) = (line.share(step), (late - early) / (c.0 - a.0));
        let slope = early + bend * (2.0 * s - a.0 - b.0);
        [
            q(step),
            slope * rate,
            2.0 * bend * rate * rate + slope * push,
        ]
    }

    /// Adds the steps to `out`, and the time of each line's end to `times`.
    pub fn draft(
        &self,
        cycle: &Cycle,
        goals: &[Goal],
        stretch: f64,
        sketch: &mut Sketch,
        out: &mut Plan,
        times: &mut Vec<f64>,
    ) {
        let (mut begins, start) = (0.0, cycle.start.joints()[0]);
        for (line, goal) in self.lines.iter().zip(goals) {
            let mut time = SHORTEST_MOVE;
            for (j, (speed, push)) in sketch.bounds(cycle).iter().enumerate() {
                for [_, v, a] in (0..=line.steps).map(|step| self.state(line, step, j)) {
                    time = time.max(v.abs() / speed).max((a.abs() / push).sqrt());
                }
            }
            let left = goal.time.map_or(0.0, |due| due - cycle.start.time - begins);
            let time = left.max(stretch * time);
            for step in 1..=line.steps {
                let at = begins + time * step as f64 / line.steps as f64;
                // A robot that has been let go is measured anew in each cycle.
                let fading = (1.0 - line.share(step)[0]) * f64::from(line.first == 0);
                sketch.add(cycle, at, out, |j| {
                    let ([q, v, a], found) = (self.state(line, step, j), self.state(line, 0, j)[0]);
                    let a = a * f64::from(step < line.steps) / (time * time);
                    [q + fading * (start[j] - found), v / time, a]
                });
            }
            begins += time;
            times.push(cycle.start.time + begins);
        }
    }
}
