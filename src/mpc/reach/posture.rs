//! The posture at which a move ends: inverse kinematics, kept off the joints' stops and
//! clear of everything.

use std::time::Instant;

use super::task::Posture;
use crate::dynamics::ik::{FrameGoal, InverseKinematics};
use crate::geometry::Pair;
use crate::model::Robot;
use crate::mpc::clearance::Clearance;
use crate::mpc::plan::blend;
use crate::mpc::tuning::clearance::BRANCHES;
use crate::mpc::tuning::stops::ROOM;
use crate::mpc::{GoalError, inner_limits};

/// How hard a posture is looked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    /// On the start's own branch. In mid-stream, another would be a leap.
    Near,
    Anywhere,
}

/// A search for a posture, which may take several cycles.
pub(super) struct PostureSearch {
    robot: Robot,
    /// The robot with its limits moved in.
    inner: Robot,
    ik: InverseKinematics,
    goal: Option<FrameGoal>,
    start: Vec<f64>,
    restarts: usize,
    /// The solutions that touched something. The first is kept, with whether it met the goal.
    rejected: u64,
    first: (Vec<f64>, bool, Option<Pair>),
    found: Vec<f64>,
    trial: Vec<f64>,
}

impl PostureSearch {
    pub fn new(robot: &Robot) -> Self {
        let mut inner = robot.clone();
        for joint in inner.joints_mut() {
            (joint.lower, joint.upper) = inner_limits(joint, ROOM);
        }
        Self {
            robot: robot.clone(),
            inner,
            ik: InverseKinematics::new(robot),
            goal: None,
            start: vec![0.0; robot.nq()],
            restarts: 0,
            rejected: 0,
            first: (vec![0.0; robot.nq()], false, None),
            found: vec![0.0; robot.nq()],
            trial: vec![0.0; robot.nq()],
        }
    }

    pub fn begin(&mut self, goal: FrameGoal, start: &[f64], scope: Scope) {
        // A legged robot leans rather than turn its arm over.
        let restarts = match scope == Scope::Anywhere && !self.robot.is_floating() {
            true => InverseKinematics::THOROUGH,
            false => 0,
        };
        self.ik.begin(&self.robot, [goal], start, restarts);
        self.start.copy_from_slice(start);
        (self.goal, self.restarts, self.rejected) = (Some(goal), restarts, 0);
    }

    /// Goes on until the deadline, and gives the verdict once the search is over. With `hurry`,
    /// the deadline ends it, and a miss is then [`GoalError::Overtaken`].
    pub fn resume(
        &mut self,
        deadline: Option<Instant>,
        hurry: bool,
        mut clearance: Option<&mut Clearance>,
    ) -> Option<Posture> {
        let goal = self.goal?;
        loop {
            let whole = self.ik.resume(&self.robot, deadline).is_some();
            if !whole && !hurry {
                return None;
            }
            let met = self.keep_off_stops(goal);
            let missed = |cause| {
                Some(Posture::Misses(if whole {
                    cause
                } else {
                    GoalError::Overtaken
                }))
            };
            let touching =
                (clearance.as_mut()).and_then(|clearance| clearance.hit(&self.start, &self.found));
            match (met, touching) {
                (true, None) => return Some(Posture::Meets),
                (false, None) if self.rejected == 0 => return missed(GoalError::OutOfReach),
                _ => {}
            }
            if self.rejected == 0 {
                self.first.0.copy_from_slice(&self.found);
                (self.first.1, self.first.2) = (met, touching);
            }
            self.rejected += 1;
            if !(met && whole && self.restarts > 0 && self.rejected <= BRANCHES) {
                return missed(self.stop_short(clearance?));
            }
            self.ik
                .begin(&self.robot, [goal], &self.start, self.restarts);
            self.ik.take_branch(self.rejected);
            if !hurry && deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return None;
            }
        }
    }

    /// Ends the search as far along the straight way to its first solution as there is room.
    fn stop_short(&mut self, clearance: &mut Clearance) -> GoalError {
        let (first, met, _) = &self.first;
        let share = clearance.share_with_room(&self.start, first);
        self.found.copy_from_slice(&self.start);
        blend(&mut self.found, first, share);
        if *met {
            GoalError::InCollision
        } else {
            GoalError::OutOfReach
        }
    }

    /// Names what kept the last search from its first solution, if anything did.
    pub fn tell_of_touch(&mut self, clearance: Option<&Clearance>) {
        let pair = self.first.2.take().filter(|_| self.rejected > 0);
        if let Some([one, other]) = pair.zip(clearance).map(|(pair, it)| it.names(pair)) {
            tracing::warn!("at the goal, `{one}` would touch `{other}`");
        }
    }

    /// Obstacles are known by their places in a list, which is about to change.
    pub fn forget_touching(&mut self) {
        self.first.2 = None;
    }

    /// Takes the best so far, and says whether that meets the goal.
    fn keep_off_stops(&mut self, goal: FrameGoal) -> bool {
        self.trial.copy_from_slice(self.ik.posture());
        let mut descend =
            |robot, from: &[f64], to: &mut [f64]| self.ik.solve(robot, &goal, from, 0, to).is_hit();
        let met = descend(&self.robot, &self.trial, &mut self.found);
        let mut joints = self
            .inner
            .joints()
            .iter()
            .rev()
            .zip(self.found.iter().rev());
        if joints.all(|(joint, q)| (joint.lower..=joint.upper).contains(q)) {
            return met;
        }
        if descend(&self.inner, &self.found, &mut self.trial) || !met {
            self.found.copy_from_slice(&self.trial);
        }
        met
    }

    /// The joints' positions that the last search ended with.
    pub fn posture(&self) -> &[f64] {
        &self.found[self.found.len() - self.robot.joints().len()..]
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Isometry3, Vector3};

    use super::*;
    use crate::dynamics::Kinematics;
    use crate::mpc::goal::frame_goal;
    use crate::mpc::{Options, test_arm};

    fn begun(
        pose: impl FnOnce(&mut dyn FnMut(&[f64]) -> Isometry3<f64>) -> Isometry3<f64>,
    ) -> PostureSearch {
        let robot = test_arm().robot;
        let (tool, mut kinematics) = (robot.frame("tool").unwrap(), Kinematics::new(&robot));
        let pose = pose(&mut |q| {
            kinematics.set_state(q, &[0.0; 6]);
            kinematics.frame_pose(tool)
        });
        let mut search = PostureSearch::new(&robot);
        let goal = frame_goal(tool, &pose, &Options::default());
        search.begin(goal, &[0.0; 6], Scope::Anywhere);
        search
    }

    #[test]
    fn a_stop_is_reached_only_for_a_goal_that_needs_it() {
        let mut needed = begun(|pose_at| pose_at(&[0.0, 0.2, 1.2, 0.0, -0.3, 0.0]));
        assert!(needed.resume(None, false, None) == Some(Posture::Meets));
        approx::assert_abs_diff_eq!(needed.posture()[2], 1.2, epsilon = 1e-6);

        let mut nearest = begun(|_| Isometry3::new(Vector3::x() * 0.1, Vector3::zeros()));
        assert!(nearest.resume(None, false, None) == Some(Posture::Misses(GoalError::OutOfReach)));
        let joints = nearest.robot.joints().iter().zip(nearest.posture());
        let rooms = joints.map(|(joint, q)| (q - joint.lower).min(joint.upper - q));
        approx::assert_abs_diff_eq!(rooms.fold(1.0, f64::min), ROOM, epsilon = 1e-12);
    }

    #[test]
    fn a_search_stops_at_its_deadline_and_goes_on() {
        let mut search = begun(|_| Isometry3::translation(1.0, 0.0, 0.3));
        let slices = (1..).find(|_| search.resume(Some(Instant::now()), false, None).is_some());
        assert_eq!(slices, Some(InverseKinematics::THOROUGH + 1));
    }
}
