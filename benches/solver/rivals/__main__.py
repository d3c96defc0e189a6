"""Prints, as JSON, each rival's fastest solve of each problem beside ours on the given paths."""

import json
import sys
from functools import partial
from operator import itemgetter

from ..command import Document, progress, shipped, solve, timed
from ..reference import Reference
from . import fatrop, prox

ROUNDS = 7
COST_SLACK = 1.001
RIVALS = {
    "Fatrop": (fatrop.PROBLEMS, fatrop.entrants),
    "Aligator": (prox.PROBLEMS, prox.entrants),
}


def race(rival: str, name: str, paths: list[str]) -> list[Document]:
    """The rival runs with the fastest of its settings that solve the problem as well as we do."""
    robot = Reference(shipped(name))
    most = COST_SLACK * solve(robot.problem)["cost"]
    heats = [run() | {"run": run} for run in RIVALS[rival][1](robot)]
    qualified = [heat for heat in heats if heat["solved"] and heat["cost"] <= most]
    if not qualified:
        raise RuntimeError(f"no setting of {rival} solves {name}")
    best = min(qualified, key=itemgetter("iterations", "solve_seconds"))["run"]
    ours = (partial(solve, robot.problem, vector_path=path) for path in paths)
    kept = ("solve_seconds", "iterations")
    return [{key: result[key] for key in kept} for result in timed(ROUNDS, best, *ours)]


def main() -> None:
    races = [(rival, name) for rival, (names, _) in RIVALS.items() for name in names]
    print(json.dumps([[*pair, race(*pair, sys.argv[1:])] for pair in progress("rivals", races)]))


main()
