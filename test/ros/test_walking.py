"""The Go2 trots over DDS, with noise, delay and a payload. benches/walking has the hard cases."""

import signal
import subprocess
import time

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from loop import ROOT
from simulation.demo import goal_pose
from simulation.lockstep import PROGRAM
from simulation.messages import seconds, stamp, twist_message
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from test_launch import longest_stop, sections

NODES = sections(ROOT / "config/node/go2.yaml")
AHEAD = [0.4, 0.0, 0.3]


@pytest.fixture
def go2(loop):
    def make(kind=Twist, **link):
        robot = loop("go2", rough=True, link=link, **NODES["mpc_node"])
        robot.twists = robot.node.create_publisher(kind, "cmd_vel", 10)
        robot.wait(robot.twists.get_subscription_count, robot.tick)
        robot.run(0.3)
        return robot

    return make


def drive(robot, speeds, duration):
    """Gives the mean speeds of the last half second."""
    seen = []
    for _ in range(round(duration / 0.05)):
        message = twist_message(speeds)
        if robot.twists.msg_type is TwistStamped:
            header = Header(stamp=stamp(robot.time), frame_id="base")
            message = TwistStamped(header=header, twist=message)
        robot.twists.publish(message)
        for _ in range(5):
            robot.tick()
            seen.append(robot.plant.twist()[[0, 1, 5]])
    return np.mean(seen[-50:], axis=0)


def clearances(plant):
    return [plant.pose(foot).position[2] - radius for foot, radius in plant.scene.feet.items()]


def lift_a_foot(robot):
    drive(robot, AHEAD, 1.0)
    while max(clearances(robot.plant)) < 0.02:
        assert robot.status.state == "walking"
        robot.tick()


def assert_stands(plant):
    assert max(clearances(plant)) < 1e-3
    assert np.abs(plant.twist()).max() < 0.05
    assert plant.pose().position[2] > 0.27
    assert plant.pose().turn([0, 0, 1])[2] > 0.98


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_a_twist_drives_it_until_the_twists_end(go2, kind):
    robot = go2(kind)
    assert drive(robot, AHEAD, 1.5) == pytest.approx(AHEAD, abs=0.08)
    robot.settle("holding", 2.5)
    assert "ERROR" not in robot.log.read_text()
    assert_stands(robot.plant)
    if kind is TwistStamped:
        for header, cause in [
            (Header(frame_id="odom"), "own axes"),
            (Header(stamp=stamp(robot.time - 1)), "old"),
        ]:
            robot.twists.publish(TwistStamped(header=header, twist=twist_message(AHEAD)))
            robot.wait(lambda cause=cause: cause in robot.status.refusal, robot.tick)
        assert robot.status.state == "holding"


def test_the_stop_service_ends_a_walk_to_a_goal(go2):
    robot = go2()
    robot.send(goal_pose({"position": [3, 0, 0.319]}))
    robot.run(1.0)
    assert robot.plant.twist()[0] > 0.3
    assert robot.call(Trigger, "stop", Trigger.Request()).success
    robot.settle("holding", 2.0)
    assert_stands(robot.plant)
    assert robot.plant.pose().position[0] < 1


def test_without_odometry_it_finishes_its_steps(go2):
    robot = go2()
    lift_a_foot(robot)
    robot.publish_base = lambda: None
    robot.run(2.0)
    assert (robot.status.state, "odom" in robot.status.detail) == ("stale", True)
    assert_stands(robot.plant)
    del robot.publish_base
    assert drive(robot, AHEAD, 1.2)[0] > 0.25


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=lambda it: it.name)
def test_it_comes_to_stand_when_the_node_ends_in_mid_stride(go2, ending):
    robot = go2()
    lift_a_foot(robot)
    robot.process.send_signal(ending)
    try:
        robot.run(2.0)
    except RuntimeError:
        assert robot.process.wait(10) == (0 if ending == signal.SIGINT else -ending)
    last = robot.plans[-1]
    left = seconds(last.header.stamp) + seconds(last.points[-1].time_from_start) - robot.time
    robot.plant.advance(robot.time, max(left, 0) + 0.7)
    assert_stands(robot.plant)


def test_it_ends_after_its_longest_stop_if_the_steps_never_do(go2):
    robot = go2()
    lift_a_foot(robot)
    # The clock stands still from here on, so the steps never end and the node takes all its time.
    began = time.monotonic()
    robot.process.send_signal(signal.SIGINT)
    assert robot.process.wait(30) == 0
    assert time.monotonic() - began >= longest_stop()


def test_it_walks_to_a_goal_on_the_estimator(go2):
    robot = go2(estimator=NODES["base_estimator"])
    goal = goal_pose({"position": [0.8, 0.3, 0.3], "rpy": [0, 0, 0.6]})
    robot.send(goal)
    robot.settle()
    assert_stands(robot.plant)
    assert np.less(robot.plant.pose().miss(robot.drift.in_truth(goal)), (3e-3, 0.02)).all()
    assert robot.plant.pose().miss(goal)[0] < 0.03, "which is the drift"


def test_the_demo_walks_a_quadruped_from_its_urdf_alone():
    urdf = "package://example-robot-data/robots/a1_description/urdf/a1.urdf"
    said = subprocess.check_output([PROGRAM.with_name("demo"), urdf], text=True, timeout=600)
    assert "1 of 1 goals reached" in said
