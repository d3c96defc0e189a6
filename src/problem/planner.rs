//! A robot's problem with a workspace to solve it in, again and again.

use std::ops::ControlFlow;
use std::time::Duration;

use nalgebra::DMatrix;

use super::attempts::Attempts;
use super::backup::Backup;
use super::context::Context;
use super::convert::{check_guess, from_nodes, to_nodes};
use super::objective::for_each_hard_limit;
use super::router::Router;
use super::seeder::Seeder;
use super::transcription::RobotTranscription;
use super::{Problem, ProblemError, Trajectory, plausibility};
use crate::dynamics::{Kinematics, RigidBody};
use crate::geometry::Pair;
use crate::solver::{Dynamics, Footprint, Iteration, Settings, Solver, Summary, TooLarge};

/// A limit binds where the plan comes this near it.
const BINDING: f64 = 1e-4;

/// Solves a [`Problem`].
///
/// All memory is taken by [`Planner::new`]. Changing the problem's numbers, shifting its horizon,
/// giving a guess and solving allocate nothing, and each solve starts where the last one stopped.
pub struct Planner {
    pub(super) transcription: RobotTranscription,
    pub(super) solver: Solver,
    pub(super) seeder: Seeder,
    pub(super) kinematics: Kinematics,
    pub(super) trajectory: Trajectory,
    /// Whether the next solve starts from a seed.
    pub(super) fresh: bool,
    /// Where collisions count, or a step's length is left open.
    pub(super) router: Option<Router>,
    /// The two things that kept the last solve from a plan.
    pub(super) touching: Option<Pair>,
    backup: Backup,
    /// Of the accepted problem, and of a changed one.
    fingerprints: [Vec<usize>; 2],
}

impl Planner {
    /// Checks the problem and the settings, and allocates the workspace.
    pub fn new(mut problem: Problem, settings: Settings) -> Result<Self, ProblemError> {
        settings.validate()?;
        problem.validate()?;
        problem.read_shapes()?;
        let (isa, forward) = (
            settings.vector_path.resolve()?,
            settings.dynamics == Dynamics::Forward,
        );
        let context = Context::new(problem, settings.penalty);
        let footprint = Footprint::new(context.sizes().collect(), &settings)
            .map_err(|TooLarge { bytes, limit }| ProblemError::TooLarge { bytes, limit })?;
        if forward {
            check_masses(&context.problem)?;
        }
        let mut fingerprints = [Vec::new(), Vec::new()];
        for fingerprint in &mut fingerprints {
            context.fingerprint(fingerprint);
            fingerprint.reserve(2 * fingerprint.len());
        }
        let transcription = RobotTranscription::new(context, forward, isa, footprint.threads);
        let problem = &transcription.context.problem;
        Ok(Self {
            solver: Solver::new(&transcription, settings, footprint),
            seeder: Seeder::new(problem),
            kinematics: Kinematics::new(&problem.robot),
            trajectory: Trajectory::with_room(problem),
            fresh: true,
            router: needs_router(problem).then(|| Router::new(problem)),
            touching: None,
            backup: Backup::new(problem),
            fingerprints,
            transcription,
        })
    }

    /// The problem as it now stands.
    pub fn problem(&self) -> &Problem {
        &self.transcription.context.problem
    }

    /// Changes the problem.
    ///
    /// New numbers (the start, targets, steps' lengths, weights, limits) keep the iterate and the
    /// multipliers. After any other change the next solve starts from the plain guess, in a new
    /// workspace if the old one has no room. A change that is refused is undone.
    pub fn update(&mut self, change: impl FnOnce(&mut Problem)) -> Result<(), ProblemError> {
        change(&mut self.transcription.context.problem);
        self.take_up(None)
    }

    /// Moves the horizon on by `steps` nodes: the start becomes the last result's state there, and
    /// the iterate and the multipliers move with it. `change` then brings the problem up to date,
    /// with its phases and any measured start, as in [`Planner::update`].
    ///
    /// Each node has room for the contacts and terms of any of the first problem's steps. So while
    /// the number of nodes stays, a new schedule of such steps keeps the iterate and allocates nothing.
    pub fn shift(
        &mut self,
        steps: usize,
        change: impl FnOnce(&mut Problem),
    ) -> Result<(), ProblemError> {
        let (problem, plan) = (&mut self.transcription.context.problem, &self.trajectory);
        if steps > plan.a.len() {
            let cause = format!("{steps} steps, and the horizon has {}", plan.a.len());
            return Err(ProblemError::invalid("shift", cause));
        }
        problem.start_q.copy_from_slice(&plan.q[steps]);
        problem.start_v.copy_from_slice(&plan.v[steps]);
        change(problem);
        self.take_up(Some(steps))
    }

    /// Accepts the changed problem, or else goes back to the one before.
    fn take_up(&mut self, shift: Option<usize>) -> Result<(), ProblemError> {
        let outcome = self.problem().validate().and_then(|()| {
            if !self.refit(shift) {
                *self = Self::new(self.problem().clone(), self.solver.settings.clone())?;
            }
            Ok(())
        });
        let context = &mut self.transcription.context;
        match outcome {
            Ok(()) => self.backup.keep(&context.problem),
            Err(_) => {
                context.problem = self.backup.problem.clone();
                context.refresh();
            }
        }
        outcome
    }

    /// Takes up a valid problem in the workspace that there is, if it fits.
    fn refit(&mut self, shift: Option<usize>) -> bool {
        let context = &mut self.transcription.context;
        let (old, new) = (&self.backup.problem.robot, &context.problem.robot);
        let same_tree =
            old.bodies == new.bodies && old.frames == new.frames && old.floating == new.floating;
        let lost_armature = (old.joints.iter().zip(&new.joints))
            .any(|(old, new)| old.armature > 0.0 && new.armature == 0.0);
        let (before, after) = (&self.backup.problem, &context.problem);
        let same_shapes = before.limits.collisions == after.limits.collisions
            && before.scene.geometry == after.scene.geometry
            && needs_router(after) == self.router.is_some();
        if !same_tree || !same_shapes || lost_armature || new.joints.len() != old.joints.len() {
            return false;
        }
        context.refresh();
        context.fingerprint(&mut self.fingerprints[1]);
        if self.fingerprints[0] == self.fingerprints[1] && shift.is_none() {
            return true;
        }
        if !(context.fits() && self.solver.has_room(context.sizes())) {
            return false;
        }
        self.fingerprints.swap(0, 1);
        self.transcription.rebatch();
        if let Some(clearance) = &mut self.transcription.clearance {
            clearance.shift(shift.unwrap_or(0));
        }
        self.solver.reshape(&self.transcription, shift.unwrap_or(0));
        let context = &self.transcription.context;
        self.trajectory.reshape(&context.problem);
        from_nodes(context, self.solver.result(), &mut self.trajectory);
        if shift.is_none() {
            self.reset();
        }
        true
    }

    /// Makes `guess` the next solve's first iterate, but for its first state. Inverse dynamics reads
    /// its accelerations and forces, and forward dynamics its efforts. A step whose length the planner
    /// picks takes the guess's.
    pub fn set_guess(&mut self, guess: &Trajectory) -> Result<(), ProblemError> {
        let context = &self.transcription.context;
        check_guess(guess, &self.trajectory, context.tree.floating)?;
        to_nodes(context, guess, self.solver.guess_mut());
        self.fresh = false;
        if self.problem().has_auto_step() {
            let time = |node: usize| guess.time.get(node).copied().unwrap_or(f64::NAN);
            self.set_steps(|node| time(node + 1) - time(node));
        }
        Ok(())
    }

    /// Gives each phase whose step the planner picks that of its first node, if that is in range.
    pub(super) fn set_steps(&mut self, of_node: impl Fn(usize) -> f64) {
        let (context, mut node) = (&mut self.transcription.context, 0);
        for phase in &mut context.problem.phases {
            if phase.auto_dt && super::check_dt(format_args!("dt"), of_node(node)).is_ok() {
                phase.dt = of_node(node);
            }
            node += phase.steps;
        }
        context.refresh();
        self.backup.keep(&context.problem);
    }

    /// Forgets the iterate and the multipliers: the next solve starts from the plain guess.
    pub fn reset(&mut self) {
        self.fresh = true;
        self.solver.forget();
    }

    /// Replaces the settings' `max_iterations` and `time_budget`.
    pub fn set_budget(&mut self, max_iterations: usize, time_budget: Option<Duration>) {
        (
            self.solver.settings.max_iterations,
            self.solver.settings.time_budget,
        ) = (max_iterations, time_budget);
    }

    /// Solves, from the guess or from where the last solve stopped. If that gives no plan, it tries
    /// other seeds within the same budget. The result is the best plan of all.
    pub fn solve(&mut self) -> Summary {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Solves, and tells `observer` of each iteration. It may stop the solve.
    pub fn solve_with(
        &mut self,
        observer: &mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send),
    ) -> Summary {
        match self.router {
            Some(_) => Attempts::new(self, observer).with_detours(),
            None => Attempts::new(self, observer).all(),
        }
    }

    /// Solves from one seed alone, for a caller that has attempts of its own.
    pub(crate) fn solve_once(&mut self) -> Summary {
        let mut observer = |_: &Iteration| ControlFlow::Continue(());
        let mut attempts = Attempts::new(self, &mut observer);
        attempts.refuse_start().unwrap_or_else(|| attempts.first())
    }

    /// Whether the last result, finished or not, is free of sliding contacts and of flight on nothing.
    pub(crate) fn is_plausible(&mut self) -> bool {
        plausibility::objection(
            &self.transcription.context,
            &self.trajectory,
            &mut self.kinematics,
        )
        .is_none()
    }

    /// Names the joint, the waypoint, the contact or the two things that touch, if one of those keeps the last
    /// result from being a plan.
    pub fn culprit(&mut self) -> Option<String> {
        if let Some(clearance) = &mut self.transcription.clearance {
            let in_plan = || {
                clearance
                    .prove(&self.trajectory)
                    .err()
                    .map(|(pair, _)| pair)
            };
            if let Some(pair) = self.touching.or((!self.fresh).then(in_plan).flatten()) {
                let [first, second] = clearance.checker.names(pair);
                return Some(format!("`{first}` and `{second}` touch"));
            }
        }
        let context = &self.transcription.context;
        plausibility::culprit(
            context,
            self.solver.result(),
            &self.trajectory,
            &mut self.kinematics,
        )
        .filter(|_| !self.fresh)
    }

    /// The last solve's result.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// β, one for each row of the endpoint's constraints: the rate at which the cost would fall if
    /// that row's target rose. Where rows depend on each other it is the least that serves.
    pub fn endpoint_multiplier(&self) -> &[f64] {
        self.solver.endpoint_multiplier()
    }

    /// For each node, the gain K (efforts × 2 nv) of effort = effort\* + K (x\* ⊖ x), which to first
    /// order is what solving again from x would give, endpoint and all. An impact's has no rows.
    ///
    /// The difference of states is laid out as two velocities, so a floating base's is in its own
    /// axes. The list is empty if the last result has no convex model to take gains from.
    pub fn feedback_gains(&mut self) -> Vec<DMatrix<f64>> {
        let (gains, context) = (
            self.solver.sensitivities(&mut self.transcription),
            &self.transcription.context,
        );
        let of_efforts = |(k, gain): (usize, DMatrix<f64>)| {
            let mut gain = -gain.rows_range(context.layout(k).efforts());
            if context.tree.floating {
                let turned = gain.columns(0, 3)
                    * crate::spatial::lie::quaternion(&self.trajectory.q[k][3..])
                        .to_rotation_matrix()
                        .matrix();
                gain.columns_mut(0, 3).copy_from(&turned);
            }
            gain
        };
        gains.into_iter().enumerate().map(of_efforts).collect()
    }

    /// The hard limits that the last result touches, such as `joint2 effort limit`.
    pub fn binding_limits(&self) -> Vec<String> {
        let (context, mut names) = (&self.transcription.context, Vec::new());
        for (k, node) in self
            .solver
            .result()
            .iter()
            .enumerate()
            .filter(|_| !self.fresh)
        {
            for_each_hard_limit(
                context.posed(),
                context.kind(k),
                context.layout(k),
                &mut |limit| {
                    if limit.bound.excess(&node.signals) > -BINDING
                        && !names.contains(&limit.to_string())
                    {
                        names.push(limit.to_string());
                    }
                },
            );
        }
        let clearance = self.transcription.clearance.iter().filter(|_| !self.fresh);
        for [first, second] in
            clearance.flat_map(|clearance| clearance.binding(self.solver.result()))
        {
            let name = format!("{first} clearance from {second}");
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }
}

fn needs_router(problem: &Problem) -> bool {
    problem.limits.collisions || problem.has_auto_step()
}

/// Forward dynamics needs a mass matrix that has an inverse.
fn check_masses(problem: &Problem) -> Result<(), ProblemError> {
    let robot = &problem.robot;
    let Some(column) = RigidBody::new(robot).massless_coordinate(&problem.start_q) else {
        return Ok(());
    };
    let joint = column.checked_sub(robot.nv() - robot.joints.len());
    let name = joint.map_or("the base".to_owned(), |joint| {
        format!("joint `{}`", robot.joints[joint].name)
    });
    let cause = format!(
        "{name} moves no mass or inertia, so forward dynamics has no answer; give it an `armature`, lock it, or use inverse dynamics"
    );
    Err(ProblemError::invalid("robot", cause))
}
