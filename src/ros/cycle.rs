//! The thread that plans, and publishes the trajectory.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rclrs::{Node, RclrsError};

use super::LONGEST_SLEEP;
use super::clock::Clock;
use super::exchange::{Exchange, Request, Sent};
use super::log::Failures;
use super::trajectory::Trajectories;
use crate::mpc::{Controller, Gait, Goal, Measurement};

/// The most seconds that the node goes on after a signal: braking, and balancing a robot that trots.
/// `test_launch.py` reads them here, and holds the launch files' `sigterm_timeout` above them.
const LONGEST_STOP: [f64; 2] = [1.5, 4.0];
/// This many lost cycles are made up, so that the rate holds on a busy machine.
const CATCH_UP: f64 = 4.0;
/// A cycle may come this many seconds early, since a simulated clock's ticks are rounded.
const EARLY: f64 = 1e-6;
/// No sleep is shorter, so that a clock that stands still just short of a cycle costs little.
const SHORTEST_SLEEP: f64 = 2e-4;

pub(super) struct Cycle<'a> {
    controller: Controller,
    measurement: Measurement,
    pub trajectories: Trajectories,
    sent: Sent,
    /// The poses of a path that has not all come yet.
    vias: Vec<Goal>,
    /// Whether commands are streamed too.
    streams: bool,
    failures: Failures,
    exchange: &'a Exchange,
    clock: &'a Clock,
}

impl<'a> Cycle<'a> {
    pub fn new(
        node: &Node,
        controller: Controller,
        streams: bool,
        exchange: &'a Exchange,
        clock: &'a Clock,
    ) -> Result<Self, RclrsError> {
        Ok(Self {
            measurement: Measurement::new(controller.robot()),
            trajectories: Trajectories::new(node, &controller)?,
            sent: Sent::none(&controller),
            vias: Vec::with_capacity(Goal::MAX_POSES),
            failures: Failures::default(),
            controller,
            streams,
            exchange,
            clock,
        })
    }

    /// Cycles once a period of the node's clock, and leaves the robot a plan that stops it.
    pub fn run(&mut self, period: f64, ending: &AtomicBool) {
        self.exchange.cycle.is_this_thread();
        let (mut due, mut last) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        while !ending.load(Ordering::Relaxed) {
            let now = self.clock.now();
            if last == f64::NEG_INFINITY && !self.clock.is_set() {
                std::thread::park_timeout(LONGEST_SLEEP);
            } else if now < last || now > last && now >= due - EARLY {
                let on_schedule = now > last && now < due + CATCH_UP * period;
                (due, last) = (period + if on_schedule { due } else { now }, now);
                self.exchange.set_due(due - EARLY);
                self.take_news();
                self.plan();
            } else {
                let wait = Duration::from_secs_f64((due - now).max(SHORTEST_SLEEP));
                std::thread::park_timeout(wait.min(LONGEST_SLEEP));
            }
        }
        self.brake(period);
    }

    /// Goes on until a stop has been published, any steps have been taken, and a stream of commands
    /// has carried it out.
    fn brake(&mut self, period: f64) {
        let trots = self.controller.options().gait == Gait::Trot;
        let (began, longest) = (Instant::now(), LONGEST_STOP[usize::from(trots)]);
        let wait = || {
            std::thread::sleep(Duration::from_secs_f64(period).min(LONGEST_SLEEP));
            began.elapsed().as_secs_f64() < longest
        };
        loop {
            self.take_news();
            self.controller.stop();
            if self.plan() && !self.controller.owes_a_stop() || !wait() {
                break;
            }
        }
        while self.streams && self.clock.now() < self.controller.report().arrival && wait() {}
    }

    fn take_news(&mut self) {
        let (exchange, controller) = (self.exchange, &mut self.controller);
        (exchange.options).read(|new| new.iter_mut().for_each(|new| controller.exchange(new)));
        (exchange.clearance).read(|new| controller.exchange_clearance(new));
        (exchange.obstacles).read(|(new, incomplete)| *new = controller.survey(new, *incomplete));
        (exchange.header).read(|new| std::mem::swap(&mut self.trajectories.header, new));
        (exchange.measurement).read(|new| std::mem::swap(&mut self.measurement, new));
        for request in (0..exchange.requests.len()).map_while(|_| exchange.requests.pop()) {
            match request {
                // The controller's report tells of a refusal.
                Request::Goal(goal, received) => _ = controller.set_goal(goal, received),
                Request::Via(goal) => self.vias.push(goal),
                Request::Path(id, straight, received) => {
                    controller.move_through(id, &self.vias, straight, received);
                    self.vias.clear();
                }
                Request::Drive(speeds, received) => _ = controller.drive(speeds, received),
                Request::Cancel(id) => controller.cancel(id),
                Request::Stop => controller.stop(),
                Request::Pause(paused) => controller.pause(paused),
            }
            (controller.outcomes()).for_each(|ended| _ = exchange.outcomes.force_push(ended));
        }
    }

    /// False if a plan could not be published.
    fn plan(&mut self) -> bool {
        let (exchange, controller) = (self.exchange, &mut self.controller);
        controller.solve(self.clock.now(), &self.measurement);
        let now = self.clock.now();
        let plan = controller.commit(now);
        let published = plan.map_or(Ok(()), |plan| self.trajectories.publish(plan, self.clock));
        self.sent.set(plan);
        let published = self.failures.check("the trajectory", published);
        let (plan, report) = (self.sent.get(), *controller.report());
        if self.streams && (plan.is_some() || report.released) {
            exchange.plan.write(|slot| slot.set(plan));
        }
        exchange.records.write(|record| {
            (record.now, record.report) = (now, report);
            record.disturbance.copy_from_slice(controller.disturbance());
            record.measurement.clone_from(&self.measurement);
            record.sent.set(plan);
        });
        (controller.outcomes()).for_each(|ended| _ = exchange.outcomes.force_push(ended));
        exchange.clerk.wake();
        published
    }
}
