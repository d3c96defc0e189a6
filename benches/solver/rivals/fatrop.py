"""Fatrop through CasADi, with Gauss-Newton's Hessian and every function compiled."""

import ctypes
import hashlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pinocchio as pin

from ..audit import audit, solved
from ..command import Document
from ..reference import Reference

PROBLEMS = ("z1_reach", "z1_limits", "qpose")
COMPILER = ("cc", "-O2", "-march=native", "-fno-math-errno", "-shared", "-fPIC")
BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8)
TOLERANCES = (1e-4, 1e-6)


class Step:
    """The expressions of `symbolic`."""

    def __init__(self, robot: Reference) -> None:
        line = [sys.executable, "-E", "-B", "-m", f"{__package__}.symbolic"]
        text = subprocess.check_output(line, input=json.dumps(robot.problem), text=True)
        function = ca.Function.deserialize(text.strip())
        self.x, self.u = function.sx_in()
        self.next, self.equalities, self.effort, self.residual, self.goal = function(self.x, self.u)
        self.contacts = robot.active(robot.phases[0])
        # As in our own first guess, the contacts share the weight.
        share = 9.81 * pin.computeTotalMass(robot.model) / max(len(self.contacts), 1)
        self.guess = np.hstack([np.zeros(robot.model.nv), *[(0, 0, share)] * len(self.contacts)])


def compile_all(functions: list[Any]) -> dict[str, Any]:
    """A quadruped's take minutes, so they are kept beside the environment."""
    generator = ca.CodeGenerator("oracle")
    for function in functions:
        generator.add(function)
    source = generator.dump()
    library = Path(sys.prefix, f"oracle-{hashlib.sha1(source.encode()).hexdigest()}.so")
    if not library.exists():
        line = [*COMPILER, "-x", "c", "-", "-o", str(library), "-lm"]
        subprocess.run(line, input=source, text=True, check=True)
    return {function.name(): ca.external(function.name(), str(library)) for function in functions}


class Program:
    """The nonlinear program in w = (x₀, u₀, …, x_N). A step's rows are x′ − f(x, u), its
    equalities and, where they are limited, its efforts."""

    def __init__(self, robot: Reference) -> None:
        self.robot, self.step, self.count = robot, Step(robot), len(robot.nodes)
        step, limited = self.step, bool(robot.problem.get("limits"))
        self.nx, self.nu = step.x.numel(), step.u.numel()
        self.path = ca.vertcat(step.equalities, *[step.effort] * limited)
        self.goal = step.goal
        self.inputs = self._inputs(limited)
        self.statement, functions = self._oracle()
        self.functions = compile_all(functions)

    def _inputs(self, limited: bool) -> Document:
        robot, start = self.robot, np.hstack([self.robot.q0, self.robot.v0])
        inputs = {"x0": np.hstack([*[start, self.step.guess] * self.count, start])}
        for side, (name, sign) in enumerate([("lb", -1), ("ub", 1)]):
            state, control = np.full(self.nx, sign * np.inf), np.full(self.nu, sign * np.inf)
            rows = np.zeros(self.nx + self.step.equalities.numel())
            if limited:
                state = np.hstack([robot.range[side], sign * robot.top_speed])
                rows = np.hstack([rows, robot.effort_range[side]])
            inputs[f"{name}x"] = np.hstack([start, *[control, state] * self.count])
            inputs[f"{name}g"] = np.hstack([*[rows] * self.count, np.zeros(self.goal.numel())])
        return {name: ca.DM(values) for name, values in inputs.items()}

    def _oracle(self) -> tuple[Document, list[Any]]:
        """CasADi would differentiate the horizon as a whole, so each node's blocks are given."""
        step, nx, count = self.step, self.nx, self.count
        rows, z = ca.vertcat(-step.next, self.path), ca.vertcat(step.x, step.u)
        width, height = z.numel(), rows.numel()
        w, p = ca.MX.sym("w", count * width + nx), ca.MX.sym("p", 0)
        scale, duals = ca.MX.sym("scale"), ca.MX.sym("duals", count * height + self.goal.numel())
        places = np.array(list(product(range(count), range(nx)))).T
        where = (
            (places[0] * height + places[1]).tolist(),
            ((places[0] + 1) * width + places[1]).tolist(),
        )
        arrivals = ca.DM(ca.Sparsity.triplet(duals.numel(), w.numel(), *where), 1)
        kinds = [node(z, rows, step.residual)] * count + [node(step.x, self.goal, ca.SX(0, 1))]
        shares = (
            ca.vertsplit(w, width),
            ca.vertsplit(duals, [*range(0, count * height + 1, height), duals.numel()]),
        )

        def each(name: str) -> list[tuple[Any, ...]]:
            calls = (
                kind[name].call([at, scale, dual][: kind[name].n_in()])
                for kind, at, dual in zip(kinds, *shares, strict=True)
            )
            return list(zip(*calls, strict=True))

        f, g = sum(each("cost")[0]), ca.vertcat(*each("rows")[0]) + arrivals @ w
        values, blocks = each("jacobian")
        linear = [ca.vertcat(*values) + arrivals @ w, ca.diagcat(*blocks) + arrivals]
        slopes, blocks = each("hessian")
        quadratic = [ca.vertcat(*slopes) + arrivals.T @ duals, ca.diagcat(*blocks)]
        first, second = [w, p], [w, p, scale, duals]
        names = ["x", "p", "lam_f", "lam_g"]
        functions = [
            ca.Function(name, inputs, outputs, names[: len(inputs)], labels.split())
            for name, inputs, outputs, labels in [
                ("nlp_f", first, [f], "f"),
                ("nlp_g", first, [g], "g"),
                ("nlp_grad_f", first, [ca.vertcat(*each("gradient")[0])], "grad_f_x"),
                ("nlp_jac_g", first, linear, "g jac_g_x"),
                ("nlp_hess_l", second, quadratic, "grad_gamma_x hess_gamma_x_x"),
            ]
        ]
        return {"x": w, "f": f, "g": g}, functions

    def solver(self, barrier: float, tolerance: float) -> Any:
        options = {
            "structure_detection": "manual",
            "N": self.count,
            "nx": [self.nx] * (self.count + 1),
            "nu": [self.nu] * self.count + [0],
            "ng": [self.path.numel()] * self.count + [self.goal.numel()],
            "equality": list(map(bool, (self.inputs["lbg"] == self.inputs["ubg"]).full().flat)),
            "cache": self.functions,
            "calc_lam_p": False,
            "print_time": False,
            "fatrop": {
                "print_level": 0,
                "mu_init": barrier,
                "tolerance": tolerance,
                "max_iter": 100,
            },
        }
        return ca.nlpsol("fatrop", "fatrop", self.statement, options)

    def solve(self, solver: Any) -> Document:
        """Timed by Fatrop's own clock, which leaves out CasADi's setting up."""
        w, stats = solver(**self.inputs)["x"].full().ravel(), solver.stats()
        nodes = np.pad(w, (0, self.nu)).reshape(self.count + 1, -1)
        (nq, nv), step = (self.robot.model.nq, self.robot.model.nv), self.step
        x, u = nodes[:, : self.nx], nodes[:-1, self.nx :]
        efforts = ca.Function("effort", [step.x, step.u], [step.effort])(x[:-1].T, u.T).full().T
        result = {
            "status": "converged" if stats["success"] else "unfinished",
            "solve_seconds": stats["fatrop"]["time_total"],
            "iterations": stats["fatrop"]["iterations_count"],
            "joints": self.robot.joints,
            "q": x[:, :nq],
            "v": x[:, nq:],
            "a": u[:, :nv],
            "effort": efforts,
            "forces": [dict(zip(step.contacts, f.reshape(-1, 3), strict=True)) for f in u[:, nv:]],
        }
        found = audit(self.robot, result)
        return result | found | {"solved": solved(result, found)}


def node(z: Any, rows: Any, residual: Any) -> dict[str, Any]:
    """The functions of one kind of node, whose cost is half the squared residual."""
    cost, slope = ca.sumsqr(residual) / 2, ca.jacobian(residual, z)
    scale, duals = ca.SX.sym("scale"), ca.SX.sym("duals", rows.numel())
    gradient = ca.densify(ca.gradient(scale * cost + ca.dot(duals, rows), z))
    curvature = ca.triu2symm(scale * ca.triu(slope.T @ slope))
    parts = {
        "cost": ([z], [cost]),
        "rows": ([z], [rows]),
        "gradient": ([z], [ca.densify(ca.gradient(cost, z))]),
        "jacobian": ([z], [rows, ca.jacobian(rows, z)]),
        "hessian": ([z, scale, duals], [gradient, curvature]),
    }
    return {name: ca.Function(name, *part, {"cse": True}) for name, part in parts.items()}


def entrants(robot: Reference) -> Iterator[Callable[[], Document]]:
    # The wheel's own BLASFEO has no vector kernels. One that is loaded first takes its place.
    ctypes.CDLL(f"{sys.prefix}/lib/libblasfeo.so", ctypes.RTLD_GLOBAL)
    program = Program(robot)
    for barrier, tolerance in product(BARRIERS, TOLERANCES):
        yield partial(program.solve, program.solver(barrier, tolerance))
