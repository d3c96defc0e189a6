"""The trot against MuJoCo, on robots that differ from their models."""

import importlib
import math

import numpy as np
import pytest
from simulation.plant import Pose

FLOOR = {"floor": {"type": "plane"}}


@pytest.fixture
def rig_of(ddp):
    def make(robot, **keywords):
        rig = importlib.import_module("walking.rig").Rig(robot, **keywords)
        rig.run(0.2)
        return rig

    return make


def shifted(rig, shift, yaw=0.0):
    pose, turn = rig.plant.pose(), np.array([math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)])
    return Pose(pose.position + shift, Pose(np.zeros(3), turn).then(pose).quaternion)


def assert_arrives(rig, goal):
    assert rig.go(goal, 10.0) < 10.0, rig.controller.report
    distance, angle = rig.plant.pose().miss(goal)
    assert distance < 2.5e-3
    assert angle < 0.02


@pytest.mark.parametrize("robot", ["go2", "b1-z1", "solo12", "anymal-c", "hyq"])
def test_a_quadruped_trots_untuned_and_stands_if_its_controller_dies(rig_of, robot):
    rig = rig_of(robot)
    np.testing.assert_allclose(rig.drive((0.4, 0.1, 0.3), 2.0), (0.4, 0.1, 0.3), atol=0.06)
    assert rig.controller.report.state == "walking"
    while rig.heights().max() < 0.01:
        rig.tick()
    rig.alive = False
    rig.run(2.5)
    assert rig.stands()


@pytest.mark.parametrize("robot", ["go2", "b1-z1"])
def test_it_leans_to_a_near_goal_and_walks_to_a_far_one(rig_of, robot):
    rig = rig_of(robot, obstacles=FLOOR)
    feet = rig.plant.data.geom_xpos[rig.feet].copy()
    assert_arrives(rig, shifted(rig, [0.03, 0.02, -0.03], 0.1))
    np.testing.assert_allclose(rig.plant.data.geom_xpos[rig.feet], feet, atol=0.01)
    assert_arrives(rig, shifted(rig, [0.9, -0.5, 0.0], -0.8))
    assert np.linalg.norm(rig.plant.data.geom_xpos[rig.feet] - feet, axis=1).min() > 0.2


def test_it_steps_for_a_hard_push_alone_and_comes_back_to_its_goal(rig_of):
    rig, highest = rig_of("go2"), []
    assert_arrives(rig, goal := shifted(rig, [0.0, 0.0, -0.01]))
    rig.push((0.0, 0.1))
    rig.run(0.5, lambda: highest.append(rig.heights().max()))
    assert max(highest) < 2e-3
    rig.push((0.0, 0.9))
    rig.run(0.5, lambda: highest.append(rig.heights().max()))
    assert max(highest) > 0.02
    rig.run(4.5)
    assert rig.controller.report.state == "arrived"
    assert rig.plant.pose().miss(goal)[0] < 4e-3


def test_it_bears_a_slope_bumps_a_load_and_delay_at_once(rig_of):
    rig = rig_of("go2", slope=0.15, bumps=0.01, payload=4.0, delay=0.02)
    np.testing.assert_allclose(rig.drive((0.4, 0, 0.4), 3.0), (0.4, 0, 0.4), atol=0.1)
    rig.controller.stop()
    rig.run(2.0)
    assert rig.stands()


def test_it_stops_short_of_a_wall_and_can_leave_it(rig_of):
    wall = {"type": "box", "size": [0.1, 2.0, 1.0], "position": [1.25, 0.0, 0.5]}
    rig, furthest = rig_of("go2", obstacles=FLOOR | {"wall": wall}), []
    for _ in range(30):
        rig.drive((0.8, 0, 0), 0.1)
        furthest.append(rig.plant.data.qpos[0])
    # The head reaches 0.34 m ahead of the base.
    assert 0.3 < max(furthest) < 1.2 - 0.34
    assert "obstacle is in the way" in rig.controller.report.detail
    rig.run(1.0)
    assert rig.drive((-0.3, 0, 0), 1.5)[0] < -0.25


def test_a_leg_that_does_not_lift_is_named(rig_of):
    rig = rig_of("go2")
    for joint in ("FL_thigh_joint", "FL_calf_joint"):
        rig.plant.model.joint(joint).armature = 1e9
    assert rig.go(shifted(rig, [1.5, 0, 0]), 4.0) == math.inf
    assert rig.controller.report.state == "blocked"
    assert "`FL_" in rig.controller.report.detail


@pytest.mark.parametrize("moment", [1.0, 1.08, 1.16])
def test_readings_that_freeze_in_mid_stride_leave_it_standing(rig_of, moment):
    rig = rig_of("go2")
    rig.drive((0.5, 0, 0), moment)
    frozen = rig.read()
    rig.read = lambda: frozen
    rig.drive((0.5, 0, 0), 0.3)
    assert rig.controller.report.state == "stale"
    rig.drive((0.5, 0, 0), 2.0)
    assert (rig.controller.report.state, rig.stands()) == ("stale", True)
    del rig.read
    assert rig.drive((0.5, 0, 0), 2.0)[0] > 0.4
