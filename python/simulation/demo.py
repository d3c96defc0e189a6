"""Sends a scene's goals to mpc_node, and prints how near the simulated robot comes to each."""

from __future__ import annotations

import math
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import mujoco
import numpy as np
import rclpy
from ament_index_python import get_package_share_path
from endpoint_ddp.msg import SolverStatus
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from visualization_msgs.msg import MarkerArray

from simulation.bridge import Bridge
from simulation.gauge import Gauge
from simulation.gazebo import simulate
from simulation.lockstep import PROGRAM
from simulation.messages import pose_message
from simulation.plant import Plant, Pose
from simulation.scene import Scene, SceneError
from simulation.view import running

CONFIG = get_package_share_path("endpoint_ddp") / "config"
# The seconds that a move may take, and that the robot then rests before it is measured.
PATIENCE, SETTLING = 10.0, 1.0
# A goal that is missed by more metres or radians than this fails the demo.
TOLERANCE = (5e-3, 0.03)
# Gazebo does not wait for a bridge in Python, so it runs slower than real time.
GAZEBO_SPEED = 0.5


def goal_pose(goal: dict[str, list[float]]) -> Pose:
    quaternion = np.zeros(4)
    mujoco.mju_euler2Quat(quaternion, goal["rpy"], "XYZ")
    return Pose(np.array(goal["position"], float), quaternion)


def has_arrived(statuses: list[SolverStatus], goals: int) -> bool:
    return (statuses[-1].goals_accepted, statuses[-1].state) == (goals, "arrived")


def visit_goals(bridge: Bridge, tick: Callable[[], bool], process: subprocess.Popen[bytes]) -> bool:
    statuses: list[SolverStatus] = []
    bridge.subscriptions.append(
        bridge.node.create_subscription(SolverStatus, "mpc_node/status", statuses.append, 10)
    )
    goals = bridge.node.create_publisher(PoseStamped, "goal_pose", 10)
    known: list[MarkerArray] = []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bridge.subscriptions.append(
        bridge.node.create_subscription(MarkerArray, "mpc_node/obstacles", known.append, latched)
    )
    gauge = Gauge(bridge.plant, bridge.plant.solids) if bridge.plant.solids else None

    def is_ready() -> bool:
        """A goal must not overtake the obstacles."""
        sees = known and len(known[-1].markers) > len(bridge.plant.solids)
        holds = statuses and statuses[-1].state == "holding"
        return bool(sees and holds and goals.get_subscription_count())

    def run(duration: float, done: Callable[[], bool] = bool) -> float:
        began = bridge.time
        while bridge.time - began < duration and not done():
            if not tick():
                raise KeyboardInterrupt
            if gauge and round(bridge.time / bridge.period) % 5 == 0:
                gauge.read()
            if process.poll() is not None:
                raise SceneError(f"mpc_node ended with code {process.returncode}")
        return bridge.time - began

    deadline = time.monotonic() + 30
    while not is_ready():
        run(0.1)
        if time.monotonic() > deadline:
            raise SceneError("mpc_node was not ready in 30 s")
    run(0.5)
    print(f"\n{'goal (m)':24}{'moved for':>10}{'missed by':>12}{'':14}{'median solve':>14}")
    reached = 0
    for count, goal in enumerate(map(goal_pose, bridge.plant.scene.goals), 1):
        goals.publish(PoseStamped(pose=pose_message(goal)))
        del statuses[:-1]
        took = run(PATIENCE, partial(has_arrived, statuses, count))
        solve = np.median([status.solve_seconds for status in statuses])
        run(SETTLING)
        distance, angle = bridge.plant.pose().miss(goal)
        reached += distance <= TOLERANCE[0] and angle <= TOLERANCE[1]
        place = " ".join(f"{x:6.2f}" for x in goal.position)
        print(
            f"{place:24}{took:8.2f} s{distance * 1e3:9.3f} mm{angle * 1e3:9.3f} mrad{solve * 1e3:11.2f} ms",
            flush=True,
        )
    print(
        f"{reached} of {len(bridge.plant.scene.goals)} goals reached, as measured in the simulator"
    )
    if gauge:
        print(f"The robot was never nearer than {gauge.least * 1e3:.1f} mm to an obstacle")
    return reached == len(bridge.plant.scene.goals) and not (gauge and gauge.least <= 0)


def demonstrate(
    robot: str, gazebo: bool, obstacles: bool, rough: bool, show: bool, record: Path | None
) -> bool:
    simulator = "gazebo" if gazebo else "mujoco"
    scene = Scene.read(CONFIG / f"{simulator}/{robot}{'_obstacles' * obstacles}.yaml")
    plant = Plant(scene, rough, shapes=show or bool(record))
    node = rclpy.create_node(f"{simulator}_bridge", start_parameter_services=False)
    parameters = CONFIG / f"node/{robot}{'_gazebo' * gazebo}.yaml"
    arguments = ["--ros-args", "--params-file", str(parameters), "-p", "use_sim_time:=true"]
    succeeded = False
    with ExitStack() as stack:
        bridge: Bridge
        if gazebo:  # it keeps its own pace, and has its own window
            world = CONFIG / "gazebo/world.sdf"
            bridge = stack.enter_context(simulate(node, plant, world, GAZEBO_SPEED, show))
            tick = stack.enter_context(running(bridge, math.inf, False, record))
        else:
            bridge = Bridge(node, plant, rough)
            tick = stack.enter_context(running(bridge, 1.0, show, record))
        process = stack.enter_context(subprocess.Popen([PROGRAM, *arguments]))
        stack.callback(process.terminate)
        succeeded = visit_goals(bridge, tick, process)
    return succeeded
