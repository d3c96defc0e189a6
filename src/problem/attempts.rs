//! One solve of a planner: an attempt from its iterate, and others while that gives no plan.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::clearance::Clearance;
use super::convert::{from_nodes, set_state, to_nodes};
use super::seeder::Seeder;
use super::{Planner, plausibility};
use crate::seed::Route;
use crate::solver::{Budget, Iteration, Observer, Status, Summary, Transcription};

/// With limits that yield, a first step that ends this far outside one could not have been inside.
const CLEARLY_OUTSIDE: f64 = 1e-4;

/// A robot that nothing holds, and that is this near its goal after this many iterations, may be
/// flailing its way there. Such a plan is looked at before more work goes into it.
const SUSPECT: (usize, f64) = (100, 1e-4);

/// An attempt ends when this many proofs have failed.
const PROOFS: usize = 4;

/// The attempts of one solve, which share its budget and its count of iterations.
pub(super) struct Attempts<'a, 'b> {
    pub planner: &'a mut Planner,
    observer: &'a mut Observer<'b>,
    began: Instant,
    pub budget: Budget,
    /// Of the best plan so far, with the work of all attempts.
    pub summary: Option<Summary>,
    /// The KKT residual of the plan that was kept to go back to.
    pub kept_residual: f64,
}

fn is_lost(status: Status) -> bool {
    matches!(
        status,
        Status::Stalled | Status::Unreachable | Status::NoWayFound
    )
}

impl<'a, 'b> Attempts<'a, 'b> {
    pub fn new(planner: &'a mut Planner, observer: &'a mut Observer<'b>) -> Self {
        Self {
            began: Instant::now(),
            budget: Budget::new(&planner.solver.settings),
            planner,
            observer,
            summary: None,
            kept_residual: f64::MAX,
        }
    }

    /// The attempt from the iterate, or from the first route if the planner has none.
    pub fn first(&mut self) -> Summary {
        if std::mem::take(&mut self.planner.fresh) {
            self.seed(Seeder::ladder(self.planner.problem()).attempt().route);
        }
        self.attempt();
        self.conclude(None)
    }

    /// That attempt and, while none gives a plan, those from the other routes.
    pub fn all(&mut self) -> Summary {
        let (mut ladder, was_fresh) = (Seeder::ladder(self.planner.problem()), self.planner.fresh);
        let is_outside = self.planner.problem().joint_outside_limits().is_some();
        if is_outside && std::mem::take(&mut self.planner.fresh) {
            return self.come_back_inside();
        }
        let first = self.first();
        if !is_lost(first.status) {
            return first;
        }
        if is_outside {
            return self.come_back_inside();
        }

        let Planner {
            seeder,
            transcription,
            ..
        } = &mut *self.planner;
        if first.status == Status::Unreachable
            && seeder.is_out_of_reach(&transcription.context.problem, self.budget.deadline)
        {
            return self.conclude(None);
        }
        let (mut has_more, mut is_confirmed) = (!was_fresh || ladder.climb(), false);
        while has_more {
            let status = match self.budget.spent(self.iterations(), Duration::ZERO) {
                Some(status) => status,
                None if self.seed(ladder.attempt().route) => {
                    if ladder.attempt().is_tight {
                        self.planner.solver.open_at_a_high_price();
                    }
                    self.attempt()
                }
                None => {
                    has_more = ladder.climb();
                    continue;
                }
            };
            match status {
                Status::MaxIterations | Status::TimeBudget if is_confirmed => break,
                // A verdict that no other route has borne out is not given.
                Status::MaxIterations | Status::TimeBudget | Status::Interrupted => {
                    return self.conclude(Some(status));
                }
                Status::Converged => break,
                _ => (has_more, is_confirmed) = (ladder.climb(), true),
            }
        }
        self.conclude(None)
    }

    /// Plans with limits that yield where the start breaks them, so that the robot comes back as
    /// fast as its motors allow. If that is in time after all, the plan is a route like any other.
    fn come_back_inside(&mut self) -> Summary {
        self.planner.transcription.context.set_lenient(true);
        self.seed(Seeder::ladder(self.planner.problem()).attempt().route);
        self.planner.solver.drop_result();
        let status = self.attempt();
        self.planner.transcription.context.set_lenient(false);
        self.planner.solver.drop_result();
        // An attempt of no iterations measures the plan against the problem as it is stated.
        let whole = self.budget;
        self.budget.iterations = self.iterations();
        self.attempt();
        self.budget = whole;
        if !matches!(status, Status::Converged | Status::Unreachable) {
            return self.conclude(Some(status));
        }
        if self.conclude(None).limit_error > CLEARLY_OUTSIDE {
            return self.conclude(Some(Status::StartOutsideLimits));
        }
        self.planner.solver.drop_result();
        self.attempt();
        self.conclude(None)
    }

    pub fn iterations(&self) -> usize {
        self.summary.map_or(0, |summary| summary.iterations)
    }

    /// Makes the route the iterate, if the problem has such a route.
    pub fn seed(&mut self, route: Route) -> bool {
        let Planner {
            transcription,
            seeder,
            trajectory,
            ..
        } = &mut *self.planner;
        if !seeder.write(
            &transcription.context,
            route,
            self.budget.deadline,
            trajectory,
        ) {
            return false;
        }
        tracing::debug!(target: "endpoint_ddp::planner", ?route, "attempt");
        self.start_from_trajectory();
        true
    }

    /// Makes the planner's trajectory the iterate, with no multipliers.
    pub fn start_from_trajectory(&mut self) {
        let Planner {
            transcription,
            solver,
            trajectory,
            ..
        } = &mut *self.planner;
        transcription
            .clearance
            .iter_mut()
            .for_each(Clearance::forget);
        solver.forget();
        to_nodes(&transcription.context, trajectory, solver.guess_mut());
        if std::mem::take(&mut transcription.forward) {
            transcription.evaluate(solver.guess_mut());
            transcription.forward = true;
        }
    }

    /// Solves from the iterate, and gives that attempt's own status. What it calls converged is
    /// proven clear: where the proof fails, the rows are picked with more care and it goes on.
    pub fn attempt(&mut self) -> Status {
        let Planner {
            transcription,
            solver,
            touching,
            ..
        } = &mut *self.planner;
        if let Some(clearance) = &mut transcription.clearance {
            clearance.open(&transcription.context, solver.guess_mut());
        }
        *touching = None;
        for round in 1.. {
            let status = self.descend();
            let Planner {
                transcription,
                solver,
                trajectory,
                touching,
                ..
            } = &mut *self.planner;
            let is_verdict =
                matches!(status, Status::Converged | Status::Unreachable) && solver.has_improved();
            let Some(clearance) = transcription.clearance.as_mut().filter(|_| is_verdict) else {
                return status;
            };
            let Err((pair, step)) = clearance.prove(trajectory) else {
                return status;
            };
            tracing::debug!(target: "endpoint_ddp::planner", step, "not clear");
            if round == PROOFS || status == Status::Unreachable {
                *touching = Some(pair);
                solver.reject_result();
                break;
            }
            clearance.tighten(&transcription.context, solver.result(), trajectory, step);
            solver.drop_result();
        }
        self.summary
            .iter_mut()
            .for_each(|summary| summary.status = Status::NoWayFound);
        Status::NoWayFound
    }

    fn descend(&mut self) -> Status {
        let done = self.iterations();
        let Planner {
            transcription,
            solver,
            trajectory,
            kinematics,
            ..
        } = &mut *self.planner;
        let problem = &transcription.context.problem;
        set_state(
            &transcription.context,
            &problem.start_q,
            &problem.start_v,
            &mut solver.guess_mut()[0],
        );
        if self.summary.is_none() {
            solver.drop_result();
        }
        let budget = Budget {
            iterations: self.budget.iterations - done,
            ..self.budget
        };
        let (is_adrift, mut is_suspect) = (plausibility::is_adrift(problem), false);
        let mut observer = |at: &Iteration| -> ControlFlow<()> {
            (self.observer)(&Iteration {
                number: done + at.number,
                ..*at
            })?;
            is_suspect = is_adrift && at.number >= SUSPECT.0 && at.endpoint_error < SUSPECT.1;
            if is_suspect {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let mut summary = solver.solve(transcription, budget, &mut observer);
        from_nodes(&transcription.context, solver.result(), trajectory);
        if solver.has_improved()
            && (is_suspect || matches!(summary.status, Status::Converged | Status::Unreachable))
        {
            if let Some(objection) =
                plausibility::objection(&transcription.context, trajectory, kinematics)
            {
                summary.status = objection.status(&transcription.context.problem);
                solver.reject_result();
            }
        } else if summary.status == Status::Converged {
            // It is no better than a plan that was rejected.
            summary.status = Status::Unreachable;
        }
        let status = summary.status;
        if let Some(earlier) = &self.summary {
            summary.add_work(earlier);
            if !solver.has_improved() {
                (summary.status, summary.kkt_residual) = (earlier.status, earlier.kkt_residual);
            }
        }
        self.summary = Some(summary);
        match status {
            Status::Interrupted if is_suspect => self.descend(),
            _ => status,
        }
    }

    pub fn conclude(&mut self, status: Option<Status>) -> Summary {
        let Planner {
            transcription,
            solver,
            trajectory,
            ..
        } = &mut *self.planner;
        from_nodes(&transcription.context, solver.result(), trajectory);
        let summary = self.summary.expect("every solve makes an attempt");
        Summary {
            status: status.unwrap_or(summary.status),
            elapsed: self.began.elapsed(),
            ..summary
        }
    }
}
