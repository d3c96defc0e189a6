"""Times and poses, to and from ROS messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from visualization_msgs.msg import Marker

from simulation.plant import Array, Pose
from simulation.solids import Solid

MARKERS = {"box": Marker.CUBE, "sphere": Marker.SPHERE, "cylinder": Marker.CYLINDER}


def stamp(time: float) -> Time:
    sec, nanosec = divmod(round(time * 1e6) * 1000, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def seconds(time: Time) -> float:
    return float(time.sec + 1e-9 * time.nanosec)


def components(names: str, values: Array) -> dict[str, Any]:
    return dict(zip(names, map(float, values), strict=True))


def pose_message(pose: Pose) -> geometry.Pose:
    position, quaternion = components("xyz", pose.position), components("wxyz", pose.quaternion)
    return geometry.Pose(
        position=geometry.Point(**position), orientation=geometry.Quaternion(**quaternion)
    )


def pose_of(message: geometry.Pose) -> Pose:
    p, q = message.position, message.orientation
    return Pose(np.array([p.x, p.y, p.z]), np.array([q.w, q.x, q.y, q.z]))


def twist_message(speeds: Sequence[float]) -> geometry.Twist:
    """From forward, sideways and turning speeds."""
    twist = geometry.Twist()
    twist.linear.x, twist.linear.y, twist.angular.z = map(float, speeds)
    return twist


def marker_of(solid: Solid) -> Marker:
    pose = pose_message(Pose(np.array(solid.position), np.array(solid.quaternion)))
    scale = geometry.Vector3(**components("xyz", np.array(solid.extents)))
    return Marker(ns=solid.name, type=MARKERS[solid.kind], pose=pose, scale=scale)
