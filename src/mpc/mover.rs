//! One move to rest: posed to the solver, and checked before anything uses it.
//!
//! The solver steps by v′ = v + a·dt and q′ = q + v′·dt. With p = q − v·dt/2 that is
//! p′ = p + (v + v′)·dt/2, the exact motion under a constant acceleration. So plans hold p.

use std::time::Duration;

use nalgebra::Isometry3;

use super::effort::Efforts;
use super::formulation::{demand, demanded, firmness, goal_terms, mute_preferences, resting};
use super::goal::frame_goal;
use super::plan::{advance, blend};
use super::{Options, Plan, Point, unit};
use crate::dynamics::Kinematics;
use crate::dynamics::ik::FrameGoal;
use crate::model::FrameId;
use crate::problem::{Planner, Problem, ProblemError, Term, Trajectory};
use crate::solver::{Settings, Status, Summary};

/// How far a result may be from its own dynamics, in newtons or radians a second.
const IMBALANCE: f64 = 2e-3;
/// How far it may be past a limit, which it is then clamped to.
const SLACK: f64 = 1e-4;
/// The radians that plans keep from a joint's stops, since no servo follows exactly.
const CLEARANCE: f64 = 0.02;
/// How far, in metres and in radians, a plan may end from its goal, with a fixed base and with a
/// floating one, whose estimate moves by more than that in each cycle.
const ON_GOAL: [f64; 2] = [2e-6, 1e-4];
/// The iterations of a warm solve that are each checked for a plan.
const QUICK_ITERATIONS: usize = 3;
/// A last velocity smaller than this is rounded to rest.
const AT_REST: f64 = 5e-3;

/// The most iterations, and the most time.
type Budget = (usize, Option<Duration>);

/// The first iterate of a solve.
#[derive(Clone, Copy)]
pub(super) enum Seed<'a> {
    /// A cubic in each joint to the posture.
    Cubic,
    /// What is left of a plan.
    Plan(&'a Plan),
    /// Where the last solve ended.
    Iterate,
}

pub(super) struct Move<'a> {
    pub start: &'a Point,
    pub duration: f64,
    /// Without a goal, the move ends at the posture.
    pub goal: Option<FrameGoal>,
    /// The joints' positions at the end, or a hint of them.
    pub posture: &'a [f64],
    pub load: &'a [f64],
    /// Whether to move as little as can be, whatever else the costs would prefer.
    pub direct: bool,
    pub seed: Seed<'a>,
}

/// Why a solve gave no plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Flaw {
    /// The cycle's budget ran out, and the solve can go on in the next.
    Unfinished,
    Failed(&'static str),
}

pub(super) struct Mover {
    /// With the options' weights and the true limits.
    problem: Problem,
    /// To a goal, and to a posture.
    planners: [Planner; 2],
    budget: Budget,
    penalty: Option<f64>,
    speed_scale: f64,
    guess: Trajectory,
    point: Point,
    efforts: Efforts,
    kinematics: Kinematics,
    pub summary: Option<Summary>,
}

impl Mover {
    pub fn new(problem: &Problem, frame: FrameId, options: &Options) -> Result<Self, ProblemError> {
        let mut settings: Settings = options.solver.clone();
        let penalty = settings.penalty.take();
        let mut to_goal = resting(problem, options);
        let mut to_posture = to_goal.clone();
        for term in goal_terms(&frame_goal(frame, &Isometry3::identity(), options)) {
            demand(&mut to_goal, term, penalty);
        }
        let posture = Term::Posture(vec![0.0; problem.robot.joints().len()]);
        demand(&mut to_posture, posture, firmness(problem));
        Ok(Self {
            problem: resting(problem, options),
            budget: (settings.max_iterations, settings.time_budget),
            planners: [
                Planner::new(to_goal, settings.clone())?,
                Planner::new(to_posture, settings)?,
            ],
            penalty,
            speed_scale: options.speed_scale,
            guess: Trajectory::at_rest(problem),
            point: Point::new(problem),
            efforts: Efforts::new(problem),
            kinematics: Kinematics::new(&problem.robot),
            summary: None,
        })
    }

    /// Solves within the cycle's budget. `out` is fit for the robot only if this succeeds.
    pub fn solve(&mut self, request: &Move, out: &mut Plan) -> Result<(), Flaw> {
        let dt = request.duration / self.guess.a.len() as f64;
        self.make_guess(request, dt);
        let planner = &mut self.planners[usize::from(request.goal.is_none())];
        let refused = |_| Flaw::Failed("the solver refused the state");
        let posed = planner.update(|problem| {
            pose(problem, &self.problem, request, dt, self.speed_scale);
            aim(problem, request, self.penalty);
            mute_preferences(problem, &self.problem, request.direct);
        });
        posed.map_err(refused)?;
        if matches!(request.seed, Seed::Cubic) {
            // The multipliers are another move's.
            planner.reset();
        }
        if !matches!(request.seed, Seed::Iterate) {
            planner.set_guess(&self.guess).map_err(refused)?;
        }
        // From the plan that is being followed, one step is nearly always enough, and a second
        // iteration would only confirm it. The next cycle takes the next step.
        let warm = matches!(request.seed, Seed::Plan(_)) && self.penalty.is_none();
        self.summary = None;
        loop {
            let (done, spent) = self
                .summary
                .map(|s| (s.iterations, s.elapsed))
                .unwrap_or_default();
            let (left, time) = (
                self.budget.0 - done,
                self.budget.1.map(|t| t.saturating_sub(spent)),
            );
            if done > 0 && (left == 0 || time == Some(Duration::ZERO)) {
                return Err(Flaw::Unfinished);
            }
            let quick = warm && done < QUICK_ITERATIONS;
            let outcome = self.iterate(request, dt, (if quick { 1 } else { left }, time), out);
            if !quick || outcome != Err(Flaw::Unfinished) {
                return outcome;
            }
        }
    }

    /// Goes on from the solver's iterate, and adds the work to the summary.
    fn iterate(
        &mut self,
        request: &Move,
        dt: f64,
        budget: Budget,
        out: &mut Plan,
    ) -> Result<(), Flaw> {
        let planner = &mut self.planners[usize::from(request.goal.is_none())];
        planner.set_budget(budget.0, budget.1);
        let mut summary = planner.solve_once();
        if let Some(earlier) = self.summary {
            summary.iterations += earlier.iterations;
            summary.elapsed += earlier.elapsed;
        }
        self.summary = Some(summary);
        extract(planner.trajectory(), request.start, dt, out);
        let checked = self.check(request, &summary, out);
        checked.map_err(|cause| match summary.status {
            Status::MaxIterations | Status::TimeBudget => Flaw::Unfinished,
            Status::Converged => Flaw::Failed(cause),
            status => Flaw::Failed(status.advice()),
        })
    }

    fn make_guess(&mut self, request: &Move, dt: f64) {
        if matches!(request.seed, Seed::Iterate) {
            return;
        }
        let (guess, point, start) = (&mut self.guess, &mut self.point, request.start);
        point.copy_from(start);
        for k in 0..guess.q.len() {
            guess.time[k] = k as f64 * dt;
            match request.seed {
                Seed::Plan(plan) if k > 0 => plan.sample(start.time + guess.time[k], point),
                Seed::Cubic => cubic(request, guess.time[k], point),
                _ => {}
            }
            guess.q[k].copy_from_slice(&point.q);
            guess.v[k].copy_from_slice(&point.v);
            advance(&mut guess.q[k], &point.v, 0.5 * dt);
            let Some(step) = k.checked_sub(1) else {
                continue;
            };
            for (i, a) in point.a.iter_mut().enumerate() {
                *a = (guess.v[k][i] - guess.v[step][i]) / dt;
            }
            point.q.copy_from_slice(&guess.q[step]);
            point.v.copy_from_slice(&guess.v[step]);
            self.efforts.complete(point, request.load);
            guess.a[step].copy_from_slice(&point.a);
            guess.effort[step].copy_from_slice(&point.effort);
            guess.forces[step].copy_from_slice(&point.forces);
        }
    }

    /// Trusts nothing that the plan itself can show, and brings its last point exactly to rest.
    fn check(
        &mut self,
        request: &Move,
        summary: &Summary,
        plan: &mut Plan,
    ) -> Result<(), &'static str> {
        let require = |holds: bool, cause| if holds { Ok(()) } else { Err(cause) };
        let finite = plan.points().iter().all(|point| {
            let all = [&point.q, &point.v, &point.a, &point.effort, &point.forces];
            all.into_iter().flatten().all(|x| x.is_finite())
        });
        require(finite, "the plan is not finite")?;
        let feasible = summary.dynamics_error <= IMBALANCE && summary.limit_error <= SLACK;
        require(feasible, "the plan breaks the dynamics or a limit")?;
        // A penalty is only met at an optimum.
        let constrained = request.goal.is_none() || self.penalty.is_none();
        require(constrained || summary.status == Status::Converged, "")?;

        let [.., end] = plan.points_mut() else {
            return Err("the plan is empty");
        };
        require(
            end.v.iter().all(|v| v.abs() <= AT_REST),
            "the plan does not end at rest",
        )?;
        end.v.fill(0.0);
        end.a.fill(0.0);
        self.efforts.complete(end, request.load);
        require(
            self.efforts.presses(end),
            "the robot could not stand at the goal",
        )?;
        let mut limits = self.problem.robot.joints().iter().zip(&end.effort);
        let strong = limits.all(|(joint, effort)| effort.abs() <= joint.effort_limit);
        require(strong, "a motor is too weak to hold the goal")?;
        if let Some(goal) = request.goal.filter(|_| constrained) {
            self.kinematics.set_state(&end.q, &end.v);
            let miss = goal.miss(&self.kinematics.frame_pose(goal.frame));
            require(
                miss.distance.max(miss.angle)
                    <= ON_GOAL[usize::from(self.problem.robot.is_floating())],
                "the plan ends off the goal",
            )?;
        }

        let start = request.start.joints()[0];
        for point in &mut plan.points_mut()[1..] {
            let [q, v] = point.joints_mut();
            for (j, joint) in self.problem.robot.joints().iter().enumerate() {
                let position = q[j].clamp(joint.lower.min(start[j]), joint.upper.max(start[j]));
                let velocity = v[j].clamp(-joint.velocity_limit, joint.velocity_limit);
                let excess = (position - q[j]).abs().max((velocity - v[j]).abs());
                require(excess <= 5.0 * SLACK, "the plan leaves a joint's limits")?;
                (q[j], v[j]) = (position, velocity);
            }
        }
        Ok(())
    }
}

/// Sets the start, the step, the load and the limits of `problem`, whose true limits `stated` has.
fn pose(problem: &mut Problem, stated: &Problem, request: &Move, dt: f64, speed_scale: f64) {
    let start = request.start;
    problem.start_q.copy_from_slice(&start.q);
    problem.start_v.copy_from_slice(&start.v);
    advance(&mut problem.start_q, &start.v, 0.5 * dt);
    problem.phases[0].dt = dt;
    let base = problem.load.len() - request.load.len();
    problem.load[base..].copy_from_slice(request.load);
    // Stronger damping than 1/dt would overshoot within a step.
    for (contact, stated) in problem.contacts.iter_mut().zip(&stated.contacts) {
        contact.damping = stated.damping.min(dt.recip());
    }
    // Plans keep clear of the stops, but leave room for a start or a goal that is not.
    let ([q, v, _], joints) = (start.joints(), problem.robot.joints_mut());
    for (j, (joint, stated)) in joints.iter_mut().zip(stated.robot.joints()).enumerate() {
        let margin = (CLEARANCE * unit(stated)).min(0.05 * (stated.upper - stated.lower));
        let end = request.posture[j];
        let room = if end == q[j] && request.goal.is_some() {
            0.0
        } else {
            SLACK
        };
        joint.lower = (stated.lower + margin).min(q[j]).min(end - room);
        joint.upper = (stated.upper - margin).max(q[j]).max(end + room);
        joint.velocity_limit = (stated.velocity_limit * speed_scale).max(v[j].abs());
    }
}

fn aim(problem: &mut Problem, request: &Move, penalty: Option<f64>) {
    if let Some(goal) = &request.goal {
        for (term, slot) in goal_terms(goal).rev().zip(demanded(problem, penalty)) {
            *slot = term;
        }
    } else if let Some(Term::Posture(posture)) = demanded(problem, firmness(problem)).next() {
        posture.copy_from_slice(request.posture);
    }
}

/// Writes the position and velocity, `time` into the move, of the cubic that ends at the posture.
fn cubic(request: &Move, time: f64, point: &mut Point) {
    let (whole, s) = (request.duration, time / request.duration);
    let (shift, rate) = (
        whole * s * (1.0 - s) * (1.0 - s),
        (1.0 - s) * (1.0 - 3.0 * s),
    );
    point.q.copy_from_slice(&request.start.q);
    advance(&mut point.q, &request.start.v, shift);
    for (v, start) in point.v.iter_mut().zip(&request.start.v) {
        *v = start * rate;
    }
    let [q, v] = point.joints_mut();
    for (j, start) in request.start.joints()[0].iter().enumerate() {
        let distance = request.posture[j] - start;
        q[j] += distance * s * s * (3.0 - 2.0 * s);
        v[j] += distance * 6.0 * s * (1.0 - s) / whole;
    }
}

/// Turns steps into points. The first is `start` itself, so that no effort jumps.
fn extract(trajectory: &Trajectory, start: &Point, dt: f64, out: &mut Plan) {
    out.clear();
    out.push().copy_from(start);
    let steps = trajectory.a.len();
    for k in 1..=steps {
        let point = out.push();
        point.time = start.time + k as f64 * dt;
        point.q.copy_from_slice(&trajectory.q[k]);
        point.v.copy_from_slice(&trajectory.v[k]);
        // What velocity is left at the end is rounded to zero.
        advance(
            &mut point.q,
            &trajectory.v[k],
            -0.5 * dt * f64::from(k < steps),
        );
        for (mean, all) in [
            (&mut point.a, &trajectory.a),
            (&mut point.effort, &trajectory.effort),
            (&mut point.forces, &trajectory.forces),
        ] {
            mean.copy_from_slice(&all[k - 1]);
            blend(mean, &all[k.min(steps - 1)], 0.5);
        }
    }
}
