"""Rows along the way: iterations, and an iteration's time beside that with penalties."""

import copy
from functools import partial

import numpy as np

from .audit import verdict
from .command import DYNAMICS, Document, iteration_seconds, progress, shipped, solve, timed
from .pages import status_mark, table
from .reference import Reference

BEST_KNOWN = {
    "z1_line": 2.236807,
    "ur5_waypoints": 4.527724,
    "anymal_walk": 4.203058,
    "go2_trot": 8.234674,
    "go2_jump": 15.11345,
    "go2_slope": 7.732564,
    "b1z1_walk_reach": 11.29506,
    "talos_walk": 7.455768,
}
PENALTY = 1e6


def with_penalties(problem: Document) -> Document:
    """Waypoints are costs on the step that follows, and a damped contact stands in for a rigid one."""
    problem = copy.deepcopy(problem)
    for contact in problem.get("contacts", {}).values():
        contact |= {"rigid": False, "damping": 1 / problem["dt"]}
    phases: list[Document] = []
    due: list[Document] = []
    for phase in problem["phases"]:
        along, ends = phase.pop("along", []), phase.pop("constraints", [])
        rest = phase | {
            "steps": phase["steps"] - 1,
            "costs": [t | {"weight": PENALTY} for t in along],
        }
        phases += [phase | {"steps": 1, "guess": {}, "costs": due}, rest]
        due = [term | {"weight": PENALTY} for term in along + ends]
    return problem | {"phases": phases, "endpoint": problem["endpoint"] | {"costs": due}}


def problems() -> str:
    rows = []
    for name in progress("waypoints", list(BEST_KNOWN)):
        problem, counts, ratios = shipped(name), [], []
        for dynamics in DYNAMICS:
            result = solve(problem, dynamics=dynamics)
            counts.append(
                f"{result['iterations']}{status_mark(verdict(Reference(problem), result))}"
            )
            flags = {"dynamics": dynamics, "hessian": "gauss-newton", "max_iterations": 5}
            exact, priced = timed(
                7, *(partial(solve, p, None, **flags) for p in (problem, with_penalties(problem)))
            )
            ratios.append(f"{iteration_seconds(exact) / iteration_seconds(priced):.2f}")
        rows.append(
            [
                f"`{name}`",
                " / ".join(counts),
                f"{result['cost'] / BEST_KNOWN[name]:.5f}",
                " / ".join(ratios),
            ]
        )
    return table(
        [
            "problem",
            "iterations",
            "cost over the best known",
            "an iteration's time over that with penalties",
        ],
        rows,
    )


def circuit(count: int) -> Document:
    """The UR5 passes this many points of a circle, eight steps apart."""
    angles = 0.4 * np.arange(count)
    points = np.column_stack(
        [0.4 + 0.08 * np.cos(angles), 0.1 + 0.08 * np.sin(angles), 0.4 + 0 * angles]
    )
    phases = [
        {"steps": 8, "constraints": [{"type": "position", "frame": "tool0", "position": list(p)}]}
        for p in points
    ]
    return shipped("ur5_waypoints") | {"dt": 0.04, "phases": [*phases, {"steps": 16}]}


def growth() -> str:
    counts = (10, 100, 1000)
    results = timed(3, *(partial(solve, circuit(count)) for count in counts))
    rows = [
        [
            count,
            f"{r['iterations']}{status_mark(r['status'])}",
            f"{1e6 * iteration_seconds(r) / len(r['a']):.1f}",
        ]
        for count, r in zip(counts, results, strict=True)
    ]
    return table(["waypoints", "iterations", "µs a node and iteration"], rows)


SECTIONS = {"problems": problems, "growth": growth}
