//! The callbacks of the subscriptions and services, which file what they receive.

use std::any::Any;
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use nalgebra::{Isometry3, Vector6};
use rclrs::{IntoPrimitiveOptions, Logger, Node, RclrsError, ToLogParams, log_info, log_warn};
use ros_env::geometry_msgs::msg::rmw::{PoseStamped, Twist};
use ros_env::nav_msgs::msg::rmw::Odometry;
use ros_env::sensor_msgs::msg::rmw::JointState;
use ros_env::std_msgs::msg::rmw::Header;
use ros_env::std_srvs::srv::rmw::{
    SetBool, SetBool_Request, SetBool_Response, Trigger, Trigger_Request, Trigger_Response,
};

use super::clock::Clock;
use super::exchange::{Exchange, Request};
use super::frames::{Frames, OLDEST_READING};
use super::messages::{frame_name, isometry, readings};
use super::{WARN_EVERY, lock};
use crate::input::excerpt;
use crate::mpc::{Goal, GoalError, GoalId, Measurement, TWIST_TIMEOUT};

/// Measurements this many seconds apart are kept, to tell where the robot was in a camera's image.
const HISTORY_STEP: f64 = 0.005;

/// Shared by the callbacks, the clerk and the surveyor, and never by the cycle.
pub(super) struct Inbox {
    pub frames: Frames,
    /// The goals that never reached the controller, and why the latest did not.
    pub refused: (u64, String),
    measurement: Measurement,
    /// The newest first.
    history: VecDeque<Measurement>,
    joints: HashMap<Vec<u8>, usize>,
    /// Whether the robot would fall without the node's commands.
    is_servo: bool,
    exchange: Arc<Exchange>,
    clock: Clock,
    logger: Logger,
}

/// Subscriptions and services, which last as long as they are kept.
pub(super) type Handles = Vec<Box<dyn Any>>;

pub(super) fn listen(node: &Node, inbox: &Arc<Mutex<Inbox>>) -> Result<Handles, RclrsError> {
    // A best-effort reader hears both kinds of publisher. A goal must not be lost, though.
    let states = |topic: &'static str| topic.best_effort().keep_last(16);
    let (joints, goals) = (states("joint_states"), "goal_pose".keep_last(16));
    let mut handles: Handles = vec![
        Box::new(node.create_subscription(joints, filing(inbox, Inbox::take_joints))?),
        Box::new(node.create_subscription(goals, filing(inbox, Inbox::take_goal))?),
        Box::new(node.create_service::<Trigger, _>("~/stop", filing(inbox, Inbox::take_stop))?),
        Box::new(node.create_service::<SetBool, _>("~/pause", filing(inbox, Inbox::take_pause))?),
    ];
    if lock(inbox).frames.robot.is_floating() {
        let odometry =
            node.create_subscription(states("odom"), filing(inbox, Inbox::take_odometry));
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
                (inbox.frames.transforms).update(&message, moves.then(|| inbox.clock.now()));
            });
        match made {
            Ok(subscription) => handles.push(Box::new(subscription)),
            Err(_) => log_info!(
                node.logger().once(),
                "without tf2_msgs, goals can only be in the robot's own frames"
            ),
        }
    }
    Ok(handles)
}

/// A callback that hands its message to a method of the inbox.
pub(super) fn filing<M, R>(
    inbox: &Arc<Mutex<Inbox>>,
    take: fn(&mut Inbox, &M) -> R,
) -> impl Fn(M) -> R + use<M, R> {
    let inbox = inbox.clone();
    move |message| take(&mut lock(&inbox), &message)
}

impl Inbox {
    pub fn new(
        node: &Node,
        frames: Frames,
        is_servo: bool,
        exchange: &Arc<Exchange>,
        clock: &Clock,
    ) -> Self {
        let names = frames
            .robot
            .joints()
            .iter()
            .map(|joint| joint.name.clone().into_bytes());
        Self {
            refused: (0, String::new()),
            measurement: Measurement::new(&frames.robot),
            history: VecDeque::new(),
            joints: names.zip(0..).collect(),
            frames,
            is_servo,
            exchange: exchange.clone(),
            clock: clock.clone(),
            logger: node.logger().clone(),
        }
    }

    fn pass_on(&mut self) {
        let is_new =
            |last: &Measurement| (self.measurement.time() - last.time()).abs() >= HISTORY_STEP;
        if self.history.front().is_none_or(is_new) {
            self.history
                .truncate((OLDEST_READING / HISTORY_STEP) as usize);
            self.history.push_front(self.measurement.clone());
        }
        for relay in [&self.exchange.measurement, &self.exchange.feedback] {
            relay.write(|slot| slot.clone_from(&self.measurement));
        }
    }

    fn take_joints(&mut self, message: &JointState) {
        let logger = self.logger.throttle(WARN_EVERY);
        let (now, stamp) = (self.clock.now(), self.clock.seconds(&message.header.stamp));
        for (name, position, [velocity, _]) in readings(message, &self.logger) {
            let Some(&joint) = self.joints.get(name.to_bytes()) else {
                self.frames.read_other(name.to_bytes(), position, now);
                continue;
            };
            if let Err(cause) = (self.measurement).set_joint(joint, position, velocity, stamp, now)
            {
                let name = name.to_string_lossy();
                log_warn!(logger, "dropped a reading of joint `{name}`: {cause}");
            }
        }
        self.pass_on();
        self.exchange.wake_if_due(now);
    }

    fn take_odometry(&mut self, message: &Odometry) {
        let logger = self.logger.throttle(WARN_EVERY);
        let robot = &self.frames.robot;
        let (child, root) = (frame_name(&message.child_frame_id), robot.root_link());
        // The odometry may follow any frame that is welded to the base.
        let frame = robot.frames().iter().find(|frame| frame.name == child);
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
        if let Err(cause) = (self.measurement).set_base(pose * offset.inverse(), twist, stamp, now)
        {
            return log_warn!(logger, "dropped odometry: {cause}");
        }
        let world = frame_name(&message.header.frame_id);
        if world != self.frames.world {
            (self.exchange.header).write(|header| header.frame_id = world.as_str().into());
            self.frames.world = world;
        }
        self.pass_on();
    }

    /// The present pose of a frame in the world.
    pub fn locate(&mut self, frame: &impl ToString) -> Result<Isometry3<f64>, String> {
        (self.frames).locate(&frame_name(frame), &self.measurement, self.clock.now())
    }

    /// The time of the measurement and its configuration, if it is fresh.
    pub fn posture(&self) -> Option<(f64, Vec<f64>)> {
        let is_fresh = self.measurement.is_fresh(self.clock.now(), OLDEST_READING);
        is_fresh.then(|| (self.measurement.time(), self.measurement.q.clone()))
    }

    /// Where a frame was at `stamp`, with the configurations then and now.
    pub fn recall(
        &mut self,
        frame: &str,
        stamp: Option<f64>,
    ) -> Result<(Isometry3<f64>, [Vec<f64>; 2]), String> {
        let (_, present) = self.posture().ok_or("the robot's state is not known")?;
        let now = self.clock.now();
        let stamp = stamp.filter(|stamp| (now - stamp).abs() <= OLDEST_READING);
        let gap = |it: &&Measurement| (it.time() - stamp.unwrap_or(now)).abs();
        let known = self
            .history
            .iter()
            .filter(|it| it.is_fresh(now, OLDEST_READING));
        let then = known.min_by(|a, b| gap(a).total_cmp(&gap(b)));
        let then = then
            .filter(|_| stamp.is_some())
            .unwrap_or(&self.measurement);
        Ok((
            self.frames.locate(frame, then, now)?,
            [then.q.clone(), present],
        ))
    }

    /// A goal in the world's frame.
    fn read_goal(&mut self, message: &PoseStamped, now: f64) -> Result<Goal, String> {
        let mut goal = Goal::new(isometry(&message.pose));
        goal.time = self.clock.seconds(&message.header.stamp);
        goal = goal.checked(now).map_err(|cause| cause.to_string())?;
        goal.pose = self.locate(&message.header.frame_id)? * goal.pose;
        Ok(goal)
    }

    /// Hands the action's goal to the cycle.
    pub fn offer(
        &mut self,
        id: GoalId,
        poses: impl ExactSizeIterator<Item = PoseStamped>,
        straight: bool,
    ) -> Result<(), String> {
        if !(1..=Goal::MAX_POSES).contains(&poses.len()) {
            return Err(GoalError::PoseCount(poses.len()).to_string());
        }
        let now = self.clock.now();
        let goals: Result<Vec<_>, _> = poses.map(|pose| self.read_goal(&pose, now)).collect();
        Ok((self.exchange).request_path(&goals?, Request::Path(id, straight, now))?)
    }

    pub fn refuse(&mut self, cause: &str) {
        self.refused = (self.refused.0 + 1, cause.to_owned());
    }

    fn take_goal(&mut self, message: &PoseStamped) {
        let (now, goal) = (self.clock.now(), self.read_goal(message, self.clock.now()));
        let sent = goal.and_then(|goal| Ok(self.exchange.request(Request::Goal(goal, now))?));
        if let Err(cause) = sent {
            self.refuse(&cause);
        }
    }

    /// Hands a twist to the cycle. Joysticks name all sorts of frames, so only the world's is refused.
    pub fn drive(&mut self, twist: &Twist, header: Option<&Header>) {
        let (now, frame) = (self.clock.now(), header.map(|it| frame_name(&it.frame_id)));
        let stamp = header.and_then(|it| self.clock.seconds(&it.stamp));
        let sent = stamp.unwrap_or(now).min(now);
        let speeds = [twist.linear.x, twist.linear.y, twist.angular.z];
        let taken = match frame.filter(|frame| !frame.is_empty()) {
            Some(frame) if frame == self.frames.world => {
                Err("a twist must be in the base's own axes")
            }
            _ if now - sent > TWIST_TIMEOUT => Err("the twist's stamp is over half a second old"),
            _ => self.exchange.request(Request::Drive(speeds, sent)),
        };
        if let Err(cause) = taken {
            self.refuse(cause);
        }
    }

    fn take_stop(&mut self, _: &Trigger_Request) -> Trigger_Response {
        let done = self.exchange.request(Request::Stop);
        Trigger_Response {
            success: done.is_ok(),
            message: (done
                .err()
                .unwrap_or("the goal is dropped, and the robot brakes"))
            .into(),
        }
    }

    fn take_pause(&mut self, request: &SetBool_Request) -> SetBool_Response {
        let done = match request.data && self.is_servo {
            true => Err("with streamed torques the node is the servo, so it cannot let go"),
            false => self.exchange.request(Request::Pause(request.data)),
        };
        let effect = match request.data {
            true => "the robot brakes, and is then sent nothing",
            false => "goals are taken again",
        };
        SetBool_Response {
            success: done.is_ok(),
            message: done.err().unwrap_or(effect).into(),
        }
    }
}
