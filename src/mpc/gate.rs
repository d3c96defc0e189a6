//! The one way to the robot.
//!
//! Whatever makes a motion writes it into the gate's draft. Only a draft that the gate has judged
//! can join the reference, and only the gate turns the reference into what the robot is sent.

use nalgebra::Vector3;

use super::clearance::Clearance;
use super::effort::Efforts;
use super::tuning::gate::*;
use super::tuning::reference::{BULGE, SHORTEST_PLAN, SHORTEST_STEP};
use super::{Plan, Point, shifted, unit};
use crate::dynamics::Kinematics;
use crate::model::{FrameId, Joint};
use crate::problem::Problem;

pub(super) const COLLIDES: &str = "the robot would touch something on its way";

/// A motion that is safe to follow.
#[derive(Clone, Copy)]
pub(super) struct Passed<'a>(&'a Plan);

impl<'a> Passed<'a> {
    pub fn plan(self) -> &'a Plan {
        self.0
    }
}

pub(super) struct Gate {
    /// `None` for a robot whose shapes do not count.
    pub clearance: Option<Clearance>,
    accelerates_freely: bool,
    joints: Vec<Joint>,
    feet: Vec<FrameId>,
    efforts: Efforts,

    kinematics: Kinematics,
    footholds: Vec<Vector3<f64>>,
    draft: Plan,
    passed: bool,
    output: Plan,
}

fn require(holds: bool, cause: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(cause) }
}

fn is_finite(plan: &Plan) -> bool {
    plan.points().iter().all(|point| {
        let all = [&point.q, &point.v, &point.a, &point.effort, &point.forces];
        point.time.is_finite() && all.into_iter().flatten().all(|x| x.is_finite())
    })
}

impl Gate {
    pub fn new(problem: &Problem) -> Self {
        let contacts = problem.phases[0].contacts.iter();
        Self {
            clearance: Clearance::new(problem),
            accelerates_freely: !problem.limits.acceleration,
            joints: problem.robot.joints().to_vec(),
            feet: contacts.map(|&c| problem.contacts[c].frame).collect(),
            efforts: Efforts::new(problem),
            kinematics: Kinematics::new(&problem.robot),
            footholds: vec![Vector3::zeros(); problem.phases[0].contacts.len()],
            draft: Plan::with_room(problem),
            passed: false,
            output: Plan::with_room(problem),
        }
    }

    /// The draft, which must then be judged again.
    pub fn draft(&mut self) -> &mut Plan {
        self.passed = false;
        &mut self.draft
    }

    /// Trusts nothing that the draft itself can show, but for its first point, which is given.
    /// Brings its last point exactly to rest, under `load`.
    pub fn judge(&mut self, load: &[f64]) -> Result<(), &'static str> {
        self.judge_last_resort(load)?;
        let clearance = self.clearance.as_mut();
        self.passed = clearance.is_none_or(|clearance| clearance.prove(&self.draft).is_ok());
        require(self.passed, COLLIDES)
    }

    /// The same for a stop that may touch something, because going on would touch it harder.
    pub fn judge_last_resort(&mut self, load: &[f64]) -> Result<(), &'static str> {
        require(is_finite(&self.draft), "the plan is not finite")?;
        let [_, .., end] = self.draft.points_mut() else {
            return Err("the plan is empty");
        };
        let rests = end.v.iter().all(|v| v.abs() <= AT_REST);
        require(rests, "the plan does not end at rest")?;
        end.v.fill(0.0);
        end.a.fill(0.0);
        self.efforts.complete(end, load);
        let stands = end.lifted == 0 && self.efforts.presses(end);
        require(stands, "the robot could not stand at the goal")?;
        let mut limits = self.joints.iter().zip(&end.effort);
        let strong = limits.all(|(joint, effort)| effort.abs() <= joint.effort_limit);
        require(strong, "a motor is too weak to hold the goal")?;
        self.keep_to_limits()?;
        require(self.feet_stay(), "a contact would slide")?;
        self.passed = true;
        Ok(())
    }

    fn keep_to_limits(&mut self) -> Result<(), &'static str> {
        let (first, later) = self.draft.points_mut().split_at_mut(1);
        let (start, mut time) = (first[0].joints()[0], first[0].time);
        for point in later {
            require(point.time > time, "the plan's times do not rise")?;
            time = point.time;
            for (j, joint) in self.joints.iter().enumerate() {
                let bearable = point.effort[j].abs() <= joint.effort_limit * (1.0 + EFFORT_SLACK);
                require(bearable, "the plan asks too much of a motor")?;
                let most = joint.acceleration_limit * (1.0 + EFFORT_SLACK);
                let gentle = self.accelerates_freely || point.joints()[2][j].abs() <= most;
                require(gentle, "the plan passes an acceleration limit")?;
                let [q, v] = point.joints_mut();
                let position = q[j].clamp(joint.lower.min(start[j]), joint.upper.max(start[j]));
                let velocity = v[j].clamp(-joint.velocity_limit, joint.velocity_limit);
                let excess = (position - q[j]).abs().max((velocity - v[j]).abs());
                require(excess <= SLACK, "the plan leaves a joint's limits")?;
                (q[j], v[j]) = (position, velocity);
            }
        }
        Ok(())
    }

    /// Looks at both ends of each stretch in which a foot is down.
    fn feet_stay(&mut self) -> bool {
        let mut stretches = self.draft.points().chunk_by(|a, b| a.lifted == b.lifted);
        self.feet.is_empty()
            || stretches.all(|stretch| {
                let [from, to] = [&stretch[0], &stretch[stretch.len() - 1]];
                self.kinematics.set_state(&from.q, &from.v);
                for (foothold, &foot) in self.footholds.iter_mut().zip(&self.feet) {
                    *foothold = self.kinematics.frame_pose(foot).translation.vector;
                }
                self.kinematics.set_state(&to.q, &to.v);
                let mut feet = self.footholds.iter().zip(&self.feet).enumerate();
                feet.all(|(index, (foothold, &foot))| {
                    let moved = self.kinematics.frame_pose(foot).translation.vector - foothold;
                    to.is_lifted(index) || moved.norm() <= SLIDE
                })
            })
    }

    /// The draft, once, if it has passed.
    pub fn take(&mut self) -> Option<Passed<'_>> {
        std::mem::take(&mut self.passed).then_some(Passed(&self.draft))
    }

    /// What the robot is sent: the reference from `from` on, with each joint's `offset`, inside
    /// the limits. A robot that is found where no motor can hold it is sent all that they have.
    pub fn seal(&mut self, reference: &Plan, from: f64, offset: &[f64]) -> Option<&Plan> {
        let output = &mut self.output;
        output.clear();
        reference.sample(from, output.push());
        for point in reference.points() {
            if point.time >= from + SHORTEST_STEP {
                output.push().copy_from(point);
            }
        }
        if output.last().time < from + SHORTEST_PLAN {
            reference.sample(from + 2.0 * SHORTEST_PLAN, output.push());
        }
        for point in output.points_mut() {
            snap(point, &self.joints, BULGE);
            for (j, joint) in self.joints.iter().enumerate() {
                let q = &mut point.joints_mut()[0][j];
                *q = shifted(joint, *q, offset[j]);
                point.effort[j] = point.effort[j].clamp(-joint.effort_limit, joint.effort_limit);
            }
        }
        is_finite(output).then_some(output)
    }
}

/// Puts each joint that is a little past a limit on it. One that is well past is left there.
pub(super) fn snap(point: &mut Point, joints: &[Joint], within: f64) {
    for (q, joint) in point.joints_mut()[0].iter_mut().zip(joints) {
        let inside = q.clamp(joint.lower, joint.upper);
        if (inside - *q).abs() < within * unit(joint) {
            *q = inside;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mpc::test_arm;
    use crate::problem::{Contact, ContactKind};

    /// The verdict on a second of rest, after a change to its three points.
    fn verdict(problem: &Problem, change: impl FnOnce(&mut [Point])) -> Result<(), &'static str> {
        let mut gate = Gate::new(problem);
        for time in [0.0, 0.5, 1.0] {
            gate.draft().push().time = time;
        }
        change(gate.draft().points_mut());
        let verdict = gate.judge(&[0.0; 6]);
        assert_eq!(gate.take().is_some(), verdict.is_ok());
        assert!(gate.take().is_none());
        verdict
    }

    #[test]
    fn each_fault_is_named() {
        type Change = fn(&mut [Point]);
        let faults: [(Change, &str); 7] = [
            (|p| p[1].a[2] = f64::NAN, "not finite"),
            (|p| p[2].v[0] = 0.01, "at rest"),
            (|p| p[1].time = 0.0, "do not rise"),
            (|p| p[1].q[2] = 1.21, "a joint's limits"),
            (|p| p[1].v[0] = -3.01, "a joint's limits"),
            (|p| p[1].effort[5] = 8.2, "too much"),
            (|p| (p[0].q[2], p[1].q[2]) = (1.3, 1.31), "a joint's limits"),
        ];
        for (change, cause) in faults {
            assert!(verdict(&test_arm(), change).unwrap_err().contains(cause));
        }
        let back_inside = |p: &mut [Point]| (p[0].q[2], p[1].q[2]) = (1.3, 1.25);
        assert_eq!(verdict(&test_arm(), back_inside), Ok(()));
    }

    #[test]
    fn a_contact_may_not_slide() {
        let mut problem = test_arm();
        let tool = problem.robot.frame("tool").unwrap();
        (problem.contacts).push(Contact::new("tip", tool, ContactKind::Point));
        problem.phases[0].contacts.push(0);
        assert_eq!(verdict(&problem, |p| p[2].q[5] = 1.0), Ok(()));
        let slid = verdict(&problem, |p| p[2].q[0] = 0.1);
        assert_eq!(slid, Err("a contact would slide"));
    }

    #[test]
    fn an_offset_does_not_lead_onto_a_stop_and_nothing_infinite_is_sent() {
        let problem = test_arm();
        let (mut gate, mut reference) = (Gate::new(&problem), Plan::with_room(&problem));
        reference.push().q[2] = 1.19;
        let sent = gate.seal(&reference, 0.0, &[0.03; 6]).unwrap().last();
        approx::assert_abs_diff_eq!(sent.q[1..3], [0.03, 1.195][..], epsilon = 1e-12);
        reference.points_mut()[0].effort[0] = f64::NAN;
        assert!(gate.seal(&reference, 0.0, &[0.0; 6]).is_none());
    }
}
