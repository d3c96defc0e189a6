"""Pinocchio agrees that results are physical, arrive, and cost what they say."""

import copy
import json
import subprocess
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import yaml
from solver.audit import audit, solved
from solver.command import DYNAMICS, shipped
from solver.reference import Reference

ROOT = Path(__file__).parents[2]
PROBLEMS = ["z1_limits", "z1_redundant", "dpend", "aman", "qpose", "b1z1_limits", "bpose"]


def assert_right(problem, result):
    found = audit(Reference(problem), result)
    assert solved(result, found), found
    assert result["cost"] == pytest.approx(found["cost"], rel=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
def test_both_dynamics_solve_the_same_problem(solve, name):
    results = [solve(shipped(name), "--dynamics", dynamics) for dynamics in DYNAMICS]
    for result in results:
        assert_right(shipped(name), result)
    if name != "dpend":  # It may swing up either way.
        assert results[0]["cost"] == pytest.approx(results[1]["cost"], rel=1e-5)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_every_term_and_kind_of_node(solve, dynamics):
    problem = yaml.safe_load((ROOT / "test/rust/hopper.yaml").read_text())
    problem["robot"]["urdf"] = str(ROOT / "config/arm.urdf")
    del problem["solver"]
    assert_right(problem, solve(problem, "--dynamics", dynamics))


def test_the_audit_finds_each_kind_of_error(solve):
    problem = shipped("b1z1_limits")
    result = solve(problem)
    for key, node, kinds in [
        ("q", -1, ["endpoint", "integrator"]),
        ("a", 3, ["integrator", "dynamics", "contacts"]),
        ("effort", 3, ["dynamics"]),
    ]:
        wrong = copy.deepcopy(result)
        wrong[key][node][0] += 1e-3
        found = audit(Reference(problem), wrong)
        assert min(found[kind] for kind in kinds) > 1e-6, (key, found)
        assert not solved(wrong, found)
    problem["robot"]["effort_limit"] = 1.0
    assert audit(Reference(problem), result)["limits"] > 1


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize("name", ["z1_reach", "dpend", "aman", "qpose"])
def test_exact_hessians_converge_quadratically(solve, command, tmp_path, name, dynamics):
    """From within 1e-2 of the solution, four iterations come within 1e-8."""
    flags = ["--dynamics", dynamics, "--hessian", "exact", "--tolerance"]
    steps = solve(shipped(name), *flags, "1e-10")["iterations"] - 1
    problem, result, out = (tmp_path / file for file in ("problem.yaml", "result.json", "out.json"))
    command("solve", problem, "--out", out, "--guess", result, *flags, "1e-12")
    solution, distances = json.loads(out.read_text()), []
    for count in range(steps, -1, -1):
        command(
            "solve", problem, "--out", out, *flags, "1e-10", f"--max-iterations={count}", code=1
        )
        iterate = json.loads(out.read_text())
        distance = max(np.abs(np.subtract(iterate[key], solution[key])).max() for key in "qv")
        if distance > 1e-2:
            break
        distances.insert(0, distance)
    assert min(distances[:5]) <= 1e-8, distances


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_dependent_contact_rows_give_one_optimum(solve, dynamics):
    problem = shipped("bpose_corners")
    found = audit(Reference(problem), solve(problem, "--dynamics", dynamics))
    assert found["cost"] == pytest.approx(13.5324627, rel=1e-6)
    assert found["endpoint"] < 1e-8


@pytest.mark.parametrize("height", [0.358, 0.5, 0.6, 0.8, 1.0])
def test_no_plan_whose_feet_slide_is_called_good(programs, tmp_path, height):
    """The integrator's error lets planted feet creep, as far as a goal out of reach needs."""
    problem = shipped("qpose")
    problem["endpoint"]["constraints"][0]["position"] = [0.0, 0.0, height]
    (tmp_path / "problem.yaml").write_text(json.dumps(problem))
    solve = [programs["endpoint-ddp"], "solve", "problem.yaml", "--out", "result.json"]
    # A verdict takes two seeds, and rounding decides whether they fit in the default iterations.
    solve += ["--max-iterations=1500"]
    said = subprocess.run(solve, cwd=tmp_path, capture_output=True, text=True, timeout=120).stdout
    result = json.loads((tmp_path / "result.json").read_text())
    robot = Reference(problem)
    data, feet = robot.model.createData(), []
    frames = [robot.frame(contact["frame"]) for contact in problem["contacts"].values()]
    for q in result["q"]:
        pin.framesForwardKinematics(robot.model, data, np.array(q))
        feet.append([data.oMf[frame].translation.copy() for frame in frames])
    slide = np.linalg.norm(np.subtract(feet, feet[0]), axis=2).max()
    assert result["status"] == ("converged" if height <= 0.5 else "unreachable"), slide
    if result["status"] == "converged":
        assert slide < 0.005
    elif slide > 0.04:
        assert "slides" in said
