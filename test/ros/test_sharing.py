"""The node beside other commanders, and beside its own callbacks."""

import subprocess

import numpy as np
import pytest
from loop import LEFT, RIGHT, ROOT
from simulation.messages import seconds
from simulation.plant import Plan
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory

GAINS = {"kp": [600.0, 900.0, 500.0, 200.0, 200.0, 100.0], "kd": [24.0, 36.0, 20.0, 8.0, 8.0, 4.0]}


def assert_silent(arm, messages):
    arm.run(0.2)
    count = len(messages)
    arm.run(0.3)
    assert len(messages) == count


def test_with_release_only_a_goal_is_commanded(loop):
    arm = loop(when_idle="release", commands="motor", **GAINS)
    speeds = arm.collect(Float64MultiArray, "mpc_node/commands/velocity")
    arm.run(0.3)
    assert (arm.plans, speeds) == ([], [])
    arm.reach(LEFT)
    assert_silent(arm, arm.plans)
    assert_silent(arm, speeds)
    assert not any(speeds[-1].data)

    arm.plant.plan, arm.plant.q[0] = None, 0.5
    arm.plans.clear()
    arm.run(0.1)
    arm.send(arm.pose_at(RIGHT))
    arm.run(0.3)
    assert arm.plans[0].points[0].positions[0] == 0.5
    arm.call(Trigger, "stop", Trigger.Request())
    arm.settle("holding")
    assert_silent(arm, arm.plans)


def test_a_pause_brakes_lets_go_and_refuses_goals(loop):
    arm = loop()
    arm.send(goal := arm.pose_at(LEFT))
    arm.run(0.25)
    assert arm.call(SetBool, "pause", SetBool.Request(data=True)).success
    arm.settle("paused")
    arm.send(goal)
    assert "paused" in arm.status.refusal
    assert_silent(arm, arm.plans)
    assert arm.plant.pose().miss(goal)[0] > 0.02
    assert arm.call(SetBool, "pause", SetBool.Request(data=False)).success
    arm.reach(LEFT)


def test_a_node_that_is_the_servo_cannot_be_paused(loop):
    answer = loop(commands="torque", **GAINS).call(SetBool, "pause", SetBool.Request(data=True))
    assert not answer.success
    assert "servo" in answer.message


def test_a_trajectory_controller_is_known_by_its_topic_and_given_time_to_blend(loop):
    link = {"arguments": ["-r", "~/trajectory:=arm/joint_trajectory"]}
    arm = loop(link=link, start=False)
    plans, arm.may_let_go = arm.collect(JointTrajectory, "arm/joint_trajectory"), True
    arm.start()
    arm.wait(lambda: plans, arm.tick)
    assert seconds(plans[-1].header.stamp) <= arm.time + 1e-6
    arm.plant.q[0] = 0.09
    arm.run(0.1)
    assert seconds(plans[-1].header.stamp) > arm.time + 0.09 / 3 * 4


@pytest.mark.parametrize("damping_in_effort", [False, True])
def test_the_plan_of_a_stream_comes_back_to_an_arm_that_halts(loop, monkeypatch, damping_in_effort):
    arm = loop(commands="motor", damping_in_effort=damping_in_effort, **GAINS)
    arm.send(arm.pose_at([2.4]))
    arm.run(0.5)
    kept = arm.plant.plan.at(arm.time) * [[1], [0], [1]]
    with monkeypatch.context() as deaf:
        deaf.setattr(Plan, "at", lambda *_: kept)
        arm.run(0.1)
    gap = np.abs(arm.plans[-1].points[0].positions - arm.plant.q).max()
    # With the damping in the effort, only the gains are streamed.
    assert gap > 0.08 if damping_in_effort else gap < 0.04


@pytest.fixture(scope="session")
def spy(tmp_path_factory):
    library = tmp_path_factory.mktemp("spy") / "spy.so"
    subprocess.check_call(["cc", "-shared", "-fPIC", ROOT / "test/ros/spy.c", "-o", library])
    return library


@pytest.mark.parametrize("mode", [{"commands": "motor", **GAINS}, {"interface": "gazebo"}], ids=str)
def test_the_cycle_and_the_command_stream_allocate_nothing(loop, spy, mode):
    arm = loop(link={"launcher": ["env", f"LD_PRELOAD={spy}"]}, **mode)
    arm.send(arm.pose_at(LEFT))
    arm.run(0.2)
    for name, value in [("dynamics", "forward"), ("floor", 0.0), ("margin", 0.01), ("floor", -1.0)]:
        assert arm.set(name, value).successful
        arm.run(0.05)
    assert arm.result(arm.move_to(arm.pose_at([0.0]), arm.pose_at(LEFT)))[1] == "arrived"
    assert arm.result(arm.move_to(arm.pose_at(RIGHT)))[1] == "arrived"
    arm.garble = lambda _: []
    arm.settle("stale")
    said = arm.log.read_text()
    assert "spy: clerk allocates" in said, "so the spy does see"
    assert "spy: cycle" not in said
    assert "spy: commands" not in said


def test_a_failed_publish_does_not_end_the_node_before_it_has_braked(loop, spy, tmp_path):
    broken = tmp_path / "broken"
    arm = loop(link={"launcher": ["env", f"LD_PRELOAD={spy}", f"SPY_BREAKS_WHILE={broken}"]})
    arm.send(goal := arm.pose_at(LEFT))
    arm.run(0.2)
    broken.touch()
    arm.may_let_go = True
    arm.run(0.05)
    arm.wait(lambda: "could not publish the trajectory" in arm.log.read_text())
    arm.process.terminate()
    arm.wait(lambda: arm.status.state == "holding")
    broken.unlink()
    assert arm.process.wait(30) == 0
    arm.receive()
    arm.plant.advance(arm.time, 1.0)
    assert np.abs(arm.plant.v).max() < 0.01
    assert arm.plant.pose().miss(goal)[0] > 0.02
