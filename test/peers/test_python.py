"""The Python module, as pip installs it, against the command."""

import doctest
import json
import os
import re
import runpy
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import yaml
from solver.command import shipped
from solver.film import browser_page

ROOT = Path(__file__).parents[2]
HOPPER = ROOT / "test/rust/hopper.yaml"
# No solve meets this tolerance, and each iteration takes milliseconds.
ENDLESS = {"tolerance": 1e-300, "max_iterations": 10**9}


def arm(**changes):
    problem = yaml.safe_load((ROOT / "config/arm.yaml").read_text())
    return problem | {"robot": {"urdf": ROOT / "config/arm.urdf"}} | changes


def reach(y):
    return {
        "constraints": [{"type": "position", "frame": "tool", "position": np.array([0.35, y, 0.2])}]
    }


def timeless(result):
    return {key: value for key, value in result.items() if key not in ("solve_seconds", "timing")}


@pytest.mark.parametrize("name", ["arm.yaml", "problems/z1_bin.yaml", "problems/qpose.yaml"])
def test_a_plan_is_the_commands_result(ddp, command, tmp_path, name):
    path = ROOT / "config" / name
    flags = ["--gains", "--dynamics=forward", "-o", tmp_path / "a.json", "-o", tmp_path / "a.csv"]
    command("solve", path, *flags)
    result = json.loads((tmp_path / "a.json").read_text())
    plan = ddp.solve(path, gains=True, dynamics="forward")
    assert timeless(plan.to_dict()) == timeless(result)
    for key, value in timeless(result).items():
        found = getattr(plan, key)
        if key in ("forces", "feedback_gains") or isinstance(found, np.ndarray):
            np.testing.assert_equal(found, value, key)
        else:
            assert found == value
        assert key in dir(plan)
    assert all(isinstance(x, np.ndarray) for x in (plan.time, plan.q, plan.feedback_gains[0]))
    assert not hasattr(plan, "qq")
    plan.write(tmp_path / "b.CSV")
    assert (tmp_path / "b.CSV").read_text() == (tmp_path / "a.csv").read_text()
    for guess in (plan, tmp_path / "a.json"):
        np.testing.assert_allclose(ddp.solve(path, guess=guess, max_iterations=0).q, plan.q)


def test_a_dict_says_all_that_a_file_does_and_an_impact_is_nan(ddp):
    problem = yaml.safe_load(HOPPER.read_text())
    problem["robot"]["urdf"] = ROOT / "config/arm.urdf"
    plan = ddp.solve(problem)
    assert plan.solver["factorization"] == problem["solver"]["factorization"]
    impacts = np.diff(plan.time) == 0
    assert impacts.any()
    assert (np.isnan(plan.effort).all(axis=1) == impacts).all()


def test_errors_are_the_commands_and_change_nothing(ddp, command, tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text(json.dumps(arm(start={"joints": {"elbo": 1}}), default=str))
    with pytest.raises(ddp.InputError) as caught:
        ddp.solve(path)
    assert command("solve", path, code=2).stderr == f"error: {caught.value}\n"
    planner = ddp.Planner(arm())
    for wrong, said in [
        (lambda: ddp.solve(tolerence=1), "the nearest is `tolerance`"),
        (lambda: ddp.solve(dynamics="up"), "not one of inverse, forward"),
        (lambda: ddp.solve_all([arm(), arm(dt=-1)]), "dt: must be"),
        (lambda: planner.update(endpoint={"constraints": [{"type": "pos"}]}), r"constraints\[0\]"),
        (lambda: planner.update(endpoint=reach(np.nan)), r"constraints\[0\]"),
        (lambda: planner.update(obstacles={"floor": {"type": "plane"}}), "only with `collisions`"),
        (lambda: planner.set_start([0, 0]), "start"),
        (lambda: planner.set_start([np.nan] * 6), "start"),
        (lambda: planner.set_start(np.zeros((2, 3))), "shape"),
        (lambda: planner.set_guess(ddp.solve(arm(phases=[{"steps": 9}]))), "guess"),
    ]:
        with pytest.raises(ddp.InputError, match=said):
            wrong()
    np.testing.assert_equal(planner.solve().q, ddp.solve().q)
    with pytest.raises(OSError, match="its folder does not exist"):
        planner.solve().write(tmp_path / "absent/plan.json")


def test_a_change_is_solved_warm_to_the_plan_of_the_changed_file(ddp):
    first = arm(endpoint=reach(0.3), limits=["collisions"])
    ball = {"ball": {"type": "sphere", "radius": 0.05, "position": [0.3, -0.3, 0.2]}}
    changes = {"endpoint": reach(0.301), "start": {"joints": {"elbow": 0.001}}, "obstacles": ball}
    planner = ddp.Planner(first)
    old = planner.solve()
    planner.update(**changes)
    warm, cold = planner.solve(), ddp.solve(first | changes)
    assert warm.converged
    assert warm.iterations < cold.iterations
    np.testing.assert_allclose(warm.q, cold.q, atol=1e-4)
    np.testing.assert_allclose(warm.obstacle_distance, cold.obstacle_distance, atol=1e-4)
    assert (old.q[0] == 0).all()
    assert not hasattr(old, "obstacle_distance")


def test_a_batch_keeps_its_order(ddp):
    problems = [arm(endpoint=reach(y)) for y in np.linspace(-0.3, 0.3, 7)]
    costs = [ddp.solve(problem).cost for problem in problems]
    assert [plan.cost for plan in ddp.solve_all(problems)] == costs


@pytest.mark.parametrize("how", ["alone", "threads", "batch"])
def test_other_threads_run_and_ctrl_c_ends_a_solve(ddp, how):
    problem = shipped("bflip")
    problem["phases"] = [
        p | {"steps": 8 * p["steps"]} if "steps" in p else p for p in problem["phases"]
    ]
    planner = ddp.Planner(problem, threads=2 if how == "threads" else 1, **ENDLESS)
    run = (lambda: ddp.solve_all([problem] * 64, **ENDLESS)) if how == "batch" else planner.solve
    # A job that a shell runs in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # It can only fire if the solve lets go of the interpreter.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        run()
    assert any(entry.name in ("solve", "_on_threads") for entry in caught.traceback)


def test_a_notebook_shows_the_report(ddp):
    with browser_page() as page:
        page.set_content(ddp.solve()._repr_html_())
        assert page.frame_locator("iframe").locator("#status").text_content() == "converged"


def test_the_controller_goes_round_an_obstacle_and_refuses_nonsense(ddp):
    problem = arm(limits=["collisions"])
    with pytest.raises(ddp.InputError, match="no option is named `sped`"):
        ddp.Controller(problem, "tool", sped=1)
    with pytest.raises(ddp.InputError, match="speed_scale: must be"):
        ddp.Controller(problem, "tool", speed_scale=2)
    controller = ddp.Controller(problem, "tool", goal_kind="position", solver={"time_budget": 9})
    q, v, path = np.array([-0.8, 0.5, 0, 0, 0, 0]), np.zeros(6), []
    with pytest.raises(ddp.InputError, match="joint `shoulder_pan`"):
        controller.step(0, q * np.nan, v)
    with pytest.raises(ddp.InputError, match="5 numbers"):
        controller.step(0, q[:5], v)
    with pytest.raises(ddp.InputError, match="quaternion"):
        controller.set_goal(0, [0, 0, 1], [0, 0, 0, 0])
    wall = {"wall": {"type": "box", "size": [0.6, 0.01, 0.5], "position": [0.55, 0, 0.25]}}
    controller.set_obstacles(wall)
    controller.set_goal(0, [0.35, 0.3, 0.2])
    for now in 0.02 * np.arange(400):
        motion = controller.step(now, q, v)
        assert (motion.points.v[-1] == 0).all()
        assert motion.time[0] == now
        q, v, _, _ = motion.sample(now + 0.02)
        path.append(q)
    assert controller.report.state == "arrived"
    assert controller.report.position_error < 1e-4
    scene = ddp.Planner(problem | {"obstacles": wall}, max_iterations=0)
    for q in path[::4]:
        scene.set_start(q)
        assert scene.solve().status != "start_in_collision"


def test_the_manual_and_the_examples_run(ddp, tmp_path, monkeypatch, capsys):
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    assert len(blocks) == 3
    exec("".join(blocks), {})
    assert doctest.testmod(ddp) == (0, 2)
    assert runpy.run_path(ROOT / "examples/round_a_wall.py")["plan"].obstacle_distance.min() > 0.01
    assert runpy.run_path(ROOT / "examples/mujoco_loop.py")["miss"] < 1e-3
    assert re.search("converged.*arrived", capsys.readouterr().out, re.S)
