"""A problem restated in Pinocchio, to start its peers and to check its results independently."""

import copy
import os
from itertools import product
from pathlib import Path

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from .command import Document

Vector = NDArray[np.float64]

TOLERANCES = {
    "endpoint": 1e-8,
    "waypoints": 1e-8,
    "integrator": 1e-8,
    "dynamics": 1e-6,
    "contacts": 1e-6,
    "limits": 1e-6,
}


def locate(address: str) -> Path:
    """An absolute path, or a package:// address in the first folder of ROS_PACKAGE_PATH."""
    return Path(os.environ["ROS_PACKAGE_PATH"].split(":")[0], address.removeprefix("package://"))


def orientation(entry: Document) -> Vector:
    if "quaternion" in entry:
        return np.array(pin.XYZQUATToSE3([0, 0, 0, *unit(entry["quaternion"])]).rotation)
    return np.array(pin.rpy.rpyToMatrix(*map(float, entry.get("rpy", (0, 0, 0)))))


def unit(vector: list[float]) -> Vector:
    return np.array(np.divide(vector, np.linalg.norm(vector)))


def beyond(values: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.array(np.maximum(values - upper, 0) + np.minimum(values - lower, 0))


def cone(contact: Document) -> Vector:
    """The matrix A of a contact's cone, A·wrench ≤ 0."""
    if "friction" not in contact:
        return np.zeros((0, 6))
    mu, signs = contact["friction"], (1, -1)
    fx, fy, fz, mx, my, mz = np.eye(6)
    rows = [sign * force - mu * fz for force, sign in product((fx, fy), signs)] + [-fz]
    if "sole" in contact:
        x, y = (side / 2 for side in contact["sole"])
        rows += [sign * m - arm * fz for (m, arm), sign in product(((mx, y), (my, x)), signs)]
        for yaw, i, j in product(signs, repeat=3):
            moment = yaw * (mz + mu * (i * mx + j * my))
            rows.append(moment + i * y * fx + j * x * fy - mu * (x + y) * fz)
    return np.array(
        rows @ np.kron(np.eye(2), orientation({"rpy": contact.get("surface", (0, 0, 0))}).T)
    )


class Reference:
    """Its robot may have no mimic or continuous joint that is not locked."""

    def __init__(self, problem: Document) -> None:
        robot = problem["robot"]
        self.base = 6 if robot.get("base") == "floating" else 0
        root = [pin.JointModelFreeFlyer()] if self.base else []
        whole = pin.buildModelFromUrdf(str(locate(robot["urdf"])), *root)
        locked = {whole.getJointId(name): at for name, at in robot.get("locked", {}).items()}
        shift = np.zeros(whole.nv)
        shift[[whole.idx_vs[joint] for joint in locked]] = list(locked.values())
        welded_at = pin.integrate(whole, pin.neutral(whole), shift)
        self.model = model = (
            pin.buildReducedModel(whole, sorted(locked), welded_at) if locked else whole
        )
        for name, entry in robot.get("frames", {}).items():
            frame = pin.Frame(model.frames[self.frame(entry["parent"])])
            offset = pin.SE3(orientation(entry), np.array(entry.get("position", (0, 0, 0)), float))
            frame.name, frame.placement = name, frame.placement * offset
            model.addFrame(frame, False)
        self.joints: list[str] = list(model.names)[1 + len(root) :]
        self.tail = slice(-len(self.joints), None)
        for key, values in {
            "armature": model.armature,
            "damping": model.damping,
            "effort_limit": model.effortLimit,
            "velocity_limit": model.velocityLimit,
        }.items():
            values[:] = self.overridden(values, robot.get(key, {}))
        lower, upper = model.lowerPositionLimit[self.tail], model.upperPositionLimit[self.tail]
        self.range = np.where(lower < upper, lower, -np.inf), np.where(lower < upper, upper, np.inf)
        self.top_speed = np.where(model.velocityLimit > 0, model.velocityLimit, np.inf)[self.tail]
        unlimited = np.full(model.nv, np.inf)
        self.top_acceleration = self.overridden(unlimited, robot.get("acceleration_limit", {}))[
            self.tail
        ]
        self.selection, self.effort_range = self._motors(robot)
        self._pose(problem)

    def restated(self, problem: Document) -> "Reference":
        """Another problem of the same robot, without reading its URDF again."""
        other = copy.copy(self)
        other._pose(problem)
        return other

    def _pose(self, problem: Document) -> None:
        self.problem, start = problem, problem.get("start", {})
        self.q0 = self.moved(pin.neutral(self.model), start)
        self.v0 = self.overridden(np.zeros(self.model.nv), start.get("velocities", {}))
        self.phases = [{"dt": problem.get("dt"), "contacts": []} | p for p in problem["phases"]]
        self.nodes = [phase for phase in self.phases for _ in range(phase.get("steps", 1))]

    def _motors(self, robot: Document) -> tuple[Vector, tuple[Vector, Vector]]:
        columns, ranges = [], []
        for rotor in robot.get("rotors", []):
            axis = unit(rotor.get("axis", [0, 0, 1]))
            moment = np.cross(rotor["position"], axis) + rotor["torque_ratio"] * axis
            columns.append(np.concatenate([axis, moment, np.zeros(len(self.joints))]))
            ranges.append((0.0, rotor.get("max_thrust", np.inf)))
        for row, name in enumerate(self.joints, self.base):
            if name not in robot.get("passive", []):
                columns.append(np.eye(self.model.nv)[row])
                top = self.model.effortLimit[row] or np.inf
                ranges.append((-top, top))
        lower, upper = np.array(ranges, float).T
        return np.array(columns).T, (lower, upper)

    def frame(self, name: str) -> int:
        return int(self.model.getFrameId(name, pin.BODY))

    def overridden(self, vector: Vector, given: float | dict[str, float]) -> Vector:
        """A configuration or a velocity, with one number or named numbers for its joints."""
        named = given if isinstance(given, dict) else dict.fromkeys(self.joints, given)
        vector = vector.copy()
        for name, value in named.items():
            vector[self.tail][self.joints.index(name)] = value
        return vector

    def moved(self, q: Vector, entry: Document) -> Vector:
        q = self.overridden(q, entry.get("joints", {}))
        if "position" in entry:
            q[:3] = entry["position"]
        if entry.keys() & {"rpy", "quaternion"}:
            q[3:7] = pin.Quaternion(orientation(entry)).coeffs()
        return q

    def plain_guess(self) -> list[Vector]:
        """Each phase moves evenly to its `guess`, with the base on a straight line."""
        path = [self.q0]
        for phase in self.phases:
            first, last = path[-1], self.moved(path[-1], phase.get("guess", {}))
            for share in np.linspace(0, 1, phase.get("steps", 1) + 1)[1:]:
                path.append(pin.interpolate(self.model, first, last, share))
                path[-1][:3] = (1 - share) * first[:3] + share * last[:3]
        return path

    def active(self, phase: Document) -> dict[str, Document]:
        names = phase["impact" if "impact" in phase else "contacts"]
        return {name: self.problem["contacts"][name] for name in names}

    def waypoints(self, state: int) -> list[Document]:
        """The terms of the phases that are zero at a state."""
        if state == 0:
            return []
        phase = self.nodes[state - 1]
        ends = state == len(self.nodes) or self.nodes[state] is not phase
        return [*phase.get("along", []), *(phase.get("constraints", []) if ends else [])]

    def costs(self, phase: Document) -> list[Document]:
        shared = [] if "impact" in phase else self.problem.get("costs", [])
        return [*shared, *phase.get("costs", [])]
