//! The thread that does for the cycle whatever may allocate or take time.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use rclrs::{Logger, ToLogParams, log_error};

use super::action::Calls;
use super::clock::Clock;
use super::exchange::Exchange;
use super::inbox::Inbox;
use super::log::Failures;
use super::outputs::Outputs;
use super::parameters::Parameters;
use super::twists::Twists;
use super::{LONGEST_SLEEP, WARN_EVERY, lock};
use crate::model::FrameId;
use crate::mpc::{Options, Prepared};
use crate::problem::Problem;

pub(super) struct Clerk<'a> {
    pub outputs: Outputs,
    pub calls: Calls,
    /// For a robot that walks.
    pub twists: Option<Twists>,
    /// The options that were last asked for.
    pub options: Options,
    pub failures: Failures,
    pub problem: &'a Problem,
    pub frame: FrameId,
    pub parameters: &'a Parameters,
    pub inbox: &'a Mutex<Inbox>,
    pub exchange: &'a Exchange,
    pub clock: &'a Clock,
    pub logger: &'a Logger,
}

impl Clerk<'_> {
    /// Works whenever a cycle ends, and once more after all is `over`.
    pub fn run(&mut self, over: &AtomicBool) {
        self.exchange.clerk.is_this_thread();
        loop {
            let over = over.load(Ordering::Relaxed);
            self.prepare_options();
            self.report();
            if let Some(Err(error)) = self.twists.as_mut().map(Twists::follow_publishers) {
                log_error!(
                    self.logger.throttle(WARN_EVERY),
                    "cmd_vel cannot be read: {error}"
                );
            }
            if over {
                return self.calls.close();
            }
            std::thread::park_timeout(LONGEST_SLEEP);
        }
    }

    fn prepare_options(&mut self) {
        let Some(options) = self.parameters.changed_from(&self.options) else {
            return;
        };
        self.options = options.clone();
        match Prepared::new(self.problem, self.frame, options) {
            Ok(prepared) => self.exchange.options.write(|slot| *slot = Some(prepared)),
            Err(error) => log_error!(self.logger, "the old parameters stand: {error}"),
        }
    }

    fn report(&mut self) {
        let (exchange, outputs) = (self.exchange, &mut self.outputs);
        let refused = {
            let inbox = lock(self.inbox);
            outputs.world.clone_from(&inbox.frames.world);
            inbox.refused.clone()
        };
        outputs.note_refusals(&refused);
        exchange.log.read(|line| line.write_to(self.logger));
        exchange.records.read(|record| {
            let published = outputs.report(record, self.options.state_timeout);
            self.failures.check("the status", published);
            self.calls.give_feedback(record);
        });
        while let Some((id, outcome)) = exchange.outcomes.pop() {
            self.calls.end(id, outcome, &self.problem.robot);
        }
        let published = match self.clock.is_set() {
            true => outputs.diagnose(self.clock.now(), false),
            false => outputs.await_clock(),
        };
        self.failures.check("a diagnosis", published);
    }
}
