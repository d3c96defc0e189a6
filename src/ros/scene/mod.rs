//! The thread that turns what is told of the surroundings into obstacles for the cycle.

mod cloud;
mod items;
mod markers;
mod objects;
mod shapes;

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use nalgebra::{Isometry3, Vector3};
use rclrs::{
    IntoPrimitiveOptions, Logger, MessageInfo, Node, Publisher, RclrsError, ToLogParams, log_error,
    log_info, log_warn,
};
use ros_env::endpoint_ddp::msg::rmw::Clearance as Distances;
use ros_env::sensor_msgs::msg::rmw::PointCloud2;
use ros_env::visualization_msgs::msg::rmw::MarkerArray;

use super::clock::Clock;
use super::exchange::Exchange;
use super::inbox::{Handles, Inbox};
use super::log::Failures;
use super::messages::frame_name;
use super::parameters::{Parameters, SceneConfig};
use super::{LONGEST_SLEEP, WARN_EVERY, lock};
use crate::geometry::{Checker, Obstacles, Shape};
use crate::mpc::Clearance;
use crate::problem::Problem;
use cloud::{Shot, Sight};
use items::{Item, Items, Key};
pub(super) use shapes::Shapes;

/// The seconds between reports of the least distances, less what rounding may take from them.
const DISTANCE_PERIOD: f64 = 0.05 - 1e-6;
/// The messages that may wait on a topic of changes, none of which must be lost.
const DEPTH: u32 = 1000;

enum News {
    Markers(MarkerArray),
    Object(objects::Change),
    Cloud(PointCloud2),
}

/// Hands on each message once, though it may reach two subscriptions.
#[derive(Clone)]
struct Mail(mpsc::Sender<News>, Arc<Mutex<VecDeque<MessageInfo>>>);

impl Mail {
    fn post(&self, mut info: MessageInfo, news: impl FnOnce() -> News) {
        (info.received_timestamp, info.reception_sequence_number) = (None, 0);
        let seen = &mut *lock(&self.1);
        if info.source_timestamp.is_none() || !seen.contains(&info) {
            seen.truncate(DEPTH as usize);
            seen.push_front(info);
            _ = self.0.send(news());
        }
    }
}

/// What the surveyor shares with the rest of the node.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    pub parameters: &'a Parameters,
    pub inbox: &'a Mutex<Inbox>,
    pub exchange: &'a Exchange,
    pub clock: &'a Clock,
    pub logger: &'a Logger,
}

pub(super) struct Surveyor<'a> {
    /// With the robot's shapes as they now are.
    problem: Problem,
    shapes: Shapes,
    config: SceneConfig,
    /// The problem file's obstacles, and those that have been announced.
    fixed: Obstacles,
    items: Items,
    reader: markers::Reader,
    /// By their frames: the clouds that wait, and what the last ones showed.
    clouds: HashMap<String, PointCloud2>,
    sights: HashMap<String, Sight>,
    /// What the cycle was last given. `None` for a robot without shapes.
    obstacles: Obstacles,
    checker: Option<Checker>,
    /// Why the parameters cannot be used, and why the robot was last told to stand.
    misfit: Option<String>,
    fault: Option<String>,
    news: mpsc::Receiver<News>,
    markers: Publisher<MarkerArray>,
    /// The frame in which the present obstacles have been shown, if they have.
    shown: Option<String>,
    distances: Publisher<Distances>,
    last_distances: f64,
    failures: Failures,
    shared: Shared<'a>,
}

fn listen(node: &Node, mail: &Mail) -> Result<Handles, RclrsError> {
    let mut handles = Handles::new();
    // A reader that asks for what was latched cannot hear a publisher that does not latch.
    let both = |name: &'static str| {
        [
            name.keep_last(DEPTH),
            name.keep_last(DEPTH).transient_local(),
        ]
    };
    for topic in both("obstacles") {
        let mail = mail.clone();
        let take =
            move |all: MarkerArray, info: MessageInfo| mail.post(info, || News::Markers(all));
        handles.push(Box::new(node.create_subscription(topic, take)?));
    }
    for topic in both("collision_object") {
        let (mail, kind) = (mail.clone(), "moveit_msgs/msg/CollisionObject".try_into()?);
        let made = node.create_dynamic_subscription(kind, topic, move |message, info| {
            mail.post(info, || {
                News::Object(objects::Change::read(&message.view()))
            });
        });
        match made {
            Ok(subscription) => handles.push(Box::new(subscription)),
            Err(_) => log_info!(
                node.logger().once(),
                "without moveit_msgs, `collision_object` is not heard"
            ),
        }
    }
    // A large cloud seldom comes whole by best effort, but some cameras offer nothing else.
    let clouds = || "obstacle_cloud".keep_last(4);
    for topic in [clouds(), clouds().best_effort()] {
        let mail = mail.clone();
        let take =
            move |cloud: PointCloud2, info: MessageInfo| mail.post(info, || News::Cloud(cloud));
        handles.push(Box::new(node.create_subscription(topic, take)?));
    }
    Ok(handles)
}

impl<'a> Surveyor<'a> {
    /// `shapes` has fitted the problem to `config`. The cycle has the first obstacles on return.
    pub fn new(
        node: &Node,
        (problem, shapes, config): (&Problem, Shapes, &SceneConfig),
        fixed: Obstacles,
        shared: Shared<'a>,
    ) -> Result<(Self, Handles), RclrsError> {
        let (sender, news) = mpsc::channel();
        let mut surveyor = Self {
            checker: problem.scene.geometry.as_ref().map(Checker::new),
            problem: problem.clone(),
            config: config.clone(),
            items: Items::default(),
            reader: markers::Reader::default(),
            clouds: HashMap::new(),
            sights: HashMap::new(),
            obstacles: Obstacles::default(),
            misfit: None,
            fault: None,
            markers: node.create_publisher("~/obstacles".keep_last(1).transient_local())?,
            shown: None,
            distances: node.create_publisher("~/clearance")?,
            last_distances: f64::NEG_INFINITY,
            failures: Failures::default(),
            shapes,
            fixed,
            news,
            shared,
        };
        surveyor.lay_floor();
        surveyor.hand_over(true);
        Ok((surveyor, listen(node, &Mail(sender, Arc::default()))?))
    }

    pub fn run(&mut self, over: &AtomicBool) {
        while !over.load(Ordering::Relaxed) {
            let first = self.news.recv_timeout(LONGEST_SLEEP).ok();
            let all = first
                .into_iter()
                .chain(self.news.try_iter().take(DEPTH as usize));
            all.collect::<Vec<_>>()
                .into_iter()
                .for_each(|news| self.take(news));
            let refitted = self.follow_parameters();
            for (frame, cloud) in std::mem::take(&mut self.clouds) {
                self.look(frame, cloud);
            }
            self.hand_over(refitted);
            let published = self.show().and_then(|()| self.measure());
            self.failures.check("the obstacles", published);
        }
    }

    fn take(&mut self, news: News) {
        let Shared { inbox, logger, .. } = self.shared;
        match news {
            News::Markers(all) => {
                for marker in all.markers.iter() {
                    if !(self.reader).apply(marker, &mut self.items, self.shared.clock.now()) {
                        let kind = marker.type_;
                        log_warn!(logger.once(), "a marker of type {kind} is no obstacle");
                    }
                }
            }
            News::Object(change) => change.apply(&mut self.items, &|it| lock(inbox).locate(&it)),
            News::Cloud(cloud) => {
                _ = (self.clouds).insert(frame_name(&cloud.header.frame_id), cloud)
            }
        }
    }

    fn lay_floor(&mut self) {
        self.items.remove(&Key::Floor);
        if self.config.floor.is_finite() {
            let floor = (
                Shape::Plane,
                Isometry3::translation(0.0, 0.0, self.config.floor),
            );
            (self.items).insert(Key::Floor, Item::in_world(Ok(vec![floor])));
        }
    }

    /// Says whether any had changed.
    fn follow_parameters(&mut self) -> bool {
        let config = self.shared.parameters.scene();
        if config == self.config {
            return false;
        }
        self.config = config;
        self.lay_floor();
        let mut problem = self.problem.clone();
        self.misfit = match self.shapes.fit(&mut problem, &self.config) {
            Ok(()) => {
                self.checker = problem.scene.geometry.as_ref().map(Checker::new);
                (self.shared.exchange.clearance).write(|slot| *slot = Clearance::new(&problem));
                self.problem = problem;
                None
            }
            Err(error) => Some(error.to_string()),
        };
        true
    }

    /// Takes a cloud, or keeps it until the robot and its camera are found.
    fn look(&mut self, frame: String, cloud: PointCloud2) {
        let (key, stamp) = (Key::Cloud(frame.clone()), &cloud.header.stamp);
        let seen = lock(self.shared.inbox).recall(&frame, self.shared.clock.seconds(stamp));
        let shape = match (seen, &mut self.checker) {
            _ if cloud.data.is_empty() && (cloud.width == 0 || cloud.height == 0) => {
                self.sights.remove(&frame);
                self.items.remove(&key);
                return;
            }
            (_, None) => Err("the robot has no shapes to tell its own points by".into()),
            (Err(cause), _) => {
                self.clouds.insert(frame.clone(), cloud);
                Err(cause)
            }
            (Ok((camera, [then, now])), Some(checker)) => {
                let (robot, config) = (&self.problem.robot, &self.config);
                let base = Vector3::from_fn(|i, _| if robot.is_floating() { now[i] } else { 0.0 });
                let reach = cloud::reach(robot, checker.geometry());
                let shot = Shot {
                    camera,
                    postures: [&then, &now],
                    within: (base, reach + config.margin + config.cloud_padding),
                    resolution: config.cloud_resolution,
                    padding: config.cloud_padding,
                };
                (self.sights.entry(frame).or_default()).take(&cloud, &shot, checker)
            }
        };
        let shapes = shape.map(|shape| vec![(shape, Isometry3::identity())]);
        self.items.insert(key, Item::in_world(shapes));
    }

    /// Gives the cycle the obstacles, if they have changed or `anyway`.
    fn hand_over(&mut self, anyway: bool) {
        let Shared { inbox, logger, .. } = self.shared;
        let now = self.shared.clock.now();
        if !self.items.refresh(now, &|frame| lock(inbox).locate(&frame)) && !anyway {
            return;
        }
        let (obstacles, fault) = self.items.obstacles(&self.fixed);
        let unseen = self.checker.is_none() && !obstacles.list().is_empty();
        let unseen = unseen.then(|| "there are obstacles, and it has no shapes".to_owned());
        let fault = self.misfit.clone().or(fault).or(unseen);
        if obstacles == self.obstacles && fault == self.fault && !anyway {
            return;
        }
        if let Some(cause) = &fault {
            match self.fault {
                None => log_error!(logger, "the robot must stand: {cause}"),
                _ => log_error!(logger.throttle(WARN_EVERY), "the robot must stand: {cause}"),
            }
        }
        (self.shared.exchange.obstacles).write(|slot| *slot = (obstacles.clone(), fault.is_some()));
        (self.obstacles, self.fault, self.shown) = (obstacles, fault, None);
    }

    fn show(&mut self) -> Result<(), RclrsError> {
        let world = lock(self.shared.inbox).frames.world.clone();
        if self.shown.as_ref() == Some(&world) || self.markers.get_subscription_count()? == 0 {
            return Ok(());
        }
        let (attached, robot) = (&self.shapes.attached, &self.problem.robot);
        let markers = markers::show(&self.obstacles, self.shown.insert(world), attached, robot);
        self.markers.publish(markers)
    }

    /// Publishes the measured robot's least distances.
    fn measure(&mut self) -> Result<(), RclrsError> {
        let (clock, mut message) = (self.shared.clock, Distances::default());
        let due = (clock.now() - self.last_distances).abs() >= DISTANCE_PERIOD;
        let Some(checker) = self.checker.as_mut().filter(|_| due) else {
            return Ok(());
        };
        let Some((time, q)) = lock(self.shared.inbox).posture() else {
            return Ok(());
        };
        self.last_distances = clock.now();
        let mut nearest = |outside: bool| {
            // The links' own search would else go through every cell of a cloud.
            let none = Obstacles::default();
            checker.set_obstacles(if outside { &self.obstacles } else { &none });
            let found = checker.nearest_among(&q, |pair| pair.obstacle().is_some() == outside);
            let names = found.map_or([""; 2], |found| checker.names(found.pair));
            (
                found.map_or(f64::INFINITY, |it| it.distance),
                names.map(Into::into),
            )
        };
        (message.obstacle_distance, [message.link, message.obstacle]) = nearest(true);
        (message.self_distance, message.links) = nearest(false);
        message.header.stamp = clock.stamp(time);
        self.distances.publish(message)
    }
}
