//! The knots of a smooth way through poses: a posture for each, and more where it must go round.

use super::TOUCHES;
use super::spline::Spline;
use crate::model::FrameId;
use crate::mpc::gate::Gate;
use crate::mpc::goal::frame_goal;
use crate::mpc::reach::detour::{Detour, NO_WAY};
use crate::mpc::reach::posture::{PostureSearch, Scope};
use crate::mpc::reach::task::Posture;
use crate::mpc::reach::{Cycle, has_passed};
use crate::mpc::tuning::path::HALVINGS;
use crate::mpc::{Goal, GoalError, PathFault};
use crate::problem::Problem;

pub(super) struct Curve {
    frame: FrameId,
    pub spline: Spline,
    /// The goals that have their posture, and whether the search for the next has begun.
    found: (usize, bool),
    search: PostureSearch,
    /// The segment that a way is being found for, and the fault if there is none.
    blocked: Option<(usize, PathFault)>,
    detour: Detour,
}

impl Curve {
    pub fn new(problem: &Problem, frame: FrameId) -> Self {
        Self {
            frame,
            spline: Spline::new(&problem.robot),
            found: (0, false),
            search: PostureSearch::new(&problem.robot),
            blocked: None,
            detour: Detour::new(problem, frame),
        }
    }

    pub fn begin(&mut self, start: &[f64]) {
        self.spline.begin(start);
        (self.found, self.blocked) = ((0, false), None);
    }

    /// Does a cycle's share, and says whether the spline has all its knots.
    pub fn resume(
        &mut self,
        cycle: &Cycle,
        goals: &[Goal],
        gate: &mut Gate,
    ) -> Result<bool, PathFault> {
        let Some((segment, fault)) = self.blocked else {
            return self.find_postures(cycle, goals, gate);
        };
        let no_way = PathFault {
            cause: NO_WAY,
            ..fault
        };
        if self.detour.find(cycle, gate).map_err(|_| no_way)? {
            if !self.spline.bend(segment, self.detour.corners()) {
                return Err(fault);
            }
            self.blocked = None;
        }
        Ok(false)
    }

    /// Each posture is the nearest to the one before.
    fn find_postures(
        &mut self,
        cycle: &Cycle,
        goals: &[Goal],
        gate: &mut Gate,
    ) -> Result<bool, PathFault> {
        let until = cycle.slice();
        while let Some(goal) = goals.get(self.found.0) {
            if !std::mem::replace(&mut self.found.1, true) {
                let wanted = frame_goal(self.frame, &goal.pose, cycle.options);
                (self.search).begin(wanted, self.spline.knot(self.found.0), Scope::Anywhere);
            }
            let cause = match self.search.resume(until, false, gate.clearance.as_mut()) {
                None => return Ok(false),
                Some(Posture::Meets) => None,
                Some(Posture::Misses(GoalError::InCollision)) => Some(TOUCHES),
                Some(_) => Some("the pose is out of reach"),
            };
            if let Some(cause) = cause {
                self.search.tell_of_touch(gate.clearance.as_ref());
                return Err(PathFault::new(self.found.0, &goal.pose, cause));
            }
            self.spline.add(self.search.posture(), goal.time);
            self.found = (self.found.0 + 1, false);
            if has_passed(until) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Works on the segment that touches something, `time` after the start. One whose straight
    /// way is clear is halved, which draws the spline toward that. False if no more can be done.
    pub fn mend(&mut self, time: f64, fault: PathFault) -> bool {
        let segment = self.spline.segment_at(time);
        if (self.spline.halvings(segment)).is_some_and(|count| count < HALVINGS) {
            return self.spline.halve(segment);
        }
        let [from, to] = [segment, segment + 1].map(|knot| self.spline.knot(knot));
        self.detour.begin(from, to, None);
        self.blocked = Some((segment, fault));
        true
    }
}
