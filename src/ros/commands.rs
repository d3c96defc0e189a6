//! The plan as a stream of commands, for ros2_control's forward command controllers.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rclrs::{IntoPrimitiveOptions, Node, Publisher, RclrsError};
use ros_env::std_msgs::msg::rmw::Float64MultiArray;

use super::clock::Clock;
use super::inbox::Inbox;
use super::lock;
use super::parameters::{Commands, Config};
use crate::model::Robot;
use crate::mpc::{Plan, Point};

/// A torque is worked out from no reading older than this many seconds.
const OLDEST_FEEDBACK: f64 = 0.03;

pub(super) struct CommandStream {
    publishers: Vec<Publisher<Float64MultiArray>>,
    plan: Mutex<Option<Plan>>,
    over: AtomicBool,
    config: Config,
    effort_limits: Vec<f64>,
}

impl CommandStream {
    pub fn new(node: &Node, robot: &Robot, config: &Config) -> Result<Option<Self>, RclrsError> {
        let topics: &[&str] = match config.commands {
            Commands::None => return Ok(None),
            Commands::Motor => &["position", "velocity", "effort", "kp", "kd"],
            Commands::Torque => &["torque"],
        };
        let open = |topic| node.create_publisher(format!("~/commands/{topic}").keep_last(1));
        Ok(Some(Self {
            publishers: topics.iter().map(open).collect::<Result<_, _>>()?,
            plan: Mutex::new(None),
            over: AtomicBool::new(false),
            config: config.clone(),
            effort_limits: robot.joints().iter().map(|j| j.effort_limit).collect(),
        }))
    }

    pub fn follow(&self, plan: &Plan) {
        let plan = plan.clone();
        lock(&self.plan).replace(plan);
    }

    pub fn end(&self) {
        self.over.store(true, Ordering::Relaxed);
    }

    /// Publishes until [`CommandStream::end`]. The last command, which a controller repeats for
    /// ever, has no velocity.
    pub fn run(&self, inbox: &Mutex<Inbox>, clock: &Clock) -> Result<(), RclrsError> {
        let period = Duration::from_secs_f64(self.config.command_rate.recip());
        let (mut due, mut point) = (Instant::now(), None);
        loop {
            let over = self.over.load(Ordering::Relaxed);
            if let Some(plan) = &*lock(&self.plan) {
                let (now, first) = (clock.now(), &plan.points()[0]);
                let point: &mut Point = point.get_or_insert_with(|| first.clone());
                // After a reset of the clock, the plan lies in the future until it is replaced.
                if now >= first.time {
                    plan.sample(now, point);
                }
                if over || now < first.time {
                    point.v.fill(0.0);
                }
            }
            if let Some(point) = &point {
                self.publish(point, inbox)?;
            }
            if over {
                return Ok(());
            }
            due = (due + period).max(Instant::now());
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
    }

    fn publish(&self, point: &Point, inbox: &Mutex<Inbox>) -> Result<(), RclrsError> {
        let [q, v, _] = point.joints();
        let columns: &[&[f64]] = match self.config.commands {
            Commands::Torque => &[&self.torque(point, &lock(inbox))],
            _ => &[
                q,
                v,
                &point.effort,
                &self.config.options.kp,
                &self.config.kd,
            ],
        };
        for (publisher, &column) in self.publishers.iter().zip(columns) {
            publisher.publish(Float64MultiArray {
                data: column.into(),
                ..Default::default()
            })?;
        }
        Ok(())
    }

    /// effort + kp (position − q) + kd (velocity − v), or the effort alone without a fresh q.
    fn torque(&self, point: &Point, inbox: &Inbox) -> Vec<f64> {
        let ([q, v, _], measured) = (point.joints(), &inbox.measurement);
        let (base_q, base_v) = (point.q.len() - q.len(), point.v.len() - v.len());
        let torque = |(j, limit): (usize, &f64)| {
            let fresh = (point.time - measured.joint_time(j)).abs() <= OLDEST_FEEDBACK;
            let servo = self.config.options.kp[j] * (q[j] - measured.q[base_q + j])
                + self.config.kd[j] * (v[j] - measured.v[base_v + j]);
            (point.effort[j] + if fresh { servo } else { 0.0 }).clamp(-limit, *limit)
        };
        self.effort_limits.iter().enumerate().map(torque).collect()
    }
}
