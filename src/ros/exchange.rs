//! What the threads hand each other, without locks, in storage that is made once.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::Thread;

use crossbeam_queue::ArrayQueue;
use ros_env::std_msgs::msg::rmw::Header;

use super::log::Line;
use crate::geometry::Obstacles;
use crate::mpc::{
    Clearance, Controller, Goal, GoalId, Measurement, Outcome, Plan, Prepared, Report,
};

/// The most requests that wait for a cycle, and how many of those places goals may not take.
const REQUESTS: (usize, usize) = (1024, 256);
/// The most cycles, and lines of the log, that wait for the clerk. Beyond it, the oldest are lost.
const BACKLOG: usize = 32;

const CROWDED: &str = "too many requests wait for a cycle; is the clock running?";

/// Slots that go round between a writer and a reader. Neither ever makes or drops one.
pub(super) struct Relay<T> {
    written: ArrayQueue<T>,
    spare: ArrayQueue<T>,
}

impl<T> Relay<T> {
    /// Keeps at least the newest `depth` that are written.
    pub fn new(depth: usize, make: impl Fn() -> T) -> Self {
        let (written, spare) = (ArrayQueue::new(depth + 2), ArrayQueue::new(depth + 2));
        while spare.push(make()).is_ok() {}
        Self { written, spare }
    }

    /// Fills a slot, which still holds what it was last given.
    pub fn write(&self, fill: impl FnOnce(&mut T)) {
        // The reader may have moved every slot from one queue to the other between the two looks.
        let slot = self.spare.pop().or_else(|| self.written.pop());
        if let Some(mut slot) = slot.or_else(|| self.spare.pop()) {
            fill(&mut slot);
            self.written.force_push(slot);
        }
    }

    /// Shows each slot that has been written, the oldest first.
    pub fn read(&self, mut take: impl FnMut(&mut T)) {
        for _ in 0..self.written.len() {
            let Some(mut slot) = self.written.pop() else {
                return;
            };
            take(&mut slot);
            self.spare.force_push(slot);
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Request {
    /// In the world's frame, with the time at which it came.
    Goal(Goal, f64),
    /// A pose of the action's next goal.
    Via(Goal),
    /// Those poses as one goal, whether it is straight, and the time at which it came.
    Path(GoalId, bool, f64),
    /// Forward, sideways and turning speeds, with the time at which they came.
    Drive([f64; 3], f64),
    Cancel(GoalId),
    Stop,
    Pause(bool),
}

/// A plan, if the robot is sent one.
#[derive(Clone)]
pub(super) struct Sent {
    plan: Plan,
    exists: bool,
}

impl Sent {
    pub fn none(controller: &Controller) -> Self {
        let plan = controller.blank_plan();
        Self {
            plan,
            exists: false,
        }
    }

    pub fn set(&mut self, plan: Option<&Plan>) {
        self.exists = plan.inspect(|plan| self.plan.clone_from(plan)).is_some();
    }

    pub fn get(&self) -> Option<&Plan> {
        self.exists.then_some(&self.plan)
    }
}

/// What one cycle saw and did.
pub(super) struct Record {
    pub now: f64,
    pub report: Report,
    pub disturbance: Vec<f64>,
    pub measurement: Measurement,
    pub sent: Sent,
}

/// A thread that sleeps until there is work.
#[derive(Default)]
pub(super) struct Sleeper(OnceLock<Thread>);

impl Sleeper {
    pub fn is_this_thread(&self) {
        self.0.get_or_init(std::thread::current);
    }

    pub fn wake(&self) {
        self.0.get().inspect(|thread| thread.unpark());
    }
}

pub(super) struct Exchange {
    /// To the cycle.
    pub requests: ArrayQueue<Request>,
    pub measurement: Relay<Measurement>,
    /// Its frame is the one that plans are made in.
    pub header: Relay<Header>,
    pub options: Relay<Option<Prepared>>,
    pub clearance: Relay<Option<Clearance>>,
    /// With whether there are more, which could not be placed.
    pub obstacles: Relay<(Obstacles, bool)>,
    /// To the command stream.
    pub feedback: Relay<Measurement>,
    pub plan: Relay<Sent>,
    /// To the clerk.
    pub records: Relay<Record>,
    pub outcomes: ArrayQueue<(GoalId, Outcome)>,
    pub log: Relay<Line>,
    pub cycle: Sleeper,
    pub clerk: Sleeper,
    /// The bits of the time at which the cycle wants to be woken.
    due: AtomicU64,
}

impl Exchange {
    pub fn new(controller: &Controller) -> Self {
        let measurement = || Measurement::new(controller.robot());
        Self {
            requests: ArrayQueue::new(REQUESTS.0),
            measurement: Relay::new(1, measurement),
            header: Relay::new(1, Header::default),
            options: Relay::new(1, || None),
            clearance: Relay::new(1, || None),
            obstacles: Relay::new(1, Default::default),
            feedback: Relay::new(1, measurement),
            plan: Relay::new(1, || Sent::none(controller)),
            records: Relay::new(BACKLOG, || Record {
                now: 0.0,
                report: Report::default(),
                disturbance: controller.disturbance().to_vec(),
                measurement: measurement(),
                sent: Sent::none(controller),
            }),
            outcomes: ArrayQueue::new(REQUESTS.0),
            log: Relay::new(BACKLOG, Line::default),
            cycle: Sleeper::default(),
            clerk: Sleeper::default(),
            due: AtomicU64::new(0),
        }
    }

    /// Queues a request. However many goals wait, there is room for a stop.
    pub fn request(&self, request: Request) -> Result<(), &'static str> {
        let crowded = self.requests.len() + REQUESTS.1 >= REQUESTS.0;
        match crowded && matches!(request, Request::Goal(..) | Request::Drive(..)) {
            true => Err(request),
            false => self.requests.push(request),
        }
        .map_err(|_| CROWDED)
    }

    /// Queues all of a path, or none of it.
    pub fn request_path(&self, goals: &[Goal], path: Request) -> Result<(), &'static str> {
        if self.requests.len() + goals.len() + REQUESTS.1 >= REQUESTS.0 {
            return Err(CROWDED);
        }
        let mut all = goals.iter().copied().map(Request::Via).chain([path]);
        all.try_for_each(|request| self.request(request))
    }

    pub fn set_due(&self, time: f64) {
        self.due.store(time.to_bits(), Ordering::Relaxed);
    }

    /// A simulated clock may run faster than the cycle sleeps.
    pub fn wake_if_due(&self, now: f64) {
        if now >= f64::from_bits(self.due.load(Ordering::Relaxed)) {
            self.cycle.wake();
        }
    }
}
