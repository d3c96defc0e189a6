"""Reads a problem of one phase, and prints a CasADi function of its step, by inverse dynamics.

It is a program of its own because Pinocchio needs an older CasADi than the newest Fatrop's.
"""

import json
import sys
from typing import Any

import casadi as ca
import numpy as np
import pinocchio.casadi as cpin

from ..command import Document
from ..reference import Reference, Vector, cone, orientation


def excess(values: Any, lower: Vector, upper: Vector) -> Any:
    return values - ca.fmin(ca.fmax(values, lower), upper)


class Step:
    """The state x = (q, v), the control u = (a, forces at points), and what follows from them."""

    def __init__(self, robot: Reference) -> None:
        (self.phase,) = robot.phases
        self.robot, self.model = robot, cpin.Model(robot.model)
        self.contacts, self.data = robot.active(self.phase), self.model.createData()
        nq, nv, dt = robot.model.nq, robot.model.nv, self.phase["dt"]
        self.x, self.u = ca.SX.sym("x", nq + nv), ca.SX.sym("u", nv + 3 * len(self.contacts))
        self.q, self.v, self.a, self.forces = self.x[:nq], self.x[nq:], self.u[:nv], self.u[nv:]
        self.pushes = ca.vertsplit(self.forces, 3) if self.contacts else []
        cpin.forwardKinematics(self.model, self.data, self.q, self.v, self.a)
        cpin.updateFramePlacements(self.model, self.data)
        needed = self._inverse_dynamics()
        self.effort = needed[robot.base :, 0]
        self.equalities = ca.vertcat(needed[: robot.base, 0], *map(self._slip, self.contacts))
        speed = self.v + dt * self.a
        self.next = ca.vertcat(cpin.integrate(self.model, self.q, dt * speed), speed)
        costs = robot.costs(self.phase)
        self.residual = ca.vertcat(*(np.sqrt(dt * t["weight"]) * self.rows(t) for t in costs))

    def _inverse_dynamics(self) -> Any:
        wrenches = [cpin.Force.Zero() for _ in range(self.model.njoints)]
        for contact, push in zip(self.contacts.values(), self.pushes, strict=True):
            frame = self.model.frames[self.robot.frame(contact["frame"])]
            force = self.data.oMi[frame.parentJoint].rotation.T @ push
            moment = ca.cross(frame.placement.translation, force)
            wrenches[frame.parentJoint] += cpin.Force(force, moment)
        return cpin.rnea(self.model, self.model.createData(), self.q, self.v, self.a, wrenches)

    def _slip(self, name: str) -> Any:
        where = self.model, self.data, self.robot.frame(self.contacts[name]["frame"])
        damped = self.contacts[name].get("damping", 0) * cpin.getFrameVelocity(*where).linear
        return cpin.getFrameClassicalAcceleration(*where).linear + damped

    def rows(self, term: Document) -> Any:
        robot, kind = self.robot, term["type"]
        if kind in ("pose", "rotation"):
            pose = self.data.oMf[robot.frame(term["frame"])]
            turn = ca.DM(orientation(term).T) @ pose.rotation
            half = 2 * ca.inv_skew(turn) / (1 + ca.trace(turn))
            tangent = ca.sqrt(ca.sumsqr(half) + 1e-30)  # No 0/0 at the goal.
            angles = 2 * half * ca.atan(tangent) / tangent
            offset = [pose.translation - term["position"]] if kind == "pose" else []
            return ca.vertcat(*offset, angles)
        if kind == "com":
            centre = cpin.centerOfMass(self.model, self.model.createData(), self.q)
            return centre - term["position"]
        if kind == "contact_cone":
            pairs = zip(self.contacts.values(), self.pushes, strict=True)
            faces = (ca.sparsify(ca.DM(cone(contact)[:, :3])) @ push for contact, push in pairs)
            return ca.fmax(ca.vertcat(*faces), 0)
        joints = self.q[-len(robot.joints) :]
        return {
            "posture": joints - robot.q0[robot.tail],
            "joint_limits": excess(joints, *robot.range),
            "velocity": self.v,
            "acceleration": self.a,
            "effort": self.effort,
            "contact_force": self.forces,
        }[kind]


def main() -> None:
    step = Step(Reference(json.load(sys.stdin)))
    goal = ca.vertcat(*map(step.rows, step.robot.problem["endpoint"]["constraints"]))
    outputs = [step.next, step.equalities, step.effort, step.residual, goal]
    print(ca.Function("step", [step.x, step.u], outputs).serialize())


if __name__ == "__main__":
    main()
