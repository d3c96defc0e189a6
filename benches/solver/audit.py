"""Recomputes a result's errors and cost with Pinocchio alone."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from .command import Document
from .reference import TOLERANCES, Reference, Vector, beyond, cone, orientation, unit


class Node:
    """One state of a result, and what acts there."""

    def __init__(self, robot: Reference, result: Document, index: int, data: pin.Data) -> None:
        self.robot, self.data = robot, data
        self.q, self.v = np.array(result["q"][index]), np.array(result["v"][index])
        last = index == len(robot.nodes)
        self.timed = not last and result["a"][index] is not None
        self.a = np.array(result["a"][index]) if self.timed else np.zeros(robot.model.nv)
        self.effort = np.array(result["effort"][index] if self.timed else [])
        self.forces = {} if last else result["forces"][index]
        self.contacts = {} if last else robot.active(robot.nodes[index])
        pin.forwardKinematics(robot.model, data, self.q, self.v, self.a)
        pin.updateFramePlacements(robot.model, data)

    def rows(self, term: Document) -> Vector:
        return self._all_rows(term)[term.get("rows", slice(None))]

    def _all_rows(self, term: Document) -> Vector:
        robot, kind = self.robot, term["type"]
        if "frame" in term:
            return self._frame_rows(term)
        if kind == "com":
            centre = pin.centerOfMass(robot.model, robot.model.createData(), self.q)
            return np.array(centre - term["position"])
        rows: dict[str, Callable[[], Vector]] = {
            "posture": lambda: (self.q - robot.overridden(robot.q0, term.get("joints", {})))[
                robot.tail
            ],
            "velocity": lambda: self.v,
            "acceleration": lambda: self.a,
            "effort": lambda: self.effort,
            "joint_limits": lambda: beyond(self.q[robot.tail], *robot.range),
            "velocity_limits": lambda: beyond(
                self.v[robot.tail], -robot.top_speed, robot.top_speed
            ),
            "acceleration_limits": lambda: beyond(
                self.a[robot.tail], -robot.top_acceleration, robot.top_acceleration
            ),
            "effort_limits": lambda: beyond(self.effort, *robot.effort_range),
            "contact_force": lambda: np.hstack(
                [[], *(self.forces[name] for name in self.contacts)]
            ),
            "contact_cone": lambda: np.hstack([[], *map(self._cone_rows, self.contacts)]),
        }
        return rows[kind]()

    def _cone_rows(self, name: str) -> Vector:
        force = self.forces[name]
        return np.array(cone(self.contacts[name])[:, : len(force)] @ force).clip(min=0)

    def _frame_rows(self, term: Document) -> Vector:
        frame, kind = self.robot.frame(term["frame"]), term["type"]
        pose = self.data.oMf[frame]
        if kind == "frame_velocity":
            return np.array(pin.getFrameVelocity(self.robot.model, self.data, frame).vector)
        if kind == "pointing":
            return np.array(pose.rotation @ unit(term["axis"]) - unit(term["direction"]))
        offset = [] if kind == "rotation" else pose.translation - term["position"]
        turn = [] if kind == "position" else pin.log3(orientation(term).T @ pose.rotation)
        return np.hstack([offset, turn])

    def cost(self, terms: list[Document]) -> float:
        return sum(float(np.sum(self.rows(term) ** 2 * term["weight"])) / 2 for term in terms)

    def slips(self) -> list[Vector]:
        """The rows that each contact of a timed step holds at zero."""
        slips = []
        for contact in (c for c in self.contacts.values() if not c.get("rigid")):
            where = self.robot.model, self.data, self.robot.frame(contact["frame"])
            damped = contact.get("damping", 0) * pin.getFrameVelocity(*where).vector
            if contact["type"] == "point":
                slips.append(pin.getFrameClassicalAcceleration(*where).linear + damped[:3])
            else:
                slips.append(pin.getFrameAcceleration(*where).vector + damped)
        return slips

    def drifts(self, anchors: dict[str, pin.SE3]) -> list[Vector]:
        """How far the rigid contacts of the step before are from where they began."""
        drifts = []
        for name, anchor in anchors.items():
            contact = self.robot.problem["contacts"][name]
            moved = anchor.actInv(self.data.oMf[self.robot.frame(contact["frame"])])
            drifts += [
                moved.translation.copy(),
                pin.log3(moved.rotation) * (contact["type"] == "pose"),
            ]
        return drifts

    def anchors(self, before: dict[str, pin.SE3]) -> dict[str, pin.SE3]:
        """Where this step's rigid contacts began."""
        frames = {
            name: self.robot.frame(c["frame"])
            for name, c in self.contacts.items()
            if c.get("rigid")
        }
        return {
            name: before.get(name, self.data.oMf[frame].copy()) for name, frame in frames.items()
        }

    def transition(self, dt: float, q: Vector, v: Vector) -> dict[str, list[Vector]]:
        """The errors of going from here to the state q, v."""
        robot, model, data = self.robot, self.robot.model, self.data
        slips, pushes, stops = self.slips(), np.zeros(model.nv), []
        for name, contact in self.contacts.items():
            frame, force = robot.frame(contact["frame"]), self.forces[name]
            jacobian = pin.computeFrameJacobian(model, data, self.q, frame, pin.LOCAL_WORLD_ALIGNED)
            pushes += force @ jacobian[: len(force)]
            stops.append(jacobian[: len(force)] @ v)
        if not self.timed:
            return {
                "integrator": [pin.difference(model, self.q, q)],
                "dynamics": [pin.crba(model, data, self.q) @ (v - self.v) - pushes],
                "contacts": stops,
            }
        needed = pin.rnea(model, data, self.q, self.v, self.a) + model.damping * self.v
        reached = pin.integrate(model, self.q, dt * v)
        return {
            "integrator": [pin.difference(model, reached, q), self.v + dt * self.a - v],
            "dynamics": [needed - robot.selection @ self.effort - pushes],
            "contacts": slips,
        }


def audit(robot: Reference, result: Document) -> dict[str, float]:
    """The cost, the endpoint's ℓ1 error, and the largest error of each other kind."""
    if result["joints"] != robot.joints:
        raise ValueError(f"the joints are {result['joints']}, not {robot.joints}")
    q, v, data = np.array(result["q"]), np.array(result["v"]), robot.model.createData()
    errors: dict[str, list[Vector]] = defaultdict(list)
    errors["integrator"] += [pin.difference(robot.model, robot.q0, q[0]), v[0] - robot.v0]
    cost = 0.0
    anchors: dict[str, pin.SE3] = {}
    for index in range(len(robot.nodes) + 1):
        node = Node(robot, result, index, data)
        errors["waypoints"] += [*map(node.rows, robot.waypoints(index)), *node.drifts(anchors)]
        anchors = node.anchors(anchors) if node.timed else anchors
        for limit in set(robot.problem.get("limits", [])) - {"collisions"}:
            if index > 0 if limit in ("joint_limits", "velocity_limits") else node.timed:
                errors["limits"].append(node.rows({"type": limit}))
        for phase in robot.nodes[index : index + 1]:
            dt = np.diff(result["time"])[index] if phase["dt"] == "auto" else phase["dt"]
            cost += node.cost(robot.costs(phase)) * (dt if node.timed else 1)
            for kind, rows in node.transition(dt, q[index + 1], v[index + 1]).items():
                errors[kind] += rows
    endpoint = robot.problem.get("endpoint", {})
    missed = np.hstack([[], *map(node.rows, endpoint.get("constraints", []))])
    found = {kind: float(np.abs(np.hstack([0, *errors[kind]])).max()) for kind in TOLERANCES}
    cost += node.cost(endpoint.get("costs", []))
    return found | {"endpoint": float(np.abs(missed).sum()), "cost": cost}


def endpoint_error(robot: Reference, result: Document) -> float:
    """Needs only the result's states."""
    last = Node(robot, result, len(robot.nodes), robot.model.createData())
    terms = robot.problem["endpoint"]["constraints"]
    return float(sum(np.abs(last.rows(term)).sum() for term in terms))


def solved(result: Document, found: dict[str, float]) -> bool:
    """Whether the solver says that it converged, and the audit agrees."""
    within = all(found[kind] <= tolerance for kind, tolerance in TOLERANCES.items())
    return bool(result["status"] == "converged" and within)


def verdict(robot: Reference, result: Document) -> str:
    """The result's status, unless the audit contradicts it."""
    wrong = result["status"] == "converged" and not solved(result, audit(robot, result))
    return "converged, but wrong" if wrong else str(result["status"])
