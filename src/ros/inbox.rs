//! What the subscriptions and the stop service have received since the last cycle.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread::Thread;
use std::time::Duration;

use nalgebra::{Isometry3, Vector6};
use rclrs::{IntoPrimitiveOptions, Logger, Node, RclrsError, ToLogParams, log_info, log_warn};
use ros_env::geometry_msgs::msg::rmw::PoseStamped;
use ros_env::nav_msgs::msg::rmw::Odometry;
use ros_env::sensor_msgs::msg::rmw::JointState;
use ros_env::std_srvs::srv::rmw::{Trigger, Trigger_Request, Trigger_Response};

use super::clock::Clock;
use super::lock;
use super::messages::{frame_name, isometry};
use super::transforms::Transforms;
use crate::dynamics::Kinematics;
use crate::input::excerpt;
use crate::model::Robot;
use crate::mpc::{Goal, Measurement};

/// The most requests that wait for a cycle. Beyond it, the oldest goal is dropped.
const MAX_REQUESTS: usize = 64;
/// A fault that lasts is warned of this often.
pub(super) const WARN_EVERY: Duration = Duration::from_secs(2);

pub(super) enum Request {
    /// In the world's frame, with the time at which it came.
    Goal(Goal, f64),
    /// A goal that could not be used, and why.
    Refused(String),
    Stop,
}

pub(super) struct Inbox {
    pub measurement: Measurement,
    pub requests: Vec<Request>,
    /// The frame that plans are made in: the root link, or the odometry's.
    pub world: String,
    /// When the planning thread wants to be woken.
    pub due: f64,
    robot: Robot,
    joints: HashMap<Vec<u8>, usize>,
    kinematics: Kinematics,
    transforms: Transforms,
    planner: Thread,
    clock: Clock,
    logger: Logger,
}

/// An inbox, and the subscriptions and the service that fill it for as long as they are kept.
pub(super) struct Listener {
    pub inbox: Arc<Mutex<Inbox>>,
    _handles: Vec<Box<dyn Any>>,
}

impl Listener {
    /// The calling thread is the one that is woken.
    pub fn new(node: &Node, robot: &Robot, clock: &Clock) -> Result<Self, RclrsError> {
        let names = robot
            .joints()
            .iter()
            .map(|joint| joint.name.as_bytes().to_vec());
        let inbox = Arc::new(Mutex::new(Inbox {
            measurement: Measurement::new(robot),
            requests: Vec::with_capacity(MAX_REQUESTS),
            world: robot.root_link().to_owned(),
            due: 0.0,
            robot: robot.clone(),
            joints: names.zip(0..).collect(),
            kinematics: Kinematics::new(robot),
            transforms: Transforms::default(),
            planner: std::thread::current(),
            clock: clock.clone(),
            logger: node.logger().clone(),
        }));
        // A best-effort reader hears both kinds of publisher. A goal must not be lost, though.
        let states = |topic: &'static str| topic.best_effort().keep_last(16);
        let mut handles: Vec<Box<dyn Any>> =
            vec![
                Box::new(node.create_subscription(
                    states("joint_states"),
                    filing(&inbox, Inbox::take_joints),
                )?),
                Box::new(node.create_subscription(
                    "goal_pose".keep_last(16),
                    filing(&inbox, Inbox::take_goal),
                )?),
                Box::new(
                    node.create_service::<Trigger, _>("~/stop", filing(&inbox, Inbox::take_stop))?,
                ),
            ];
        if robot.is_floating() {
            let odometry =
                node.create_subscription(states("odom"), filing(&inbox, Inbox::take_odometry));
            handles.push(Box::new(odometry?));
        }
        for (topic, moves) in [
            ("/tf".best_effort(), true),
            ("/tf_static".transient_local(), false),
        ] {
            let (inbox, kind) = (inbox.clone(), "tf2_msgs/msg/TFMessage".try_into()?);
            let made =
                node.create_dynamic_subscription(kind, topic.keep_last(100), move |message, _| {
                    let inbox = &mut *lock(&inbox);
                    (inbox.transforms).update(&message, moves.then(|| inbox.clock.now()));
                });
            match made {
                Ok(subscription) => handles.push(Box::new(subscription)),
                Err(_) => log_info!(
                    node.logger().once(),
                    "without tf2_msgs, goals can only be in the robot's own frames"
                ),
            }
        }
        Ok(Self {
            inbox,
            _handles: handles,
        })
    }
}

/// A callback that hands its message to a method of the inbox.
fn filing<M, R>(
    inbox: &Arc<Mutex<Inbox>>,
    take: fn(&mut Inbox, &M) -> R,
) -> impl Fn(M) -> R + use<M, R> {
    let inbox = inbox.clone();
    move |message| take(&mut lock(&inbox), &message)
}

impl Inbox {
    fn take_joints(&mut self, message: &JointState) {
        let logger = self.logger.throttle(WARN_EVERY);
        let (names, positions) = (message.name.len(), message.position.len());
        if names != positions {
            return log_warn!(
                logger,
                "dropped a joint state of {names} names and {positions} positions"
            );
        }
        let (now, stamp) = (self.clock.now(), self.clock.seconds(&message.header.stamp));
        let velocities = Some(&message.velocity).filter(|all| all.len() == names);
        for (at, name) in message.name.iter().enumerate() {
            let Some(&joint) = self.joints.get(name.to_cstr().to_bytes()) else {
                continue;
            };
            let (position, velocity) = (message.position[at], velocities.map(|all| all[at]));
            if let Err(cause) = (self.measurement).set_joint(joint, position, velocity, stamp, now)
            {
                log_warn!(logger, "dropped a reading of joint `{name}`: {cause}");
            }
        }
        // A simulated clock may run faster than the planning thread sleeps.
        if now >= self.due {
            self.planner.unpark();
        }
    }

    fn take_odometry(&mut self, message: &Odometry) {
        let logger = self.logger.throttle(WARN_EVERY);
        let (child, root) = (frame_name(&message.child_frame_id), self.robot.root_link());
        // The odometry may follow any frame that is welded to the base.
        let frame = self.robot.frames().iter().find(|frame| frame.name == child);
        let offset = match frame {
            Some(frame) if frame.body == 0 => frame.placement,
            None if child.is_empty() => Isometry3::identity(),
            _ => {
                return log_warn!(
                    logger,
                    "dropped odometry of `{}`, which is not fixed to `{root}`",
                    excerpt(&child)
                );
            }
        };
        let (v, w) = (&message.twist.twist.linear, &message.twist.twist.angular);
        let spin = offset.rotation * nalgebra::Vector3::new(w.x, w.y, w.z);
        let speed = offset.rotation * nalgebra::Vector3::new(v.x, v.y, v.z)
            + offset.translation.vector.cross(&spin);
        let twist = Vector6::new(speed.x, speed.y, speed.z, spin.x, spin.y, spin.z);
        let mut pose = isometry(&message.pose.pose);
        if pose.rotation.coords.norm() > 1e-6 {
            pose.rotation.renormalize();
        }
        let (now, stamp) = (self.clock.now(), self.clock.seconds(&message.header.stamp));
        match self
            .measurement
            .set_base(pose * offset.inverse(), twist, stamp, now)
        {
            Ok(()) => self.world = frame_name(&message.header.frame_id),
            Err(cause) => log_warn!(logger, "dropped odometry: {cause}"),
        }
    }

    fn take_goal(&mut self, message: &PoseStamped) {
        let now = self.clock.now();
        let mut goal = Goal::new(isometry(&message.pose));
        goal.time = self.clock.seconds(&message.header.stamp);
        let placed = (goal.checked(now).map_err(|cause| cause.to_string())).and_then(|mut goal| {
            goal.pose = self.locate(&frame_name(&message.header.frame_id), now)? * goal.pose;
            Ok(Request::Goal(goal, now))
        });
        if self.requests.len() >= MAX_REQUESTS {
            self.requests
                .remove(usize::from(matches!(self.requests[0], Request::Stop)));
        }
        self.requests.push(placed.unwrap_or_else(Request::Refused));
    }

    fn take_stop(&mut self, _: &Trigger_Request) -> Trigger_Response {
        self.requests.clear();
        self.requests.push(Request::Stop);
        Trigger_Response {
            success: true,
            message: "the goal is dropped, and the robot brakes".into(),
        }
    }

    /// The present pose of a frame in the world. The robot's own frames need no tf.
    fn locate(&mut self, name: &str, now: f64) -> Result<Isometry3<f64>, String> {
        if name.is_empty() || name == self.world {
            return Ok(Isometry3::identity());
        }
        let (frame, relative) = match self.robot.frame(name) {
            Ok(frame) => (frame, Isometry3::identity()),
            Err(_) => {
                if let Some(pose) = self.transforms.between(&self.world, name, now) {
                    return Ok(pose);
                }
                let root = self.robot.root_link();
                let unknown = || {
                    format!(
                        "no current transform joins the goal's frame `{}` to `{}`",
                        excerpt(name),
                        self.world
                    )
                };
                (
                    crate::model::FrameId(0),
                    self.transforms
                        .between(root, name, now)
                        .ok_or_else(unknown)?,
                )
            }
        };
        let moves = self.robot.is_floating() || self.robot.frames[frame.0].body != 0;
        if moves && !self.measurement.is_fresh(now, 1.0) {
            return Err(format!(
                "the goal's frame `{}` moves with the robot, whose state is not known",
                excerpt(name)
            ));
        }
        (self.kinematics).set_state(&self.measurement.q, &self.measurement.v);
        Ok(self.kinematics.frame_pose(frame) * relative)
    }
}
