"""Random goals inside the hard limits: how many are reached?"""

from collections import Counter
from functools import partial

import numpy as np
import pinocchio as pin

from .audit import verdict
from .command import Document, in_parallel, shipped, solve
from .pages import table
from .reference import Reference

GOALS = 1000
STEPS = 50
FINGERS = {"panda_finger_joint1": 0.0, "panda_finger_joint2": 0.0}
ARMS = {
    "Z1": ("z1_description/urdf/z1.urdf", "link06", {"jointGripper": 0.0}),
    "UR5": ("ur_description/urdf/ur5_robot.urdf", "tool0", {}),
    "Panda": ("panda_description/urdf/panda.urdf", "panda_hand_tcp", FINGERS),
}


def random_reach(arm: Reference, frame: str, seed: int) -> Document:
    """From one posture inside the limits to the pose of another, with time to spare."""
    start, goal = np.random.default_rng(seed).uniform(*arm.range, (2, len(arm.joints)))
    data = arm.model.createData()
    pin.framesForwardKinematics(arm.model, data, goal)
    pose = list(pin.SE3ToXYZQUAT(data.oMf[arm.frame(frame)]))
    target = {"type": "pose", "frame": frame, "position": pose[:3], "quaternion": pose[3:]}
    return arm.problem | {
        "start": {"joints": dict(zip(arm.joints, start, strict=True))},
        "dt": (1 + 2 * max(np.abs(goal - start) / arm.top_speed)) / STEPS,
        "endpoint": {"constraints": [target, {"type": "velocity"}]},
    }


def attempt(arm: Reference, frame: str, seed: int) -> tuple[str, int, float]:
    problem = random_reach(arm, frame, seed)
    result = solve(problem)
    status = verdict(arm.restated(problem), result)
    return status, result["iterations"], 1e3 * result["solve_seconds"]


def goals() -> str:
    rows = []
    for name, (urdf, frame, locked) in ARMS.items():
        robot = {"urdf": f"package://example-robot-data/robots/{urdf}", "locked": locked}
        arm = Reference(shipped("z1_limits") | {"robot": robot, "phases": [{"steps": STEPS}]})
        outcomes = in_parallel(name, partial(attempt, arm, frame), range(GOALS))
        statuses, iterations, times = zip(*outcomes, strict=True)
        counts = Counter(statuses)
        reached = counts.pop("converged", 0)
        others = ", ".join(f"{count} {status}" for status, count in counts.items())
        spreads = (
            "{:.0f} / {:.0f}".format(*np.percentile(x, (50, 99))) for x in (iterations, times)
        )
        rows.append([name, reached, others or "-", *spreads])
    header = [
        "arm",
        f"solved of {GOALS}",
        "the others",
        "iterations: median / 99%",
        "ms: median / 99%",
    ]
    return table(header, rows)


SECTIONS = {"goals": goals}
