//! The attempts at a problem with obstacles, or with a step whose length is the planner's to pick.
//!
//! A local solver stalls in a shelf or a cage. So a search first finds a way on the right side of
//! things, and the solver starts from that. If it fails, the way itself may still be a plan.

use std::time::Duration;

use super::attempts::Attempts;
use super::clearance::Sight;
use super::convert::from_nodes;
use super::router::{LEAST_STEP, Manner, Router};
use super::seeder::{Seeder, differentiate, is_steered_by_joints};
use super::{Planner, Trajectory};
use crate::search::Progress;
use crate::seed::Route;
use crate::solver::{Status, Summary};

/// Each way is tried in these manners, with these factors on the time that it takes at its limits.
const MANNERS: [(Manner, f64); 3] = [
    (Manner::Flowing, 1.06),
    (Manner::Flowing, 1.3),
    (Manner::Halting, 1.15),
];
const WAYS: u64 = 3;
/// An attempt from a way that has not converged in this many iterations is given up for the next.
const PATIENCE: usize = 60;
/// No other way is tried after one that takes this many times the horizon, and gave no plan.
const HOPELESS: f64 = 3.0;
/// A plan that could take less than this share of its time is solved again, that much sooner.
const SLUGGISH: f64 = 0.8;
/// Where no way tells the time, the step shrinks or grows by this factor, at most this often.
const PACE_FACTOR: f64 = 1.4;
const MOST_PACES: usize = 8;

pub(super) fn is_stop(status: Status) -> bool {
    matches!(
        status,
        Status::TimeBudget
            | Status::Interrupted
            | Status::MaxIterations
            | Status::NotFinite
            | Status::DependentRows
    )
}

impl Attempts<'_, '_> {
    /// All attempts at such a problem.
    pub fn with_detours(&mut self) -> Summary {
        if let Some(refusal) = self.refuse_start() {
            return refusal;
        }
        if !std::mem::take(&mut self.planner.fresh) {
            let status = self.attempt();
            if status == Status::Converged || is_stop(status) {
                return self.conclude(None);
            }
        }
        let problem = self.planner.problem();
        let is_arm = is_steered_by_joints(problem)
            && problem.robot.joints.iter().all(|joint| joint.actuated);
        if is_arm && problem.joint_outside_limits().is_none() {
            self.aim_from(0);
            let found = match self.planner.problem().has_waypoints() {
                true => self.by_itinerary(),
                false => self.along_ways(true),
            };
            if let Some(status) = found {
                return self.conclude(Some(status));
            }
            // The goal is out of reach, so what is wanted is the nearest plan. Standing still is a
            // seed that is clear and inside the limits.
            self.seed(Route::Plain);
            self.planner.solver.drop_result();
            return self.all();
        }
        let status = match self.planner.problem().has_auto_step() {
            true => self.at_paces(),
            false => self.by_blind_plan(),
        };
        self.conclude(Some(status))
    }

    /// Takes up the scene, and ends the solve if the start touches something.
    pub fn refuse_start(&mut self) -> Option<Summary> {
        let transcription = &mut self.planner.transcription;
        let pair = transcription
            .clearance
            .as_mut()?
            .begin(&transcription.context.problem);
        self.planner.touching = pair;
        pair?;
        self.stand_still();
        Some(self.conclude(Some(Status::StartInCollision)))
    }

    /// The attempts of a problem with no obstacles, but with its collision rows.
    fn by_routes(&mut self) -> Summary {
        self.planner.fresh = true;
        self.planner.solver.drop_result();
        self.all()
    }

    /// For a robot whose dynamics decide its way: the solver alone, and then ways to where the plan
    /// that ignores collisions ends.
    fn by_blind_plan(&mut self) -> Status {
        if self.planner.transcription.clearance.is_none() {
            return self.by_routes().status;
        }
        self.seed(Seeder::ladder(self.planner.problem()).attempt().route);
        let status = self.try_briefly();
        if status == Status::Converged || is_stop(status) {
            return status;
        }
        let last = self.planner.trajectory.a.len();
        self.set_sight(Sight::Blind);
        let status = self.by_routes().status;
        self.aim_from(last);
        if status == Status::Converged && self.ends_in_contact() {
            // A goal on a frame leaves a floating robot many postures, and another may be clear.
            self.keep();
            self.set_sight(Sight::Goal);
            self.planner.solver.forget();
            match self.try_briefly() {
                Status::Converged => self.aim_from(last),
                _ => self.recall(),
            }
        }
        self.set_sight(Sight::All);
        if status != Status::Converged {
            return status;
        }
        self.planner.solver.forget();
        match self.try_briefly() {
            status if status == Status::Converged || is_stop(status) => status,
            _ => self.along_ways(false).unwrap_or(Status::NoWayFound),
        }
    }

    /// Shortens the step while that gives a plan, or lengthens it until it does.
    fn at_paces(&mut self) -> Status {
        let steps = self.planner.trajectory.a.len() as f64;
        let (mut dt, mut has_plan, mut has_failed) = (1.5 / steps, false, false);
        let mut status = Status::Stalled;
        for _ in 0..MOST_PACES {
            self.set_step(dt);
            status = if has_plan {
                // The last plan's postures, sooner.
                self.recall();
                self.set_step(dt);
                self.start_along_postures();
                self.try_briefly()
            } else {
                self.by_blind_plan()
            };
            let is_plan = matches!(status, Status::Converged | Status::Feasible);
            if is_plan && (has_failed || status == Status::Feasible)
                || !has_plan && (is_stop(status) || status == Status::GoalInCollision)
            {
                return status;
            } else if is_plan {
                self.keep();
                (has_plan, dt) = (true, dt / PACE_FACTOR);
            } else if has_plan {
                self.go_back();
                return Status::Converged;
            } else {
                (has_failed, dt) = (true, dt * PACE_FACTOR);
            }
        }
        status
    }

    /// Searches for ways, and solves from each. Gives nothing if no posture meets the goal, or
    /// every way takes longer than the horizon.
    /// `may_time` says whether a way tells how long the motion takes.
    fn along_ways(&mut self, may_time: bool) -> Option<Status> {
        let is_auto = may_time && self.planner.problem().has_auto_step();
        let (mut kept, mut last, mut overrun) = (false, None, f64::INFINITY);
        'ways: for seed in 0..WAYS {
            let Planner {
                transcription,
                router,
                ..
            } = &mut *self.planner;
            let checker = transcription
                .clearance
                .as_mut()
                .map(|clearance| &mut clearance.checker);
            let problem = &transcription.context.problem;
            let whole = (&problem.start_q[..], problem.phases.len() - 1);
            match (router.as_mut()?).find(problem, whole, checker, seed, self.budget.deadline) {
                Progress::Found => {}
                _ if seed > 0 => break,
                progress => return self.refuse(progress),
            }
            for (index, (manner, slack)) in MANNERS.into_iter().enumerate() {
                // What is too slow as it flows is slower still if it halts.
                let is_vain =
                    !is_auto && (index == 1 || manner == Manner::Halting && self.overrun() > 1.0);
                if is_vain || !self.seed_way(manner, is_auto.then_some(slack)) {
                    continue;
                }
                if manner == Manner::Halting && !kept && self.measure() {
                    self.keep();
                    kept = true;
                }
                let status = self.try_briefly();
                if status == Status::Converged {
                    if is_auto {
                        self.hasten();
                    }
                    return Some(status);
                } else if self.is_plan() {
                    self.keep();
                    kept = true;
                }
                last = Some(status);
                if is_stop(status) {
                    if !kept
                        && self.seed_way(Manner::Halting, is_auto.then_some(MANNERS[2].1))
                        && self.measure()
                    {
                        self.keep();
                        kept = true;
                    }
                    break 'ways;
                }
                overrun = overrun.min(self.overrun());
                if may_time && overrun > HOPELESS {
                    break 'ways;
                }
            }
        }
        if !kept {
            let is_too_slow = may_time && overrun > 1.0;
            return last.filter(|status| !is_too_slow || is_stop(*status));
        }
        self.recall();
        let is_plan = self.measure();
        last.filter(|status| !is_plan || *status == Status::Interrupted)
            .or(Some(Status::Feasible))
    }

    /// Ends with the status of a search that has failed, unless its goal is out of reach.
    pub fn refuse(&mut self, progress: Progress) -> Option<Status> {
        let is_late = self.budget.spent(1, Duration::ZERO) == Some(Status::TimeBudget);
        let (status, pair) = match progress {
            Progress::Found | Progress::NoGoal => return None,
            Progress::GoalBlocked(pair) => (Status::GoalInCollision, Some(pair)),
            Progress::Unfinished if is_late => (Status::TimeBudget, None),
            Progress::Unfinished => (Status::NoWayFound, None),
        };
        self.stand_still();
        self.planner.touching = pair;
        Some(status)
    }

    /// The solver often finds a much shorter path than the way that set the step. Then the step
    /// shrinks to what that path needs, which is a plan already, and the solver goes on from there.
    fn hasten(&mut self) {
        let Planner {
            transcription,
            router,
            trajectory,
            ..
        } = &mut *self.planner;
        let problem = &transcription.context.problem;
        let share = router
            .as_mut()
            .map_or(1.0, |router| router.tempo(problem, trajectory));
        let dt = share * trajectory.time[1];
        if share >= SLUGGISH || dt < LEAST_STEP {
            return;
        }
        self.keep();
        self.set_step(dt);
        tracing::debug!(target: "endpoint_ddp::planner", dt, "attempt");
        self.start_along_postures();
        if self.try_briefly() != Status::Converged {
            self.go_back();
        }
    }

    /// Makes the plan that was kept, which had converged, the result again.
    fn go_back(&mut self) {
        let residual = self.kept_residual;
        self.recall();
        self.measure();
        (self.summary.iter_mut()).for_each(|summary| summary.kkt_residual = residual);
    }

    /// The way's time at its limits, over the horizon's.
    fn overrun(&mut self) -> f64 {
        let Planner {
            router, trajectory, ..
        } = &mut *self.planner;
        router.as_mut().map_or(0.0, Router::time) / trajectory.time[trajectory.a.len()]
    }

    /// Makes the way the iterate. With a `slack`, it also picks the step.
    fn seed_way(&mut self, manner: Manner, slack: Option<f64>) -> bool {
        let Planner {
            transcription,
            seeder,
            router,
            trajectory,
            ..
        } = &mut *self.planner;
        seeder.write(&transcription.context, Route::Plain, None, trajectory);
        let Some(mut dt) = router
            .as_mut()
            .and_then(|router| router.follow(&transcription.context.problem, manner, trajectory))
        else {
            return false;
        };
        if let Some(slack) = slack {
            self.set_step(dt);
            let Planner {
                transcription,
                router,
                trajectory,
                ..
            } = &mut *self.planner;
            let problem = &transcription.context.problem;
            differentiate(problem, trajectory);
            // With no other limit, the efforts may also shorten the time.
            let least = if problem.limits.velocity || problem.limits.acceleration {
                1.0
            } else {
                0.3
            };
            dt *= slack
                * router
                    .as_mut()
                    .map_or(1.0, |router| router.strain(problem, trajectory))
                    .max(least);
            self.set_step(dt);
        }
        tracing::debug!(target: "endpoint_ddp::planner", ?manner, dt, "attempt");
        self.start_along_postures();
        true
    }

    pub fn start_along_postures(&mut self) {
        differentiate(
            &self.planner.transcription.context.problem,
            &mut self.planner.trajectory,
        );
        self.start_from_trajectory();
    }

    /// An attempt whose result stands alone, and which leaves iterations for others.
    pub fn try_briefly(&mut self) -> Status {
        let (whole, most) = (
            self.budget.iterations,
            self.iterations().saturating_add(PATIENCE),
        );
        self.budget.iterations = whole.min(most);
        self.planner.solver.drop_result();
        let status = self.attempt();
        self.budget.iterations = whole;
        if status == Status::MaxIterations && most < whole {
            Status::Stalled
        } else {
            status
        }
    }

    /// Makes the iterate the result, as it is, and says whether it is a plan.
    fn measure(&mut self) -> bool {
        let whole = self.budget.iterations;
        self.budget.iterations = self.iterations();
        self.planner.solver.drop_result();
        self.attempt();
        self.budget.iterations = whole;
        self.is_plan()
    }

    /// Whether the result meets the goal and every limit, and is proven clear.
    pub fn is_plan(&mut self) -> bool {
        let planner = &mut *self.planner;
        let is_sound = planner.solver.is_feasible() && planner.is_plausible();
        is_sound
            && (planner.transcription.clearance.as_mut())
                .is_none_or(|clearance| clearance.prove(&planner.trajectory).is_ok())
    }

    /// Makes the result a robot that stays at its start.
    fn stand_still(&mut self) {
        let Planner {
            transcription,
            seeder,
            trajectory,
            ..
        } = &mut *self.planner;
        seeder.write(&transcription.context, Route::Plain, None, trajectory);
        (trajectory.q.iter_mut())
            .for_each(|q| q.copy_from_slice(&transcription.context.problem.start_q));
        self.start_from_trajectory();
        let touching = self.planner.touching;
        self.measure();
        (self.planner.touching, self.planner.fresh) = (touching, true);
    }

    /// Has the goal's postures drawn about the start, or about a later node of the result.
    fn aim_from(&mut self, node: usize) {
        let Planner {
            transcription,
            router,
            trajectory,
            ..
        } = &mut *self.planner;
        let anchor = if node == 0 {
            &transcription.context.problem.start_q
        } else {
            &trajectory.q[node]
        };
        router
            .iter_mut()
            .for_each(|router| router.anchor.copy_from_slice(anchor));
    }

    fn ends_in_contact(&mut self) -> bool {
        let Planner {
            transcription,
            trajectory,
            ..
        } = &mut *self.planner;
        let ends = transcription.clearance.as_mut().zip(trajectory.q.last());
        ends.is_some_and(|(clearance, q)| clearance.checker.hit(q).is_some())
    }

    fn set_sight(&mut self, sight: Sight) {
        (self.planner.transcription.clearance.iter_mut())
            .for_each(|clearance| clearance.sight = sight);
    }

    pub fn set_step(&mut self, dt: f64) {
        self.planner.set_steps(|_| dt);
    }

    fn keep(&mut self) {
        self.kept_residual = self
            .summary
            .map_or(f64::MAX, |summary| summary.kkt_residual);
        let Planner {
            transcription,
            solver,
            router,
            ..
        } = &mut *self.planner;
        if let Some(router) = router {
            router.kept.reshape(&transcription.context.problem);
            from_nodes(&transcription.context, solver.result(), &mut router.kept);
        }
    }

    /// Makes what was kept the iterate, with its step.
    fn recall(&mut self) {
        let Some(mut router) = self.planner.router.take() else {
            return;
        };
        let Trajectory { time, .. } = &router.kept;
        self.planner.set_steps(|node| time[node + 1] - time[node]);
        std::mem::swap(&mut router.kept, &mut self.planner.trajectory);
        self.start_from_trajectory();
        std::mem::swap(&mut router.kept, &mut self.planner.trajectory);
        self.planner.router = Some(router);
        let Planner {
            transcription,
            solver,
            trajectory,
            ..
        } = &mut *self.planner;
        from_nodes(&transcription.context, solver.guess_mut(), trajectory);
    }
}
