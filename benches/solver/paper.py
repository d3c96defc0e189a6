"""The paper's experiments, on our reconstructions of its problems."""

from functools import partial
from itertools import product
from statistics import mean

import numpy as np
import pinocchio as pin

from .audit import audit, solved
from .command import (
    DYNAMICS,
    Document,
    in_parallel,
    iteration_seconds,
    progress,
    shipped,
    solve,
    timed,
)
from .pages import COLOURS, digits, panels, picture, status_mark, table
from .reference import Reference

PROBLEMS = ("aman", "qpose", "bpose", "dpend", "bflip", "fflip", "hstand", "mbar")
TRIALS = 10
FLOOR = 1e-16

# Table I of the paper: mean iterations, feasibility, and solves of ten.
TABLE_ONE: dict[str, dict[str, tuple[float, float, int]]] = {
    "qpose": {"forward": (14.5, 2e-14, 10), "inverse": (15, 2e-15, 10)},
    "bpose": {"forward": (23.9, 6e-12, 10), "inverse": (24.3, 2e-15, 10)},
    "dpend": {"forward": (7, 4e16, 0), "inverse": (46, 1e-14, 10)},
    "bflip": {"forward": (126, 1.3e-5, 10), "inverse": (107, 6e-12, 10)},
    "fflip": {"forward": (236, 3.9e-7, 10), "inverse": (218, 5e-10, 10)},
    "mbar": {"forward": (48.7, 15.47, 0), "inverse": (221.3, 1.5e-3, 6)},
    "hstand": {"forward": (112.2, 15.84, 2), "inverse": (69.3, 2.70, 5)},
}


def histories() -> str:
    figure, axes = panels(4, 4)
    rows = []
    for index, name in enumerate(progress("histories", PROBLEMS)):
        costs, errors = axes[index + index // 4 * 4], axes[index + index // 4 * 4 + 4]
        results = {dynamics: solve(shipped(name), dynamics=dynamics) for dynamics in DYNAMICS}
        best = min(result["cost"] for result in results.values())
        row = [f"`{name}`"]
        for dynamics, result in results.items():
            history = result["history"]
            style: Document = {"color": COLOURS[dynamics], "label": f"{dynamics} dynamics"}
            costs.semilogy([step["cost"] / best or np.nan for step in history], **style)
            errors.semilogy([max(step["endpoint_error"], FLOOR) for step in history], **style)
            row.append(f"{result['iterations']}{status_mark(result['status'])}")
            row += [f"{1e3 * result['solve_seconds']:.1f}", f"{result['cost']:.4g}"]
        costs.set_ylim(min(0.5, costs.get_ylim()[0]), max(10, costs.get_ylim()[1]))
        costs.set(title=name, ylabel="cost / least final cost" if index % 4 == 0 else "")
        costs.yaxis.set_minor_formatter("")
        errors.set(xlabel="iteration", ylabel="endpoint error" if index % 4 == 0 else "")
        rows.append(row)
    header = ["problem", *(x for d in DYNAMICS for x in (f"{d}: iterations", "ms", "cost"))]
    plot = picture(figure, "histories", "Cost and endpoint error by iteration")
    return f"{plot}\n\n{table(header, rows)}"


def factorizations() -> str:
    kinds, rows = ("schur", "null-lu", "null-qr"), []
    for name in progress("factorizations", PROBLEMS):
        problem = shipped(name)
        row = [f"`{name}`"]
        for dynamics in ("forward", "inverse"):
            warm = solve(problem, dynamics=dynamics, max_iterations=5)
            run = partial(
                solve, problem, warm, dynamics=dynamics, hessian="gauss-newton", max_iterations=3
            )
            results = timed(TRIALS + 1, *(partial(run, factorization=kind) for kind in kinds))
            schur, *others = map(iteration_seconds, results)
            if results[0]["status"] == "dependent_rows":
                row += ["dependent rows", *(f"{digits(1e3 * time)} ms" for time in others)]
            else:
                row += [
                    f"{digits(1e3 * schur)} ms",
                    *(f"{time / schur - 1:+.0%}" for time in others),
                ]
        rows.append(row)
    columns = (
        x for d in ("forward", "inverse") for x in (f"{d}: `schur`", "`null-lu`", "`null-qr`")
    )
    return table(["problem", *columns], rows)


def random_guess(robot: Reference, seed: int) -> Document:
    random, nv = np.random.default_rng(seed), robot.model.nv
    timed_steps = ["impact" not in phase for phase in robot.nodes]

    def noise(size: int) -> list[float]:
        return list(random.uniform(-1, 1, size))

    path = robot.plain_guess()
    return {
        "joints": robot.joints,
        "q": [list(pin.integrate(robot.model, q, random.uniform(-0.5, 0.5, nv))) for q in path],
        "v": [noise(nv) for _ in path],
        "a": [noise(nv) if step else None for step in timed_steps],
        "effort": [noise(robot.selection.shape[1]) if step else None for step in timed_steps],
        "forces": [
            {
                name: noise(3 if c["type"] == "point" else 6)
                for name, c in robot.active(phase).items()
            }
            for phase in robot.nodes
        ],
    }


def cold_starts() -> str:
    robots = {name: Reference(shipped(name)) for name in TABLE_ONE}

    def trial(job: tuple[str, str, int]) -> tuple[int, float] | None:
        name, dynamics, seed = job
        result = solve(robots[name].problem, random_guess(robots[name], seed), dynamics=dynamics)
        found = audit(robots[name], result)
        return (result["iterations"], found["endpoint"]) if solved(result, found) else None

    jobs = list(product(TABLE_ONE, DYNAMICS, range(TRIALS)))
    outcomes = dict(zip(jobs, in_parallel("cold starts", trial, jobs), strict=True))
    rows = []
    for name, dynamics in product(TABLE_ONE, DYNAMICS):
        wins = [won for seed in range(TRIALS) if (won := outcomes[name, dynamics, seed])]
        ours = (
            [f"{mean(w[0] for w in wins):.1f}", f"{mean(w[1] for w in wins):.0e}"]
            if wins
            else ["-"] * 2
        )
        iterations, feasibility, solves = TABLE_ONE[name][dynamics]
        rows.append(
            [
                f"`{name}`",
                dynamics,
                len(wins),
                solves,
                ours[0],
                iterations,
                ours[1],
                f"{feasibility:.0e}",
            ]
        )
    header = [
        "problem",
        "dynamics",
        "solved of 10",
        "paper",
        "iterations",
        "paper",
        "endpoint error",
        "paper",
    ]
    return table(header, rows)


def penalties() -> str:
    names, weights = ("z1_reach", "aman", "qpose", "bflip"), [10.0**power for power in range(2, 9)]
    figure, axes = panels(3, len(names))
    rows = []
    for column, name in enumerate(progress("penalties", names)):
        robot = Reference(shipped(name))
        runs = [partial(solve, robot.problem, penalty=weight) for weight in weights]
        results = timed(3, partial(solve, robot.problem), *runs)
        figures: list[tuple[float, ...]] = [
            (max(audit(robot, r)["endpoint"], FLOOR), r["iterations"], 1e3 * r["solve_seconds"])
            for r in results
        ]
        for row, label in enumerate(("endpoint error", "iterations", "time, ms")):
            panel, (exact, *paid) = axes[row * len(names) + column], (f[row] for f in figures)
            panel.semilogx(weights, paid, "o-", color=COLOURS["forward"], label="penalty")
            panel.axhline(exact, color=COLOURS["inverse"], label="constraint")
            panel.set(yscale="log") if row == 0 else panel.set(ylim=(0, 1.1 * max(exact, *paid)))
            panel.set(ylabel="" if column else label, title="" if row else name)
        panel.set(xlabel="penalty weight")
        cells = [
            f"{error:.0e}, {count}, {digits(ms)} ms{status_mark(result['status'])}"
            for (error, count, ms), result in zip(figures, results, strict=True)
        ]
        rows.append([f"`{name}`", cells[0], *cells[1::2]])
    header = ["problem", "constraint", *(f"penalty 1e{power}" for power in range(2, 9, 2))]
    plot = picture(
        figure, "penalties", "Endpoint error, iterations and time against the penalty weight"
    )
    return f"{plot}\n\n{table(header, rows)}"


SECTIONS = {
    "histories": histories,
    "factorizations": factorizations,
    "cold-starts": cold_starts,
    "penalties": penalties,
}
