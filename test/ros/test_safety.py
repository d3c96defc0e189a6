"""The faults of docs/safety.md."""

import math
import signal
import time
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from loop import LEFT, RIGHT, ROOT, edited_arm, fields, scene
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from simulation.bridge import Bridge
from simulation.messages import pose_message, seconds, stamp
from simulation.plant import Pose
from std_msgs.msg import Header
from std_srvs.srv import Trigger


def part(state, order, velocity=True, shift=0.0):
    """Index 6 is another robot's joint. A `shift` of None takes the stamp away."""
    names, q, v = [*state.name, "wheel"], [*state.position, 40.0], [*state.velocity, 9.0]
    return JointState(
        header=Header(stamp=stamp(0 if shift is None else seconds(state.header.stamp) + shift)),
        name=[names[i] for i in order],
        position=[q[i] for i in order],
        velocity=[v[i] for i in order if velocity],
        effort=[math.nan for _ in order],
    )


def start_moving(arm):
    goal = arm.pose_at(LEFT)
    arm.send(goal)
    arm.run(0.25)
    assert np.abs(arm.plant.v).max() > 0.3
    return goal


def assert_stopped_short(arm, goal):
    arm.assert_still()
    assert arm.plant.pose().miss(goal)[0] > 0.02


ODD_STATES = {
    "shuffled, with a stranger": lambda state: [part(state, [3, 6, 0, 5, 1, 4, 2])],
    "split": lambda state: [part(state, [0, 2, 4]), part(state, [5, 3, 1])],
    "without velocities": lambda state: [part(state, range(6), velocity=False)],
    "without stamps": lambda state: [part(state, range(6), shift=None)],
    "on another clock": lambda state: [part(state, range(6), shift=5000.0)],
}


@pytest.mark.parametrize("oddity", ODD_STATES)
def test_odd_joint_states_are_understood(loop, oddity):
    arm = loop()
    arm.garble = ODD_STATES[oddity]
    arm.reach(LEFT)
    assert "stale" not in {status.state for status in arm.statuses[-100:]}


def test_best_effort_joint_states_are_heard(loop):
    arm = loop()
    arm.node.destroy_publisher(arm.states)
    arm.states = arm.node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
    arm.wait(arm.states.get_subscription_count)
    arm.reach(LEFT)


@pytest.mark.parametrize(
    ("position", "warning"),
    [
        ([math.nan], "not a finite number"),
        ([1e9], "far outside its limits"),
        ([-2.5], "jumps by"),
        ([], "5 positions"),
    ],
)
def test_a_bad_reading_is_dropped_with_a_warning(loop, position, warning):
    arm = loop()
    goal = start_moving(arm)
    arm.garble = lambda s: [
        JointState(header=s.header, name=s.name, position=[*position, *s.position[1:]])
    ]
    arrival = seconds(arm.status.arrival)
    arm.run(0.1)
    assert seconds(arm.status.arrival) == pytest.approx(arrival, abs=1e-6), "the plan stands"
    arm.garble = lambda state: [state]
    arm.settle()
    arm.assert_at(goal)
    assert warning in arm.log.read_text()


def test_nothing_is_sent_until_every_joint_is_known(loop, monkeypatch):
    monkeypatch.setattr(
        Bridge, "read_joints", lambda self, read=Bridge.read_joints: part(read(self), range(5))
    )
    arm = loop(planning=False)
    arm.wait(lambda: "shoulder" not in arm.status.detail, arm.tick)
    assert (arm.status.state, arm.status.detail) == ("waiting", "no fresh reading of flange_roll")
    assert not arm.plans


@pytest.mark.parametrize("driver", ["silent", "frozen"])
def test_stale_states_stop_the_robot_until_they_return(loop, driver):
    arm = loop(speed_scale=0.6)
    diagnoses = arm.collect(DiagnosticArray, "/diagnostics")
    arm.wait(lambda: diagnoses)
    goal, frozen = start_moving(arm), arm.read_joints()
    arm.garble = lambda _: [frozen] * (driver == "frozen")
    arm.run(1.0)
    sent = len(arm.plans)
    assert_stopped_short(arm, goal)
    assert (arm.status.state, len(arm.plans)) == ("stale", sent)
    arm.wait(lambda: diagnoses[-1].status[0].level == DiagnosticStatus.ERROR)
    arm.garble = lambda state: [state]
    arm.settle()
    arm.assert_at(goal)
    arm.wait(lambda: diagnoses[-1].status[0].level == DiagnosticStatus.OK)


def test_a_continuous_joint_crosses_pi_the_short_way(loop, tmp_path):
    turning = edited_arm(
        tmp_path,
        ('"shoulder_pan" type="revolute"', '"shoulder_pan" type="continuous"'),
        ('lower="-3.0" upper="3.0" ', ""),
    )
    turning.start = {"shoulder_pan": 2.9}
    arm = loop(turning)

    def wrapped(state):
        state.position[0] = math.remainder(state.position[0], math.tau)
        return [state]

    arm.garble = wrapped
    arm.reach([-2.9, *LEFT[1:]])
    assert arm.plant.q[0] == pytest.approx(math.tau - 2.9, abs=1e-3)


def test_a_start_past_a_stop_is_planned_from(loop):
    arm = loop(scene("arm", start={"elbow": 1.203}))
    arm.reach(RIGHT)


def test_a_paused_clock_pauses_the_node(loop):
    arm = loop()
    goal, sent = start_moving(arm), len(arm.plans)
    time.sleep(0.5)
    arm.receive()
    assert len(arm.plans) == sent
    arm.settle()
    arm.assert_at(goal)


def test_a_clock_that_jumps_back_drops_the_goal(loop):
    arm = loop(speed_scale=0.6)
    goal = start_moving(arm)
    arm.time, arm.plant.plan = 0.1, None
    arm.settle("holding")
    arm.run(0.5)
    assert_stopped_short(arm, goal)
    assert "clock" in arm.status.detail
    arm.reach(RIGHT)


@pytest.mark.parametrize(
    ("position", "scale", "how", "cause"),
    [
        (math.nan, 1, {}, "not finite"),
        (0.3, 0, {}, "quaternion is zero"),
        (0.3, 1, {"frame": "moon"}, "`moon`"),
        (0.3, 1, {"at": 1.7e9}, "another clock"),
        (3.0, 1, {}, "out of reach"),
    ],
)
def test_a_bad_goal_is_refused_and_the_last_stands(loop, position, scale, how, cause):
    arm = loop(out_of_reach="refuse")
    goal = start_moving(arm)
    arm.send(Pose(np.array([position, 0, 0.3]), scale * goal.quaternion), **how)
    assert cause in arm.status.refusal
    arm.settle()
    arm.assert_at(goal)
    assert (arm.status.goals_accepted, arm.status.goals_refused) == (1, 1)
    assert cause in arm.log.read_text()


def test_a_goal_out_of_reach_moves_the_arm_calmly_to_the_nearest_pose(loop):
    arm = loop()
    arm.send(
        Pose(np.array([0, 3.0, 0.18]), arm.pose_at([np.pi / 2, 1.5, -1.5, 0, -0.8, 0]).quaternion)
    )
    arm.settle("unreachable")
    arm.assert_still()
    assert arm.plant.pose().position[1] > 0.75
    assert max(np.abs(fields(plan, "accelerations")).max() for plan in arm.plans) < 7
    arm.reach(RIGHT)


def test_a_legged_robot_stays_standing_for_a_goal_out_of_reach(loop):
    b1 = loop("b1", problem=str(ROOT / "config/problems/b1z1_reach.yaml"))
    before = b1.plant.pose()
    b1.send(Pose(before.position + [3, 0, 0], before.quaternion))
    b1.settle("unreachable")
    assert b1.plant.pose().position[0] > before.position[0] + 0.3
    assert b1.plant.pose(b1.plant.root).position[2] > 0.45
    assert all(b1.plant.pose(foot).position[2] < 0.042 for foot in b1.plant.scene.feet)


def test_an_impossible_velocity_does_not_reach_a_standing_robots_legs(loop):
    b1 = loop("b1", problem=str(ROOT / "config/problems/b1z1_reach.yaml"))
    b1.run(0.5)
    before = fields(b1.plans[-1], "effort")[0]
    for speed in (9999.0, 15.0):
        b1.garble = lambda s, speed=speed: [setattr(s, "velocity", [speed] * len(s.name)) or s]
        b1.run(0.1)
        assert np.abs(fields(b1.plans[-1], "effort")[0] - before).max() < 2


def test_a_deadline_that_the_limits_forbid_is_missed(loop):
    arm = loop()
    goal = arm.pose_at(LEFT)
    arm.send(goal, at=arm.time + 0.1)
    assert "limits do not allow" in arm.status.detail
    arm.settle()
    arm.assert_at(goal)


def test_a_failed_solve_never_reaches_the_robot(loop, tmp_path):
    """The shoulder is too weak to hold the arm out flat."""
    weak = edited_arm(tmp_path, ('effort="60"', 'effort="12"'))
    weak.kp = {"shoulder_lift": 1000}
    arm = loop(weak)
    good = arm.pose_at([0.8, -0.2, 0, 0, 0, 0])
    arm.send(good)
    arm.run(0.2)
    arm.send(arm.pose_at([0, 1.5, -1.4, 0, -0.7, 0]))
    arm.settle("recovering")
    arm.assert_at(good, (1e-3, 3e-3))
    assert arm.status.failed_solves > 0
    arm.reach([0, -0.3, 0.2, 0, 0, 0])


def test_a_late_solve_never_reaches_the_robot(loop, tmp_path):
    """The clock races on while the node works at a long horizon."""
    problem = (
        (ROOT / "config/arm.yaml").read_text().replace("arm.urdf", str(ROOT / "config/arm.urdf"))
    )
    (tmp_path / "slow.yaml").write_text(
        problem.replace("steps: 50", "steps: 400").replace("dt: 0.02", "dt: 0.001")
    )
    # The robot is left behind by that clock, which must not be learnt as a load.
    arm = loop(
        problem=str(tmp_path / "slow.yaml"),
        state_timeout=10,
        max_iterations=100,
        disturbance_rate=0,
    )
    goal = arm.pose_at([0.02])

    def race():
        arm.time += 0.3
        Bridge.tick(arm)
        if arm.status.state != "moving":
            arm.goals.publish(
                PoseStamped(pose=pose_message(arm.pose_at([0.01 * (len(arm.statuses) % 2)])))
            )

    arm.wait(lambda: arm.status.late_solves > 20, race)
    arm.time += 0.3
    arm.run(0.1)
    ends = {seconds(plan.header.stamp): list(plan.points[-1].positions) for plan in arm.plans}
    # Two cycles may end at one time, and then it is not known which plan is whose.
    for time_, count in Counter(seconds(status.header.stamp) for status in arm.statuses).items():
        if count > 1:
            ends.pop(time_, None)
    late = [
        (ends.get(seconds(before.header.stamp)), ends.get(seconds(after.header.stamp)))
        for before, after in pairwise(arm.statuses)
        if after.late_solves == before.late_solves + 1 and before.state != "stale"
    ]
    assert any(before and after for before, after in late)
    assert not [pair for pair in late if all(pair) and pair[0] != pair[1]]
    arm.settle()
    arm.send(goal)
    arm.settle()
    arm.assert_at(goal)


def test_a_jammed_joint_is_not_forced(loop):
    arm = loop()
    arm.plant.model.dof_frictionloss[0] = 1e3
    arm.send(arm.pose_at(LEFT))
    arm.run(2.0)
    assert abs(arm.plans[-1].points[0].positions[0] - arm.plant.q[0]) < 0.13
    assert arm.status.state == "blocked"
    arm.plant.model.dof_frictionloss[0] = 0
    arm.settle()
    arm.run(3.0)
    arm.assert_at(arm.pose_at(LEFT))


def test_a_robot_that_was_moved_is_not_snapped_back(loop):
    arm = loop()
    arm.plant.q[0] = 0.45
    arm.run(0.5)
    assert arm.plant.q[0] > 0.3


def test_the_stop_service_brakes_and_drops_the_goal(loop):
    arm = loop()
    goal = start_moving(arm)
    assert arm.call(Trigger, "stop", Trigger.Request()).success
    arm.settle("holding", limit=0.3)
    assert_stopped_short(arm, goal)
    arm.reach(RIGHT)


def coast(arm, duration):
    arm.plant.advance(arm.time, duration)
    assert np.abs(arm.plant.v).max() < 0.01


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robot_and_ends_the_node_cleanly(loop, ending):
    arm = loop()
    goal = start_moving(arm)
    arm.process.send_signal(ending)
    assert arm.process.wait(30) == 0
    arm.receive()
    coast(arm, 1.0)
    assert arm.plant.pose().miss(goal)[0] > 0.02


def test_if_the_node_dies_the_robot_comes_to_rest(loop):
    arm = loop()
    goal = start_moving(arm)
    arm.process.kill()
    coast(arm, 2.0)
    arm.assert_at(goal, (1e-3, 3e-3))
