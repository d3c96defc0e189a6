"""Measures the trot and the estimator in MuJoCo, and rewrites their tables under docs/."""

import argparse
import json
import resource
from collections import Counter
from multiprocessing import Pool

import numpy as np
from solver.control import under_ros
from solver.pages import digits, publish, table

from walking import trials
from walking.rig import ROBOTS, Fall, Rig
from walking.soak import Tally, soak

# Each column's trial, its rungs and its cases.
LIMITS: dict[str, tuple[trials.Trial, list[float], int]] = {
    "push standing, m/s": (trials.push, [n / 5 for n in range(1, 16)], 4),
    "push in stride, m/s": (trials.push_in_stride, [n / 5 for n in range(1, 16)], 4),
    "speed, m/s": (trials.speed, [n / 5 for n in range(1, 16)], 1),
    "slope, °": (trials.slope, list(range(4, 32, 4)), 2),
    "bumps, m": (trials.bumps, [0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04], 1),
    "payload, of its mass": (trials.payload, [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7], 1),
    "delay, s": (trials.delay, [0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1], 1),
}


def limits_of(robot: str) -> list[str]:
    columns = LIMITS.values()
    found = [
        (trials.most(trial, robot, rungs, cases), rungs[-1]) for trial, rungs, cases in columns
    ]
    return [robot, *("≥ " * (most == top) + digits(most) for most, top in found)]


def limits() -> str:
    with Pool() as pool:
        return table(["robot", *LIMITS], pool.map(limits_of, ROBOTS, chunksize=1))


def percentiles(cycles: Counter[float]) -> str:
    times, counts = zip(*cycles.items(), strict=True)
    shares = np.percentile(times, [50, 99, 100], weights=counts, method="inverted_cdf")
    return " / ".join(f"{1e3 * time:.1f}" for time in shares)


def soaked(robot: str) -> list[object]:
    rig, tally, peaks, ending = Rig(robot), Tally(), [], "none"
    try:
        for minutes in (1, 9):
            soak(rig, 60 * minutes, tally)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    except Fall as fall:
        ending = str(fall)
    distance, angle = np.max(tally.misses, axis=0)
    goals = f"{len(tally.misses)} of {len(tally.misses) + tally.unreached}"
    return [
        robot,
        f"{tally.twists}, {tally.pushes}",
        f"{goals}, within {1e3 * distance:.1f} mm and {1e3 * angle:.0f} mrad",
        ending,
        percentiles(rig.cycles),
        f"{peaks[-1] - peaks[0]} kB" if peaks else "",
    ]


def ten_minutes() -> str:
    header = ["robot", "twists, pushes", "goals reached", "falls"]
    header += ["cycle, ms: median / 99% / longest", "memory's growth after a minute"]
    with Pool(maxtasksperchild=1) as pool:
        return table(header, pool.map(soaked, ROBOTS, chunksize=1))


def drift() -> str:
    under_ros("scripts/build")
    header = ["robot", "walked, m", "along the ground, % of that", "in height, %", "heading, °"]
    rows = []
    for robot in ("go2", "b1"):
        script = ["scripts/with-ros", "--isolated", "python", "benches/walking/drift.py", robot]
        runs = np.abs([json.loads(under_ros(*script, str(seed))) for seed in range(3)])
        runs[:, 1:3] *= 100 / runs[:, :1]
        runs[:, 3:] *= [180 / np.pi, 1e3, 1e3]
        rows.append([robot, *(f"{min(one):.1f} to {max(one):.1f}" for one in runs.T)])
    return table([*header, "velocity, mm/s RMS", "tilt, mrad RMS"], rows)


SECTIONS = {"soak": ten_minutes, "limits": limits, "drift": drift}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/bench walking", description=__doc__)
    parser.add_argument("section", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    names = parser.parse_args().section or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    for name in names:
        print(text := SECTIONS[name](), flush=True)
        publish("walking.md", f"walking {name}", text)
