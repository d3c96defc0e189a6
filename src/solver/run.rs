//! The main loop.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::{Duration, Instant};

use super::iterate::Iterate;
use super::measure::Measure;
use super::model::Model;
use super::pricing::{Aim, Change, Pricing, Progress};
use super::regularization::Stride;
use super::tuning::TUNING;
use super::verdict::{is_exact, verdict};
use super::{Iteration, Pin, Settings, Solver, Status, Summary, Timing, Transcription};

use crate::lq::Failure;

pub(crate) type Observer<'a> = dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a;

/// The work that an attempt may do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Budget {
    pub iterations: usize,
    /// No iteration but the first starts that would end after this.
    pub deadline: Option<Instant>,
}

impl Budget {
    /// All that the settings allow, from now on.
    pub fn new(settings: &Settings) -> Self {
        Self {
            iterations: settings.max_iterations,
            deadline: settings
                .time_budget
                .and_then(|time| Instant::now().checked_add(time)),
        }
    }

    /// The status of a solve that has no room for another iteration, after `done` of which the
    /// last took `last`.
    pub fn spent(&self, done: usize, last: Duration) -> Option<Status> {
        if done >= self.iterations {
            return Some(Status::MaxIterations);
        }
        let late =
            done > 0 && (self.deadline).is_some_and(|deadline| Instant::now() + last > deadline);
        late.then_some(Status::TimeBudget)
    }
}

impl Solver {
    /// Solves from the iterate. The result is the best point since [`Solver::drop_result`].
    pub fn solve(
        &mut self,
        problem: &mut dyn Transcription,
        budget: Budget,
        observer: &mut Observer<'_>,
    ) -> Summary {
        match self.pool.clone() {
            Some(pool) => pool.install(|| self.run(problem, budget, observer)),
            None => self.run(problem, budget, observer),
        }
    }

    fn run(
        &mut self,
        problem: &mut dyn Transcription,
        budget: Budget,
        observer: &mut Observer<'_>,
    ) -> Summary {
        let (began, mut last) = (Instant::now(), Duration::ZERO);
        let mut report = Iteration {
            kkt_residual: f64::MAX,
            ..Iteration::default()
        };
        self.start(problem);
        let status = loop {
            if !self.iterate.measure.is_finite() {
                break Status::NotFinite;
            }
            if let Some(status) = budget.spent(report.number, last) {
                break status;
            }
            let lap = budget.deadline.map(|_| Instant::now());
            let outcome = self.iterate(problem, &mut report);
            trace(&report);
            match (outcome, observer(&report)) {
                (Break(status), _) => break status,
                (Continue(()), Break(())) => break Status::Interrupted,
                (Continue(()), Continue(())) => self.best.consider(&self.iterate, false),
            }
            last = lap.map_or(Duration::ZERO, |lap| lap.elapsed());
        };
        self.finish(status, &report, began)
    }

    /// One linearization, and the step from it.
    fn iterate(
        &mut self,
        problem: &mut dyn Transcription,
        report: &mut Iteration,
    ) -> ControlFlow<Status> {
        let Self {
            settings,
            iterate,
            model,
            finder,
            search,
            pricing,
            best,
            ..
        } = self;
        let (aim, last_residual) = (pricing.aim(), report.kkt_residual);

        if problem.revise(&mut iterate.nodes) {
            iterate.measure = Measure::of(problem, &iterate.nodes, &mut iterate.barrier, None);
            iterate.barrier.reseat();
            best.outdate();
        }
        model.linearize(problem, &iterate.nodes);
        // Rows that depend on each other are measured by their nullspaces. Others need those only
        // for a step.
        let were_dependent = model.leaves_rows();
        if were_dependent {
            find_bases(problem, iterate, model, aim);
        }
        *report = next_report(report, &iterate.measure);

        // The last step's own multipliers may already prove the point, which spares a factorization.
        if report.number > 1 && iterate.has_duals && is_exact(&iterate.measure, settings.tolerance)
        {
            model.expand(problem, iterate, aim, 0.0);
            let residual = model.stationarity(problem, iterate) / iterate.scale;
            if residual <= settings.tolerance {
                report.kkt_residual = residual;
                return Break(Status::Converged);
            }
        }
        if !were_dependent {
            find_bases(problem, iterate, model, aim);
        }
        let direction = match finder.find(problem, iterate, model, aim, settings) {
            Ok(direction) => direction,
            Err(Failure::DependentRows) => return Break(Status::DependentRows),
            Err(Failure::NotConvex) => return self.reprice(problem, Stride::NONE, false),
        };
        (report.damping, report.exact_hessian) = (
            direction.attempt.damping * iterate.scale,
            direction.attempt.exact,
        );
        iterate.take_duals(problem.threads(), &model.steps, aim);

        let residual = model.stationarity(problem, iterate) / iterate.scale;
        report.kkt_residual = residual.min(f64::MAX);
        verdict(iterate, model, pricing, residual, settings.tolerance)
            .map_or(Continue(()), Break)?;

        let may_finish =
            report.number == 1 || residual < TUNING.nearly_converged * settings.tolerance;
        let left = |k: usize, pin: &Pin, _| {
            (pin.row(&iterate.nodes[k].signals) + model.steps[k].signals[pin.signal]).powi(2)
        };
        let is_blocked = iterate.measure.waypoints > TUNING.endpoint_tolerance
            && iterate.pins.sum(problem, left).sqrt()
                > TUNING.blocked_share * iterate.measure.astray;
        let stride = search.step(problem, iterate, model, &direction, may_finish);
        report.step = stride.length;

        finder
            .regularization
            .learn(direction.attempt, &stride, residual / last_residual);
        self.reprice(problem, stride, is_blocked)
    }

    /// Lets the step decide what the next aims at.
    fn reprice(
        &mut self,
        problem: &mut dyn Transcription,
        stride: Stride,
        is_blocked: bool,
    ) -> ControlFlow<Status> {
        let Self {
            settings,
            iterate,
            model,
            finder,
            search,
            pricing,
            ..
        } = self;
        let progress = Progress {
            is_blocked: is_blocked || model.riccati.least_pivot() < TUNING.weak_row,
            measure: iterate.measure,
            multiplier: iterate.multiplier,
            scale: iterate.scale,
            stride,
            stalled: finder.regularization.is_spent() || search.has_stalled(),
            tolerance: TUNING
                .endpoint_tolerance
                .min(settings.tolerance.max(TUNING.rounding)),
        };
        match pricing.learn(&progress) {
            Change::Restart { gap } => {
                iterate.forget(problem, gap);
                finder.regularization = Default::default();
                search.restart();
            }
            _ if progress.stalled => return Break(Status::Stalled),
            Change::Raised { lacking } if iterate.absorb(problem, settings.tolerance) => {
                pricing.raise(lacking)
            }
            Change::None | Change::Raised { .. } => {}
        }
        Continue(())
    }

    fn start(&mut self, problem: &mut dyn Transcription) {
        let began = Instant::now();
        if !self.iterate.has_duals {
            self.finder.centring = Default::default();
            self.model.riccati.forget_bases();
        }
        self.best.open_attempt(&self.iterate.nodes);
        self.iterate.start(problem, self.settings.tolerance);
        self.finder.regularization = Default::default();
        self.pricing = std::mem::replace(&mut self.opening, Pricing::START);
        self.search.restart();
        self.best.consider(&self.iterate, false);
        self.model.timing = Timing {
            rollout: began.elapsed(),
            ..Timing::default()
        };
    }

    fn finish(&mut self, status: Status, report: &Iteration, began: Instant) -> Summary {
        let is_final = matches!(status, Status::Converged | Status::Unreachable);
        self.best.consider(&self.iterate, is_final);
        let is_lost = matches!(status, Status::Stalled | Status::NotFinite) || !self.best.is_latest;
        if is_lost {
            self.return_to_result();
        }
        self.iterate.has_duals &=
            !is_lost && (status == Status::Converged || self.pricing.aim() == Aim::Exact);
        let best = self.best.measure.unwrap_or(self.iterate.measure);
        let finite = |value: f64| value.min(f64::MAX) + 0.0;
        Summary {
            status,
            iterations: report.number,
            cost: finite(best.cost),
            endpoint_error: finite(best.endpoint),
            waypoint_error: finite(best.waypoints),
            dynamics_error: finite(best.dynamics() + self.iterate.offset),
            limit_error: finite(best.limits),
            kkt_residual: report.kkt_residual,
            elapsed: began.elapsed(),
            timing: self.model.timing,
        }
    }
}

fn find_bases(problem: &dyn Transcription, iterate: &mut Iterate, model: &mut Model, aim: Aim) {
    model.find_bases(aim);
    if model.leaves_rows() {
        iterate.measure = Measure::of(problem, &iterate.nodes, &mut iterate.barrier, Some(model));
    }
}

fn next_report(last: &Iteration, now: &Measure) -> Iteration {
    Iteration {
        number: last.number + 1,
        cost: now.cost,
        endpoint_error: now.endpoint,
        waypoint_error: now.waypoints,
        dynamics_error: now.dynamics(),
        limit_error: now.limits,
        kkt_residual: last.kkt_residual,
        ..Iteration::default()
    }
}

fn trace(at: &Iteration) {
    tracing::debug!(
        target: "endpoint_ddp::solver",
        number = at.number,
        cost = at.cost,
        endpoint_error = at.endpoint_error,
        waypoint_error = at.waypoint_error,
        dynamics_error = at.dynamics_error,
        limit_error = at.limit_error,
        kkt_residual = at.kkt_residual,
        step = at.step,
        damping = at.damping,
        exact_hessian = at.exact_hessian,
        "iteration"
    );
}
