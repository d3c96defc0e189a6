//! One move to rest: posed to the solver, and put before the gate.
//!
//! The solver steps by v′ = v + a·dt and q′ = q + v′·dt. With p = q − v·dt/2 that is
//! p′ = p + (v + v′)·dt/2, the exact motion under a constant acceleration. So plans hold p.

use std::time::{Duration, Instant};

use nalgebra::Isometry3;

use super::formulation::{
    carry_targets, demand, demanded, firmness, goal_terms, mute_preferences, resting,
};
use crate::dynamics::Kinematics;
use crate::dynamics::ik::FrameGoal;
use crate::model::FrameId;
use crate::mpc::effort::Efforts;
use crate::mpc::gate::{COLLIDES, Gate};
use crate::mpc::goal::frame_goal;
use crate::mpc::plan::{advance, blend};
use crate::mpc::tuning::reach::{IMBALANCE, ON_GOAL, QUICK_ITERATIONS, SLACK};
use crate::mpc::tuning::stops::CLEARANCE;
use crate::mpc::{Options, Plan, Point, inner_limits};
use crate::problem::{Planner, Problem, ProblemError, Term, Trajectory};
use crate::seed::Cubic;
use crate::solver::{Settings, Status, Summary};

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
    /// Moves the targets of the running costs.
    pub carry: Isometry3<f64>,
    /// Whether to move as little as can be, whatever else the costs would prefer.
    pub direct: bool,
    /// The share of the velocity limits that it may use.
    pub speed: f64,
    pub seed: Seed<'a>,
    /// When the cycle's time is up.
    pub deadline: Option<Instant>,
}

/// Why a solve gave no plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Flaw {
    /// The cycle's budget ran out, and the solve can go on in the next.
    Unfinished,
    Failed(&'static str),
}

pub(in crate::mpc) struct Mover {
    /// With the options' weights and the true limits.
    problem: Problem,
    /// To a goal, and to a posture.
    planners: [Planner; 2],
    max_iterations: usize,
    penalty: Option<f64>,
    guess: Trajectory,
    point: Point,
    efforts: Efforts,
    kinematics: Kinematics,
    pub(super) summary: Option<Summary>,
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
            max_iterations: settings.max_iterations,
            planners: [
                Planner::new(to_goal, settings.clone())?,
                Planner::new(to_posture, settings)?,
            ],
            penalty,
            guess: Trajectory::at_rest(problem),
            point: Point::new(problem),
            efforts: Efforts::new(problem),
            kinematics: Kinematics::new(&problem.robot),
            summary: None,
        })
    }

    /// Solves within the cycle's budget. If this succeeds, the gate has passed a plan.
    pub(super) fn solve(&mut self, request: &Move, gate: &mut Gate) -> Result<(), Flaw> {
        let dt = request.duration / self.guess.a.len() as f64;
        self.make_guess(request, dt);
        let planner = &mut self.planners[usize::from(request.goal.is_none())];
        let refused = |_| Flaw::Failed("the solver refused the state");
        let posed = planner.update(|problem| {
            pose(problem, &self.problem, request, dt);
            aim(problem, request, self.penalty);
            mute_preferences(problem, &self.problem, request.direct);
            carry_targets(problem, &self.problem, &request.carry);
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
        for round in 0.. {
            let left = self.max_iterations - self.summary.map_or(0, |s| s.iterations);
            let time = (request.deadline).map(|end| end.saturating_duration_since(Instant::now()));
            if round > 0 && (left == 0 || time == Some(Duration::ZERO)) {
                break;
            }
            let quick = warm && round < QUICK_ITERATIONS;
            let outcome = self.iterate(request, dt, (if quick { 1 } else { left }, time), gate);
            if !quick || outcome != Err(Flaw::Unfinished) {
                return outcome;
            }
        }
        Err(Flaw::Unfinished)
    }

    /// Goes on from the solver's iterate, and adds the work to the summary.
    fn iterate(
        &mut self,
        request: &Move,
        dt: f64,
        budget: Budget,
        gate: &mut Gate,
    ) -> Result<(), Flaw> {
        let planner = &mut self.planners[usize::from(request.goal.is_none())];
        planner.set_budget(budget.0, budget.1);
        let mut summary = planner.solve_once();
        if let Some(earlier) = self.summary {
            summary.iterations += earlier.iterations;
            summary.elapsed += earlier.elapsed;
        }
        self.summary = Some(summary);
        extract(planner.trajectory(), request.start, dt, gate.draft());
        let checked = match may_be_sound(summary.status) && planner.is_plausible() {
            true => self.check(request, &summary, gate),
            false => Err("a contact would slide"),
        };
        checked.map_err(|cause| match summary.status {
            // The solver knows no shapes, so more iterations would not clear them.
            _ if cause == COLLIDES => Flaw::Failed(cause),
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

    /// Whether the gate's draft is the move that was asked for, and then whether it is safe.
    fn check(
        &mut self,
        request: &Move,
        summary: &Summary,
        gate: &mut Gate,
    ) -> Result<(), &'static str> {
        let require = |holds: bool, cause| if holds { Ok(()) } else { Err(cause) };
        let feasible = summary.dynamics_error <= IMBALANCE && summary.limit_error <= SLACK;
        require(feasible, "the plan breaks the dynamics or a limit")?;
        // A penalty is only met at an optimum.
        let constrained = request.goal.is_none() || self.penalty.is_none();
        require(constrained || summary.status == Status::Converged, "")?;
        if let Some(goal) = request.goal.filter(|_| constrained) {
            let end = gate.draft().last();
            self.kinematics.set_state(&end.q, &end.v);
            let miss = goal.miss(&self.kinematics.frame_pose(goal.frame));
            let allowed = ON_GOAL[usize::from(self.problem.robot.is_floating())];
            let near = miss.distance <= allowed && miss.angle <= allowed;
            require(near, "the plan ends off the goal")?;
        }
        gate.judge(request.load)
    }
}

/// False where the planner has found fault with its own plan, such as contacts that slide.
fn may_be_sound(status: Status) -> bool {
    use Status::*;
    matches!(
        status,
        Converged | Feasible | MaxIterations | TimeBudget | Stalled
    )
}

/// Sets the start, the step, the load and the limits of `problem`, whose true limits `stated` has.
fn pose(problem: &mut Problem, stated: &Problem, request: &Move, dt: f64) {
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
        let (lower, upper) = inner_limits(stated, CLEARANCE);
        let end = request.posture[j];
        let room = if end == q[j] && request.goal.is_some() {
            0.0
        } else {
            SLACK
        };
        joint.lower = lower.min(q[j]).min(end - room);
        joint.upper = upper.max(q[j]).max(end + room);
        joint.velocity_limit = (stated.velocity_limit * request.speed).max(v[j].abs());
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
    let (cubic, start) = (Cubic::at(time, request.duration), request.start);
    point.q.copy_from_slice(&start.q);
    advance(&mut point.q, &start.v, cubic.coasted[0]);
    for (v, start) in point.v.iter_mut().zip(&start.v) {
        *v = start * cubic.coasted[1];
    }
    let ([q, v], [from, speed, _]) = (point.joints_mut(), start.joints());
    for (j, to) in request.posture.iter().enumerate() {
        [q[j], v[j]] = cubic.between(from[j], speed[j], *to);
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
