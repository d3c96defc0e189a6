"""Sends a scene's goals to mpc_node, and prints how near the simulated robot comes to each."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mujoco
import numpy as np
import rclpy
from ament_index_python import get_package_share_path
from endpoint_ddp.msg import SolverStatus
from geometry_msgs.msg import PoseStamped

from simulation.bridge import Bridge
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

    def run(duration: float, done: Callable[[], bool] = bool) -> float:
        began = bridge.time
        while bridge.time - began < duration and not done():
            if not tick():
                raise KeyboardInterrupt
            if process.poll() is not None:
                raise SceneError(f"mpc_node ended with code {process.returncode}")
        return bridge.time - began

    deadline = time.monotonic() + 30
    while not (bridge.plant.plan and statuses and goals.get_subscription_count()):
        run(0.1)
        if time.monotonic() > deadline:
            raise SceneError("mpc_node sent no plan in 30 s")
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
    print(f"{reached} of {len(bridge.plant.scene.goals)} goals reached, as measured in MuJoCo")
    return reached == len(bridge.plant.scene.goals)


def demonstrate(robot: str, rough: bool, show: bool, record: Path | None) -> bool:
    plant = Plant(Scene.read(CONFIG / f"mujoco/{robot}.yaml"), rough, shapes=show or bool(record))
    bridge = Bridge(
        rclpy.create_node("mujoco_bridge", start_parameter_services=False), plant, rough
    )
    arguments = [
        "--ros-args",
        "--params-file",
        str(CONFIG / f"node/{robot}.yaml"),
        "-p",
        "use_sim_time:=true",
    ]
    succeeded = False
    with (
        running(bridge, 1.0, show, record) as tick,
        subprocess.Popen([PROGRAM, *arguments]) as process,
    ):
        try:
            succeeded = visit_goals(bridge, tick, process)
        finally:
            process.terminate()
    return succeeded
