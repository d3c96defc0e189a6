//! `cmd_vel`, as a `Twist` or a `TwistStamped`.
//!
//! A node can read a topic as one type only, so this one takes the type that is being published.

use std::any::Any;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rclrs::{IntoPrimitiveOptions, Node, RclrsError, ToLogParams, TopicNamesAndTypes, log_warn};
use ros_env::geometry_msgs::msg::rmw::{Twist, TwistStamped};

use super::WARN_EVERY;
use super::inbox::{Inbox, filing};

const TOPIC: &str = "cmd_vel";
const TYPES: [&str; 2] = ["geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"];
const LOOK_EVERY: Duration = Duration::from_millis(100);

pub(super) struct Twists {
    node: Node,
    inbox: Arc<Mutex<Inbox>>,
    /// The topic's full name, after any remapping.
    name: String,
    is_stamped: bool,
    subscription: Option<Box<dyn Any + Send>>,
    looked: Instant,
}

impl Twists {
    pub fn new(node: &Node, inbox: &Arc<Mutex<Inbox>>) -> Result<Self, RclrsError> {
        let mut twists = Self {
            node: node.clone(),
            inbox: inbox.clone(),
            name: String::new(),
            is_stamped: false,
            subscription: None,
            looked: Instant::now(),
        };
        twists.subscribe().map(|()| twists)
    }

    fn subscribe(&mut self) -> Result<(), RclrsError> {
        let (topic, node) = (TOPIC.best_effort().keep_last(1), &self.node);
        self.subscription = Some(if self.is_stamped {
            let take =
                |inbox: &mut Inbox, it: &TwistStamped| inbox.drive(&it.twist, Some(&it.header));
            Box::new(node.create_subscription(topic, filing(&self.inbox, take))?)
        } else {
            let take = |inbox: &mut Inbox, twist: &Twist| inbox.drive(twist, None);
            let subscription = node.create_subscription(topic, filing(&self.inbox, take))?;
            self.name = subscription.topic_name();
            Box::new(subscription)
        });
        Ok(())
    }

    /// Which of the types have a publisher. rclrs's own query of a topic's publishers logs an error
    /// for each that it finds, so this asks node by node, and only if the other type is about.
    fn published_types(&self) -> Result<[bool; 2], RclrsError> {
        let has = |topics: &TopicNamesAndTypes| {
            let types = topics.get(&self.name).map_or(&[][..], Vec::as_slice);
            TYPES.map(|kind| types.iter().any(|it| it == kind))
        };
        let (node, mut found) = (&self.node, [false; 2]);
        if has(&node.get_topic_names_and_types()?)[usize::from(!self.is_stamped)] {
            for other in node.get_node_names()? {
                // It may have ended meanwhile.
                let topics =
                    node.get_publisher_names_and_types_by_node(&other.name, &other.namespace);
                let [plain, stamped] = has(&topics.unwrap_or_default());
                found = [found[0] || plain, found[1] || stamped];
            }
        }
        Ok(found)
    }

    /// Changes type if the topic's publishers all have the other. The executor lets go of the old
    /// subscription in its own time, so the new one waits for the next look.
    pub fn follow_publishers(&mut self) -> Result<(), RclrsError> {
        if self.looked.elapsed() < LOOK_EVERY {
            return Ok(());
        }
        self.looked = Instant::now();
        if self.subscription.is_none() {
            return self.subscribe();
        }
        match self.published_types()? {
            [true, true] => log_warn!(
                self.node.logger().throttle(WARN_EVERY),
                "{} has publishers of Twist and of TwistStamped, and only those that came first are heard",
                self.name
            ),
            [plain, stamped] if plain != stamped && stamped != self.is_stamped => {
                (self.is_stamped, self.subscription) = (stamped, None);
            }
            _ => {}
        }
        Ok(())
    }
}
