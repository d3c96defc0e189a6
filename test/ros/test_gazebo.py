"""The node in the real Gazebo, under Gazebo's own trajectory controller. See scripts/with-gazebo."""

import os
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import rclpy
import yaml
from endpoint_ddp.msg import SolverStatus
from geometry_msgs.msg import PoseStamped
from loop import ROOT
from simulation.demo import goal_pose
from simulation.gazebo import simulate
from simulation.lockstep import PROGRAM
from simulation.messages import pose_message
from simulation.plant import Plant
from simulation.scene import Scene

pytestmark = pytest.mark.skipif(
    "ENDPOINT_DDP_GAZEBO" not in os.environ, reason="needs Gazebo, from scripts/with-gazebo"
)


@pytest.mark.parametrize(("robot", "goals"), [("arm", 3), ("z1", 5)])
def test_the_demo_reaches_its_goals(robot, goals):
    command = [PROGRAM.with_name("demo"), robot, "--gazebo"]
    said = subprocess.check_output(command, text=True, timeout=600)
    assert f"{goals} of {goals} goals reached" in said


@contextmanager
def visitor(scene, *arguments):
    """Gives a function that sends a goal, and returns the joints' velocities until it is at rest."""
    node, statuses = rclpy.create_node("bridge"), []
    goals = node.create_publisher(PoseStamped, "goal_pose", 10)
    parameters = ["--params-file", ROOT / "config/node/arm_gazebo.yaml", "-p", "use_sim_time:=true"]
    with (
        simulate(node, Plant(scene), ROOT / "config/gazebo/world.sdf", 0.5) as bridge,
        subprocess.Popen([PROGRAM, "--ros-args", *parameters, *arguments]) as process,
    ):
        heard = node.create_subscription(SolverStatus, "mpc_node/status", statuses.append, 10)
        bridge.subscriptions.append(heard)

        def until(state, linger):
            rows, end = [], bridge.time + 30
            while bridge.time < end:
                bridge.tick()
                rows.append([bridge.time, *bridge.plant.v])
                if statuses and statuses[-1].state == state and goals.get_subscription_count():
                    end = min(end, bridge.time + linger)
            assert statuses[-1].state == state, statuses[-1]
            return np.array(rows)

        def visit(goal):
            until("holding", 1.0)
            goals.publish(PoseStamped(pose=pose_message(goal)))
            rows = until("arrived", 0.5)
            assert bridge.plant.pose().miss(goal)[0] < 1e-3
            return rows[:, 0], rows[:, 1:]

        try:
            yield visit
        finally:
            process.terminate()
    node.destroy_node()


def test_the_gains_of_the_effort_mode_are_stable_with_the_arm_upright():
    """That controller closes the same loop at the same rate."""
    controller = yaml.safe_load((ROOT / "config/ros2_control/effort.yaml").read_text())
    gains = controller["/**/arm_controller"]["ros__parameters"]["gains"]
    kp, kd = ({joint: gain[key] for joint, gain in gains.items()} for key in "pd")
    with visitor(replace(Scene.read(ROOT / "config/gazebo/arm.yaml"), kp=kp, kd=kd)) as visit:
        times, speeds = visit(goal_pose({"position": [0, 0, 0.935], "rpy": [0, -1.5708, 0]}))
    assert np.abs(speeds[times > times[-1] - 0.2]).max() < 0.02


def test_a_slow_move_does_not_shake_the_arm():
    scene = Scene.read(ROOT / "config/gazebo/arm.yaml")
    with visitor(scene, "-p", "speed_scale:=0.2") as visit:
        times, speeds = visit(goal_pose(scene.goals[0]))
    accelerations = np.abs(np.diff(speeds, axis=0)).max(axis=1) / np.diff(times)
    assert np.percentile(accelerations, 90) < 15
