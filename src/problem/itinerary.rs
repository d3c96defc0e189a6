//! The attempts of an arm that has waypoints among obstacles: a way is searched for from each to the next.

use super::Planner;
use super::attempts::Attempts;
use super::detours::is_stop;
use super::router::{LEAST_STEP, Manner};
use super::seeder::legs;
use crate::search::Progress;
use crate::seed::Route;
use crate::solver::Status;

/// Each try draws other postures and ways. An open step is this many times what the slowest way needs.
const SLACKS: [f64; 4] = [1.2, 1.5, 2.0, 3.0];

impl Attempts<'_, '_> {
    /// The status of the last try, or `None` if a waypoint is out of reach.
    pub fn by_itinerary(&mut self) -> Option<Status> {
        let mut last = None;
        for (seed, slack) in (0..).zip(SLACKS) {
            match self.route_legs(seed) {
                Ok(dt) => {
                    self.set_step(slack * dt);
                    self.start_along_postures();
                }
                Err(progress) if seed == 0 => return self.refuse(progress),
                Err(_) => continue,
            }
            let status = self.try_briefly();
            if status == Status::Converged || is_stop(status) {
                return Some(status);
            } else if self.is_plan() {
                return Some(Status::Feasible);
            }
            last = Some(status);
        }
        last
    }

    /// Makes the trajectory follow a way through the waypoints, and gives the step that it needs.
    fn route_legs(&mut self, seed: u64) -> Result<f64, Progress> {
        let Planner {
            transcription,
            seeder,
            router,
            trajectory,
            ..
        } = &mut *self.planner;
        let (problem, router) = (
            &transcription.context.problem,
            router.as_mut().ok_or(Progress::NoGoal)?,
        );
        seeder.write(&transcription.context, Route::Plain, None, trajectory);
        let (mut first, mut dt) = (0, LEAST_STEP);
        for phase in legs(problem) {
            let checker =
                (transcription.clearance.as_mut()).map(|clearance| &mut clearance.checker);
            router.anchor.copy_from_slice(&trajectory.q[first]);
            match router.find(
                problem,
                (&trajectory.q[first], phase),
                checker,
                seed,
                self.budget.deadline,
            ) {
                Progress::Found => {}
                progress => return Err(progress),
            }
            let end = problem.last_state_of(phase);
            let needed = router.trace(Manner::Flowing, first..end, trajectory);
            dt = needed.into_iter().fold(dt, f64::max);
            first = end;
        }
        Ok(dt)
    }
}
