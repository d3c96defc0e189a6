//! The main loop.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::barrier::Duals;
use super::measure::{ENDPOINT_TOLERANCE, Measure, Point};
use super::relaxation::{Progress, Relaxation};
use super::{Iteration, Solver, Status, Summary, Timing, Transcription};
use crate::matrix::norm;

/// The mean of slack times multiplier that a cold start has, and that a warm one has at least.
const COLD_GAP: f64 = 1e-2;
const WARM_GAP: f64 = 1e-6;
/// Those gaps suit weights this large or larger, and shrink with lighter ones.
const USUAL_WEIGHT: f64 = 1e-4;
/// A tight tolerance bounds the constraints' errors too, down to what rounding leaves of a force.
const ROUNDING: f64 = 1e-10;
/// A step from within this many tolerances may be the last, as may a warm start's first.
const NEARLY: f64 = 30.0;
/// A solve has stalled after this many steps in a row of less than this length.
const STALL: (usize, f64) = (25, 1e-3);
/// Iterations in which the nearest plan to a goal that is given up may be made optimal.
const POLISH: usize = 10;
/// After those, steps only make it physical, up to this many iterations in all.
const RESTORE: usize = 50;

type Observer<'a> = dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a;

/// What one solve carries from iteration to iteration.
struct Run {
    now: Measure,
    best: Measure,
    report: Iteration,
    relaxation: Relaxation,
    /// See `Solver::search`.
    record: f64,
    short_steps: usize,
}

impl Solver {
    /// Solves from `nodes`, and leaves the best point found for `result`.
    pub fn solve(
        &mut self,
        problem: &mut dyn Transcription,
        observer: &mut Observer<'_>,
    ) -> Summary {
        match self.pool.clone() {
            Some(pool) => pool.install(|| self.run(problem, observer)),
            None => self.run(problem, observer),
        }
    }

    fn run(&mut self, problem: &mut dyn Transcription, observer: &mut Observer<'_>) -> Summary {
        let began = Instant::now();
        let (mut run, mut last) = (self.start(problem), Duration::ZERO);
        let status = loop {
            let elapsed = began.elapsed();
            if !run.now.is_finite() {
                break Status::NotFinite;
            } else if run.report.number >= self.settings.max_iterations {
                break Status::MaxIterations;
            } else if run.report.number > 0
                && self
                    .settings
                    .time_budget
                    .is_some_and(|budget| elapsed + (elapsed - last) > budget)
            {
                break Status::TimeBudget;
            }
            last = elapsed;
            let outcome = self.iterate(problem, &mut run);
            let interrupted = observer(&run.report).is_break();
            match outcome {
                Err(status) => break status,
                Ok(()) if interrupted => break Status::Interrupted,
                Ok(()) => self.keep_if_best(&mut run, false),
            }
        };
        self.keep_if_best(
            &mut run,
            matches!(status, Status::Converged | Status::Unreachable),
        );
        if matches!(status, Status::Stalled | Status::NotFinite) {
            self.return_to_result();
            self.has_duals = false;
        }
        self.has_duals &= run.relaxation.weight().is_none();
        let finite = |value: f64| value.min(f64::MAX) + 0.0;
        Summary {
            status,
            iterations: run.report.number,
            cost: finite(run.best.cost),
            endpoint_error: finite(run.best.endpoint),
            dynamics_error: finite(run.best.dynamics()),
            limit_error: finite(run.best.limits),
            kkt_residual: finite(run.report.kkt_residual),
            elapsed: began.elapsed(),
            timing: self.timing,
        }
    }

    fn start(&mut self, problem: &mut dyn Transcription) -> Run {
        let began = Instant::now();
        // Should the guess overflow, the result is the guess.
        self.best
            .iter_mut()
            .zip(&self.nodes)
            .for_each(|(to, from)| to.copy_from(from));
        problem.evaluate(&mut self.nodes);
        (self.riccati.enforced, self.restoring, self.unbound) =
            (true, false, self.unbound && self.has_duals);
        let now = self.measure(problem, Point::Iterate, false);
        let heaviest = (0..self.nodes.len())
            .map(|k| problem.terms(k).heaviest())
            .fold(0.0, f64::max);
        self.unit = if heaviest > 0.0 {
            (heaviest / USUAL_WEIGHT).min(1.0)
        } else {
            1.0
        };
        self.regularization.restart(if self.has_duals {
            self.regularization.scale
        } else {
            self.unit
        });
        let (duals, gap) = match (self.has_duals, now.is_feasible()) {
            (true, _) => (Duals::Kept, WARM_GAP),
            (false, true) => (Duals::Inferred(self.least_gap()), WARM_GAP),
            (false, false) => (Duals::Unknown, COLD_GAP),
        };
        self.barrier.start(problem, duals, gap * self.unit);
        let report = Iteration {
            kkt_residual: f64::MAX,
            ..Iteration::default()
        };
        let mut run = Run {
            now,
            best: now,
            report,
            relaxation: Relaxation::new(),
            record: f64::INFINITY,
            short_steps: 0,
        };
        self.keep_if_best(&mut run, true);
        self.timing = Timing {
            rollout: began.elapsed(),
            ..Timing::default()
        };
        run
    }

    /// One linearization, and the step from it. An error is the status that ends the solve.
    fn iterate(&mut self, problem: &mut dyn Transcription, run: &mut Run) -> Result<(), Status> {
        self.linearize(problem);
        let price = run.relaxation.weight();
        if problem.rows_may_conflict() && self.riccati.has_dependent_rows(&self.stages)
            || self.riccati.enforced != price.is_none()
        {
            self.riccati.enforced = price.is_none();
            run.now = self.measure(problem, Point::Iterate, problem.rows_may_conflict());
        }
        let last_residual = run.report.kkt_residual;
        run.report = Iteration {
            number: run.report.number + 1,
            cost: run.now.cost,
            endpoint_error: run.now.endpoint,
            dynamics_error: run.now.dynamics(),
            limit_error: run.now.limits,
            kkt_residual: last_residual,
            ..Iteration::default()
        };
        let direction = self.find_direction(problem, price)?;

        let began = Instant::now();
        self.regularization.scale = self.dual_scale(&run.now);
        run.report.kkt_residual = self.stationarity(problem) / self.regularization.scale;
        (run.report.damping, run.report.exact_hessian) =
            (direction.attempt.damping, direction.attempt.exact);
        for (dual, step) in self.duals.iter_mut().zip(&self.steps) {
            dual.costate.copy_from_slice(&step.costate);
            dual.multiplier.copy_from_slice(&step.multiplier);
        }
        self.has_duals = true;
        let verdict = self.verdict(problem, run);
        let between = Instant::now();
        self.timing.direction += between - began;
        verdict?;

        let may_finish =
            run.report.number == 1 || run.report.kkt_residual < NEARLY * self.settings.tolerance;
        let search = self.search(
            problem,
            &direction,
            may_finish,
            &mut run.now,
            &mut run.record,
        );
        self.timing.rollout += between.elapsed();
        run.report.step = search.length;

        run.short_steps = if search.length < STALL.1 {
            run.short_steps + 1
        } else {
            0
        };
        let rate = run.report.kkt_residual / last_residual;
        let can_go_on = self.regularization.learn(direction.attempt, &search, rate)
            && run.short_steps < STALL.0;
        let miss = if run.now.endpoint > ENDPOINT_TOLERANCE {
            run.now.miss
        } else {
            0.0
        };
        let progress = Progress {
            miss,
            multiplier: norm(self.endpoint_multiplier()),
            length: search.length,
            expected: search.expected,
        };
        let let_go = run.relaxation.learn(&progress);
        self.restoring = run
            .relaxation
            .given_up()
            .is_some_and(|iterations| iterations >= POLISH);
        if let_go || run.relaxation.given_up() == Some(POLISH) {
            // The multipliers, and the damping that they called for, are those of a lost cause.
            (self.has_duals, run.short_steps, run.record) = (false, 0, f64::INFINITY);
            self.regularization.restart(self.unit);
            self.measure(problem, Point::Iterate, false);
            self.barrier.start(
                problem,
                Duals::Unknown,
                self.unit * if let_go { COLD_GAP } else { WARM_GAP },
            );
        } else if !can_go_on {
            return Err(Status::Stalled);
        }
        Ok(())
    }

    /// Ends the solve if the iterate is a solution, or as near to one as any.
    fn verdict(&mut self, problem: &dyn Transcription, run: &Run) -> Result<(), Status> {
        let stationary = run.report.kkt_residual <= self.settings.tolerance;
        if let Some(iterations) = run.relaxation.given_up() {
            return match iterations {
                _ if run.now.is_physical() && (stationary || iterations >= POLISH) => {
                    Err(Status::Unreachable)
                }
                ..RESTORE => Ok(()),
                _ => Err(Status::Stalled),
            };
        }
        if !stationary || !self.riccati.enforced {
            return Ok(());
        }
        if run.now.is_feasible() {
            let error = run.now.dynamics().max(run.now.endpoint).max(run.now.limits);
            return if error <= self.settings.tolerance.max(ROUNDING) {
                Err(Status::Converged)
            } else {
                Ok(())
            };
        }
        // Rows conflict if all that a step could remove of them is gone.
        let rows = self.nodes[self.nodes.len() - 1]
            .rows
            .iter()
            .zip(&self.riccati.residual);
        let removable: f64 = rows.map(|(before, after)| (before - after).abs()).sum();
        let conflict = removable <= ENDPOINT_TOLERANCE.min(1e-3 * run.now.endpoint)
            || run.now.endpoint <= ENDPOINT_TOLERANCE;
        if conflict && self.measure(problem, Point::Iterate, true).is_physical() {
            Err(Status::Unreachable)
        } else {
            Ok(())
        }
    }

    fn keep_if_best(&mut self, run: &mut Run, regardless: bool) {
        if run.now.is_finite() && (regardless || run.now.is_better_than(&run.best)) {
            run.best = run.now;
            self.best
                .iter_mut()
                .zip(&self.nodes)
                .for_each(|(to, from)| to.copy_from(from));
        }
    }
}
