"""The controller: its cycle times, an hour of faults, and tracking with a constraint or a penalty."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from .command import DYNAMICS, ROOT, progress
from .pages import panels, picture, table

PENALTIES = (0, 1e2, 1e4, 1e6, 1e8)
# The first seconds of a run, in which the circle grows, do not count.
WARM_UP = 2.0


def robots() -> dict[str, Path]:
    data = Path(os.environ["ROS_PACKAGE_PATH"].split(os.pathsep)[0], "example-robot-data/robots")
    return {
        "Z1": data / "z1_description/urdf/z1.urdf",
        "B1+Z1": ROOT / "config/problems/b1z1_reach.yaml",
    }


def run(job: str, robot: str, dynamics: str, seconds: int) -> Any:
    arguments = [job, str(robots()[robot]), "link06", dynamics, str(seconds)]
    command = ["cargo", "bench", "--quiet", "--bench", "control", "--", *arguments]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def rates() -> str:
    rows = []
    for robot, dynamics in progress("rates", [(r, d) for r in robots() for d in DYNAMICS]):
        found = run("rates", robot, dynamics, 100 if robot == "Z1" else 30)
        warm, cold = (1e3 * np.array(found[key]) for key in ("warm", "cold"))
        times = [*np.percentile(warm, [50, 99, 100]), np.median(cold)]
        counts = [len(warm), f"{found['iterations'] / len(warm):.2f}", found["failed"]]
        rows.append([robot, dynamics, *(f"{time:.2f}" for time in times), *counts])
    header = ["robot", "dynamics", "median (ms)", "p99 (ms)", "worst (ms)", "new goal (ms)"]
    return table([*header, "cycles", "iterations a cycle", "failed solves"], rows)


def obstacles() -> str:
    found = run("obstacles", "Z1", "inverse", 600)
    times = np.percentile(1e3 * np.array(found["times"]), [50, 99, 100])
    outcomes = ", ".join(f"{count} {word}" for word, count in found["outcomes"].items())
    least = [f"{1e3 * distance:.1f} mm" for distance in found["least"]]
    return table(
        ["measure", "value"],
        [
            ["cycles", len(found["times"])],
            ["a cycle: median, p99, worst", ", ".join(f"{time:.2f} ms" for time in times)],
            ["goals", f"{outcomes}; the straight move to {found['blocked']} was blocked"],
            ["median move", f"{np.median(found['moves']):.2f} s"],
            [
                "the moving robot's least distance from an obstacle, and from itself",
                ", ".join(least),
            ],
        ],
    )


def soak() -> str:
    found = run("soak", "Z1", "inverse", 3600)
    faults = ", ".join(f"{name} {count}" for name, count in found["episodes"].items())
    early, late = (f"{kib * 1024 / 1e6:.1f} MB" for kib in found["memory"])
    return table(
        ["measure", "count"],
        [
            ["cycles", found["cycles"]],
            ["faults", f"{sum(found['episodes'].values())}: {faults}"],
            ["plans that failed the audit", found["bad_plans"]],
            ["goals missed after a fault", found["misses"]],
            [
                "solves",
                f"{found['solves']}, of which {found['failed']} failed and {found['late']} were late",
            ],
            ["resident memory", f"{early} after a tenth of the run, {late} at its end"],
        ],
    )


def under_ros(*command: str) -> bytes:
    """scripts/bench keeps the paths that the benchmarks' own environment replaces."""
    paths = {
        name: os.environ[f"OUTER_{name}"] for name in ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH")
    }
    paths["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "python"), paths["PYTHONPATH"]]))
    environment = os.environ | paths | {"MUJOCO_GL": "disable"}
    return subprocess.check_output(command, cwd=ROOT, env=environment)


def tracking() -> str:
    under_ros("scripts/build")
    figure, axes = panels(1, 2)
    figure.set_size_inches(8, 3)
    rows = []
    for panel, (robot, scene) in zip(axes, [("Z1", "z1"), ("B1+Z1", "b1")], strict=True):
        for penalty in progress(robot, PENALTIES):
            script = ["python", "benches/tracking.py", scene, str(penalty)]
            found = json.loads(under_ros("scripts/with-ros", "--isolated", *script))
            times, errors = np.transpose(found["errors"]) * [[1], [1e3]]
            label = f"penalty 1e{np.log10(penalty):.0f}" if penalty else "constraint"
            style = {} if penalty else {"color": "black", "linestyle": "--", "zorder": 3}
            panel.semilogy(times, errors, label=label, linewidth=1, **style)
            counted = errors[times > WARM_UP]
            sizes = [f"{size:.2f}" for size in (np.sqrt(np.mean(counted**2)), counted.max())]
            rows.append([robot, label, *sizes, found["failed"], f"{found['memory']:.0f}"])
        panel.set(title=robot, xlabel="time (s)", ylabel="error (mm)", ylim=(0.03, 200))
    header = ["robot", "goal as", "RMS (mm)", "worst (mm)", "failed solves", "node's memory (MB)"]
    shown = picture(
        figure, "tracking", "Tracking error over time, with the constraint and penalties"
    )
    return f"{shown}\n\n{table(header, rows)}"


SECTIONS = {"rates": rates, "obstacles": obstacles, "soak": soak, "tracking": tracking}
