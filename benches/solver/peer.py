"""The race's problems in Crocoddyl, which has no endpoint constraint and pays a penalty for it."""

import time
from collections.abc import Iterator
from typing import Any

import crocoddyl
import numpy as np
import pinocchio as pin

from .command import Document
from .reference import Reference, Vector, orientation

PENALTY = 1e6
MAX_ITERATIONS = 60
FAR = 1e9
"""Crocoddyl's barriers need finite bounds."""

Part = tuple[Any, Any]
"""A residual, and its activation or None for a plain square."""


def width(contact: Document) -> int:
    return 3 if contact["type"] == "point" else 6


def barrier(lower: Vector, upper: Vector) -> Any:
    bounds = crocoddyl.ActivationBounds(lower.clip(-FAR, FAR), upper.clip(-FAR, FAR), 1.0)
    return crocoddyl.ActivationModelQuadraticBarrier(bounds)


class Peer:
    """Crocoddyl's FDDP for forward dynamics, or its Intro solver for inverse dynamics."""

    def __init__(self, robot: Reference, dynamics: str) -> None:
        self.robot, self.forward = robot, dynamics == "forward"
        self.state = crocoddyl.StateMultibody(robot.model)
        self.motors = self._motors()
        stages = []
        for phase in robot.phases:
            stage = self._impact(phase) if "impact" in phase else self._timed(phase)
            stages += [stage] * phase.get("steps", 1)
        endpoint = robot.problem["endpoint"]
        terms = [term | {"weight": PENALTY} for term in endpoint["constraints"]]
        costs = self._sum(terms + endpoint.get("costs", []), self.motors.nu, {})
        last = crocoddyl.DifferentialActionModelFreeFwdDynamics(self.state, self.motors, costs)
        self.start = np.hstack([robot.q0, robot.v0])
        terminal = crocoddyl.IntegratedActionModelEuler(last, 0.0)
        self.shooting = crocoddyl.ShootingProblem(self.start, stages, terminal)
        self.shooting.nthreads = 1  # It takes every core otherwise, whatever OMP_NUM_THREADS says.

    def guess(self) -> tuple[list[Vector], list[Vector]]:
        """The plain guess's states, and controls that balance gravity there."""
        states = [np.hstack([q, 0 * self.robot.v0]) for q in self.robot.plain_guess()]
        return states, [control.copy() for control in self.shooting.quasiStatic(states[:-1])]

    def solve(self) -> Document:
        """Times the solver alone."""
        states, controls = self.guess()
        solver = (crocoddyl.SolverFDDP if self.forward else crocoddyl.SolverIntro)(self.shooting)
        began = time.perf_counter()
        converged = solver.solve(states, controls, MAX_ITERATIONS, False)
        seconds = time.perf_counter() - began
        nq = self.robot.model.nq
        return {
            "status": "converged" if converged else "max_iterations",
            "solve_seconds": seconds,
            # It does not count the iteration in which it stops.
            "iterations": solver.iter + converged,
            "cost": solver.cost,
            "q": [x[:nq].copy() for x in solver.xs],
            "v": [x[nq:].copy() for x in solver.xs],
        }

    def _motors(self) -> Any:
        section = self.robot.problem["robot"]
        if section.get("passive") or self.robot.model.damping.any():
            raise ValueError("Crocoddyl has no passive or damped joints")
        if not self.robot.base:
            return crocoddyl.ActuationModelFull(self.state)
        thrusters = []
        for rotor in section.get("rotors", []):
            ratio, seat = rotor["torque_ratio"], pin.XYZQUATToSE3([*rotor["position"], 0, 0, 0, 1])
            turning = crocoddyl.ThrusterType.CW if ratio > 0 else crocoddyl.ThrusterType.CCW
            thrusters.append(crocoddyl.Thruster(seat, abs(ratio), turning))
        if thrusters:
            return crocoddyl.ActuationModelFloatingBaseThrusters(self.state, thrusters)
        return crocoddyl.ActuationModelFloatingBase(self.state)

    def _timed(self, phase: Document) -> Any:
        active = self.robot.active(phase)
        nu = self.motors.nu if self.forward else self.state.nv + sum(map(width, active.values()))
        held = crocoddyl.ContactModelMultiple(self.state, nu)
        for name, contact in active.items():
            where = self.state, self.robot.frame(contact["frame"])
            how = pin.LOCAL_WORLD_ALIGNED, nu, np.array([0.0, contact.get("damping", 0.0)])
            if width(contact) == 3:
                held.addContact(name, crocoddyl.ContactModel3D(*where, np.zeros(3), *how))
            else:
                held.addContact(name, crocoddyl.ContactModel6D(*where, pin.SE3.Identity(), *how))
        parts = [*([held] if active else []), self._sum(self.robot.costs(phase), nu, active)]
        if active and self.forward:
            parts += [0.0, True]  # No damping of the contact rows; forces have derivatives.
        kind = ("Contact" if active else "Free") + ("Fwd" if self.forward else "Inv")
        model = getattr(crocoddyl, f"DifferentialActionModel{kind}Dynamics")
        return crocoddyl.IntegratedActionModelEuler(
            model(self.state, self.motors, *parts), phase["dt"]
        )

    def _impact(self, phase: Document) -> Any:
        stopped = crocoddyl.ImpulseModelMultiple(self.state)
        for name, contact in self.robot.active(phase).items():
            model = getattr(crocoddyl, f"ImpulseModel{width(contact)}D")
            frame = self.robot.frame(contact["frame"])
            stopped.addImpulse(name, model(self.state, frame, pin.LOCAL_WORLD_ALIGNED))
        costs = self._sum(self.robot.costs(phase), 0, {})
        return crocoddyl.ActionModelImpulseFwdDynamics(self.state, stopped, costs)

    def _sum(self, terms: list[Document], nu: int, active: dict[str, Document]) -> Any:
        robot, total = self.robot, crocoddyl.CostModelSum(self.state, nu)

        def add(residual: Any, activation: Any, weight: float) -> None:
            activation = activation or crocoddyl.ActivationModelQuad(residual.nr)
            cost = crocoddyl.CostModelResidual(self.state, activation, residual)
            total.addCost(f"term {len(total.costs)}", cost, weight)

        # One state residual serves posture and velocity, which is how its users save time.
        weights, target = np.zeros((2, self.state.nv)), robot.q0
        for term in terms:
            if term["type"] == "posture":
                weights[0, robot.tail] += term["weight"]
                target = robot.overridden(robot.q0, term.get("joints", {}))
            elif term["type"] == "velocity":
                weights[1] += term["weight"]
            elif term["type"].startswith("contact"):
                for part in self._contact_parts(term["type"], nu, active):
                    add(*part, term["weight"])
            else:
                for part in self._parts(term, nu):
                    add(*part, term["weight"])
        if weights.any():
            residual = crocoddyl.ResidualModelState(
                self.state, np.hstack([target, 0 * robot.v0]), nu
            )
            add(residual, crocoddyl.ActivationModelWeightedQuad(weights.ravel()), 1.0)
        return total

    def _parts(self, term: Document, nu: int) -> Iterator[Part]:
        state, kind = self.state, term["type"]
        where = (state, self.robot.frame(term["frame"])) if "frame" in term else (state,)
        point = np.array(term.get("position", ()), float)
        if kind in ("position", "rotation", "pose"):
            if kind != "rotation":
                yield crocoddyl.ResidualModelFrameTranslation(*where, point, nu), None
            if kind != "position":
                yield crocoddyl.ResidualModelFrameRotation(*where, orientation(term), nu), None
        elif kind == "frame_velocity":
            yield (
                crocoddyl.ResidualModelFrameVelocity(*where, pin.Motion.Zero(), pin.LOCAL, nu),
                None,
            )
        elif kind == "com":
            yield crocoddyl.ResidualModelCoMPosition(state, point, nu), None
        elif kind == "acceleration":
            yield crocoddyl.ResidualModelJointAcceleration(state, nu), None
        elif kind == "effort" and self.forward:
            yield crocoddyl.ResidualModelControl(state, nu), None
        elif kind == "effort":
            idle = np.zeros(self.motors.nu)
            yield crocoddyl.ResidualModelJointEffort(state, self.motors, idle, nu, False), None
        elif kind == "joint_limits":
            ends = zip(self.robot.range, (-FAR, FAR), strict=True)
            bounds = [
                np.pad(end, (self.robot.base, state.nv), constant_values=far) for end, far in ends
            ]
            yield crocoddyl.ResidualModelState(state, state.zero(), nu), barrier(*bounds)
        else:
            raise ValueError(f"the race has no `{kind}` term")

    def _contact_parts(self, kind: str, nu: int, active: dict[str, Document]) -> Iterator[Part]:
        for contact in active.values():
            where, how = (self.state, self.robot.frame(contact["frame"])), (nu, self.forward)
            if kind == "contact_force":
                zero = pin.Force.Zero(), width(contact)
                yield crocoddyl.ResidualModelContactForce(*where, *zero, *how), None
            elif "friction" in contact:
                shape = "WrenchCone" if "sole" in contact else "FrictionCone"
                sole = [np.array(contact["sole"])] if "sole" in contact else []
                cone = getattr(crocoddyl, shape)(np.eye(3), contact["friction"], *sole, 4, False)
                residual = getattr(crocoddyl, f"ResidualModelContact{shape}")(*where, cone, *how)
                yield residual, barrier(cone.lb, cone.ub)
