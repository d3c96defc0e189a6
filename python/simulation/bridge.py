"""The plant behind the topics of a real robot's driver."""

from __future__ import annotations

from collections import deque

import numpy as np
from endpoint_ddp.msg import TrackingError
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Header, String
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from simulation.drift import Drift
from simulation.imu import NoisyImu
from simulation.messages import components, marker_of, pose_message, pose_of, seconds, stamp
from simulation.plant import Plan, Plant
from simulation.scene import SceneError

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the PyPI wheels of ROS lack it
    TFMessage = None

ODOMETRY_FRAME = "odom"
TRANSFORM_PERIOD = 0.05
# A rough robot's readings have this noise in position, velocity and effort, and come this late.
NOISE, DELAY = (1e-4, 0.02, 0.2), 0.004
# The seconds between the readings that base_estimator gets.
SENSOR_PERIOD = 0.002


class Bridge:
    """Each `tick` takes the newest trajectory, simulates one period, and publishes the state.

    An `estimated` robot gives a noisy IMU and its joints' efforts, and leaves `odom` to another.
    """

    def __init__(
        self,
        node: Node,
        plant: Plant,
        rough: bool = False,
        period: float = SENSOR_PERIOD,
        estimated: bool = False,
    ) -> None:
        if estimated and not plant.scene.feet:
            raise SceneError("the estimator needs a scene with `feet`")
        self.node, self.plant, self.rough, self.period = node, plant, rough, period
        self.step = SENSOR_PERIOD if estimated else period
        self.time = 1.0  # zero is "no time" to ROS
        self.random = np.random.default_rng(0)
        self.readings: deque[JointState] = deque(maxlen=1 + rough * round(DELAY / self.step))
        self.clock = node.create_publisher(Clock, "/clock", 10)
        self.states = node.create_publisher(JointState, "joint_states", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.description = node.create_publisher(String, "robot_description", latched)
        self.description.publish(String(data=plant.urdf))
        if plant.solids:
            self.obstacles = node.create_publisher(MarkerArray, "obstacles", latched)
            self.obstacles.publish(MarkerArray(markers=list(map(marker_of, plant.solids))))
        if plant.scene.feet and not estimated:
            self.odometry = node.create_publisher(Odometry, "odom", 10)
        self.transforms = TFMessage and node.create_publisher(TFMessage, "/tf", 10)
        self.transformed = 0.0
        self.subscriptions = [
            node.create_subscription(JointTrajectory, "mpc_node/trajectory", self.follow, 1),
            node.create_subscription(TrackingError, "mpc_node/tracking_error", self.show_goal, 1),
        ]
        self.drift = Drift(plant) if estimated else None
        if self.drift:
            self.imu, self.samples = NoisyImu(plant), node.create_publisher(Imu, "imu", 100)
            compare = self.drift.compare
            self.subscriptions.append(node.create_subscription(Odometry, "odom", compare, 100))

    def tick(self) -> None:
        self.simulate()
        self.clock.publish(Clock(clock=stamp(self.time)))

    def simulate(self) -> None:
        self.receive()
        for _ in range(round(self.period / self.step)):
            self.plant.advance(self.time, self.step)
            self.time += self.step
            self.publish_state()

    def receive(self) -> None:
        """Takes messages straight from the subscriptions: an executor costs most of a period."""
        for subscription in self.subscriptions:
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                subscription.callback(taken[0])

    def follow(self, message: JointTrajectory) -> None:
        names, none = message.joint_names, np.zeros(len(message.joint_names))
        start = seconds(message.header.stamp) or self.time
        times = np.array([start + seconds(point.time_from_start) for point in message.points])
        rows = [
            [point.positions, point.velocities or none, point.effort or none]
            for point in message.points
        ]
        whole = rows and all(len(field) == len(names) for row in rows for field in row)
        if not (whole and set(names) <= set(self.plant.joints) and (np.diff(times) > 0).all()):
            fault = "it names an unknown joint, lacks points or positions, or has times that do not rise"
        elif not np.isfinite(commands := np.array(rows)).all():
            fault = "it is not finite"
        else:
            self.plant.plan = Plan(
                times, [self.plant.joints.index(name) for name in names], commands
            )
            return
        self.node.get_logger().warning(f"dropped a trajectory: {fault}", throttle_duration_sec=2)

    def show_goal(self, message: TrackingError) -> None:
        self.plant.mark(pose_of(message.goal))

    def read_joints(self) -> JointState:
        plant, spread = self.plant, np.transpose([NOISE]) * self.rough
        q, v = self.random.normal([plant.q, plant.v], spread[:2]).tolist()
        header = Header(stamp=stamp(self.time))
        self.readings.append(JointState(header=header, name=plant.joints, position=q, velocity=v))
        if self.drift:
            efforts = self.random.normal(plant.data.actuator_force, spread[2])
            self.readings[-1].effort = efforts.tolist()
        return self.readings[0]

    def publish_state(self) -> None:
        if self.plant.scene.feet and not self.drift:
            self.publish_base()
        self.publish_joints()
        if self.drift:
            self.drift.note(self.time)
            self.publish_imu()
        if self.transforms and abs(self.time - self.transformed) >= TRANSFORM_PERIOD:
            self.publish_transforms()

    def publish_imu(self) -> None:
        self.samples.publish(self.imu.read(self.time, self.step))

    def publish_joints(self) -> None:
        self.states.publish(self.read_joints())

    def publish_base(self) -> None:
        plant, header = self.plant, Header(stamp=stamp(self.time), frame_id=ODOMETRY_FRAME)
        pose, odometry = plant.pose(plant.root), Odometry(header=header, child_frame_id=plant.root)
        odometry.pose.pose = pose_message(pose)
        twist = plant.twist()
        odometry.twist.twist.linear = Vector3(**components("xyz", twist[:3]))
        odometry.twist.twist.angular = Vector3(**components("xyz", twist[3:]))
        self.odometry.publish(odometry)

    def publish_transforms(self) -> None:
        """Every link, so that rviz needs no robot_state_publisher."""
        plant, links, base = self.plant, [], self.plant.pose(self.plant.root)
        back = base.inverse()
        places = [
            (plant.root, it, back.then(plant.pose(it))) for it in plant.links if it != plant.root
        ]
        if plant.scene.feet and not self.drift:
            places.append((ODOMETRY_FRAME, plant.root, base))
        for parent, name, pose in places:
            header = Header(stamp=stamp(self.time), frame_id=parent)
            link = TransformStamped(header=header, child_frame_id=name)
            link.transform.translation = Vector3(**components("xyz", pose.position))
            link.transform.rotation = pose_message(pose).orientation
            links.append(link)
        self.transforms.publish(TFMessage(transforms=links))
        self.transformed = self.time
