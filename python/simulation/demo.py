"""Takes mpc_node through a scene's goals, and prints how near the simulated robot comes to each."""

from __future__ import annotations

import math
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import rclpy
from ament_index_python import get_package_share_path
from endpoint_ddp.msg import SolverStatus
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from simulation.bridge import Bridge
from simulation.gauge import Gauge
from simulation.gazebo import simulate
from simulation.lockstep import ESTIMATOR, PROGRAM
from simulation.messages import pose_message, seconds, twist_message
from simulation.plant import Array, Plant, Pose
from simulation.scene import Scene, SceneError
from simulation.view import running

CONFIG = get_package_share_path("endpoint_ddp") / "config"
# The seconds that a move may take, and that the robot then rests before it is measured.
PATIENCE, SETTLING = 20.0, 1.0
# A goal that is missed by more metres or radians than this fails the demo.
TOLERANCE = (5e-3, 0.03)
# The seconds that a push lasts, and those between twists.
PUSH, TWIST_PERIOD = 0.1, 0.05
# A robot on legs waits for a node that is this many seconds behind, as on a busy machine.
LONGEST_LAG = 0.015
# Gazebo does not wait for a bridge in Python, so it runs slower than real time.
GAZEBO_SPEED = 0.5


def goal_pose(goal: dict[str, list[float]]) -> Pose:
    quaternion = np.roll(np.array(goal.get("quaternion", [0, 0, 0, 1]), float), 1)
    if "rpy" in goal:
        mujoco.mju_euler2Quat(quaternion, goal["rpy"], "XYZ")
    quaternion /= np.linalg.norm(quaternion)
    return Pose(np.array(goal["position"], float), quaternion)


def spelt(numbers: Array | list[float]) -> str:
    return " ".join(f"{x:5.2f}" for x in numbers)


class Tour:
    """`tick` advances the bridge, and `processes` are the nodes."""

    def __init__(
        self, bridge: Bridge, tick: Callable[[], bool], processes: list[subprocess.Popen[bytes]]
    ) -> None:
        self.bridge, self.plant, self.tick, self.processes = bridge, bridge.plant, tick, processes
        self.statuses: list[SolverStatus] = []
        self.known: list[MarkerArray] = []
        node, latched = (
            bridge.node,
            QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
        )
        bridge.subscriptions += [
            node.create_subscription(SolverStatus, "mpc_node/status", self.statuses.append, 10),
            node.create_subscription(MarkerArray, "mpc_node/obstacles", self.known.append, latched),
        ]
        self.goals = node.create_publisher(PoseStamped, "goal_pose", 10)
        self.twists = node.create_publisher(Twist, "cmd_vel", 10)
        self.gauge = Gauge(self.plant, self.plant.solids) if self.plant.solids else None

    def is_ready(self) -> bool:
        """A goal must not overtake the obstacles."""
        sees = self.known and len(self.known[-1].markers) > len(self.plant.solids)
        holds = self.statuses and self.statuses[-1].state == "holding"
        return bool(sees and holds and self.goals.get_subscription_count())

    def await_nodes(self) -> None:
        bridge, deadline = self.bridge, time.monotonic() + 0.1
        while time.monotonic() < deadline:
            heard = seconds(self.statuses[-1].header.stamp)
            if bridge.time - min(heard, bridge.drift.time if bridge.drift else heard) < LONGEST_LAG:
                return
            time.sleep(2e-4)
            bridge.receive()

    def run(self, duration: float, done: Callable[[], bool] = bool) -> float:
        bridge, began = self.bridge, self.bridge.time
        while bridge.time - began < duration - 1e-9 and not done():
            if not self.tick():
                raise KeyboardInterrupt
            if self.plant.scene.feet and self.plant.plan and self.statuses:
                self.await_nodes()
            if self.gauge and round(bridge.time / bridge.period) % 5 == 0:
                self.gauge.read()
            for process in self.processes:
                if process.poll() is not None:
                    raise SceneError(f"a node ended with code {process.returncode}")
        return bridge.time - began

    def reach(self, step: dict[str, Any]) -> tuple[str, bool]:
        goal, before = goal_pose(step), self.statuses[-1].goals_accepted
        self.goals.publish(PoseStamped(pose=pose_message(goal)))

        def has_arrived() -> bool:
            status = self.statuses[-1]
            return bool(status.goals_accepted > before and status.state == "arrived")

        took = self.run(PATIENCE, has_arrived)
        self.run(SETTLING)
        drift = self.bridge.drift
        distance, angle = self.plant.pose().miss(drift.in_truth(goal) if drift else goal)
        said = f"in {took:5.2f} s, missed by {distance * 1e3:.3f} mm"
        if "rpy" not in step and "quaternion" not in step:
            return said, distance <= TOLERANCE[0]
        return f"{said} and {angle * 1e3:.3f} mrad", all(np.less((distance, angle), TOLERANCE))

    def drive(self, speeds: list[float], duration: float) -> str:
        seen = []
        for _ in range(round(duration / TWIST_PERIOD)):
            self.twists.publish(twist_message(speeds))
            self.run(TWIST_PERIOD)
            seen.append(self.plant.twist()[[0, 1, 5]])
        return f"made {spelt(np.mean(seen[len(seen) // 2 :], axis=0))}"

    def push(self, speeds: list[float]) -> str:
        before = self.plant.pose().position
        self.plant.push([*np.divide(speeds, PUSH), 0])
        self.run(PUSH)
        self.plant.push([0, 0, 0])
        self.run(2 * SETTLING)
        return f"was {math.dist(before, self.plant.pose().position):.2f} m away after 2 s"

    def take(self, step: dict[str, Any]) -> bool:
        """Prints a line, and says whether a goal was reached."""
        del self.statuses[:-1]
        if "twist" in step:
            asked, reached = f"twist {spelt(step['twist'])}", False
            said = self.drive(step["twist"], step["seconds"])
        elif "push" in step:
            asked, said, reached = (
                f"push  {spelt(step['push'])} m/s",
                self.push(step["push"]),
                False,
            )
        else:
            asked = f"goal  {spelt(step['position'])} m"
            said, reached = self.reach(step)
        busy = [it.solve_seconds for it in self.statuses if it.state not in ("arrived", "holding")]
        solve = f"{np.median(busy) * 1e3:.2f} ms a solve" if busy else ""
        print(f"{asked:28}{said:48}{solve}", flush=True)
        return reached

    def complete(self) -> bool:
        deadline, steps = time.monotonic() + 30, self.plant.scene.goals
        while not self.is_ready():
            self.run(0.1)
            if time.monotonic() > deadline:
                raise SceneError("mpc_node was not ready in 30 s")
        self.run(0.5)
        print()
        reached, goals = sum(map(self.take, steps)), sum("position" in step for step in steps)
        print(f"{reached} of {goals} goals reached, as measured in the simulator")
        if self.bridge.drift:
            print(f"Each is measured in the frame of the estimate.\n{self.bridge.drift}")
        if self.gauge:
            print(f"The robot was never nearer than {self.gauge.least * 1e3:.1f} mm to an obstacle")
        return reached == goals and not (self.gauge and self.gauge.least <= 0)


def shipped(robot: str, gazebo: bool, obstacles: bool) -> tuple[Scene, Path]:
    """A scene, and the node's parameter file."""
    scene = f"{'gazebo' if gazebo else 'mujoco'}/{robot}{'_obstacles' * obstacles}.yaml"
    parameters = f"node/{robot}{'_gazebo' * gazebo}{'_walk' * (robot == 'b1')}.yaml"
    return Scene.read(CONFIG / scene), CONFIG / parameters


def demonstrate(
    scene: Scene, parameters: Path, gazebo: bool, rough: bool, show: bool, record: Path | None
) -> bool:
    """A robot with an IMU gets its odometry from base_estimator."""
    plant = Plant(scene, rough, shapes=show or bool(record))
    node = rclpy.create_node("bridge", start_parameter_services=False)
    arguments = ["--ros-args", "--params-file", str(parameters), "-p", "use_sim_time:=true"]
    succeeded, processes = False, []
    with ExitStack() as stack:
        bridge: Bridge
        if gazebo:  # it keeps its own pace, and has its own window
            world = CONFIG / "gazebo/world.sdf"
            bridge = stack.enter_context(simulate(node, plant, world, GAZEBO_SPEED, show))
            tick = stack.enter_context(running(bridge, math.inf, False, record))
        else:
            bridge = Bridge(node, plant, rough, estimated=bool(scene.imu))
            tick = stack.enter_context(running(bridge, 1.0, show, record))
        for program in [PROGRAM, ESTIMATOR] if scene.imu else [PROGRAM]:
            processes.append(stack.enter_context(subprocess.Popen([program, *arguments])))
            stack.callback(processes[-1].terminate)
        succeeded = Tour(bridge, tick, processes).complete()
    return succeeded
