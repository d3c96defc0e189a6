"""Optimal control that reaches its goal exactly.

>>> plan = solve()  # The built-in arm's problem. Give a file's name, or its contents as a dict.
>>> plan.status, plan.q.shape
('converged', (51, 6))
"""

from ._core import InputError
from .controller import Controller, Motion, Point, Report
from .plan import Plan
from .planner import Planner, solve, solve_all

__all__ = [
    "Controller",
    "InputError",
    "Motion",
    "Plan",
    "Planner",
    "Point",
    "Report",
    "solve",
    "solve_all",
]
