"""What a solve gives."""

import html
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._values import Array, FileName, matrix

_ROWS = ("q", "v", "a", "effort")
_VECTORS = ("endpoint_multiplier", "obstacle_distance", "self_distance")


class Plan:
    """A result, with a result file's keys as attributes. For N nodes:

    `time`, `q` and `v` have N + 1 rows. `a` and `effort` have N, which are NaN at an impact.
    A plan that is not `converged` is the best one found, and `status` and `causes` say why.
    """

    status: str
    causes: list[str]
    iterations: int
    solve_seconds: float
    cost: float
    endpoint_error: float
    waypoint_error: float
    dynamics_error: float
    limit_error: float
    kkt_residual: float
    binding_limits: list[str]
    endpoint_multiplier: Array
    joints: list[str]
    time: Array
    q: Array
    v: Array
    a: Array
    effort: Array
    forces: list[dict[str, Array]]
    obstacle_distance: Array
    """Only where there are obstacles."""
    self_distance: Array
    """Only where `collisions` is a limit."""
    feedback_gains: list[Array | None]
    """Only from a solve with `gains=True`."""
    solver: dict[str, Any]
    timing: dict[str, float]
    history: list[dict[str, Any]]

    def __init__(self, core: _core.Plan) -> None:
        self._core = core
        self.status, self.iterations, self.solve_seconds, self.cost = core.summary()

    @property
    def converged(self) -> bool:
        """Whether the goal and every limit are met, at a local optimum."""
        return self.status == "converged"

    def to_dict(self) -> dict[str, Any]:
        """The result file's contents, as plain lists and numbers."""
        contents: dict[str, Any] = json.loads(self._core.text("json"))
        return contents

    def write(self, path: FileName) -> None:
        """Writes the report if the name ends in .html, a table if in .csv, and else a result file."""
        self._core.save(Path(path).suffix[1:].lower(), path)

    def _fetch(self, key: str) -> None:
        """Attributes are made when they are first asked for, so that a solve does not pay for them."""
        if key == "time":
            self.time = matrix(self._core.rows(key))[0]
        elif key in _ROWS:
            vars(self)[key] = matrix(self._core.rows(key))
        elif not key.startswith("_") and "format" not in vars(self):
            rest = {k: v for k, v in self.to_dict().items() if k not in ("time", *_ROWS)}
            rest |= {k: np.array(rest[k]) for k in _VECTORS if k in rest}
            rest["forces"] = [{k: np.array(v) for k, v in row.items()} for row in rest["forces"]]
            if gains := rest.get("feedback_gains"):
                rest["feedback_gains"] = [gain and np.array(gain) for gain in gains]
            vars(self).update(rest)

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, key: str) -> Any:
            self._fetch(key)
            return object.__getattribute__(self, key)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.to_dict()})

    def __repr__(self) -> str:
        return f"<Plan {self.status}: {'. '.join([self._core.advice(), *self.causes])}>"

    def _repr_html_(self) -> str:
        page = html.escape(self._core.text("html"))
        style = "width: 100%; height: 700px; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
