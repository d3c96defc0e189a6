"""Problems of the kinds that are hard on a local solver converge, and Pinocchio agrees."""

import numpy as np
import pytest
from solver.audit import verdict
from solver.command import DYNAMICS
from solver.kinds import HARD, KINDS, example, standing
from solver.reference import Reference


@pytest.mark.parametrize("dynamics", DYNAMICS)
@pytest.mark.parametrize("name", sorted(path.stem for path in HARD.glob("*.yaml")))
def test_a_hard_problem_solves_with_the_defaults(solve, name, dynamics):
    robot = example(name)
    assert verdict(robot, solve(robot.problem, "--dynamics", dynamics)) == "converged"


@pytest.mark.parametrize("seed", [1000, 1001, 1002])
@pytest.mark.parametrize("kind", KINDS.values(), ids=lambda kind: kind.__name__)
def test_so_do_random_ones_of_its_kind(solve, kind, seed):
    robot = kind(np.random.default_rng(seed))
    assert verdict(robot, solve(robot.problem, "--dynamics", DYNAMICS[seed % 2])) == "converged"


@pytest.mark.parametrize("name", ["solo12", "hyq"])
def test_light_and_heavy_quadrupeds_come_to_rest(solve, name):
    problem = standing(name).problem
    goals = [*problem["endpoint"]["constraints"], {"type": "velocity"}]
    robot = Reference(problem | {"endpoint": {"constraints": goals}})
    assert verdict(robot, solve(robot.problem)) == "converged"


def test_a_start_far_outside_a_limit_is_named_and_comes_back(solve):
    robot = standing("simple_humanoid")
    result = solve(robot.problem, code=1)
    joints, (lower, upper) = np.array(result["q"])[:, robot.tail], robot.range
    outside = np.maximum(lower - joints, joints - upper).max(axis=1)
    assert result["status"] == "start_outside_limits"
    assert outside[0] > 0.4
    assert outside[-1] < 1e-4
