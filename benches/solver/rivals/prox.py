"""Aligator's ProxDDP on Crocoddyl's stages, with the endpoint as a constraint."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import aligator
import numpy as np
import pinocchio as pin

from ..audit import endpoint_error
from ..command import Document
from ..peer import MAX_ITERATIONS, Peer
from ..reference import TOLERANCES, Reference, orientation

PROBLEMS = ("z1_reach", "qpose", "b1z1_reach", "bpose")
PENALTIES = (1e-10, 1e-8, 1e-6, 1e-1)
DUAL_TOLERANCES = (1e-4, 1e-7)


def goal(robot: Reference, term: Document, nu: int) -> Any:
    model, nv = robot.model, robot.model.nv
    sizes = 2 * nv, nu, model
    if term["type"] == "com":
        return aligator.CenterOfMassTranslationResidual(*sizes, np.array(term["position"]))
    if term["type"] == "velocity":
        return aligator.LinearFunction(np.eye(nv, 2 * nv, nv), np.zeros((nv, nu)), np.zeros(nv))
    frame = robot.frame(term["frame"])
    if term["type"] == "frame_velocity":
        return aligator.FrameVelocityResidual(*sizes, pin.Motion.Zero(), frame, pin.LOCAL)
    pose = pin.SE3(orientation(term), np.array(term["position"]))
    return aligator.FramePlacementResidual(*sizes, pose, frame)


def solve(robot: Reference, stages: Peer, problem: Any, penalty: float, dual: float) -> Document:
    solver = aligator.SolverProxDDP(TOLERANCES["endpoint"] / 5, penalty, MAX_ITERATIONS)
    solver.sa_strategy, solver.rollout_type = aligator.SA_FILTER, aligator.ROLLOUT_LINEAR
    solver.linear_solver_choice = aligator.LQ_SOLVER_SERIAL
    solver.setDualTolerance(dual)
    # With its defaults it stops before the endpoint is within the tolerance.
    solver.ls_params.dphi_thresh = 0.0
    solver.bcl_params.mu_lower_bound = min(solver.bcl_params.mu_lower_bound, penalty / 100)
    solver.setup(problem)
    guess = stages.guess()
    began = time.perf_counter()
    converged = solver.run(problem, *guess)
    seconds = time.perf_counter() - began
    states, controls = solver.results.xs.tolist(), solver.results.us.tolist()
    q, v = np.split(np.array(states), [robot.model.nq], axis=1)
    missed = endpoint_error(robot, {"q": q, "v": v})
    return {
        "solved": converged and missed <= TOLERANCES["endpoint"],
        "solve_seconds": seconds,
        "iterations": solver.results.num_iters,
        "cost": stages.shooting.calc(states, controls),
    }


def entrants(robot: Reference) -> Iterator[Callable[[], Document]]:
    endpoint = robot.problem["endpoint"]
    open_ended = robot.restated(robot.problem | {"endpoint": endpoint | {"constraints": []}})
    stages = Peer(open_ended, "forward")
    problem = aligator.croc.convertCrocoddylProblem(stages.shooting)
    for term in endpoint["constraints"]:
        rows = goal(robot, term, stages.motors.nu)
        problem.addTerminalConstraint(rows, aligator.constraints.EqualityConstraintSet())
    for setting in product(PENALTIES, DUAL_TOLERANCES):
        yield partial(solve, robot, stages, problem, *setting)
