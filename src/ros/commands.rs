//! The plan as a stream of commands, for ros2_control's forward command controllers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rclrs::{IntoPrimitiveOptions, Node, Publisher, RclrsError};
use ros_env::std_msgs::msg::rmw::Float64MultiArray;

use super::clock::Clock;
use super::exchange::{Exchange, Sent};
use super::log::Failures;
use super::parameters::{Commands, Config};
use crate::mpc::{Controller, Measurement, Point};

/// A torque is worked out from no reading older than this many seconds.
const OLDEST_FEEDBACK: f64 = 0.03;
/// A motor's position starts at zero in some drivers. So kp, the last topic, is sent only once there
/// has been a plan, and a reader of the first topic, for this long.
const HEAD_START: Duration = Duration::from_millis(50);

pub(super) struct CommandStream {
    publishers: Vec<Publisher<Float64MultiArray>>,
    message: Float64MultiArray,
    sent: Sent,
    point: Point,
    measured: Measurement,
    torque: Vec<f64>,
    config: Config,
    effort_limits: Vec<f64>,
    /// When the first topic last had no reader.
    unread: Instant,
    failures: Failures,
}

impl CommandStream {
    pub fn new(
        node: &Node,
        controller: &Controller,
        config: &Config,
    ) -> Result<Option<Self>, RclrsError> {
        let topics: &[&str] = match config.commands {
            Commands::None => return Ok(None),
            Commands::Motor if config.damping_in_effort => &["kd", "kp"],
            Commands::Motor => &["position", "velocity", "effort", "kd", "kp"],
            Commands::Torque => &["torque"],
        };
        let open = |topic| node.create_publisher(format!("~/commands/{topic}").keep_last(1));
        let joints = controller.robot().joints();
        Ok(Some(Self {
            publishers: topics.iter().map(open).collect::<Result<_, _>>()?,
            message: Float64MultiArray {
                data: vec![0.0; joints.len()].into(),
                ..Default::default()
            },
            sent: Sent::none(controller),
            point: controller.blank_plan().blank_point(),
            measured: Measurement::new(controller.robot()),
            torque: vec![0.0; joints.len()],
            config: config.clone(),
            effort_limits: joints.iter().map(|joint| joint.effort_limit).collect(),
            unread: Instant::now(),
            failures: Failures::default(),
        }))
    }

    /// Publishes while there is a plan, until it is `over`. The last command, which a controller
    /// repeats for ever, has no velocity.
    pub fn run(&mut self, exchange: &Exchange, clock: &Clock, over: &AtomicBool) {
        let period = Duration::from_secs_f64(self.config.command_rate.recip());
        let (mut due, mut commanding) = (Instant::now(), false);
        loop {
            let over = over.load(Ordering::Relaxed);
            exchange
                .plan
                .read(|new| std::mem::swap(&mut self.sent, new));
            (exchange.feedback).read(|new| std::mem::swap(&mut self.measured, new));
            let now = clock.now();
            // After a reset of the clock, the plan lies in the future until it is replaced.
            let plan = self.sent.get().filter(|plan| now >= plan.points()[0].time);
            plan.inspect(|plan| plan.sample(now, &mut self.point));
            if over || plan.is_none() {
                self.point.v.fill(0.0);
            }
            if commanding || plan.is_some() {
                if !commanding {
                    self.unread = Instant::now();
                }
                commanding = self.sent.get().is_some();
                self.publish();
            }
            if over {
                return;
            }
            due = (due + period).max(Instant::now());
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
    }

    fn publish(&mut self) {
        self.close_servo();
        let ([q, v, _], config) = (self.point.joints(), &self.config);
        if !matches!(self.publishers[0].get_subscription_count(), Ok(1..)) {
            self.unread = Instant::now();
        }
        let columns: &[&[f64]] = match config.commands {
            Commands::Torque => &[&self.torque],
            _ if config.damping_in_effort => &[&config.kd, &config.options.kp],
            _ => &[q, v, &self.point.effort, &config.kd, &config.options.kp],
        };
        let is_early = config.commands == Commands::Motor && self.unread.elapsed() < HEAD_START;
        let columns = &columns[..columns.len() - usize::from(is_early)];
        for (publisher, column) in self.publishers.iter().zip(columns) {
            self.message.data.copy_from_slice(column);
            (self.failures).check("a command", publisher.publish(&self.message));
        }
    }

    /// effort + kp (position − q) + kd (velocity − v), or the effort alone without a fresh q.
    fn close_servo(&mut self) {
        let (point, measured) = (&self.point, &self.measured);
        let [q, v, _] = point.joints();
        let (measured_q, base) = (measured.positions(), point.v.len() - v.len());
        for (j, limit) in self.effort_limits.iter().enumerate() {
            let fresh = (point.time - measured.joint_time(j)).abs() <= OLDEST_FEEDBACK;
            let servo = self.config.options.kp[j] * (q[j] - measured_q[j])
                + self.config.kd[j] * (v[j] - measured.v[base + j]);
            self.torque[j] =
                (point.effort[j] + if fresh { servo } else { 0.0 }).clamp(-limit, *limit);
        }
    }
}
