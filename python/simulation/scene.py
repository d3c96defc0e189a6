"""A scene file: which robot to simulate, how it starts, and the gains of its servo."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field, fields
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

# A number for every joint, or numbers by joint name, in which `*` is a wildcard.
PerJoint = float | dict[str, float]


class SceneError(Exception):
    """A scene, or its robot, that cannot be simulated."""


def locate(address: str, beside: Path) -> Path:
    """The file at a path or a `package://` address."""
    if not address.startswith("package://"):
        return beside / address.removeprefix("file://")
    roots = [
        Path(root) for root in os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep) if root
    ]
    roots += [
        Path(root, "share")
        for root in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        if root
    ]
    for root in roots:
        if (path := root / address.removeprefix("package://")).exists():
            return path
    raise SceneError(f"{address} is not under ROS_PACKAGE_PATH or AMENT_PREFIX_PATH")


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise SceneError(f"{path}: {error}") from None


def number(key: str, value: Any, least: float = -math.inf) -> float:
    try:
        if least <= (parsed := float(value)) and math.isfinite(parsed):
            return parsed
    except (TypeError, ValueError):
        pass
    raise SceneError(
        f"{key}: {value!r} is not a finite number" + f" from {least:g} up" * (least > -math.inf)
    )


def per_joint(key: str, value: PerJoint, joints: list[str], defaults: list[float]) -> list[float]:
    values = list(defaults)
    for pattern, one in (value if isinstance(value, dict) else {"*": value}).items():
        matching = [index for index, name in enumerate(joints) if fnmatchcase(name, str(pattern))]
        if not matching:
            raise SceneError(f"{key}: no joint matches `{pattern}`")
        for index in matching:
            values[index] = number(key, one, -math.inf if key == "start" else 0)
    return values


@dataclass
class Scene:
    """See docs/simulation.md for the meaning of each key."""

    urdf: Path
    end_effector: str
    start: PerJoint = field(default_factory=dict)
    kp: PerJoint = field(default_factory=dict)
    kd: PerJoint = field(default_factory=dict)
    armature: PerJoint = 0.02
    feet: dict[str, float] = field(default_factory=dict)
    imu: str = ""
    payload: float = 0.5
    obstacles: dict[str, Any] = field(default_factory=dict)
    goals: list[dict[str, Any]] = field(default_factory=list)

    @staticmethod
    def read(path: Path) -> Scene:
        try:
            entries = yaml.safe_load(read_text(path))
        except yaml.YAMLError as error:
            raise SceneError(f"{path}: {error}") from None
        if not isinstance(entries, dict) or not {"urdf", "end_effector"} <= set(entries):
            raise SceneError(f"{path}: a scene needs the keys `urdf` and `end_effector`")
        known = [one.name for one in fields(Scene)]
        if unknown := [key for key in entries if key not in known]:
            raise SceneError(f"{path}: `{unknown[0]}` is not one of the keys {', '.join(known)}")
        if not isinstance(entries.get("feet", {}), dict):
            raise SceneError(f"{path}: `feet` must give a radius for each link")
        entries["urdf"] = locate(str(entries["urdf"]), path.parent)
        return Scene(**entries)
