//! A problem that is posed anew in each cycle, and given a Newton step or two.
//!
//! It is a [`Planner`](super::Planner) without the checks, the backup and the seeds, for a caller
//! that writes valid problems and brings its own guess. Nothing allocates while each step fits the
//! largest of the first problem's.

use super::context::Context;
use super::convert::{configuration, set_state};
use super::transcription::RobotTranscription;
use super::{Problem, ProblemError};
use crate::matrix::largest;
use crate::solver::{Footprint, Settings, Solver, Summary, TooLarge};

/// It solves with inverse dynamics, on the caller's thread.
pub(crate) struct Rolling {
    transcription: RobotTranscription,
    solver: Solver,
    /// The barrier's gap.
    gap: f64,
}

/// The largest errors of an iterate's steps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Errors {
    /// Of the integrator, in a position and in a velocity.
    pub position: f64,
    pub velocity: f64,
    /// Of the base's balance of forces, and of moments.
    pub force: f64,
    pub moment: f64,
    /// The metres that a rigid contact moves.
    pub slide: f64,
}

impl Rolling {
    /// For a floating robot on rigid point contacts.
    pub fn new(problem: Problem, given: &Settings, gap: f64) -> Result<Self, ProblemError> {
        problem.validate()?;
        let settings = Settings {
            vector_path: given.vector_path,
            ..Settings::default()
        };
        let (isa, context) = (settings.vector_path.resolve()?, Context::new(problem, None));
        let footprint = Footprint::new(context.sizes().collect(), &settings)
            .map_err(|TooLarge { bytes, limit }| ProblemError::TooLarge { bytes, limit })?;
        let transcription = RobotTranscription::new(context, false, isa, 1);
        Ok(Self {
            solver: Solver::new(&transcription, settings, footprint),
            transcription,
            gap,
        })
    }

    /// Terms' targets count at once, and all else after [`Rolling::take_up`].
    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.transcription.context.problem
    }

    /// Takes up the problem. Unless `is_reshaped`, only its load and its first step's length have
    /// changed. The guess must then be written.
    pub fn take_up(&mut self, is_reshaped: bool) {
        if is_reshaped {
            self.transcription.context.refresh();
            self.transcription.rebatch();
            self.solver.reshape(&self.transcription, 0);
        } else {
            self.transcription.context.refresh_first_step();
        }
    }

    /// Writes a node of the guess. The last has no use for `a` and the contacts' `forces`.
    pub fn write(&mut self, k: usize, [q, v, a]: [&[f64]; 3], forces: impl Iterator<Item = f64>) {
        let (context, node) = (&self.transcription.context, &mut self.solver.guess_mut()[k]);
        set_state(context, q, v, node);
        let layout = context.layout(k);
        if layout.timed {
            node.signals[layout.accelerations()].copy_from_slice(a);
            let slots = &mut node.signals[layout.contact_forces()];
            (slots.iter_mut().zip(forces)).for_each(|(slot, force)| *slot = force);
        }
    }

    /// Reads a node of the iterate, and returns its contacts' forces.
    pub fn read(&self, k: usize, [q, v, a]: [&mut [f64]; 3]) -> &[f64] {
        let (layout, node) = (
            self.transcription.context.layout(k),
            &self.solver.nodes()[k],
        );
        configuration(node, q);
        v.copy_from_slice(&node.signals[layout.velocities()]);
        if !layout.timed {
            a.fill(0.0);
            return &[];
        }
        a.copy_from_slice(&node.signals[layout.accelerations()]);
        &node.signals[layout.contact_forces()]
    }

    /// Starts from the guess.
    pub fn begin(&mut self) {
        (self.solver).begin_to_follow(&mut self.transcription, self.gap);
    }

    /// One Newton step. After `None`, the problem must be taken up as reshaped.
    pub fn step(&mut self) -> Option<Summary> {
        self.solver.follow(&mut self.transcription, self.gap)
    }

    pub fn errors(&self) -> Errors {
        let (context, mut all) = (&self.transcription.context, Errors::default());
        for (node, phase) in (self.solver.nodes().iter()).zip(context.problem.node_phases()) {
            let ((kick, drift), nv) = (phase.kick_and_drift(), context.tree.nv);
            all.position = all.position.max(largest(&node.gap[..nv]));
            all.velocity = all.velocity.max(largest(&node.gap[nv..]));
            all.force = all.force.max(largest(&node.rows[..3]));
            all.moment = all.moment.max(largest(&node.rows[3..6]));
            all.slide = all.slide.max(kick * drift * largest(&node.rows[6..]));
        }
        all
    }
}
