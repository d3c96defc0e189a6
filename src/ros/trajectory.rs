//! Plans as `JointTrajectory` messages that are made once.
//!
//! A message's list of points cannot be shortened in place. So there is one for each of a series
//! of lengths, and a plan fills the next longer by halving its last steps.

use rclrs::{IntoPrimitiveOptions, Node, Publisher, RclrsError};
use ros_env::std_msgs::msg::rmw::Header;
use ros_env::trajectory_msgs::msg::rmw::{JointTrajectory, JointTrajectoryPoint};

use super::clock::{Clock, duration};
use crate::model::Joint;
use crate::mpc::{Controller, Interface, Plan, Point};

/// Gazebo's controller holds each point until the next. So it gets this many points, one for each
/// step of its physics, which last until a later trajectory has surely come.
const FINE: (usize, f64) = (40, 1e-3);

pub(super) fn open(node: &Node) -> Result<Publisher<JointTrajectory>, RclrsError> {
    // Only the newest plan is of any use.
    node.create_publisher("~/trajectory".keep_last(1))
}

pub(super) struct Trajectories {
    publisher: Publisher<JointTrajectory>,
    /// By rising length.
    messages: Vec<JointTrajectory>,
    /// Its frame is lent to the message that is sent.
    pub header: Header,
    /// Each joint's kd, for motors whose target velocity stays zero: kd × velocity then joins the
    /// effort, which gives the same torque. Else empty.
    pub damping: Vec<f64>,
    interface: Interface,
    joints: Vec<Joint>,
    times: Vec<f64>,
    point: Point,
}

impl Trajectories {
    pub fn new(node: &Node, controller: &Controller) -> Result<Self, RclrsError> {
        let (robot, interface) = (controller.robot(), controller.options().interface);
        let (plan, joints) = (controller.blank_plan(), robot.joints());
        // A position interface rejects efforts, and Gazebo warns of accelerations.
        let column = |wanted: bool| vec![0.0; joints.len() * usize::from(wanted)].into();
        let blank = JointTrajectoryPoint {
            positions: column(true),
            velocities: column(true),
            accelerations: column(interface != Interface::Gazebo),
            effort: column(interface != Interface::Position),
            ..Default::default()
        };
        let longest = plan.capacity() + FINE.0;
        let longer = |length: &usize| (*length < longest).then(|| length + length.div_ceil(8));
        let messages = std::iter::successors(Some(2), longer).map(|length| JointTrajectory {
            joint_names: joints.iter().map(|j| j.name.as_str().into()).collect(),
            points: vec![blank.clone(); length].into(),
            ..Default::default()
        });
        Ok(Self {
            publisher: open(node)?,
            messages: messages.collect(),
            header: Header {
                frame_id: robot.root_link().into(),
                ..Default::default()
            },
            damping: Vec::new(),
            interface,
            joints: joints.to_vec(),
            times: Vec::with_capacity(longest),
            point: plan.blank_point(),
        })
    }

    pub fn publish(&mut self, plan: &Plan, clock: &Clock) -> Result<(), RclrsError> {
        let first = &plan.points()[0];
        self.choose_times(plan);
        let (times, messages) = (&self.times, &mut self.messages);
        let shorter = messages.partition_point(|message| message.points.len() < times.len());
        let message = &mut messages[shorter];
        let whole = 2 * times.len() - message.points.len();
        let halved = times[whole - 1..].windows(2);
        let halved = halved.flat_map(|step| [0.5 * (step[0] + step[1]), step[1]]);
        let times = times[..whole].iter().copied().chain(halved);
        for (out, time) in message.points.iter_mut().zip(times) {
            plan.sample(time, &mut self.point);
            let ([q, v, a], start) = (self.point.joints(), first.joints()[0]);
            // Between its own points, a plan may bulge past a stop.
            for (j, joint) in self.joints.iter().enumerate() {
                out.positions[j] = q[j].clamp(joint.lower.min(start[j]), joint.upper.max(start[j]));
            }
            let columns = [&mut out.velocities, &mut out.accelerations, &mut out.effort];
            for (column, values) in columns.into_iter().zip([v, a, &self.point.effort]) {
                (column.iter_mut().zip(values)).for_each(|(out, value)| *out = *value);
            }
            for (j, (effort, kd)) in out.effort.iter_mut().zip(&self.damping).enumerate() {
                let limit = self.joints[j].effort_limit;
                *effort = (*effort + kd * v[j]).clamp(-limit, limit);
            }
            out.time_from_start = duration(time - first.time);
        }
        self.header.stamp = clock.stamp(first.time);
        std::mem::swap(&mut message.header, &mut self.header);
        let published = self.publisher.publish(&*message);
        std::mem::swap(&mut message.header, &mut self.header);
        published
    }

    fn choose_times(&mut self, plan: &Plan) {
        let (start, (count, step)) = (plan.points()[0].time, FINE);
        let count = count * usize::from(self.interface == Interface::Gazebo);
        self.times.clear();
        (self.times).extend((0..count).map(|k| start + step * k as f64));
        let own = plan.points().iter().map(|point| point.time);
        (self.times).extend(own.filter(|time| *time >= start + step * count as f64));
    }
}
