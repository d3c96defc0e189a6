"""The action ~/move_to."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from loop import LEFT, RIGHT, ROOT, scene
from simulation.plant import Pose
from std_srvs.srv import Trigger


def test_a_move_gives_feedback_and_arrives_truly(loop):
    arm = loop()
    call = arm.move_to(goal := arm.pose_at(LEFT))
    assert arm.result(call) == (GoalStatus.STATUS_SUCCEEDED, "arrived", "")
    assert np.less(arm.plant.pose().miss(goal), (2e-3, 0.02)).all()
    left = [told.seconds_left for told in call.feedback if told.seconds_left]
    assert len(left) >= 5
    np.testing.assert_allclose(np.diff(left), -0.1, atol=1e-6)
    assert call.feedback[0].position_error > 0.1 > call.feedback[-1].position_error


@pytest.mark.parametrize(
    ("how", "status", "outcome"),
    [
        ("cancel", GoalStatus.STATUS_CANCELED, "canceled"),
        ("stop", GoalStatus.STATUS_ABORTED, "stopped"),
        ("silence", GoalStatus.STATUS_ABORTED, "stale"),
        ("topic", GoalStatus.STATUS_ABORTED, "preempted"),
        ("action", GoalStatus.STATUS_ABORTED, "preempted"),
    ],
)
def test_a_move_that_is_cut_short_says_how(loop, how, status, outcome):
    arm = loop(speed_scale=0.4)
    call = arm.move_to(goal := arm.pose_at(LEFT))
    arm.run(0.3)
    {
        "cancel": lambda: arm.await_answer(call.handle.cancel_goal_async()),
        "stop": lambda: arm.call(Trigger, "stop", Trigger.Request()),
        "silence": lambda: setattr(arm, "garble", lambda _: []),
        "topic": lambda: arm.send(arm.pose_at(RIGHT)),
        "action": lambda: arm.move_to(arm.pose_at(RIGHT)),
    }[how]()
    assert arm.result(call)[:2] == (status, outcome)
    arm.garble = lambda state: [state]
    if outcome == "preempted":
        arm.settle()
        arm.assert_at(arm.pose_at(RIGHT))
    else:
        arm.settle("holding")
        arm.assert_still()
        assert arm.plant.pose().miss(goal)[0] > 0.05


def test_a_goal_that_cannot_be_taken_moves_nothing_and_says_why(loop):
    arm = loop()
    here, good = arm.plant.pose(), arm.pose_at(LEFT)
    for poses, how, outcome, cause in [
        ([], {}, "refused", "has 0 poses"),
        ([good] * 33, {}, "refused", "has 33 poses"),
        ([good, Pose(good.position + 3, good.quaternion), here], {}, "unreachable", "poses[1]"),
        (
            [Pose(here.position + [1, 0, 0], here.quaternion)],
            {"straight": True},
            "unreachable",
            "the line",
        ),
        ([good], {"frame": "moon"}, "refused", "`moon`"),
        ([Pose(good.position * np.nan, good.quaternion)], {}, "refused", "not finite"),
        ([Pose(good.position + 3, good.quaternion)], {}, "unreachable", "out of reach"),
    ]:
        status, *said = arm.result(arm.move_to(*poses, **how))
        assert (status, said[0]) == (GoalStatus.STATUS_ABORTED, outcome)
        assert cause in said[1]
    arm.assert_at(here)


@pytest.mark.parametrize("fault", ["jammed", "frozen", "inactive"])
def test_a_joint_that_does_not_follow_is_named_and_let_be(loop, fault):
    arm = loop(blocked_timeout=1.0)
    diagnoses, frozen = arm.collect(DiagnosticArray, "/diagnostics"), arm.read_joints()
    arm.wait(lambda: diagnoses)
    if fault == "jammed":
        arm.plant.model.dof_frictionloss[0] = 1e4
    elif fault == "frozen":
        arm.garble = lambda state: [setattr(state, "position", frozen.position) or state]
    else:
        arm.plant.advance = lambda *_: None
    _, outcome, detail = arm.result(arm.move_to(arm.pose_at([0.7])))
    assert outcome == "blocked"
    assert "`shoulder_pan`" in detail
    arm.run(0.2)
    assert (arm.status.state, arm.status.detail) == ("blocked", detail)
    assert detail in arm.log.read_text()
    assert DiagnosticStatus.ERROR in [one.status[0].level for one in diagnoses]
    (read,) = arm.garble(arm.read_joints())
    assert abs(arm.plans[-1].points[-1].positions[0] - read.position[0]) < 5e-3
    assert abs(arm.status.disturbance[0]) < 0.5


@pytest.mark.parametrize("when_idle", ["hold", "release"])
def test_the_z1_passes_poses_without_stopping_and_holds_a_line(loop, when_idle):
    z1, trace = loop("z1", when_idle=when_idle), []
    z1.garble = lambda state: trace.append(z1.plant.pose().position) or [state]
    start = z1.plant.pose()
    shifts = [[0, 0.1, 0.03], [0.02, 0.2, -0.03], [-0.05, 0.25, -0.1]]
    poses = [Pose(start.position + shift, start.quaternion) for shift in shifts]

    def off(points, ends):
        """Each point's distance from each stretch, of which one of the two is a single one."""
        at, line = np.subtract(points, ends[0]), np.subtract(ends[1], ends[0])
        share = np.clip((at * line).sum(-1) / ((line * line).sum(-1) + 1e-30), 0, 1)
        return np.linalg.norm(at - share[:, None] * line, axis=1)

    assert z1.result(z1.move_to(*poses))[1] == "arrived"
    for pose in poses[:2]:
        misses = off(pose.position, (trace[:-1], trace[1:]))
        assert misses.min() < 5e-4
        assert np.linalg.norm(np.diff(trace, axis=0)[misses.argmin()]) > 0.1 * 0.01
    trace.clear()
    assert z1.result(z1.move_to(start, straight=True))[1] == "arrived"
    assert off(trace, (trace[0], start.position)).max() < 1e-3


def test_a_move_ends_with_the_node(loop):
    arm = loop()
    call = arm.move_to(arm.pose_at(LEFT))
    arm.run(0.2)
    arm.process.send_signal(signal.SIGINT)
    assert arm.await_answer(call.ended).result.outcome == "stopped"


def test_the_example_client(loop):
    z1 = loop(scene("z1"))
    command = [sys.executable, ROOT / "examples/move_to.py", "0.3", "0.1", "0.4"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        try:
            z1.wait(lambda: client.poll() is not None, z1.tick)
        finally:
            client.kill()
        assert (client.returncode, client.stdout.read().strip()) == (0, "arrived")
    np.testing.assert_allclose(z1.plant.pose().position, [0.3, 0.1, 0.4], atol=2e-3)
