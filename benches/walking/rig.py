"""A quadruped in MuJoCo under the controller, with noise, delay and a payload that it is not told of."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import endpoint_ddp_py
import mujoco
import numpy as np
import yaml
from numpy.typing import ArrayLike
from simulation.plant import Array, Plan, Plant, Pose
from simulation.scene import Scene, locate

ROBOTS: dict[str, dict[str, Any]] = yaml.safe_load(
    Path(__file__).with_name("robots.yaml").read_text()
)
PERIOD = 0.01
# Of each position and each velocity that is read.
NOISE = (1e-4, 0.02)
# A foot under this height is down, and a joint under this speed is still.
DOWN, STILL = 5e-4, 0.3


class Fall(Exception):
    """The robot has lost two fifths of its height, or tilts by 0.7 rad."""


class Rig:
    """The ground rises along x by `slope` radians, and `bumps` lowers it under each step by up to
    that many metres, or raises it. A reading is `delay` seconds old. `options` are the controller's.
    """

    def __init__(
        self,
        robot: str,
        seed: int = 0,
        *,
        delay: float = 0.004,
        payload: float | None = None,
        slope: float = 0.0,
        bumps: float = 0.0,
        obstacles: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        entries: dict[str, Any] = ROBOTS[robot] | ({} if payload is None else {"payload": payload})
        urdf = locate(f"package://example-robot-data/robots/{entries.pop('urdf')}", Path())
        self.plant = plant = Plant(Scene(urdf, **entries), rough=True)
        self.rng, self.delay, self.bumps = np.random.default_rng(seed), delay, bumps
        self.feet = [plant.model.body(foot).geomadr[0] for foot in plant.scene.feet]
        self.radii = plant.model.geom_size[self.feet, 0]
        self.height, self.posture = float(plant.data.qpos[2]), plant.q.copy()
        # A slope is level ground under a slanted gravity, and `world` is upright in that.
        self.world = Pose(np.zeros(3), np.array([math.cos(slope / 2), 0, -math.sin(slope / 2), 0]))
        plant.model.opt.gravity[:] = self.world.inverse().turn(plant.model.opt.gravity)
        problem = {
            "format": 1,
            "robot": {"urdf": str(urdf), "base": "floating"},
            "start": {
                "position": [0.0, 0.0, self.height],
                "joints": dict(zip(plant.joints, self.posture.tolist(), strict=True)),
            },
            "contacts": {
                foot: {"frame": foot, "type": "point", "friction": 0.6} for foot in plant.scene.feet
            },
            "dt": 0.02,
            "phases": [{"steps": 30, "contacts": list(plant.scene.feet)}],
            "limits": ["collisions"],
            "obstacles": obstacles or {},
        }
        self.controller = endpoint_ddp_py.Controller(
            problem, plant.scene.end_effector, gait="trot", solver={"time_budget": 60}, **options
        )
        self.order = [plant.joints.index(name) for name in self.controller.joints]
        self.time, self.alive = 0.0, True
        # The readings that are on their way, the oldest first.
        self.readings = deque([self.read()] * (1 + int(delay / PERIOD + 1e-9)))
        # How many cycles took each processor time, but for idle ones, and how many gave each report.
        self.cycles: Counter[float] = Counter()
        self.reports: Counter[tuple[str, str]] = Counter()
        self.raised, self.bumped = np.zeros(len(self.feet), bool), 0

    def read(self) -> tuple[Array, Array]:
        plant = self.plant
        base = self.world.then(plant.pose(plant.root))
        q = np.concatenate([base.position, base.quaternion[[1, 2, 3, 0]], plant.q[self.order]])
        v = np.concatenate([plant.twist(), plant.v[self.order]])
        return q + self.rng.normal(0, NOISE[0], len(q)), v + self.rng.normal(0, NOISE[1], len(v))

    def tick(self) -> None:
        plant, reading = self.plant, self.readings.popleft()
        if self.alive:
            began = time.thread_time()
            motion = self.controller.step(self.time, *reading, stamp=self.time - self.delay)
            spent, report = time.thread_time() - began, self.controller.report
            self.cycles[round(spent, 5)] += report.state not in ("holding", "arrived")
            self.reports[report.state, report.detail] += 1
            if motion is not None:
                q, v, _, effort = motion.points
                commands = np.stack([q[:, 7:], v[:, 6:], effort], axis=1)
                plant.plan = Plan(motion.time, self.order, commands)
        late = round(self.delay - len(self.readings) * PERIOD, 3)
        plant.advance(self.time, PERIOD - late)
        self.readings.append(self.read())
        if late:
            plant.advance(self.time + PERIOD - late, late)
        self.time += PERIOD
        if self.bumps:
            self.roughen()
        upright = plant.pose(plant.root).turn([0, 0, 1])[2] > math.cos(0.7)
        if not upright or plant.data.qpos[2] < 0.6 * self.height:
            raise Fall(f"it falls at {self.time:.2f} s")

    def roughen(self) -> None:
        """Gives a foot another radius each time that it is up, so that it lands early or late."""
        model, heights = self.plant.model, self.plant.data.geom_xpos[self.feet, 2] - self.radii
        raised = heights > self.bumps + 0.02 * self.height
        for foot in np.flatnonzero(raised & ~self.raised):
            radius = max(1e-3, self.radii[foot] + self.rng.uniform(-self.bumps, self.bumps))
            model.geom_size[self.feet[foot], 0] = model.geom_rbound[self.feet[foot]] = radius
            self.bumped += 1
        self.raised = raised

    def run(self, seconds: float, each: Callable[[], object] = bool) -> None:
        for _ in range(round(seconds / PERIOD)):
            each()
            self.tick()

    def drive(self, speeds: ArrayLike, seconds: float) -> Array:
        """Returns the mean speeds of the last half."""
        seen: list[Array] = []

        def command() -> None:
            self.controller.drive(self.time, *np.asarray(speeds, float))
            seen.append(self.plant.twist()[[0, 1, 5]])

        self.run(seconds, command)
        return np.asarray(np.mean(seen[len(seen) // 2 :], axis=0))

    def push(self, velocity: ArrayLike, speeds: ArrayLike = (0, 0, 0)) -> None:
        """Adds this forward and sideways velocity in 0.1 s, while it is driven at `speeds`."""
        self.plant.push([*np.asarray(velocity) / 0.1, 0])
        self.drive(speeds, 0.1) if np.any(speeds) else self.run(0.1)
        self.plant.push([0, 0, 0])

    def go(self, goal: Pose, patience: float = 20.0) -> float:
        """Sends a goal, and returns the seconds until the controller says that it is there."""
        began, (position, quaternion) = self.time, self.world.then(goal)
        self.controller.set_goal(self.time, position, quaternion[[1, 2, 3, 0]])
        self.run(0.1)
        while self.controller.report.state != "arrived":
            if self.time > began + patience:
                return math.inf
            self.tick()
        return self.time - began

    def elsewhere(self, distance: float) -> Pose:
        """The end effector's pose if the robot stood that far off, in any direction and heading."""
        plant, data = self.plant, mujoco.MjData(self.plant.model)
        bearing, heading = self.rng.uniform(-math.pi, math.pi, 2)
        place = plant.data.qpos[:2] + distance * np.array([math.cos(bearing), math.sin(bearing)])
        turn = [math.cos(heading / 2), 0, 0, math.sin(heading / 2)]
        data.qpos[:] = [*place, self.height, *turn, *self.posture]
        mujoco.mj_kinematics(plant.model, data)
        body = data.body(plant.scene.end_effector)
        return Pose(body.xpos.copy(), body.xquat.copy())

    def heights(self) -> Array:
        """Of each foot's lowest point."""
        sizes = self.plant.model.geom_size[self.feet, 0]
        return np.asarray(self.plant.data.geom_xpos[self.feet, 2] - sizes)

    def stands(self) -> bool:
        """Whether it stays still on all its feet for the next half second."""
        speeds: list[float] = []
        self.run(0.5, lambda: speeds.append(np.abs(self.plant.v).max()))
        return bool(max(speeds) < STILL and self.heights().max() < DOWN)
