//! A robot's problem with a workspace to solve it in, again and again.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use nalgebra::DMatrix;

use super::context::Context;
use super::convert::{check_guess, from_nodes, set_state, to_nodes};
use super::guess::Guesser;
use super::objective::for_each_hard_limit;
use super::transcription::RobotTranscription;
use super::{Problem, ProblemError, Trajectory, plausibility};
use crate::dynamics::{Kinematics, RigidBody};
use crate::model::{Body, Frame};
use crate::solver::{
    Dynamics, Iteration, MAX_WORKSPACE, Settings, Solver, Status, Summary, Transcription,
};

/// A limit binds where the plan comes this near it.
const BINDING: f64 = 1e-4;

/// Solves a [`Problem`].
///
/// All memory is taken by [`Planner::new`]. Changing the problem's numbers, giving a guess and
/// solving allocate nothing, and each solve starts where the last one stopped.
pub struct Planner {
    transcription: RobotTranscription,
    solver: Solver,
    guesser: Guesser,
    kinematics: Kinematics,
    trajectory: Trajectory,
    /// Whether the next solve starts from the plain guess.
    fresh: bool,
    /// Whether the last update was refused.
    broken: bool,
    /// What the workspace was made for.
    structure: (Vec<Body>, Vec<Frame>, bool),
    fingerprints: [Vec<usize>; 2],
}

impl Planner {
    /// Checks the problem and the settings, and allocates the workspace.
    pub fn new(problem: Problem, settings: Settings) -> Result<Self, ProblemError> {
        settings.validate()?;
        problem.validate()?;
        let (isa, forward) = (
            settings.vector_path.resolve()?,
            settings.dynamics == Dynamics::Forward,
        );
        let context = Context::new(problem, settings.penalty);
        let (problem, robot) = (&context.problem, &context.problem.robot);
        let shapes = context.phase_of.iter().map(|&phase| {
            (
                context.layouts[phase].shape,
                RobotTranscription::curvature_capacity(&context, phase),
                context.terms[phase].bounds.len(),
            )
        });
        let (bytes, threads) = Solver::needs(shapes, &settings);
        if bytes > MAX_WORKSPACE {
            return Err(ProblemError::TooLarge {
                bytes,
                limit: MAX_WORKSPACE,
            });
        }
        if let Some(column) = forward
            .then(|| RigidBody::new(robot).massless_coordinate(&problem.start_q))
            .flatten()
        {
            let name = column
                .checked_sub(context.tree.base_size())
                .map_or("the base".to_owned(), |joint| {
                    format!("joint `{}`", robot.joints[joint].name)
                });
            let cause = format!(
                "{name} moves no mass or inertia, so forward dynamics has no answer; give it an `armature`, lock it, or use inverse dynamics"
            );
            return Err(ProblemError::invalid("robot", cause));
        }
        let (guesser, trajectory) = (Guesser::new(&context), Trajectory::at_rest(problem));
        let (structure, mut fingerprint) = (
            (robot.bodies.clone(), robot.frames.clone(), robot.floating),
            Vec::new(),
        );
        context.fingerprint(&mut fingerprint);
        let kinematics = Kinematics::new(robot);
        let transcription = RobotTranscription::new(context, forward, isa, threads);
        let solver = Solver::new(&transcription, transcription.nodes(), settings, threads);
        Ok(Self {
            transcription,
            solver,
            guesser,
            kinematics,
            trajectory,
            fresh: true,
            broken: false,
            structure,
            fingerprints: [fingerprint.clone(), fingerprint],
        })
    }

    /// The problem as it now stands.
    pub fn problem(&self) -> &Problem {
        &self.transcription.context.problem
    }

    /// Changes the problem.
    ///
    /// New numbers (the start, targets, steps' lengths, weights, limits) keep the iterate and the
    /// multipliers. Any other change builds a new workspace, which starts from the plain guess.
    /// After an error the change stands, and solves end at once with
    /// [`Status::InvalidProblem`] until an update succeeds.
    pub fn update(&mut self, change: impl FnOnce(&mut Problem)) -> Result<(), ProblemError> {
        self.broken = true;
        change(&mut self.transcription.context.problem);
        self.take_up_changes()
    }

    fn take_up_changes(&mut self) -> Result<(), ProblemError> {
        let (context, (bodies, frames, floating)) =
            (&mut self.transcription.context, &self.structure);
        context.problem.validate()?;
        let robot = &context.problem.robot;
        if robot.bodies == *bodies && robot.frames == *frames && robot.floating == *floating {
            context.fingerprint(&mut self.fingerprints[1]);
            if self.fingerprints[0] == self.fingerprints[1] && context.refresh() {
                self.broken = false;
                return Ok(());
            }
        }
        // Should the new workspace be refused, the old one must not pass for a fit later.
        self.fingerprints[0].clear();
        *self = Self::new(context.problem.clone(), self.solver.settings.clone())?;
        Ok(())
    }

    /// Makes `guess` the next solve's first iterate, but for its first state. Inverse dynamics reads
    /// its accelerations and forces, and forward dynamics its efforts.
    pub fn set_guess(&mut self, guess: &Trajectory) -> Result<(), ProblemError> {
        if self.broken {
            self.take_up_changes()?;
        }
        let context = &self.transcription.context;
        check_guess(guess, &self.trajectory, context.tree.floating)?;
        to_nodes(context, guess, &mut self.solver.nodes);
        self.fresh = false;
        Ok(())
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

    /// Solves, from the guess or from where the last solve stopped.
    pub fn solve(&mut self) -> Summary {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Solves, and tells `observer` of each iteration. It may stop the solve.
    pub fn solve_with(
        &mut self,
        observer: &mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send),
    ) -> Summary {
        if self.broken {
            return Summary::invalid();
        }
        let (began, fresh) = (Instant::now(), std::mem::take(&mut self.fresh));
        // Hard joint limits need the right branch of inverse kinematics from the first step.
        let seeded = self.problem().limits.joint;
        let arm_goal = fresh && self.start_afresh(seeded);
        let mut summary = self.run(observer);
        // Either guess can lead an arm astray where the other does not.
        let is_lost = summary.status == Status::Stalled
            || !seeded
                && summary.status == Status::Unreachable
                && arm_goal
                && self.guesser.can_reach(&self.transcription.context);
        if arm_goal && is_lost {
            let (
                first,
                Settings {
                    max_iterations,
                    time_budget,
                    ..
                },
            ) = (summary, self.solver.settings.clone());
            self.set_budget(
                max_iterations - first.iterations,
                time_budget.map(|budget| budget.saturating_sub(began.elapsed())),
            );
            self.solver.forget();
            self.start_afresh(!seeded);
            summary = self.run(&mut |iteration| {
                observer(&Iteration {
                    number: first.iterations + iteration.number,
                    ..*iteration
                })
            });
            summary.iterations += first.iterations;
            self.set_budget(max_iterations, time_budget);
        }
        summary.elapsed = began.elapsed();
        summary
    }

    /// Makes the plain guess the iterate, and says whether the problem has a seed to choose.
    fn start_afresh(&mut self, seeded: bool) -> bool {
        let (transcription, nodes) = (&mut self.transcription, &mut self.solver.nodes);
        let has_seed = self
            .guesser
            .write(&transcription.context, seeded, &mut self.trajectory);
        to_nodes(&transcription.context, &self.trajectory, nodes);
        if std::mem::take(&mut transcription.forward) {
            transcription.evaluate(nodes);
            transcription.forward = true;
        }
        has_seed
    }

    fn run(&mut self, observer: &mut (dyn FnMut(&Iteration) -> ControlFlow<()> + Send)) -> Summary {
        let context = &self.transcription.context;
        set_state(
            context,
            &context.problem.start_q,
            &context.problem.start_v,
            &mut self.solver.nodes[0],
        );
        let mut summary = self.solver.solve(&mut self.transcription, observer);
        from_nodes(
            &self.transcription.context,
            self.solver.result(),
            &mut self.trajectory,
        );
        if matches!(summary.status, Status::Converged | Status::Unreachable) {
            let objection = plausibility::objection(
                &self.transcription.context,
                &self.trajectory,
                &mut self.kinematics,
            );
            summary.status = objection.unwrap_or(summary.status);
        }
        summary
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
        if self.broken {
            return Vec::new();
        }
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
            .filter(|_| !self.broken && !self.fresh)
        {
            for_each_hard_limit(
                context.posed(),
                context.phase_of[k],
                context.layout(k),
                k == 0,
                &mut |limit| {
                    if limit.bound.excess(&node.signals) > -BINDING
                        && !names.contains(&limit.to_string())
                    {
                        names.push(limit.to_string());
                    }
                },
            );
        }
        names
    }
}
