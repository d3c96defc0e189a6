"""A scene's obstacles: for MuJoCo to draw and to measure, and as markers for the node."""

from __future__ import annotations

from typing import Any, NamedTuple

import mujoco
import numpy as np

from simulation.scene import SceneError, number

ORANGE = [0.9, 0.55, 0.2, 1]
SIZES = {"box": {"size"}, "sphere": {"radius"}, "cylinder": {"radius", "length"}}


class Solid(NamedTuple):
    name: str
    kind: str
    extents: list[float]  # whole, along its own axes
    position: list[float]
    quaternion: list[float]  # w first

    def add_to(self, spec: mujoco.MjSpec) -> None:
        """The robot does not feel it."""
        x, y, z = (0.5 * extent for extent in self.extents)
        spec.worldbody.add_geom(
            name=f"obstacle {self.name}",
            type=getattr(mujoco.mjtGeom, f"mjGEOM_{self.kind.upper()}"),
            size=[x, z, 0] if self.kind == "cylinder" else [x, y, z],
            pos=self.position,
            quat=self.quaternion,
            rgba=ORANGE,
            contype=0,
            conaffinity=0,
        )


def three(key: str, values: Any, least: float = -np.inf) -> list[float]:
    if not isinstance(values, list) or len(values) != 3:
        raise SceneError(f"{key}: must be three numbers")
    return [number(key, value, least) for value in values]


def read_solid(name: str, entry: Any) -> Solid:
    key = f"obstacles.{name}"
    if not isinstance(entry, dict) or (kind := str(entry.get("type"))) not in SIZES:
        raise SceneError(f"{key}: needs a `type`, one of {', '.join(SIZES)}")
    if set(entry) - {"type", "position", "rpy"} != SIZES[kind]:
        sizes = " and ".join(sorted(SIZES[kind]))
        raise SceneError(f"{key}: a {kind} has {sizes}, and may have position and rpy")
    if kind == "box":
        extents = three(f"{key}.size", entry["size"], 1e-6)
    else:
        width = 2 * number(f"{key}.radius", entry["radius"], 1e-6)
        extents = [width, width, number(f"{key}.length", entry.get("length", width), 1e-6)]
    quaternion = np.zeros(4)
    mujoco.mju_euler2Quat(quaternion, three(f"{key}.rpy", entry.get("rpy", [0] * 3)), "XYZ")
    position = three(f"{key}.position", entry.get("position", [0] * 3))
    return Solid(str(name), kind, extents, position, quaternion.tolist())


def read_solids(entries: Any) -> list[Solid]:
    if not isinstance(entries, dict):
        raise SceneError("obstacles: must give a shape for each name")
    return [read_solid(name, entry) for name, entry in entries.items()]
