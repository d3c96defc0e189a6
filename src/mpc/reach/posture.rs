//! The posture at which a move ends: inverse kinematics, kept off the joints' stops.

use std::time::Instant;

use crate::dynamics::ik::{FrameGoal, InverseKinematics};
use crate::model::Robot;
use crate::mpc::inner_limits;
use crate::mpc::tuning::stops::ROOM;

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
        self.goal = Some(goal);
    }

    /// Goes on until the deadline, and says whether the search is over.
    pub fn resume(&mut self, deadline: Option<Instant>) -> bool {
        self.ik.resume(&self.robot, deadline).is_some()
    }

    /// Ends the search with the best so far, and says whether that meets the goal.
    pub fn conclude(&mut self) -> bool {
        let Some(goal) = self.goal.take() else {
            return false;
        };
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
        assert!(needed.resume(None) && needed.conclude());
        approx::assert_abs_diff_eq!(needed.posture()[2], 1.2, epsilon = 1e-6);

        let mut nearest = begun(|_| Isometry3::new(Vector3::x() * 0.1, Vector3::zeros()));
        assert!(nearest.resume(None) && !nearest.conclude());
        let joints = nearest.robot.joints().iter().zip(nearest.posture());
        let rooms = joints.map(|(joint, q)| (q - joint.lower).min(joint.upper - q));
        approx::assert_abs_diff_eq!(rooms.fold(1.0, f64::min), ROOM, epsilon = 1e-12);
    }

    #[test]
    fn a_search_stops_at_its_deadline_and_goes_on() {
        let mut search = begun(|_| Isometry3::translation(1.0, 0.0, 0.3));
        let slices = (1..).find(|_| search.resume(Some(Instant::now())));
        assert_eq!(slices, Some(InverseKinematics::THOROUGH + 1));
    }
}
