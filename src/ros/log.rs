//! `tracing` events of the cycle, kept for the clerk to write to the ROS logger.

use std::fmt::{Debug, Write};
use std::sync::Arc;
use std::time::Instant;

use arrayvec::ArrayString;
use rclrs::{Logger, RclrsError, log_debug, log_error, log_info, log_warn};
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use super::WARN_EVERY;
use super::exchange::Exchange;

pub(super) struct Line {
    level: Level,
    /// What does not fit is left off.
    text: ArrayString<512>,
}

impl Default for Line {
    fn default() -> Self {
        let (level, text) = (Level::INFO, ArrayString::new());
        Self { level, text }
    }
}

impl Line {
    pub fn write_to(&self, logger: &Logger) {
        let text = self.text.as_str();
        match self.level {
            Level::ERROR => log_error!(logger, "{text}"),
            Level::WARN => log_warn!(logger, "{text}"),
            Level::INFO => log_info!(logger, "{text}"),
            _ => log_debug!(logger, "{text}"),
        }
    }
}

/// Takes the controller's and the node's events. The solver's iterations are too many to keep.
pub(super) struct Forwarder(pub Arc<Exchange>);

impl Subscriber for Forwarder {
    fn enabled(&self, metadata: &Metadata) -> bool {
        let module = metadata.target().split("::").nth(1);
        metadata.is_event() && matches!(module, Some("mpc" | "ros"))
    }

    fn event(&self, event: &Event) {
        self.0.log.write(|line| {
            line.level = *event.metadata().level();
            line.text.clear();
            event.record(&mut |field: &Field, value: &dyn Debug| {
                _ = match field.name() {
                    "message" => write!(line.text, "{value:?}"),
                    name => write!(line.text, " {name}={value:?}"),
                };
            });
        });
    }

    // No span is enabled.
    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// Tells, now and then, that publishing fails. The node goes on, since it may yet have to brake.
#[derive(Default)]
pub(super) struct Failures {
    told: Option<Instant>,
}

impl Failures {
    /// Says whether the message left.
    pub fn check(&mut self, what: &str, published: Result<(), RclrsError>) -> bool {
        if let Err(error) = &published
            && self.told.is_none_or(|told| told.elapsed() >= WARN_EVERY)
        {
            self.told = Some(Instant::now());
            tracing::error!("could not publish {what}: {error}");
        }
        published.is_ok()
    }
}
