"""Where the time and the memory go, beside Crocoddyl and beside the core's own peak."""

import subprocess
from functools import partial
from itertools import product

import numpy as np

from .audit import Node
from .command import (
    DYNAMICS,
    ROOT,
    Document,
    iteration_seconds,
    peak_megabytes,
    progress,
    shipped,
    solve,
    timed,
)
from .pages import digits, status_mark, table
from .peer import Peer
from .reference import Reference

RACED = ("z1_reach", "aman", "qpose", "b1z1_reach", "bpose", "hstand")
PHASES = ("dynamics", "hessians", "nullspaces", "riccati", "endpoint", "direction", "rollout")
NODE_PHASES = ("dynamics", "hessians", "nullspaces", "rollout")
ROUNDS = 5
SAME_WORK: Document = {"hessian": "gauss-newton", "max_iterations": 8}
"""For comparing iterations of two problems, which would otherwise be of different kinds."""


def stretched(problem: Document) -> Document:
    """The same motion in ten times as many steps."""
    phases = [phase | {"steps": 10 * phase["steps"]} for phase in problem["phases"]]
    return problem | {"dt": problem["dt"] / 10, "phases": phases}


def endpoint_error(robot: Reference, result: Document) -> float:
    last = Node(robot, result, len(robot.nodes), robot.model.createData())
    return sum(np.abs(last.rows(term)).sum() for term in robot.problem["endpoint"]["constraints"])


def race() -> str:
    steps, wholes = [], []
    for name, dynamics in progress("race", list(product(RACED, DYNAMICS))):
        robot = Reference(shipped(name))
        if dynamics == "inverse" and "rotors" in robot.problem["robot"]:
            continue  # Crocoddyl would let the rotors push sideways, which is another problem.
        run = partial(solve, robot.problem, dynamics=dynamics)
        ours, portable, peer = timed(
            3, run, partial(run, vector_path="portable"), Peer(robot, dynamics).solve
        )
        fast, plain, slow = (
            1e6 * iteration_seconds(r) / len(robot.nodes) for r in (ours, portable, peer)
        )
        label = [f"`{name}`", dynamics]
        steps.append(
            [
                *label,
                f"{slow:.1f}",
                f"{fast:.1f}",
                f"**{slow / fast:.1f}×**",
                f"{plain:.1f}",
                f"{slow / plain:.1f}×",
            ]
        )
        for result in (peer, ours):
            count = f"{result['iterations']}{status_mark(result['status'])}"
            label.append(f"{1e3 * result['solve_seconds']:.1f}, {count}")
            label.append(f"{endpoint_error(robot, result):.0e}")
        finished = peer["status"] == ours["status"] == "converged"
        wholes.append(
            [
                *label,
                f"**{peer['solve_seconds'] / ours['solve_seconds']:.1f}×**" if finished else "-",
            ]
        )
    each = ["problem", "dynamics", "Crocoddyl", "ours", "ratio", "ours, portable", "ratio"]
    whole = [
        *each[:2],
        "Crocoddyl: ms, iterations",
        "endpoint error",
        "ours: ms, iterations",
        "endpoint error",
        "ratio",
    ]
    first = f"Microseconds a node and iteration:\n\n{table(each, steps)}"
    return f"{first}\n\nThe whole solve:\n\n{table(whole, wholes)}"


def phases() -> str:
    bench = ["cargo", "bench", "--quiet", "--bench", "peak"]
    peak = float(subprocess.check_output(bench, cwd=ROOT, text=True).split()[0])
    rows = []
    for name, dynamics in progress("phases", list(product(RACED, DYNAMICS))):
        (result,) = timed(ROUNDS, partial(solve, shipped(name), dynamics=dynamics))
        timing = result["timing"]
        shares = [timing[phase] / result["solve_seconds"] for phase in PHASES]
        rate = timing["riccati_flops"] / timing["riccati"] / 1e9
        cells = (f"{share:.0%}" for share in (*shares, 1 - sum(shares)))
        rows.append([f"`{name}`", dynamics, *cells, f"{rate:.1f} ({rate / peak:.0%})"])
    header = [
        "problem",
        "dynamics",
        "derivatives",
        "Hessians",
        "nullspaces",
        "Riccati",
        "endpoint pass",
    ]
    header += ["direction", "rollout", "other", "Riccati GFLOP/s (of peak)"]
    return f"{table(header, rows)}\n\nThis core's peak is {peak:.0f} GFLOP/s."


def growth() -> str:
    rows = []
    for name in progress("growth", ("z1_reach", "qpose", "bpose")):
        problems = shipped(name), stretched(shipped(name))
        results = timed(ROUNDS, *(partial(solve, problem, **SAME_WORK) for problem in problems))
        short, long = (1e3 * iteration_seconds(result) for result in results)
        small, large = map(peak_megabytes, problems)
        nodes = " → ".join(str(len(result["a"])) for result in results)
        time, memory = f"{digits(short)} → {digits(long)}", f"{small:.0f} → {large:.0f}"
        rows.append(
            [f"`{name}`", nodes, time, f"{long / short:.1f}×", memory, f"{large / small:.1f}×"]
        )
    header = ["problem", "nodes", "ms an iteration", "ratio", "peak MB", "ratio"]
    backflip = peak_megabytes(shipped("bflip"))
    return f"{table(header, rows)}\n\nThe backflip, `bflip`, peaks at {backflip:.0f} MB."


def threads() -> str:
    cases = {f"`{name}`": shipped(name) for name in ("z1_reach", "bpose")}
    cases["`bpose`, ten times the horizon"] = stretched(shipped("bpose"))
    rows = []
    for label, dynamics in progress("threads", list(product(cases, DYNAMICS))):
        run = partial(solve, cases[label], dynamics=dynamics, **SAME_WORK)
        runs = partial(run, threads=1), partial(run, threads=2, segments=1), partial(run, threads=2)
        one, *two = map(iteration_seconds, timed(ROUNDS, *runs))
        rows.append(
            [label, dynamics, f"{digits(1e3 * one)}", *(f"{one / time:.2f}×" for time in two)]
        )
    header = [
        "problem",
        "dynamics",
        "one thread, ms an iteration",
        "two, one segment",
        "two, as the solver chooses",
    ]
    return table(header, rows)


def segments() -> str:
    counts, problem = (1, 2, 4, 8, 16), stretched(shipped("bpose"))
    rows = []
    for dynamics in progress("segments", DYNAMICS):
        run = partial(solve, problem, dynamics=dynamics, **SAME_WORK)
        serial, *split = timed(3, *(partial(run, segments=count) for count in counts))
        serial_work = (serial["timing"]["riccati"] + serial["timing"]["endpoint"]) / serial[
            "iterations"
        ]
        for count, result in zip(counts[1:], split, strict=True):
            spent = {phase: time / result["iterations"] for phase, time in result["timing"].items()}
            work, path = spent["riccati"] + spent["endpoint"], spent["critical_path"]
            saved = work - path + sum(spent[phase] for phase in NODE_PHASES) * (1 - 1 / count)
            gain = iteration_seconds(serial) / (iteration_seconds(result) - saved)
            rows.append(
                [
                    dynamics,
                    count,
                    f"{work / serial_work:.2f}",
                    f"{path / serial_work:.2f}",
                    f"{gain:.1f}×",
                ]
            )
    header = [
        "dynamics",
        "segments and cores",
        "work",
        "critical path",
        "predicted speed-up of an iteration",
    ]
    return table(header, rows)


def limits() -> str:
    rows = []
    for name, dynamics in progress("limits", list(product(("z1_limits", "b1z1_limits"), DYNAMICS))):
        problems: list[Document] = [shipped(name) | {"limits": []}, shipped(name)]
        runs = (partial(solve, problem, dynamics=dynamics, **SAME_WORK) for problem in problems)
        free, limited = (1e3 * iteration_seconds(result) for result in timed(2 * ROUNDS + 1, *runs))
        rows.append(
            [
                f"`{name}`",
                dynamics,
                f"{digits(free)}",
                f"{digits(limited)}",
                f"{limited / free:.2f}×",
            ]
        )
    return table(["problem", "dynamics", "ms an iteration: no limits", "all limits", "ratio"], rows)


SECTIONS = {
    section.__name__: section for section in (race, phases, growth, threads, segments, limits)
}
