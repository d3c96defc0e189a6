"""Tests of mpc_node over DDS. Run them through `scripts/with-ros --isolated`, or `colcon test`."""

import os
import sys
from pathlib import Path

import pytest

# Under `colcon test` nothing else keeps these tests' goals from a real robot.
os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(30 + os.getpid() % 70)
)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.setdefault("MUJOCO_GL", "disable")
sys.path.insert(0, str(Path(__file__).parents[2] / "python"))

import rclpy
from loop import Loop


@pytest.fixture(scope="session", autouse=True)
def ros(tmp_path_factory):
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_log"))
    rclpy.init(args=[])
    yield
    rclpy.try_shutdown()


@pytest.fixture
def loop(tmp_path):
    """Starts the node on a simulated robot. At the end, every plan must have been a safe one."""
    made = []

    def make(*arguments, start=True, planning=True, **options):
        made.append(Loop(tmp_path, *arguments, **options))
        if start:
            made[-1].start(planning)
        return made[-1]

    yield make
    for one in made:
        one.close()
    for one in made:
        one.audit()
