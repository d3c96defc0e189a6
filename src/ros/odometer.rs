//! `base_estimator`: the estimator between the topics `imu` and `joint_states`, and `odom`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use nalgebra::Vector3;
use rclrs::{IntoPrimitiveOptions, Logger, Node, Publisher, ToLogParams, log_info, log_warn};
use ros_env::geometry_msgs::msg::rmw as geometry;
use ros_env::nav_msgs::msg::rmw::Odometry;
use ros_env::sensor_msgs::msg::rmw::{Imu as ImuMessage, JointState};

use super::clock::Clock;
use super::messages::{frame_name, pose, readings};
use super::overrides::Override;
use super::parameters::{Field, check_known, problem_file};
use super::process::Process;
use super::transforms::Broadcaster;
use super::{LONGEST_SLEEP, NodeError, WARN_EVERY, lock};
use crate::estimator::{Estimate, Estimator, EstimatorError, Imu, Options, Unknown};
use crate::problem::Problem;

/// The seconds between transforms on `/tf`.
const TRANSFORM_PERIOD: f64 = 0.02;

/// Runs `base_estimator` with this command line, the program's name first, until SIGINT or SIGTERM.
pub fn run_estimator(arguments: Vec<String>) -> Result<(), NodeError> {
    let process = Process::new("base_estimator", arguments)?;
    let (mut config, node) = (Config::default(), process.node.clone());
    let _parameters = config.declare(&node, &process.given())?;
    let odometer = Odometer::new(&node, config)?;
    process.spin_during(|ending| serve(&node, odometer, ending))
}

struct Config {
    problem: String,
    imu_frame: String,
    foot_radius: f64,
    level_ground: bool,
    odom_frame: String,
    publish_tf: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            problem: String::new(),
            imu_frame: String::new(),
            foot_radius: -1.0,
            level_ground: false,
            odom_frame: "odom".into(),
            publish_tf: true,
        }
    }
}

impl Config {
    /// Takes what was given. The parameters last as long as what is returned.
    fn declare(
        &mut self,
        node: &Node,
        given: &[&Override],
    ) -> Result<impl Sized + use<>, NodeError> {
        #[rustfmt::skip]
        let mut table: [(&str, &mut dyn Field, &str); 6] = [
            ("problem", &mut self.problem, "The problem file with the robot, its posture and its feet"),
            ("imu_frame", &mut self.imu_frame, "The IMU's frame in the URDF, if its messages name another"),
            ("foot_radius", &mut self.foot_radius, "In metres. At -1, the feet's collision shapes tell."),
            ("level_ground", &mut self.level_ground, "Whether the ground is level, so that the height need not drift"),
            ("odom_frame", &mut self.odom_frame, "The name of the world's frame"),
            ("publish_tf", &mut self.publish_tf, "Whether the base's pose also goes to /tf"),
        ];
        check_known(node, given, &table.each_ref().map(|entry| entry.0))?;
        let each = table.iter_mut().map(|(name, field, about)| {
            if let Some(found) = given.iter().rfind(|one| one.name == *name) {
                let value = found.value.as_ref().ok_or("has no type of ROS".to_owned());
                let set = value.and_then(|value| field.set(value));
                set.map_err(|cause| NodeError::parameter(name, cause))?;
            }
            let builder = node.declare_parameter(*name).ignore_override();
            let declared = builder.default(field.get()).description(*about).read_only();
            declared.map_err(|error| NodeError::parameter(name, error))
        });
        each.collect::<Result<Vec<_>, _>>()
    }
}

fn serve(node: &Node, odometer: Odometer, ending: &AtomicBool) -> Result<(), NodeError> {
    let shared = Arc::new(Mutex::new(odometer));
    let (for_joints, for_imu) = (shared.clone(), shared.clone());
    let _joints = node.create_subscription(
        "joint_states".best_effort().keep_last(16),
        move |message: JointState| lock(&for_joints).take_joints(&message),
    )?;
    // Every sample is integrated, so those that come during a hitch must wait.
    let _imu = node.create_subscription(
        "imu".best_effort().keep_last(100),
        move |message: ImuMessage| lock(&for_imu).take_imu(&message),
    )?;
    while !ending.load(Ordering::Relaxed) {
        std::thread::sleep(LONGEST_SLEEP);
        if lock(&shared).heard.elapsed() > WARN_EVERY {
            let logger = node.logger().throttle(WARN_EVERY);
            log_warn!(logger, "no odometry: nothing comes on the topic imu");
        }
    }
    Ok(())
}

struct Odometer {
    problem: Problem,
    options: Options,
    estimator: Estimator,
    /// The IMU's frame, and whether the parameter gave it.
    mount: (String, bool),
    publisher: Publisher<Odometry>,
    message: Odometry,
    /// With the time of its last transform.
    broadcaster: Option<(Broadcaster, f64)>,
    heard: Instant,
    clock: Clock,
    logger: Logger,
}

impl Odometer {
    fn new(node: &Node, config: Config) -> Result<Self, NodeError> {
        if config.problem.is_empty() {
            let cause = "is required: the file with the robot, its posture and its feet";
            return Err(NodeError::parameter("problem", cause));
        }
        let problem = problem_file(&config.problem)?.problem;
        let (root, is_given) = (problem.robot.root_link(), !config.imu_frame.is_empty());
        let mount = if is_given { &config.imu_frame } else { root };
        let options = Options {
            foot_radius: Some(config.foot_radius).filter(|radius| *radius != -1.0),
            level_ground: config.level_ground,
        };
        let estimator = Estimator::new(&problem, mount, &options).map_err(|error| match error {
            EstimatorError::Frame(cause) => NodeError::parameter("imu_frame", cause),
            EstimatorError::Radius(_) => NodeError::parameter("foot_radius", error),
            _ => NodeError::parameter("problem", error),
        })?;
        let radii = estimator.foot_radii().map(|it| format!("{:.1}", 1e3 * it));
        let radii = radii.collect::<Vec<_>>().join(", ");
        log_info!(
            node.logger(),
            "following `{root}` on feet of radius {radii} mm"
        );
        let broadcaster = config.publish_tf.then(|| Broadcaster::new(node));
        if let Some(None) = broadcaster {
            log_info!(node.logger(), "without tf2_msgs, nothing goes to /tf");
        }
        let mut message = Odometry::default();
        message.header.frame_id = config.odom_frame.as_str().into();
        message.child_frame_id = root.into();
        Ok(Self {
            mount: (mount.to_owned(), is_given),
            publisher: node.create_publisher("odom".keep_last(10))?,
            broadcaster: broadcaster.flatten().map(|it| (it, f64::NEG_INFINITY)),
            heard: Instant::now(),
            clock: Clock::new(node),
            logger: node.logger().clone(),
            problem,
            options,
            estimator,
            message,
        })
    }

    fn take_joints(&mut self, message: &JointState) {
        let logger = self.logger.throttle(WARN_EVERY);
        let (now, stamp) = (self.clock.now(), self.clock.seconds(&message.header.stamp));
        for (name, position, others) in readings(message, &self.logger) {
            let mut joints = self.problem.robot.joints().iter();
            let found = joints.position(|it| it.name.as_bytes() == name.to_bytes());
            let Some(joint) = found else { continue };
            if let Err(cause) = (self.estimator).set_joint(joint, position, others, stamp, now) {
                let name = name.to_string_lossy();
                log_warn!(logger, "dropped a reading of joint `{name}`: {cause}");
            }
        }
    }

    fn take_imu(&mut self, message: &ImuMessage) {
        self.heard = Instant::now();
        if let Err(cause) = self.follow(message) {
            log_warn!(self.logger.throttle(WARN_EVERY), "no odometry: {cause}");
        }
    }

    fn follow(&mut self, message: &ImuMessage) -> Result<(), String> {
        let lacks = [
            &message.angular_velocity_covariance,
            &message.linear_acceleration_covariance,
        ];
        if lacks.iter().any(|covariance| covariance[0] == -1.0) {
            return Err("the IMU must give both angular velocity and linear acceleration".into());
        }
        self.find_mount(frame_name(&message.header.frame_id))?;
        let vector = |it: &geometry::Vector3| Vector3::new(it.x, it.y, it.z);
        let imu = Imu {
            angular_velocity: vector(&message.angular_velocity),
            linear_acceleration: vector(&message.linear_acceleration),
        };
        let (now, stamp) = (self.clock.now(), self.clock.seconds(&message.header.stamp));
        match self.estimator.step(imu, stamp, now) {
            Ok(estimate) => self.publish(&estimate),
            Err(Unknown::Settling) => Ok(()),
            Err(Unknown::Joint(joint)) => {
                let name = &self.problem.robot.joints()[joint].name;
                Err(format!("joint `{name}` has no recent reading"))
            }
            Err(cause) => Err(cause.to_string()),
        }
    }

    /// The first frame of the robot that a message names is the IMU's, unless the parameter is.
    fn find_mount(&mut self, frame: String) -> Result<(), String> {
        let has_begun = self.message.header.stamp != Default::default();
        if self.mount.1 || frame == self.mount.0 {
            Ok(())
        } else if has_begun {
            Err(format!(
                "dropped a sample from a second IMU, not on `{}`",
                self.mount.0
            ))
        } else {
            let made = Estimator::new(&self.problem, &frame, &self.options);
            self.estimator = made.map_err(|cause| format!("{cause}; set `imu_frame`"))?;
            self.mount.0 = frame;
            Ok(())
        }
    }

    fn publish(&mut self, estimate: &Estimate) -> Result<(), String> {
        let message = &mut self.message;
        message.header.stamp = self.clock.stamp(estimate.time);
        message.pose.pose = pose(&estimate.pose);
        let twist = &mut message.twist;
        for (half, part) in [&mut twist.twist.linear, &mut twist.twist.angular]
            .into_iter()
            .enumerate()
        {
            [part.x, part.y, part.z] = estimate.twist.fixed_rows::<3>(3 * half).into();
        }
        (0..6).for_each(|at| twist.covariance[7 * at] = estimate.twist_variance[at / 3]);
        let mut sent = self.publisher.publish(&*message);
        if let Some((broadcaster, last)) = &mut self.broadcaster
            && (estimate.time - *last).abs() >= TRANSFORM_PERIOD
        {
            *last = estimate.time;
            sent = sent.and(broadcaster.send(message));
        }
        sent.map_err(|error| format!("could not publish: {error}"))
    }
}
