"""Random twists, goals, pushes and stops, one after another."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import mujoco
import numpy as np
from simulation.plant import Pose

from walking.rig import Rig

# The greatest twist and push, for a base that stands 0.32 m high. They go with the height's root.
TWIST, PUSH = np.array([1.2, 0.5, 1.5]), 0.7


@dataclass
class Tally:
    twists: int = 0
    pushes: int = 0
    # For each goal that was waited for, the distance and the angle at which it was left.
    misses: list[tuple[float, float]] = field(default_factory=list)
    unreached: int = 0


def random_goal(rig: Rig) -> Pose:
    """A pose that the robot can stand at, up to six times its height away, with a lean."""
    pose, turn = rig.elsewhere(6 * rig.height * rig.rng.random() ** 2), np.array([1.0, 0, 0, 0])
    mujoco.mju_quatIntegrate(turn, rig.rng.uniform(-0.15, 0.15, 3), 1)
    lower = [0, 0, rig.height * rig.rng.uniform(-0.2, 0.05)]
    return Pose(pose.position + lower, pose.quaternion).then(Pose(np.zeros(3), turn))


def soak(rig: Rig, seconds: float, tally: Tally) -> None:
    """Raises `Fall` if the robot does."""
    rng, scale, end = rig.rng, math.sqrt(rig.height / 0.32), rig.time + seconds
    speeds = np.zeros(3)
    while rig.time < end:
        kind = rng.choice(["twist", "twist", "push", "goal", "interrupted goal", "stop"])
        if kind == "twist":
            speeds = TWIST * scale * rng.uniform(-1, 1, 3) * (rng.random(3) < 0.7)
            rig.drive(speeds, rng.uniform(0.2, 4.0))
            tally.twists += 1
        elif kind == "push":
            angle = rng.uniform(-math.pi, math.pi)
            velocity = PUSH * scale * rng.random() * np.array([math.cos(angle), math.sin(angle)])
            rig.push(velocity, speeds)
            rig.run(rng.uniform(0.5, 2.0))
            tally.pushes += 1
        elif kind == "stop":
            rig.controller.stop()
            rig.run(rng.uniform(0.1, 3.0))
        elif kind == "interrupted goal":
            rig.go(random_goal(rig), rng.uniform(0.2, 5.0))
        elif math.isfinite(rig.go(goal := random_goal(rig), 30.0)):
            tally.misses.append(rig.plant.pose().miss(goal))
        else:
            tally.unreached += 1
        speeds *= kind == "twist"
