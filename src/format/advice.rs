//! Why a problem may have no plan, where the problem alone shows it.

use super::Outcome;
use crate::problem::Term;
use crate::solver::Status;

pub(super) fn too_few_joints(count: usize, frame: &str) -> String {
    let joints = if count == 1 {
        "joint moves"
    } else {
        "joints move"
    };
    format!("Only {count} {joints} `{frame}`: too few for a whole pose, which takes six")
}

impl Outcome<'_> {
    /// Sentences on why the solve failed, beyond its status's advice.
    pub fn causes(&self) -> Vec<String> {
        let (robot, goals) = (&self.problem.robot, &self.problem.endpoint_constraints);
        let is_turned = |frame| {
            goals
                .iter()
                .any(|goal| matches!(*goal, Term::Rotation(other, _) if other == frame))
        };
        let short_arm = |goal: &Term| {
            let frame = match *goal {
                Term::Pose(frame, ..) => frame,
                Term::Position(frame, _) if is_turned(frame) => frame,
                _ => return None,
            };
            let mut joints = robot.chain(frame);
            joints.sort_unstable();
            joints.dedup();
            let advice = "Ask for a `position`, with `pointing` for one axis";
            (joints.len() < 6).then(|| {
                format!(
                    "{}. {advice}.",
                    too_few_joints(joints.len(), robot.frame_name(frame))
                )
            })
        };
        let missed = self.summary.status != Status::Converged && self.summary.endpoint_error > 1e-6;
        let short_arms = goals
            .iter()
            .filter(|_| missed && !robot.is_floating())
            .filter_map(short_arm);
        self.culprit
            .map(str::to_owned)
            .into_iter()
            .chain(short_arms)
            .collect()
    }
}
