//! The cycle: measure, solve, and hand the robot a plan that is safe whatever the solver did.

mod goals;
mod walking;

use std::collections::VecDeque;
use std::time::Instant;

use nalgebra::Isometry3;

use super::blend::Blend;
use super::brake::{Brake, Braking, Course};
#[cfg(feature = "ros")]
use super::clearance::Clearance;
use super::gate::Gate;
use super::goal::{Request, frame_goal};
use super::machine::{BLIND, Job, Link, Machine};
use super::reach::{Admission, Cycle, Mover, Phase, Reach, check, find_end_effector};
use super::reference::{Fit, Reference};
use super::report::Explanation;
use super::tuning::cycle::*;
use super::tuning::reference::SHORTEST_PLAN;
use super::tuning::watch::LEFT;
use super::walk::Walk;
use super::watch::{Headway, Misses, Watch};
use super::{
    Gait, Measurement, Options, Outcome, Plan, Point, Report, SetupError, State, Tracking, WhenIdle,
};
use crate::dynamics::Kinematics;
use crate::geometry::Obstacles;
use crate::model::{FrameId, Robot};
use crate::problem::Problem;
use crate::solver::SettingsError;

/// Options with the workspaces that they need, which take too long to make within a cycle.
pub(crate) struct Prepared {
    options: Options,
    mover: Mover,
}

impl Prepared {
    /// For a controller that was made from this problem, and has this end effector.
    pub fn new(problem: &Problem, frame: FrameId, options: Options) -> Result<Self, SetupError> {
        let (given, joints) = (options.kp.len(), problem.robot.joints().len());
        if given != 0 && given != joints {
            let cause = format!("has {given} numbers, and the robot has {joints} joints");
            return Err(SettingsError { name: "kp", cause }.into());
        }
        options.validate()?;
        let mover = Mover::new(problem, frame, &options)?;
        Ok(Self { options, mover })
    }
}

/// Takes a robot's end effector to goals. A cycle allocates nothing.
///
/// Every plan that it hands out starts at the present, continues the one before it, keeps to the
/// joints' limits and ends at rest, so a robot that hears no more stops by itself. Only with
/// [`Options::blend`] may a plan start ahead.
///
/// Each change of [`State`] is a `tracing` event.
pub struct Controller {
    problem: Problem,
    frame: FrameId,
    options: Options,
    machine: Machine,
    inbox: VecDeque<Request>,
    reference: Reference,
    reach: Reach,
    /// With [`Gait::Trot`].
    walk: Option<Walk>,
    brake: Brake,
    gate: Gate,
    blend: Blend,
    watch: Watch,
    kinematics: Kinematics,
    obstacles: Obstacles,
    /// Whether the reference has been proven clear since it or the obstacles last changed.
    proven: bool,
    /// Where the next plan begins.
    start: Point,
    /// Where the end effector has arrived.
    arrived_at: Isometry3<f64>,
    now: f64,
    last_cycle: f64,
    /// The longest recent cycle, in seconds.
    delay: f64,
    report: Report,
}

impl Controller {
    /// A controller of the problem's robot, with its contacts, costs, limits and number of steps.
    ///
    /// The problem's horizon is the shortest time that a move takes. Its start and its endpoint
    /// constraints are replaced at each cycle. With the limit on collisions, plans keep clear of its
    /// scene, and links may overlap as deep as they do where the robot is first measured.
    pub fn new(
        mut problem: Problem,
        end_effector: &str,
        options: Options,
    ) -> Result<Self, SetupError> {
        let frame = find_end_effector(&problem.robot, end_effector)?;
        check(&problem)?;
        problem.read_shapes()?;
        options.validate()?;
        let walk = (options.gait == Gait::Trot)
            .then(|| Walk::new(&problem, frame, &options))
            .transpose()?;
        let Prepared { options, mover } = Prepared::new(&problem, frame, options)?;
        let mut gate = Gate::new(&problem);
        walk.iter().for_each(|walk| walk.fit(&mut gate.clearance));
        Ok(Self {
            machine: Machine::new(2 * INBOX),
            inbox: VecDeque::with_capacity(INBOX),
            reference: Reference::new(&problem),
            reach: Reach::new(&problem, frame, mover),
            walk,
            brake: Brake::new(&problem),
            gate,
            blend: Blend::new(&problem),
            watch: Watch::new(&problem),
            kinematics: Kinematics::new(&problem.robot),
            obstacles: problem.scene.obstacles.clone(),
            proven: true,
            start: Point::new(&problem),
            arrived_at: Isometry3::identity(),
            now: f64::NEG_INFINITY,
            last_cycle: f64::NEG_INFINITY,
            delay: 0.0,
            report: Report::default(),
            problem,
            frame,
            options,
        })
    }

    /// The robot.
    pub fn robot(&self) -> &Robot {
        &self.problem.robot
    }

    /// The frame that goes to the goal.
    pub fn end_effector(&self) -> FrameId {
        self.frame
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Changes the options, even in mid-motion. After an error the old ones stand.
    pub fn set_options(&mut self, options: Options) -> Result<(), SetupError> {
        if options.gait != self.options.gait {
            let cause = "cannot be changed; make a new controller".to_owned();
            return Err(SettingsError {
                name: "gait",
                cause,
            }
            .into());
        }
        self.exchange(&mut Prepared::new(&self.problem, self.frame, options)?);
        Ok(())
    }

    /// Takes new options without allocating, and leaves the old ones in their place.
    pub(crate) fn exchange(&mut self, prepared: &mut Prepared) {
        std::mem::swap(&mut self.options, &mut prepared.options);
        std::mem::swap(&mut self.reach.mover, &mut prepared.mover);
        self.reach.start_over();
        self.gate.take();
    }

    /// A plan of no points, with room for any of this controller's.
    #[cfg(feature = "ros")]
    pub(crate) fn blank_plan(&self) -> Plan {
        Plan::with_room(&self.problem)
    }

    /// Whether a stop has been asked for, and the gate has yet to pass one.
    #[cfg(feature = "ros")]
    pub(crate) fn owes_a_stop(&self) -> bool {
        (self.machine.must_brake || self.is_stepping()) && self.machine.link != Link::Waiting
    }

    /// Replaces the obstacles, and returns the old ones, so that they may be freed elsewhere.
    ///
    /// A plan that they cross is given up for another. If the robot has no shapes, or its problem
    /// no limit on collisions, any obstacle stops it, and goals are refused.
    pub fn set_obstacles(&mut self, obstacles: &Obstacles) -> Obstacles {
        self.survey(obstacles, false)
    }

    /// The same, where there may be more that have no known place.
    pub(crate) fn survey(&mut self, obstacles: &Obstacles, incomplete: bool) -> Obstacles {
        let unseen = self.gate.clearance.is_none() && !obstacles.list().is_empty();
        self.machine.blind = incomplete || unseen;
        let is_idle = self.inbox.is_empty() && matches!(self.machine.job, Job::Idle(_));
        if self.machine.blind && (!is_idle || self.is_walking()) {
            self.end_all(Outcome::Stopped(BLIND));
        }
        let old = std::mem::replace(&mut self.obstacles, obstacles.clone());
        self.reach.note_new_obstacles(self.now);
        self.doubt();
        old
    }

    /// Takes new shapes or a new margin without allocating, and leaves the old in their place.
    #[cfg(feature = "ros")]
    pub(crate) fn exchange_clearance(&mut self, clearance: &mut Option<Clearance>) {
        if let Some((new, old)) = clearance.as_mut().zip(self.gate.clearance.as_ref()) {
            new.succeed(old);
        }
        self.walk.iter().for_each(|walk| walk.fit(clearance));
        std::mem::swap(&mut self.gate.clearance, clearance);
        self.reach.note_new_obstacles(self.now);
        self.doubt();
    }

    /// Has all that was proven clear be proven again.
    fn doubt(&mut self) {
        if let Some(clearance) = &mut self.gate.clearance {
            clearance.set_obstacles(&self.obstacles);
        }
        self.gate.take();
        self.proven = false;
    }

    /// What the last cycle did.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The estimated effort that the model lacks, for each joint.
    pub fn disturbance(&self) -> &[f64] {
        &self.reference.disturbance.load
    }

    /// [`Controller::solve`] and [`Controller::commit`], for a clock that stands still meanwhile.
    pub fn step(&mut self, now: f64, measurement: &Measurement) -> Option<&Plan> {
        self.solve(now, measurement);
        self.commit(now)
    }

    /// The part of a cycle that takes time.
    ///
    /// # Panics
    /// If the measurement was made for another robot.
    pub fn solve(&mut self, now: f64, measurement: &Measurement) {
        let (began, now) = (Instant::now(), self.read_clock(now));
        self.last_cycle = now;
        self.gate.take();
        let has_stood = self.settle(now);
        let timeout = self.options.state_timeout;
        let is_numb = (self.walk.as_mut()).is_some_and(|it| it.is_numb(measurement, now, timeout));
        if is_numb || !measurement.is_fresh(now, timeout) {
            return self.lose_sight();
        }
        if self.is_stepping() {
            self.observe_steps(measurement);
        } else {
            self.observe(now, measurement);
            self.prove_reference();
        }
        self.kinematics.set_state(&measurement.q, &measurement.v);
        let measured = self.kinematics.frame_pose(self.frame);
        self.assess(now, measurement, &measured);
        self.pursue((now, began), measurement, has_stood);
        let goal = self.reach.goal.unwrap_or_else(|| self.planned_end());
        let miss = frame_goal(self.frame, &goal, &self.options).miss(&measured);
        self.report.tracking = Some(Tracking {
            time: measurement.time(),
            measured,
            goal,
            position_error: miss.distance,
            orientation_error: miss.angle,
        });
    }

    /// Ends the cycle at `now`, and returns the plan to send, if the robot should be sent one.
    ///
    /// A solve that failed, or that ended after its plan should have begun, is left out: the robot
    /// goes on with the last good plan.
    pub fn commit(&mut self, now: f64) -> Option<&Plan> {
        let now = self.read_clock(now);
        if self.machine.link != Link::Waiting {
            self.delay = (now - self.last_cycle).max(DELAY_MEMORY * self.delay);
            self.update_reference(now);
        }
        let done = !matches!(self.machine.job, Job::Pursuing(..)) && now > self.reference.rest;
        if self.machine.link == Link::Driving && done && self.lets_go() {
            self.machine.link = Link::Released;
        }
        self.update_report(now);
        let sends = match self.machine.link {
            Link::Driving => true,
            Link::Blind { driving } => driving && now < self.reference.rest + SHORTEST_PLAN,
            Link::Waiting | Link::Released => false,
        };
        let (plan, offset) = (&self.reference.plan, &self.reference.disturbance.offset);
        let start = self.blend.start(&self.options, now);
        sends.then(|| self.gate.seal(plan, start, offset))?
    }

    /// Whether a robot that has nowhere to go is sent nothing.
    fn lets_go(&self) -> bool {
        self.machine.paused || self.options.when_idle == WhenIdle::Release
    }

    /// The time, made never to go back. After a reset, nothing from before it can be trusted.
    fn read_clock(&mut self, now: f64) -> f64 {
        if now < self.now - CLOCK_RESET {
            self.end_all(Outcome::Stopped(
                "the clock jumped back, so the goal was dropped",
            ));
            (self.machine.link, self.blend.join) = (Link::Waiting, f64::NEG_INFINITY);
            (self.now, self.last_cycle) = (now, now);
            self.walk.iter_mut().for_each(Walk::forget);
        }
        self.now = self.now.max(now);
        self.now
    }

    /// Without a measurement, named goals end. Any other waits for it to return.
    fn lose_sight(&mut self) {
        self.report.tracking = None;
        self.halt_walk();
        while let Some(index) = self.inbox.iter().position(|request| request.id.is_some()) {
            self.withdraw(index, Outcome::Stale);
        }
        if self.machine.goal().is_some() {
            self.end(Outcome::Stale);
        }
        let driving = match self.machine.link {
            Link::Waiting | Link::Blind { .. } => return,
            link => link == Link::Driving,
        };
        (self.machine.link, self.machine.must_brake) = (Link::Blind { driving }, true);
        self.reach.start_over();
        self.watch.reset();
    }

    /// Sets the reference against the measurement, and starts it afresh if they have parted.
    fn observe(&mut self, now: f64, measurement: &Measurement) {
        self.blend.read(measurement);
        let link = self.machine.link;
        let driving = matches!(link, Link::Driving | Link::Blind { driving: true });
        self.machine.link = match driving || !self.lets_go() {
            true => Link::Driving,
            false => Link::Released,
        };
        if !driving {
            return self.reference.hold(measurement, now);
        }
        if (self.blend).compare(measurement, &self.reference, &self.options, now) {
            return self.restart(now, measurement);
        }
        let fit = match link != Link::Driving && now > self.reference.rest {
            true => Fit::Lost,
            false => self.reference.observe(measurement, &self.options),
        };
        match fit {
            Fit::Close => {}
            Fit::Pulled => {
                self.reach.interrupt();
                self.proven = false;
            }
            Fit::Lost => {
                self.reference.hold(measurement, now);
                self.reach.start_over();
            }
        }
    }

    /// Gives up a reference that has come to touch something. A floating one is moved in each cycle.
    fn prove_reference(&mut self) {
        let Some(clearance) = &mut self.gate.clearance else {
            return;
        };
        clearance.find(&self.reference.plan.points()[0].q);
        let drifts = self.problem.robot.is_floating() && !self.obstacles.list().is_empty();
        if (!std::mem::replace(&mut self.proven, true) || drifts)
            && let Err(pair) = clearance.prove(&self.reference.plan)
        {
            let [one, other] = clearance.names(pair);
            tracing::warn!("the plan is given up, since `{one}` would touch `{other}`");
            self.machine.must_brake = true;
            self.reach.start_over();
        }
    }

    /// Makes the reference a stop from the measured state.
    fn restart(&mut self, now: f64, measurement: &Measurement) {
        self.reference.hold(measurement, now);
        let course = Course::Coasting(&self.blend.velocity);
        (self.brake).plan(&self.reference, now, course, &self.options, &mut self.gate);
        self.reference.splice(now, self.gate.take());
        self.reach.start_over();
    }

    /// Moves the job on by what the robot is measured to do.
    fn assess(&mut self, now: f64, measurement: &Measurement, measured: &Isometry3<f64>) {
        let id = match self.machine.job {
            Job::Idle(_) => return,
            Job::Pursuing(..) if self.is_walking() => return self.watch.reset(),
            Job::Keeping { .. } if self.tolerances(&self.arrived_at, measured) <= LEFT => return,
            // Another commander has moved it.
            Job::Keeping { .. } if self.machine.link == Link::Released => {
                self.machine.job = Job::Idle(None);
                return self.reach.abandon();
            }
            Job::Keeping { .. } => None,
            Job::Pursuing(id, _) => id,
        };
        let (progress, end) = (self.reach.progress(now), self.planned_end());
        let target = self
            .reach
            .goal
            .filter(|_| progress.short.is_none())
            .unwrap_or(end);
        let misses = (progress.phase == Phase::Over).then(|| Misses {
            target: self.tolerances(&target, measured),
            plan: self.tolerances(&end, measured),
        });
        let (joints, lets_go) = (
            [measurement.positions(), &self.reference.errors],
            self.lets_go(),
        );
        let wary = lets_go || self.blend.is_recent(now);
        match (self.watch).observe(now, joints, misses, wary, &self.options) {
            Headway::There => {
                self.arrived_at = target;
                self.machine.arrive(progress.short.is_some());
                self.watch.reset();
            }
            Headway::None(fault @ Outcome::Blocked(_)) => {
                self.end(fault);
                self.reference.disturbance.unwind();
                self.restart(now, measurement);
                self.reference.rest = self.reference.rest.max(now + SHORTEST_PLAN);
            }
            // While nobody waits for the end, the estimate of the load may yet close the gap.
            Headway::None(fault) if id.is_some() || lets_go => self.end(fault),
            headway => self.machine.job = Job::Pursuing(id, headway),
        }
    }

    /// Takes the goals that have come, and works at the latest.
    fn pursue(&mut self, (now, began): (f64, Instant), measurement: &Measurement, has_stood: bool) {
        let lead = (TRANSPORT + LEAD_FACTOR * self.delay).min(LONGEST_LEAD);
        self.reference.start(now + lead, &mut self.start);
        let budget = self.options.solver.time_budget;
        let after = |share| budget.and_then(|time| began.checked_add(time.mul_f64(share)));
        let cycle = Cycle {
            now,
            start: &self.start,
            reference: &self.reference,
            options: &self.options,
            speed: self.blend.speed(&self.options, now),
            search_until: after(SEARCH_SHARE),
            solve_until: after(1.0),
        };
        while let Some(&request) = self.inbox.front() {
            let (reach, gate) = (&mut self.reach, &mut self.gate);
            let by_walk = (self.walk.as_mut())
                .and_then(|walk| walking::admit(walk, reach, &request, &cycle, gate));
            let hurry = self.inbox.len() > 1;
            match by_walk.unwrap_or_else(|| reach.admit(&request, hurry, &cycle, gate)) {
                Admission::Pending => break,
                Admission::Refused(cause) => {
                    self.report.refuse(cause);
                    self.machine.tell(request.id, Outcome::Refused(cause));
                }
                Admission::Repeated if self.machine.goal().is_none() => {
                    self.report.goals_accepted += 1;
                }
                Admission::Repeated | Admission::Taken => {
                    self.report.goals_accepted += 1;
                    self.machine.begin(request.id);
                }
            }
            self.inbox.pop_front();
        }
        let is_let_go = matches!(self.machine.job, Job::Keeping { .. }) && self.lets_go();
        if let Some(walk) = &mut self.walk {
            let (reach, gate) = (&mut self.reach, &mut self.gate);
            walking::reconsider(walk, reach, has_stood, &cycle, gate);
            if walk.is_busy() || self.machine.link == Link::Driving {
                let outcome = walk.advance(&cycle, measurement, &mut self.report, gate);
                if walk.is_busy() || outcome.is_err() {
                    return self.conclude_steps(outcome, now, measurement);
                }
            }
        }
        if is_let_go {
            return;
        }
        let named = self.machine.goal().is_some();
        if let Err(outcome) = (self.reach).advance(&cycle, named, &mut self.report, &mut self.gate)
        {
            if let Outcome::Refused(cause) = outcome {
                self.report.refuse(cause);
            }
            self.end(outcome);
        }
    }

    /// Splices in the new plan, or a stop if one is owed.
    fn update_reference(&mut self, now: f64) {
        match self.gate.take() {
            Some(passed) if now > passed.plan().points()[0].time => self.report.late_solves += 1,
            Some(passed) => {
                match self.walk.as_mut().filter(|walk| walk.is_busy()) {
                    Some(walk) => walk.adopt(passed.plan()),
                    None => self.reach.adopt(passed.plan().last().time),
                }
                (self.machine.link, self.machine.must_brake) = (Link::Driving, false);
                return self.reference.splice(now, Some(passed));
            }
            None => {}
        }
        // Steps cannot be slowed along their path, and their plan is a stop already.
        if self.is_stepping() {
            self.machine.must_brake = false;
        } else if self.machine.must_brake || self.reach.needs_rest() {
            let (from, course) = (now + TRANSPORT, Course::Planned);
            let braking =
                (self.brake).plan(&self.reference, from, course, &self.options, &mut self.gate);
            // The plan has passed the gate, so it is safe to go on with until a stop does.
            self.machine.must_brake = braking == Braking::Refused;
        }
        self.reference.splice(now, self.gate.take());
    }

    fn update_report(&mut self, now: f64) {
        let progress = self.walk_progress().unwrap_or(self.reach.progress(now));
        let (told, report) = (self.machine.state(progress), &mut self.report);
        let changed = told != (report.state, report.detail, report.joint);
        (report.state, report.detail, report.joint) = told;
        let planned = matches!(progress.phase, Phase::Moving | Phase::Late | Phase::Over);
        report.goal = self.machine.goal().filter(|_| planned);
        let walk = self.walk.as_ref().filter(|walk| walk.is_stepping());
        let left = walk.map_or(0.0, |walk| {
            walk.time_left(&self.reference.plan, &self.options)
        });
        report.arrival = self.reference.rest + left;
        report.released = matches!(
            self.machine.link,
            Link::Released | Link::Blind { driving: false }
        );
        if changed {
            trace(report, &self.problem.robot);
        }
    }

    /// Where the end effector is when the reference has come to rest.
    fn planned_end(&mut self) -> Isometry3<f64> {
        let end = self.reference.plan.last();
        self.kinematics.set_state(&end.q, &end.v);
        self.kinematics.frame_pose(self.frame)
    }

    /// How many times its tolerance the worse of a pose's two errors is.
    fn tolerances(&self, goal: &Isometry3<f64>, pose: &Isometry3<f64>) -> f64 {
        let (options, miss) = (
            &self.options,
            frame_goal(self.frame, goal, &self.options).miss(pose),
        );
        (miss.distance / options.position_tolerance).max(miss.angle / options.orientation_tolerance)
    }
}

/// Tells of a new state.
fn trace(report: &Report, robot: &Robot) {
    let (state, detail) = (
        report.state.word(),
        Explanation::new(report.detail, report.joint, robot),
    );
    match report.state {
        State::Stale | State::Blocked => tracing::error!("{state}: {detail}"),
        State::Unreachable | State::Recovering => tracing::warn!("{state}: {detail}"),
        State::Holding if report.detail.is_empty() => tracing::info!("ready for a goal"),
        State::Holding | State::Paused => tracing::info!("{state}: {detail}"),
        _ => tracing::debug!(%detail, "{state}"),
    }
}
