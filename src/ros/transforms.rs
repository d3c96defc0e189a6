//! The latest transform of each frame on `/tf` and `/tf_static`, and a publisher of one.
//!
//! Their messages are read by introspection, so the node also builds and runs without `tf2_msgs`.

use std::collections::HashMap;

use nalgebra::{Isometry3, UnitQuaternion};
use rclrs::{
    DynamicMessage, DynamicMessageView, DynamicMessageViewMut, DynamicPublisher,
    IntoPrimitiveOptions, MessageTypeName, Node, RclrsError, SequenceValue, SequenceValueMut,
    SimpleValueMut, Value, ValueMut,
};
use ros_env::nav_msgs::msg::rmw::Odometry;

use super::dynamic::{frame, isometry, part, text};
use super::messages::frame_name;

/// A transform that has not been sent for this many seconds is out of date.
const LIFETIME: f64 = 2.0;
/// Beyond this many frames, those out of date are forgotten, and then new ones are ignored.
const MAX_FRAMES: usize = 10_000;

struct Link {
    parent: String,
    pose: Isometry3<f64>,
    /// When it came, unless it is static.
    received: Option<f64>,
}

impl Link {
    fn is_current(&self, now: f64) -> bool {
        (self.received).is_none_or(|received| (now - received).abs() <= LIFETIME)
    }
}

#[derive(Default)]
pub(super) struct Transforms {
    links: HashMap<String, Link>,
}

impl Transforms {
    /// Takes a `tf2_msgs/TFMessage`, which came at `received` or is static.
    pub fn update(&mut self, message: &DynamicMessage, received: Option<f64>) {
        let Some(Value::Sequence(SequenceValue::MessageSequence(all))) = message.get("transforms")
        else {
            return;
        };
        if let Some(now) = received.filter(|_| self.links.len() == MAX_FRAMES) {
            self.links.retain(|_, link| link.is_current(now));
        }
        for (child, link) in all.iter().filter_map(|one| read(one, received)) {
            if self.links.len() < MAX_FRAMES || self.links.contains_key(&child) {
                self.links.insert(child, link);
            }
        }
    }

    /// The pose of `frame` in `base`, if current transforms join them.
    pub fn between(&self, base: &str, frame: &str, now: f64) -> Option<Isometry3<f64>> {
        let above: HashMap<_, _> = self.ancestors(base, now).collect();
        let mut shared = self.ancestors(frame, now);
        shared.find_map(|(name, pose)| Some(above.get(name)?.inverse() * pose))
    }

    /// A frame and each above it, with the frame's pose in that one. A loop of frames ends too.
    pub fn ancestors<'a>(
        &'a self,
        frame: &'a str,
        now: f64,
    ) -> impl Iterator<Item = (&'a str, Isometry3<f64>)> {
        let up = move |(name, pose): &(&str, Isometry3<f64>)| {
            let link = self.links.get(*name).filter(|link| link.is_current(now))?;
            Some((link.parent.as_str(), link.pose * pose))
        };
        std::iter::successors(Some((frame, Isometry3::identity())), up).take(self.links.len() + 1)
    }
}

/// Reads a `geometry_msgs/TransformStamped`, if its numbers can be used.
fn read(stamped: &DynamicMessageView, received: Option<f64>) -> Option<(String, Link)> {
    let mut pose = isometry(&part(stamped, "transform")?, ["translation", "rotation"])?;
    pose.rotation = UnitQuaternion::try_new(*pose.rotation, 1e-6)?;
    let link = Link {
        parent: frame(stamped)?,
        pose,
        received,
    };
    Some((frame_name(&text(stamped, "child_frame_id")?), link))
}

/// Sends odometry's pose to `/tf`.
pub(super) struct Broadcaster(DynamicPublisher, MessageTypeName);

impl Broadcaster {
    /// `None` without `tf2_msgs`.
    pub fn new(node: &Node) -> Option<Self> {
        let kind = MessageTypeName::try_from("tf2_msgs/msg/TFMessage").ok()?;
        let publisher = node.create_dynamic_publisher(kind.clone(), "/tf".keep_last(10));
        Some(Self(publisher.ok()?, kind))
    }

    pub fn send(&self, odometry: &Odometry) -> Result<(), RclrsError> {
        let mut message = DynamicMessage::new(self.1.clone())?;
        if let Some(ValueMut::Sequence(SequenceValueMut::MessageSequence(mut all))) =
            message.get_mut("transforms")
        {
            all.reset(1);
            write(&mut all.as_mut_slice()[0], "", odometry);
        }
        self.0.publish(message)
    }
}

/// Fills a `geometry_msgs/TransformStamped`, or its part called `name`.
fn write(part: &mut DynamicMessageViewMut, name: &str, odometry: &Odometry) {
    let (header, pose) = (&odometry.header, &odometry.pose.pose);
    let (p, q) = (&pose.position, &pose.orientation);
    let [x, y, z, w] = match name {
        "translation" => [p.x, p.y, p.z, 0.0],
        _ => [q.x, q.y, q.z, q.w],
    };
    for field in part.structure().fields.clone() {
        let field = field.name.as_str();
        let Some(ValueMut::Simple(value)) = part.get_mut(field) else {
            continue;
        };
        match (field, value) {
            (_, SimpleValueMut::Message(mut inner)) => write(&mut inner, field, odometry),
            ("sec", SimpleValueMut::Int32(sec)) => *sec = header.stamp.sec,
            ("nanosec", SimpleValueMut::Uint32(nanosec)) => *nanosec = header.stamp.nanosec,
            ("frame_id", SimpleValueMut::String(text)) => text.clone_from(&header.frame_id),
            (_, SimpleValueMut::String(text)) => text.clone_from(&odometry.child_frame_id),
            ("x", SimpleValueMut::Double(number)) => *number = x,
            ("y", SimpleValueMut::Double(number)) => *number = y,
            ("z", SimpleValueMut::Double(number)) => *number = z,
            (_, SimpleValueMut::Double(number)) => *number = w,
            _ => {}
        }
    }
}
