"""Goals of each kind are met."""

import mujoco
import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from loop import LEFT, RIGHT, ROOT, edited_arm, fields, scene
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from simulation.demo import goal_pose
from simulation.messages import pose_of, seconds
from simulation.plant import Pose
from tf2_msgs.msg import TFMessage


@pytest.mark.parametrize(
    ("dynamics", "factorization"),
    [("inverse", "null-qr"), ("forward", "null-lu"), ("inverse", "schur")],
)
def test_the_arm_stays_then_reaches_each_goal(loop, dynamics, factorization):
    arm = loop(dynamics=dynamics, factorization=factorization)
    arm.assert_still()
    assert arm.status.state == "holding"
    for posture in (LEFT, RIGHT):
        arm.reach(posture)
        np.testing.assert_allclose(fields(arm.plans[-1], "positions")[-1], posture, atol=1e-5)
    assert {status.solver_status for status in arm.statuses} <= {"", "converged", "feasible"}
    assert arm.status.iterations > 0


def test_the_z1_has_no_steady_error_under_friction_a_payload_noise_and_delay(loop):
    z1 = loop("z1", rough=True)
    for goal in map(goal_pose, z1.plant.scene.goals[:2]):
        z1.send(goal)
        z1.settle()
        z1.run(3.0)
        z1.assert_at(goal, (3e-4, 3e-3))
    assert "jointGripper" not in z1.plans[-1].joint_names
    assert abs(z1.status.disturbance[2]) > 0.5, "the payload weighs on the elbow"


def test_the_z1_unfolds_from_two_joint_stops_and_folds_again(loop):
    z1 = loop(scene("z1", start={}))
    home = z1.plant.pose()
    for goal in (goal_pose(z1.plant.scene.goals[0]), home):
        z1.send(goal)
        z1.settle()
        z1.assert_at(goal)


@pytest.mark.parametrize("dynamics", ["inverse", "forward"])
def test_the_b1_leans_to_reach_and_keeps_its_feet(loop, dynamics):
    b1 = loop("b1", problem=str(ROOT / "config/problems/b1z1_reach.yaml"), dynamics=dynamics)
    b1.run(0.3)
    feet = [b1.plant.pose(foot).position for foot in b1.plant.scene.feet]
    goal = goal_pose(b1.plant.scene.goals[1])
    b1.send(goal, frame="odom")
    b1.run(3.0)
    assert np.less(b1.plant.pose().miss(goal), (3e-3, 0.02)).all()
    assert b1.plant.pose(b1.plant.root).position[0] > 0.02
    assert b1.errors[-1].header.frame_id == "odom"
    for foot, before in zip(b1.plant.scene.feet, feet, strict=True):
        moved = b1.plant.pose(foot).position - before
        assert abs(moved[2]) < 1e-3
        assert np.linalg.norm(moved) < 0.03  # a round foot rolls


def test_a_stamped_goal_is_met_at_its_stamp(loop):
    arm = loop()
    goal, due = arm.pose_at(LEFT), arm.time + 2.0
    arm.send(goal, at=due)
    arm.run(due - 0.2 - arm.time)
    assert seconds(arm.status.arrival) == pytest.approx(due, abs=1e-6)
    assert arm.plant.pose().miss(goal)[0] > 5e-3
    arm.run(0.2)
    assert arm.plant.pose().miss(goal)[0] < 3e-4


@pytest.mark.parametrize("ahead", [None, 0.0, 0.5])
def test_a_stream_is_tracked_without_lag(loop, ahead):
    """Goals have no stamp, or are stamped when they hold, or are sent half a second early."""
    arm = loop()
    centre, began, misses = arm.plant.pose(), arm.time, []

    def path(time):
        return Pose(
            centre.position + [0, 0.08 * (1 - np.cos(1.5 * (time - began))), 0], centre.quaternion
        )

    while arm.time < began + 3:
        when = arm.time + (ahead or 0)
        arm.send(path(when), at=0 if ahead is None else when)
        arm.tick()
        misses += [arm.plant.pose().miss(path(arm.time))[0]] * (arm.time > began + 1.5)
    assert arm.status.state == "tracking"
    assert np.median(misses) < (2e-3 if ahead is None else 1e-3), "20 ms of lag would be 2 mm"
    arm.settle()
    arm.assert_at(path(when))


@pytest.mark.parametrize(("kind", "welded"), [("position", 3), ("pointing", 1)])
def test_an_arm_of_few_joints_takes_part_of_a_pose(loop, tmp_path, kind, welded):
    joints = ["flange_roll", "wrist_pitch", "wrist_roll"][:welded]
    few = edited_arm(
        tmp_path, *((f'"{name}" type="revolute"', f'"{name}" type="fixed"') for name in joints)
    )
    arm = loop(few, goal_kind=kind, pointing_axis=[1, 0, 0])
    goal = arm.pose_at(LEFT[:-welded])
    mujoco.mju_quatIntegrate(goal.quaternion, np.array([1.0, 0, 0]), 1.0)
    arm.send(goal)
    arm.settle()
    distance, angle = arm.plant.pose().miss(goal)
    assert distance < 2e-4
    assert angle == pytest.approx(1.0, abs=2e-3), "the turn about the axis is free"
    assert arm.errors[-1].orientation_error < 2e-3


def test_goals_in_tf_frames_and_in_the_robots_own(loop):
    arm = loop()
    table, cup = TransformStamped(child_frame_id="table"), TransformStamped(child_frame_id="cup")
    table.header.frame_id, table.transform.translation.x = "base", 0.4
    table.transform.rotation.w = table.transform.rotation.z = np.sqrt(0.5)
    cup.header.frame_id, cup.transform.translation.x, cup.transform.translation.z = (
        "table",
        0.1,
        0.3,
    )
    latched = arm.node.create_publisher(
        TFMessage, "/tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    )
    latched.publish(TFMessage(transforms=[table]))
    down = Pose(np.zeros(3), np.array([np.sqrt(0.5), 0, np.sqrt(0.5), 0]))
    for _ in range(200):  # until both topics are joined
        arm.transforms.publish(TFMessage(transforms=[cup]))
        arm.send(down, frame="/cup")
        if arm.status.goals_accepted:
            break
    arm.settle()
    arm.assert_at(Pose(np.array([0.4, 0.1, 0.3]), np.array([0.5, -0.5, 0.5, 0.5])))

    arm.send(Pose(np.array([0.05, 0, 0]), np.array([1.0, 0, 0, 0])), frame="tool")
    arm.settle()
    np.testing.assert_allclose(arm.plant.pose().position, [0.4, 0.1, 0.25], atol=4e-4)
    arm.run(1.0)
    arm.send(down, frame="cup")
    assert "no current transform" in arm.status.refusal


def test_a_frame_behind_a_joint_that_is_not_driven_needs_its_reading(loop):
    z1 = loop(scene("z1", start={"joint2": 1.5, "joint3": -1.0, "jointGripper": -0.6}))
    finger, origin = z1.plant.pose("gripperMover"), Pose(np.zeros(3), np.array([1.0, 0, 0, 0]))
    z1.transforms = None
    z1.send(origin, frame="gripperMover")
    assert np.less(pose_of(z1.errors[-1].goal).miss(finger), 1e-3).all()

    def without_gripper(state):
        state.name = [*state.name[:-1], "other"]
        return [state]

    z1.garble = without_gripper
    z1.run(2.1)
    z1.send(origin, frame="gripperMover")
    assert "behind the joint `jointGripper`" in z1.status.refusal


def test_the_tracking_error_is_true_and_the_path_ends_on_the_goal(loop):
    arm = loop()
    paths, goal, truth = arm.collect(Path, "mpc_node/path"), arm.pose_at(LEFT), {}
    arm.wait(lambda: paths, arm.tick)
    arm.send(goal)
    for _ in range(40):
        arm.tick()
        truth[round(arm.time, 3)] = arm.plant.pose().miss(goal)
    for error in arm.errors[-30:]:
        told = (error.position_error, error.orientation_error)
        assert told == pytest.approx(truth[round(seconds(error.header.stamp), 3)], abs=1e-7)
    assert paths[-1].header.frame_id == "base"
    assert np.less(pose_of(paths[-1].poses[-1].pose).miss(goal), 1e-5).all()


def test_a_penalty_ends_off_the_goal(loop):
    arm = loop(penalty=100)
    arm.send(arm.pose_at(LEFT))
    end = arm.pose_at(fields(arm.plans[-1], "positions")[-1])
    assert 1e-3 < end.miss(arm.pose_at(LEFT))[0] < arm.plant.pose().miss(arm.pose_at(LEFT))[0]
