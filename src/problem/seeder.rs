//! A problem's first iterates, one for each [`Route`].

use std::f64::consts::PI;
use std::ops::Range;
use std::time::Instant;

use nalgebra::{UnitQuaternion, Vector3};

use super::context::Context;
use super::{Problem, Term, Trajectory};
use crate::dynamics::GRAVITY;
use crate::dynamics::ik::{FrameGoal, InverseKinematics, Orientation};
use crate::model::Robot;
use crate::seed::{Cubic, Ladder, Route};
use crate::spatial::lie::{log, quaternion};

/// Inverse kinematics serves the goals of this many frames. The solver meets any others.
pub(super) const MOST_FRAMES: usize = 8;
/// Rotors hold a robot up only while it is upright, so it turns to its goal in this share of the time.
const RIGHTING: f64 = 0.25;
/// A detour bends each joint aside by up to this many radians, or this share of a shorter range.
const BEND: (f64, f64) = (0.5, 0.2);

pub(super) struct Seeder {
    search: InverseKinematics,
    /// The robot, with limits round the postures that its hard limits let it reach in time.
    within_reach: Robot,
    goals: Vec<FrameGoal>,
    /// Where a route ends.
    target: Vec<f64>,
}

/// What a route's end can be worked out from.
#[derive(Clone, Copy, PartialEq)]
enum Steering {
    /// A fixed base: the posture that meets the goals.
    Joints,
    /// A robot in the air: the goals on its base.
    Base,
    /// Contacts or the user's hints decide the way.
    None,
}

impl Seeder {
    pub fn new(problem: &Problem) -> Self {
        let robot = &problem.robot;
        Self {
            search: InverseKinematics::for_goals(robot, MOST_FRAMES),
            within_reach: robot.clone(),
            goals: Vec::with_capacity(MOST_FRAMES),
            target: vec![0.0; robot.nq()],
        }
    }

    pub fn ladder(problem: &Problem) -> Ladder {
        let is_arm = problem.robot.joints.iter().all(|joint| joint.actuated);
        match steering(problem) {
            Steering::Joints if is_arm && problem.limits.joint => Ladder::NEAREST_FIRST,
            Steering::Base if is_upset(problem) => Ladder::NEAREST_FIRST,
            Steering::Joints | Steering::Base | Steering::None => Ladder::PLAIN_FIRST,
        }
    }

    /// Whether a thorough search finds that no posture within reach meets the goals of some state.
    pub fn is_out_of_reach(&mut self, problem: &Problem, deadline: Option<Instant>) -> bool {
        steering(problem) == Steering::Joints
            && legs(problem).any(|phase| {
                self.aim_joints(problem, phase, &problem.start_q, 0, deadline) == Some(false)
            })
    }

    /// Writes the route, and leaves its efforts to inverse dynamics. Says false if this problem has
    /// no such route, or none that differs from those before it.
    pub fn write(
        &mut self,
        context: &Context,
        route: Route,
        deadline: Option<Instant>,
        out: &mut Trajectory,
    ) -> bool {
        let problem = &context.problem;
        self.write_plain(context, out);
        match (route, steering(problem)) {
            (Route::Plain, _) => return true,
            (Route::Branch(branch), Steering::Joints) => {
                let has_branches =
                    legs(problem).any(|phase| posture_goal(problem.goals_of(phase)).is_none());
                if !(has_branches && self.steer_joints(problem, branch, deadline, out)) {
                    return false;
                }
            }
            (Route::Nearest | Route::Detour(_), Steering::Joints) => {
                // The nearest miss serves as well as a hit.
                self.steer_joints(problem, 0, deadline, out);
            }
            (Route::Nearest | Route::Detour(_), Steering::Base) => {
                self.aim_base(problem);
                self.head_for_target(problem, 0..out.a.len(), out);
            }
            (Route::Detour(_), Steering::None) => {}
            (Route::Nearest | Route::Branch(_), Steering::None)
            | (Route::Branch(_), Steering::Base) => return false,
        }
        if let Route::Detour(seed) = route {
            bend(&problem.robot, seed, out);
        }
        differentiate(problem, out);
        true
    }

    /// Each phase moves evenly to its waypoint, at zero velocity, and contacts or rotors share the weight.
    fn write_plain(&mut self, context: &Context, out: &mut Trajectory) {
        let (problem, mut first) = (&context.problem, 0);
        let base = problem.robot.nq() - problem.robot.joints.len();
        let weight = context.tree.mass * GRAVITY;
        for row in [&mut out.v, &mut out.a, &mut out.effort, &mut out.forces]
            .into_iter()
            .flatten()
        {
            row.fill(0.0);
        }
        out.q[0].copy_from_slice(&problem.start_q);
        out.v[0].copy_from_slice(&problem.start_v);
        for (phase, holds) in problem.phases.iter().zip(&context.holds) {
            self.target.copy_from_slice(&out.q[first]);
            if let Some(position) = &phase.guess.position {
                self.target[..3].copy_from_slice(position.as_slice());
            }
            if let Some(rotation) = &phase.guess.rotation {
                self.target[3..7].copy_from_slice(rotation.coords.as_slice());
            }
            for &(joint, position) in &phase.guess.joints {
                self.target[base + joint] = position;
            }
            let (done, rest) = out.q.split_at_mut(first + 1);
            for (step, k) in (first..first + phase.steps).enumerate() {
                out.time[k + 1] = out.time[k] + phase.dt;
                let (from, share) = (&done[first], (step + 1) as f64 / phase.steps as f64);
                for ((q, from), to) in rest[step].iter_mut().zip(from).zip(&self.target) {
                    *q = from + share * (to - from);
                }
                if base == 0 {
                    continue;
                }
                turn(from, &self.target, share, &mut rest[step]);
                for hold in holds.iter().filter(|_| !phase.impact) {
                    out.forces[k][hold.first + 2] = weight / holds.len() as f64;
                }
                let rotors = problem.robot.rotors.len() * usize::from(holds.is_empty());
                out.effort[k][..rotors].fill(weight / rotors as f64);
            }
            first += phase.steps;
        }
    }

    /// Makes the configurations a cubic to each goal's posture in turn, of which the first is on this
    /// branch. Says whether they all meet their goals.
    fn steer_joints(
        &mut self,
        problem: &Problem,
        mut branch: u64,
        deadline: Option<Instant>,
        out: &mut Trajectory,
    ) -> bool {
        let (mut first, mut hits) = (0, true);
        for phase in legs(problem) {
            hits &= self.aim_joints(
                problem,
                phase,
                &out.q[first],
                std::mem::take(&mut branch),
                deadline,
            ) == Some(true);
            let end = problem.last_state_of(phase);
            self.head_for_target(problem, first..end, out);
            first = end;
        }
        hits
    }

    /// Makes the target a posture near `from` for the goals that end a phase. Says whether it meets
    /// them, if there was time to tell.
    fn aim_joints(
        &mut self,
        problem: &Problem,
        phase: usize,
        from: &[f64],
        branch: u64,
        deadline: Option<Instant>,
    ) -> Option<bool> {
        let time: f64 = (problem.phases[..=phase].iter())
            .map(|phase| phase.dt * phase.steps as f64)
            .sum();
        let pairs = self
            .within_reach
            .joints
            .iter_mut()
            .zip(&problem.robot.joints);
        for ((reached, joint), start) in pairs.zip(&problem.start_q) {
            let way = if problem.limits.velocity {
                joint.velocity_limit * time
            } else {
                f64::INFINITY
            };
            (reached.lower, reached.upper) = (start - way, start + way);
            if problem.limits.joint {
                for limit in [&mut reached.lower, &mut reached.upper] {
                    *limit = limit.clamp(joint.lower, joint.upper);
                }
            }
        }
        let robot = &self.within_reach;
        if let Some(posture) = posture_goal(problem.goals_of(phase)) {
            for ((to, wanted), joint) in self.target.iter_mut().zip(posture).zip(&robot.joints) {
                *to = wanted.clamp(joint.lower, joint.upper);
            }
            return Some(self.target == posture);
        }
        collect_goals(problem.goals_of(phase), &mut self.goals);
        (self.search).begin(
            robot,
            self.goals.iter().copied(),
            from,
            InverseKinematics::THOROUGH,
        );
        self.search.take_branch(branch);
        let miss = self.search.resume(robot, deadline);
        self.target.copy_from_slice(self.search.posture());
        miss.map(|miss| miss.is_hit())
    }

    /// Makes the target the start, with the base where goals on it say and else upright.
    fn aim_base(&mut self, problem: &Problem) {
        let (robot, start) = (&problem.robot, quaternion(&problem.start_q[3..]));
        self.target.copy_from_slice(&problem.start_q);
        if let Some(posture) = posture_goal(&problem.endpoint_constraints) {
            self.target[7..].copy_from_slice(posture);
        }
        let righting = UnitQuaternion::rotation_between(&(start * lift(robot)), &Vector3::z());
        let mut rotation =
            righting.unwrap_or(UnitQuaternion::from_euler_angles(PI, 0.0, 0.0)) * start;
        collect_goals(&problem.endpoint_constraints, &mut self.goals);
        for goal in &self.goals {
            let frame = &robot.frames[goal.frame.0];
            if let (0, Orientation::Rotation(to)) = (frame.body, goal.orientation) {
                rotation = to * frame.placement.rotation.inverse();
            }
            if let (0, Some(at)) = (frame.body, goal.position) {
                let origin = at - rotation * frame.placement.translation.vector;
                self.target[..3].copy_from_slice(origin.as_slice());
            }
        }
        self.target[3..7].copy_from_slice(rotation.coords.as_slice());
    }

    /// Makes the configurations a cubic to the target over these steps, and keeps them there.
    fn head_for_target(&self, problem: &Problem, steps: Range<usize>, out: &mut Trajectory) {
        let (robot, (done, rest)) = (&problem.robot, out.q.split_at_mut(steps.start + 1));
        let (start, began) = (&done[steps.start], out.time[steps.start]);
        let (duration, moving) = (out.time[steps.end] - began, f64::from(steps.start == 0));
        let (base, speeds) = (
            robot.nq() - robot.joints.len(),
            &problem.start_v[robot.nv() - robot.joints.len()..],
        );
        for (q, &time) in rest.iter_mut().zip(&out.time[steps.start + 1..]) {
            let cubic = Cubic::at(time - began, duration.max(f64::MIN_POSITIVE));
            for (i, speed) in (base..).zip(speeds) {
                q[i] = cubic.between(start[i], moving * speed, self.target[i])[0];
            }
            if robot.floating {
                let velocity =
                    quaternion(&start[3..]) * Vector3::from_column_slice(&problem.start_v[..3]);
                (0..3).for_each(|i| q[i] = cubic.between(start[i], velocity[i], self.target[i])[0]);
                turn(
                    start,
                    &self.target,
                    Cubic::at(time, RIGHTING * duration).covered[0],
                    q,
                );
            }
        }
    }
}

pub(super) fn is_steered_by_joints(problem: &Problem) -> bool {
    steering(problem) == Steering::Joints
}

/// The phases that end at a goal which tells a posture.
pub(super) fn legs(problem: &Problem) -> impl Iterator<Item = usize> {
    let tells = |term: &Term| matches!(term, Term::Posture(_)) || frame_goal(term).is_some();
    (0..problem.phases.len()).filter(move |&phase| problem.goals_of(phase).any(tells))
}

fn steering(problem: &Problem) -> Steering {
    let is_free = (problem.phases.iter())
        .all(|phase| phase.contacts.is_empty() && phase.guess == Default::default());
    let has_goal = legs(problem).next().is_some();
    match problem.robot.floating {
        false if is_free && has_goal => Steering::Joints,
        true if is_free && !problem.robot.rotors.is_empty() => Steering::Base,
        _ => Steering::None,
    }
}

/// The direction, in the base, in which the rotors push together.
fn lift(robot: &Robot) -> Vector3<f64> {
    let sum: Vector3<f64> = robot.rotors.iter().map(|rotor| rotor.axis).sum();
    sum.try_normalize(1e-9).unwrap_or(Vector3::z())
}

/// Whether the rotors start out pushing more sideways than up, so that hovering is no guess.
fn is_upset(problem: &Problem) -> bool {
    let push = quaternion(&problem.start_q[3..]) * lift(&problem.robot);
    push.z < push.xy().norm()
}

pub(super) fn posture_goal<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Option<&'a [f64]> {
    terms.into_iter().find_map(|term| {
        let Term::Posture(posture) = term else {
            return None;
        };
        Some(&posture[..])
    })
}

fn frame_goal(term: &Term) -> Option<FrameGoal> {
    let (frame, position, orientation) = match *term {
        Term::Position(frame, at) => (frame, Some(at), Orientation::Free),
        Term::Rotation(frame, to) => (frame, None, Orientation::Rotation(to)),
        Term::Pose(frame, at, to) => (frame, Some(at), Orientation::Rotation(to)),
        Term::Pointing(frame, axis, to) => (frame, None, Orientation::Pointing(axis, to)),
        Term::Posture(_)
        | Term::Velocity
        | Term::FrameVelocity(_)
        | Term::Com(_)
        | Term::JointLimits
        | Term::VelocityLimits
        | Term::AccelerationLimits
        | Term::Acceleration
        | Term::Effort
        | Term::ContactForce
        | Term::ContactCone
        | Term::EffortLimits
        | Term::Rows(..) => return None,
    };
    Some(FrameGoal {
        frame,
        position,
        orientation,
    })
}

/// For each frame that the constraints name, the first position and the first orientation asked of it.
pub(super) fn collect_goals<'a>(
    terms: impl IntoIterator<Item = &'a Term>,
    goals: &mut Vec<FrameGoal>,
) {
    goals.clear();
    for more in terms.into_iter().filter_map(frame_goal) {
        if let Some(goal) = goals.iter_mut().find(|goal| goal.frame == more.frame) {
            goal.position = goal.position.or(more.position);
            if goal.orientation == Orientation::Free {
                goal.orientation = more.orientation;
            }
        } else if goals.len() < MOST_FRAMES {
            goals.push(more);
        }
    }
}

/// Gives `q` the base's rotation that is this share of the way between two configurations'.
fn turn(from: &[f64], to: &[f64], share: f64, q: &mut [f64]) {
    let first = quaternion(&from[3..]);
    let way = log(&(first.inverse() * quaternion(&to[3..])));
    let rotation = first * UnitQuaternion::from_scaled_axis(way * share);
    q[3..7].copy_from_slice(rotation.coords.as_slice());
}

/// Adds a swing or two to each joint, which leaves the ends as they are.
fn bend(robot: &Robot, seed: u64, out: &mut Trajectory) {
    let (mut random, steps) = (fastrand::Rng::with_seed(seed), out.a.len() as f64);
    for (joint, i) in robot.joints.iter().zip(robot.nq() - robot.joints.len()..) {
        let size = BEND.0.min(BEND.1 * (joint.upper - joint.lower)) * (2.0 * random.f64() - 1.0);
        let swings = f64::from(random.u8(1..=2));
        for (k, q) in out.q.iter_mut().enumerate() {
            let share = PI * k as f64 / steps;
            q[i] += size * share.sin() * (swings * share).sin();
        }
    }
}

/// Makes the velocities and accelerations those of the configurations.
pub(super) fn differentiate(problem: &Problem, out: &mut Trajectory) {
    let (joints, Trajectory { q, v, a, .. }) = (problem.robot.joints.len(), out);
    let (in_q, in_v) = (q[0].len() - joints, v[0].len() - joints);
    for (k, phase) in problem
        .node_phases()
        .enumerate()
        .filter(|(_, phase)| !phase.impact)
    {
        for j in 0..joints {
            v[k + 1][in_v + j] = (q[k + 1][in_q + j] - q[k][in_q + j]) / phase.dt;
        }
        if problem.robot.floating {
            let back = quaternion(&q[k][3..]).inverse();
            let slide = back * Vector3::from_fn(|i, _| q[k + 1][i] - q[k][i]) / phase.dt;
            let spin = log(&(back * quaternion(&q[k + 1][3..]))) / phase.dt;
            v[k + 1][..3].copy_from_slice(slide.as_slice());
            v[k + 1][3..6].copy_from_slice(spin.as_slice());
        }
        for (i, a) in a[k].iter_mut().enumerate() {
            *a = (v[k + 1][i] - v[k][i]) / phase.dt;
        }
    }
}
