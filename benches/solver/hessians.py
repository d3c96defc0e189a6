"""How fast the iterates close in on the solution, with exact Hessians and with Gauss-Newton."""

from itertools import product

import numpy as np

from .command import DYNAMICS, Document, in_parallel, shipped, solve
from .pages import COLOURS, panels, picture, table

PROBLEMS = ("z1_reach", "dpend", "aman", "qpose")
HESSIANS = {"exact": "-", "gauss-newton": ":"}
NEAR, THERE = 1e-2, 1e-8
SHOWN = 25


def distances(job: tuple[str, str, str]) -> list[float]:
    """The largest difference of any state from the solution, from the last iterate beyond NEAR."""
    name, dynamics, hessian = job
    problem = shipped(name)
    flags: Document = {"dynamics": dynamics, "hessian": hessian, "tolerance": 1e-10}
    last = solve(problem, **flags, max_iterations=120)
    refined = solve(problem, last, **flags | {"hessian": "exact", "tolerance": 1e-12})
    solution = min(last, refined, key=lambda result: result["kkt_residual"])
    # The linearization that finds convergence takes no step.
    steps = last["iterations"] - (last["history"][-1]["step"] == 0)
    found: list[float] = []
    for count in range(steps, -1, -1):
        iterate = last if count == steps else solve(problem, **flags, max_iterations=count)
        found.insert(0, max(np.abs(np.subtract(iterate[key], solution[key])).max() for key in "qv"))
        if found[0] > NEAR:
            break
    return found


def closing_steps(found: list[float]) -> str:
    """The iterations from the first iterate within NEAR to the first within THERE."""
    inside = [distance for distance in found if distance <= NEAR]
    arrivals = (str(count) for count, distance in enumerate(inside) if distance <= THERE)
    return next(arrivals, f"stops at {found[-1]:.0e}" + f" after {len(inside) - 1}" * bool(inside))


def convergence() -> str:
    jobs = list(product(PROBLEMS, DYNAMICS, HESSIANS))
    curves = dict(zip(jobs, in_parallel("convergence", distances, jobs), strict=True))
    figure, axes = panels(1, len(PROBLEMS))
    for (name, dynamics, hessian), found in curves.items():
        panel = axes[PROBLEMS.index(name)]
        style: Document = {
            "color": COLOURS[dynamics],
            "label": f"{hessian}, {dynamics}",
            "marker": ".",
        }
        panel.semilogy(np.maximum(found[:SHOWN], 1e-13), linestyle=HESSIANS[hessian], **style)
        panel.set(title=name, xlabel="iteration", ylim=(1e-13, 10))
    axes[0].set(ylabel="distance to the solution")
    columns = list(product(HESSIANS, DYNAMICS))
    rows = [
        [f"`{name}`", *(closing_steps(curves[name, d, h]) for h, d in columns)] for name in PROBLEMS
    ]
    plot = picture(figure, "convergence", "Distance to the solution by iteration")
    return f"{plot}\n\n{table(['problem', *(f'{h}, {d}' for h, d in columns)], rows)}"


SECTIONS = {"convergence": convergence}
