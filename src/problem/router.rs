//! First iterates that go round the obstacles, and the length of a step that they need.

use std::ops::Range;
use std::time::Instant;

use super::seeder::{collect_goals, posture_goal};
use super::{Problem, Trajectory};
use crate::dynamics::RigidBody;
use crate::dynamics::ik::{FrameGoal, InverseKinematics};
use crate::geometry::{Checker, Geometry};
use crate::model::Robot;
use crate::search::{Progress, Search};

/// A search gives up after looking at this many postures, which takes a few seconds on an arm.
const LOOKS: usize = 1_500_000;
/// The shortest step that is picked, in seconds.
pub(super) const LEAST_STEP: f64 = 1e-3;
/// The share of each effort's limit that a timed way may use, where gravity leaves any.
const EFFORT_SHARE: f64 = 0.97;

/// How a way is timed: see [`Way`](crate::search::Way).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Manner {
    Flowing,
    Halting,
}

pub(super) struct Router {
    search: Search,
    kinematics: InverseKinematics,
    goals: Vec<FrameGoal>,
    /// The robot, with only its hard limits.
    limited: Robot,
    dynamics: RigidBody,
    /// For a problem in which collisions do not count.
    no_shapes: Checker,
    /// The posture that the goal's others are drawn about.
    pub anchor: Vec<f64>,
    spare: [Vec<f64>; 4],
    /// The best plan that met every limit, to go back to.
    pub kept: Trajectory,
}

impl Router {
    pub fn new(problem: &Problem) -> Self {
        let (robot, goals) = (&problem.robot, super::seeder::MOST_FRAMES);
        Self {
            search: Search::new(robot),
            kinematics: InverseKinematics::for_goals(robot, goals),
            goals: Vec::with_capacity(goals),
            limited: robot.clone(),
            dynamics: RigidBody::new(robot),
            no_shapes: Checker::new(&Geometry::bare(robot)),
            anchor: problem.start_q.clone(),
            spare: [(); 4].map(|()| vec![0.0; robot.nv()]),
            kept: Trajectory::with_room(problem),
        }
    }

    /// Searches for a way from a configuration to a posture that meets the goals on frames at a
    /// phase's end, and is else like the anchor.
    pub fn find(
        &mut self,
        problem: &Problem,
        (from, phase): (&[f64], usize),
        checker: Option<&mut Checker>,
        seed: u64,
        deadline: Option<Instant>,
    ) -> Progress {
        let (robot, limits) = (&problem.robot, problem.limits);
        let hard = |is_hard: bool, limit: f64| if is_hard { limit } else { f64::INFINITY };
        for (to, from) in self.limited.joints.iter_mut().zip(&robot.joints) {
            (to.lower, to.upper) = (
                -hard(limits.joint, -from.lower),
                hard(limits.joint, from.upper),
            );
            to.velocity_limit = hard(limits.velocity, from.velocity_limit);
            to.acceleration_limit = hard(limits.acceleration, from.acceleration_limit);
        }
        let Self {
            search,
            kinematics,
            limited,
            anchor,
            ..
        } = self;
        let checker = checker.unwrap_or(&mut self.no_shapes);
        if let Err(pair) = search.begin(limited, checker, from, seed) {
            return Progress::GoalBlocked(pair);
        }
        // What stands on the ground keeps to the way that the dynamics gave it.
        let base = robot.nq() - robot.joints.len();
        for contact in problem.phases.iter().flat_map(|phase| &phase.contacts) {
            let bodies = robot.bodies_above(robot.frames[problem.contacts[*contact].frame.0].body);
            (0..base)
                .chain(bodies.map(|body| base + body.joint))
                .for_each(|coordinate| search.hold(coordinate));
        }
        let posture = posture_goal(problem.goals_of(phase));
        if let Some(posture) = posture {
            anchor[base..].copy_from_slice(posture);
        }
        collect_goals(problem.goals_of(phase), &mut self.goals);
        kinematics.begin(
            limited,
            self.goals.iter().copied().filter(|_| posture.is_none()),
            anchor,
            0,
        );
        let is_inside = limited
            .joints
            .iter()
            .zip(posture.unwrap_or_default())
            .all(|(joint, x)| (joint.lower..=joint.upper).contains(x));
        let mut draw = |n: u64, q: &mut [f64]| is_inside && kinematics.draw(limited, n, seed, q);
        let progress = search.advance(checker, &mut draw, LOOKS, deadline);
        tracing::debug!(target: "endpoint_ddp::planner", ?progress, looks = search.work(), postures = search.way().len(), "search");
        progress
    }

    /// Makes the configurations follow the way, and gives the shortest step that its limits allow.
    pub fn follow(
        &mut self,
        problem: &Problem,
        manner: Manner,
        out: &mut Trajectory,
    ) -> Option<f64> {
        // The step into a state at rest goes nowhere.
        let steps = (out.a.len() - 1).max(1);
        let dt = self.trace(manner, 0..steps, out)?;
        // A start that moves may have to stop and come back first.
        let braking = 2.5
            * self
                .search
                .way()
                .pace()
                .change(problem.start_v.iter().copied());
        Some((dt + braking / steps as f64).max(LEAST_STEP))
    }

    /// Makes the configurations follow the way in these steps and stay at its end, and gives the
    /// shortest step that its limits allow from rest.
    pub fn trace(
        &mut self,
        manner: Manner,
        steps: Range<usize>,
        out: &mut Trajectory,
    ) -> Option<f64> {
        let mut k = steps.start;
        let write = |q: &[f64]| {
            k += 1;
            out.q[k].copy_from_slice(q);
        };
        let dt = match manner {
            Manner::Flowing => self.search.way().flow(steps.len(), write),
            Manner::Halting => self.search.way().halt(steps.len(), write)?,
        };
        let (moving, resting) = out.q.split_at_mut(steps.end + 1);
        (resting.iter_mut()).for_each(|q| q.copy_from_slice(&moving[steps.end]));
        Some(dt)
    }

    /// The seconds that the way takes at its limits.
    pub fn time(&mut self) -> f64 {
        self.search.way().time()
    }

    /// The factor on a plan's time at which the first of its limits is reached.
    pub fn tempo(&mut self, problem: &Problem, plan: &Trajectory) -> f64 {
        let (strain, pace) = (self.strain(problem, plan), self.search.way().pace());
        let speeds = plan.v.iter().map(|v| pace.cruise(v));
        let pushes = plan.a.iter().map(|a| pace.change(a.iter().copied()).sqrt());
        speeds.chain(pushes).fold(strain, f64::max)
    }

    /// The factor on a seed's time at which its efforts, which fall with the square of that, reach
    /// their hard limits. A flowing seed's corners count as rounded.
    pub fn strain(&mut self, problem: &Problem, seed: &Trajectory) -> f64 {
        let ([held, moved, zero, a], mut most) = (&mut self.spare, 0.0_f64);
        for k in (0..seed.a.len()).filter(|_| problem.limits.effort) {
            a.copy_from_slice(&seed.a[k]);
            self.search.way().pace().clamp(a);
            self.dynamics.inverse_dynamics(&seed.q[k], zero, zero, held);
            self.dynamics
                .inverse_dynamics(&seed.q[k], &seed.v[k], a, moved);
            for ((joint, held), moved) in problem.robot.joints.iter().zip(&*held).zip(&*moved) {
                let left = EFFORT_SHARE * joint.effort_limit - held * (moved - held).signum();
                most = most.max((moved - held).abs() / left.max(0.05 * joint.effort_limit));
            }
        }
        most.sqrt()
    }
}
