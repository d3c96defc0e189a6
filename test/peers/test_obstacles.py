"""Coal agrees that plans are clear, on real robots' meshes, and with the distances that they state."""

import json
from pathlib import Path

import numpy as np
import pytest
from solver.clutter import OURS, TASK, judged, posed, scenes
from solver.command import shipped
from solver.reference import Reference
from solver.shapes import Shapes

ROOT = Path(__file__).parents[2]
ROBOTS = "package://example-robot-data/robots"


@pytest.fixture
def solve(command, tmp_path):
    def run(problem, code=0):
        path, out = tmp_path / "problem.yaml", tmp_path / "result.json"
        path.write_text(json.dumps(problem))
        command("solve", path, "--out", out, code=code)
        return json.loads(out.read_text())

    return run


def blind(problem):
    limits = [limit for limit in problem["limits"] if limit != "collisions"]
    return {key: value for key, value in problem.items() if key != "obstacles"} | {"limits": limits}


def assert_goes_round(solve, robot):
    """The plan is right and clear, where the one that ignores collisions is not."""
    result = solve(robot.problem)
    assert judged(robot, result) == "converged"
    assert judged(robot, solve(blind(robot.problem))) == "called good, but collides"
    hulls, nodes = Shapes(robot, hulls=True), slice(None, None, 5)
    distances = [hulls.obstacle_distance(q) for q in result["q"][nodes]]
    assert result["obstacle_distance"][nodes] == pytest.approx(distances, abs=1e-4)


def test_desks(solve):
    for scene in scenes(OURS, "z1", every=23):
        result = solve(scene.robot.problem)
        assert judged(scene.robot, result) == "converged"
        assert result["time"][-1] < 2.5 * scene.straight_seconds()


def test_the_hollow_of_a_mesh_is_free(solve):
    problem = shipped("z1_bin")
    bin = problem["obstacles"]["bin"]
    bin["file"] = str(ROOT / "config/problems" / bin["file"])
    robot = Reference(problem)
    result = solve(problem)
    assert judged(robot, result) == "converged"
    filled = {"type": "box", "size": [0.24, 0.24, 0.3], "position": bin["position"]}
    solid = robot.restated(problem | {"obstacles": {"filled": filled}})
    assert "filled" in Shapes(solid).touching(result["q"][-1:])


@pytest.mark.parametrize(
    ("urdf", "frame", "more", "bent"),
    [
        (
            "panda_description/urdf/panda.urdf",
            "panda_hand",
            {
                "srdf": f"{ROBOTS}/panda_description/srdf/panda.srdf",
                "locked": {"panda_finger_joint1": 0.02, "panda_finger_joint2": 0.02},
            },
            [0, 0.3, 0, -2.0, 0, 2.3, 0.8],
        ),
        (
            "ur_description/urdf/ur5_robot.urdf",
            "tool0",
            {
                "attached": {
                    "rod": {
                        "parent": "tool0",
                        "type": "capsule",
                        "radius": 0.01,
                        "length": 0.1,
                        "position": [0, 0, 0.07],
                    }
                }
            },
            [0, -1.2, 1.6, -2.0, -1.57, 0],
        ),
    ],
    ids=["panda", "ur5"],
)
def test_an_arm_crosses_a_thin_wall(solve, urdf, frame, more, bent):
    robot = {"urdf": f"{ROBOTS}/{urdf}", "acceleration_limit": 10, "damping": 0} | more
    arm = Reference(TASK | {"robot": robot})
    start, goal = (dict(zip(arm.joints, [pan, *bent[1:]], strict=True)) for pan in (-0.9, 0.9))
    wall = {"type": "box", "size": [0.6, 0.002, 0.5], "position": [0.65, 0, 0.25]}
    line = {"start": start, "goal": goal, "obstacles": {"wall": wall}}
    assert_goes_round(solve, posed(arm, frame, line).robot)


@pytest.mark.parametrize(
    ("name", "thing"),
    [
        ("b1z1_limits", {"type": "sphere", "radius": 0.04, "position": [0.7, 0.1, 0.9]}),
        ("aman", {"type": "sphere", "radius": 0.15, "position": [0.5, 0, 0.55]}),
        # With no regard to collisions, this one also ends with its arm in its body.
        ("aman", {"type": "box", "size": [0.02, 0.6, 1.2], "position": [0.45, 0, 0.5]}),
    ],
)
def test_a_floating_base_goes_round(solve, name, thing):
    problem = shipped(name) | {"obstacles": {"thing": thing}}
    problem["limits"] = [*problem.get("limits", []), "collisions"]
    assert_goes_round(solve, Reference(problem))


def test_links_keep_clear_of_each_other(solve):
    """The Z1's straight way between these postures takes its gripper through its own base."""
    for scene in scenes(OURS, "z1", every=2):
        robot = scene.robot.restated(scene.robot.problem | {"obstacles": {}})
        if Shapes(robot).touching([robot.q0, scene.goal]):
            posture = dict(zip(robot.joints, scene.goal, strict=True))
            rest = [{"type": "posture", "joints": posture}, {"type": "velocity"}]
            robot = robot.restated(robot.problem | {"endpoint": {"constraints": rest}})
            result = solve(robot.problem)
            assert judged(robot, result) == "converged"
            assert 0 < np.min(result["self_distance"]) < 0.03
            return
    pytest.fail("no scene has such a way")
