"""Planning among obstacles: how often it succeeds, how soon, and how long the motion is."""

import json
import lzma
import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin
import yaml

from .audit import audit
from .command import ROOT, Document, progress, solve
from .pages import digits, table
from .peer import Peer
from .reference import TOLERANCES, Reference, Vector
from .shapes import Shapes

OURS = ROOT / "benches" / "scenes"
ROOM = 0.005
"""A scene counts if its two postures have this much room around the meshes' hulls."""
BLIND_LIMITS = ["joint_limits", "velocity_limits", "effort_limits"]
TASK = {
    "format": 1,
    "dt": "auto",
    "costs": [{"type": "velocity", "weight": 0.1}, {"type": "acceleration", "weight": 0.01}],
    "limits": [*BLIND_LIMITS, "acceleration_limits", "collisions"],
    "phases": [{"steps": 40}],
}


class Scene(NamedTuple):
    robot: Reference
    goal: Vector
    """The posture that the goal's pose came from. The planner is not told it."""

    def straight_seconds(self) -> float:
        """The fastest straight move to that posture, through whatever is there."""
        way, speed = np.abs(self.goal - self.robot.q0), self.robot.top_speed
        push = self.robot.top_acceleration
        peak = np.minimum(speed, np.sqrt(way * push)).clip(min=1e-12)
        return float((way / peak + peak / push).max())

    def blind_peer_seconds(self) -> float:
        """Crocoddyl's time for the move with no obstacle and no limit, in twice that duration."""
        problem = self.robot.problem | {"dt": self.straight_seconds() / 20}
        return float(Peer(self.robot.restated(problem), "forward").solve()["solve_seconds"])


def posed(arm: Reference, frame: str, line: Document) -> Scene:
    goal, data = arm.overridden(arm.q0, line["goal"]), arm.model.createData()
    pin.framesForwardKinematics(arm.model, data, goal)
    pose = list(pin.SE3ToXYZQUAT(data.oMf[arm.frame(frame)]))
    target = {"type": "pose", "frame": frame, "position": pose[:3], "quaternion": pose[3:]}
    problem = arm.problem | {
        "start": {"joints": line["start"]},
        "obstacles": line["obstacles"],
        "endpoint": {"constraints": [target, {"type": "velocity"}]},
    }
    return Scene(arm.restated(problem), goal)


def has_room(scene: Scene) -> bool:
    (lower, upper), ends = scene.robot.range, (scene.robot.q0, scene.goal)
    shapes = Shapes(scene.robot, hulls=True)
    inside = all(((lower <= q) & (q <= upper)).all() for q in ends)
    return inside and not any(shapes.touching([q], ROOM) for q in ends)


def scenes(folder: Path, name: str, every: int = 1) -> Iterator[Scene]:
    entry = yaml.safe_load((folder / "arms.yaml").read_text())[name]
    arm = Reference(TASK | {"robot": entry["robot"]})
    with lzma.open(folder / f"{name}.jsonl.xz", "rt") as file:
        lines = list(map(json.loads, file))[::every]
    return filter(has_room, (posed(arm, entry["frame"], line) for line in lines))


def judged(robot: Reference, result: Document) -> str:
    """The result's status, unless Pinocchio or Coal contradicts it."""
    if result["status"] in ("converged", "feasible"):
        found = audit(robot, result)
        if any(found[kind] > tolerance for kind, tolerance in TOLERANCES.items()):
            return "called good, but wrong"
        if Shapes(robot).touching(result["q"]):
            return "called good, but collides"
    return str(result["status"])


def measured(title: str, jobs: list[Scene]) -> list[object]:
    """A row's cells. The peer runs after every fourth plan, so both share any noise."""
    statuses: Counter[str] = Counter()
    ours, theirs, whole, longer = [], [], [], []
    for index, scene in enumerate(progress(title, jobs)):
        began = time.perf_counter()
        result = solve(scene.robot.problem)
        whole.append(time.perf_counter() - began)
        statuses[judged(scene.robot, result)] += 1
        ours.append(result["solve_seconds"])
        longer.append(result["time"][-1] / scene.straight_seconds())
        if index % 4 == 0:
            theirs.append(scene.blind_peer_seconds())
    solved, times = statuses.pop("converged", 0), np.percentile(ours, (50, 95))
    return [
        f"{solved} of {len(jobs)}",
        ", ".join(f"{count} {status}" for status, count in statuses.items()) or "-",
        "{:.1f} / {:.1f}".format(*1e3 * times),
        "{:.2f}× / {:.2f}×".format(*times / np.median(theirs)),
        f"{np.median(longer):.2f}×",
        digits(1e3 * float(np.median(whole))),
    ]


COLUMNS = [
    "converged",
    "the others",
    "ms: median / 95%",
    "against Crocoddyl with no obstacles",
    "duration against the straight move",
    "whole command, ms",
]


def arms() -> str:
    """Our scenes, or those of the folder that the variable SCENES names."""
    folder = Path(os.environ.get("SCENES", OURS))
    names = yaml.safe_load((folder / "arms.yaml").read_text())
    rows = [[name, *measured(name, list(scenes(folder, name)))] for name in names]
    return table(["arm", *COLUMNS], rows)


def heaped(scene: Scene, count: int, seed: int) -> Scene:
    """The scene with a floor, and random cubes in nine heaps that leave both postures room.

    More cubes are smaller, and the heaps stay where they are, so a way is about as hard to find.
    """
    random, radius, centres = np.random.default_rng(seed), 0.1, list[Vector]()

    def among(obstacles: Document) -> Scene:
        problem = scene.robot.problem | {"obstacles": obstacles}
        return Scene(scene.robot.restated(problem), scene.goal)

    while len(centres) < 9:
        centre = random.uniform((-0.6, -0.6, 0), (0.6, 0.6, 0.7))
        if has_room(among({"heap": {"type": "sphere", "radius": radius, "position": centre}})):
            centres.append(centre)
    side = 0.2 / np.cbrt(count)
    obstacles: Document = {"floor": {"type": "plane"}}
    for index in range(count - 1):
        offset = random.normal(size=3)
        offset *= (
            (radius - side * np.sqrt(3) / 2) * np.cbrt(random.random()) / np.linalg.norm(offset)
        )
        place, turn = list(centres[index % 9] + offset), list(random.uniform(-3, 3, 3))
        obstacles[f"cube{index}"] = {
            "type": "box",
            "size": [side] * 3,
            "position": place,
            "rpy": turn,
        }
    return among(obstacles)


def counts() -> str:
    moves, rows = list(scenes(OURS, "z1", every=10)), []
    for count in (10, 100, 1000):
        jobs = [heaped(scene, count, seed) for seed, scene in enumerate(moves)]
        rows.append([count, *measured(f"{count} obstacles", jobs)])
    return table(["obstacles", *COLUMNS], rows)


SECTIONS = {"arms": arms, "counts": counts}
