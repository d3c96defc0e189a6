"""Waypoints, rigid contacts and gaits hold, as Pinocchio finds them."""

import copy
import json

import pytest
import yaml
from solver.audit import audit, verdict
from solver.command import DYNAMICS, shipped
from solver.reference import Reference
from solver.waypoints import BEST_KNOWN

ROBOTS = "package://example-robot-data/robots"
GO2 = "go2_description/urdf/go2.urdf"
LEGGED = [
    GO2,
    "solo_description/robots/solo12.urdf",
    "anymal_c_simple_description/urdf/anymal.urdf",
    "b1_description/urdf/b1-z1.urdf",
    "g1_description/urdf/g1_29dof_rev_1_0.urdf",
    "talos_data/robots/talos_reduced.urdf",
]


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize("name", BEST_KNOWN)
def test_a_shipped_problem_converges_from_its_plain_guess(solve, name, dynamics):
    result = solve(shipped(name), "--dynamics", dynamics, "--max-iterations=60")
    assert verdict(Reference(shipped(name)), result) == "converged"
    assert result["cost"] == pytest.approx(BEST_KNOWN[name], rel=1e-4)


def test_the_audit_finds_a_missed_waypoint_a_drift_and_a_turned_cone(solve):
    problem = shipped("go2_slope")
    result, wrong = solve(problem), copy.deepcopy(problem)
    wrong["phases"][1]["constraints"][0]["position"][2] += 1e-6
    assert audit(Reference(wrong), result)["waypoints"] == pytest.approx(1e-6, rel=0.01)
    for contact in wrong["contacts"].values():
        contact["surface"][1] *= -1
    assert audit(Reference(wrong), result)["limits"] > 1
    result["q"][5][0] += 1e-6
    assert audit(Reference(problem), result)["waypoints"] > 5e-7


@pytest.fixture
def walk(command, solve, tmp_path):
    """Solves what `init` writes, with changes to its gait, and audits it against its expansion."""

    def run(urdf, **changes):
        command("init", f"{ROBOTS}/{urdf}", "--dir", tmp_path)
        problem = yaml.safe_load((tmp_path / "problem.yaml").read_text())
        problem["gait"] |= changes
        result = solve(problem, "--max-iterations=60")
        (tmp_path / "gait.yaml").write_text(json.dumps(problem))
        expanded = yaml.safe_load(command("expand", tmp_path / "gait.yaml").stdout)
        assert verdict(Reference(expanded), result) == "converged"
        assert result["q"][-1][:2] == pytest.approx(problem["gait"]["to"][:2], abs=1e-8)
        return result

    return run


@pytest.mark.parametrize("urdf", LEGGED)
def test_init_writes_a_walk_and_a_stance(walk, command, tmp_path, urdf):
    counts = {len(forces) for forces in walk(urdf)["forces"]}
    assert counts in ({3, 4}, {1, 2})
    command("solve", tmp_path / "stand.yaml")
    node = yaml.safe_load((tmp_path / "params.yaml").read_text())["/**"]["ros__parameters"]
    assert node.get("gait") == ("trot" if counts == {3, 4} else None)


@pytest.mark.parametrize(("kind", "least"), [("trot", 2), ("bound", 2), ("jump", 0)])
def test_each_gait_goes_aside_and_turns(walk, kind, least):
    result = walk(GO2, type=kind, to=[0.3, -0.1], yaw=0.4)
    assert min(map(len, result["forces"])) == least
    assert result["q"][-1][5] == pytest.approx(0.1986693, abs=1e-6)


def test_a_sole_turns_with_its_foot(walk, command, tmp_path):
    result = walk(LEGGED[-1], to=[0.1, 0.1], yaw=0.5)
    contacts = yaml.safe_load(command("expand", tmp_path / "gait.yaml").stdout)["contacts"]
    for forces, yaw in [(result["forces"][0], 0.0), (result["forces"][-1], 0.5)]:
        assert [contacts[name]["surface"][2] for name in forces] == [yaw, yaw]
