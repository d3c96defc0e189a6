"""The node's controller, with no ROS and no clock of its own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._values import Array, Section, Source, as_text, matrix, numbers, text_and_path


class Point(NamedTuple):
    """What a servo should follow at one time. `effort` is its feed-forward."""

    q: Array
    v: Array
    a: Array
    effort: Array


class Report(NamedTuple):
    """What the last cycle did. The errors are the measured end effector's, in metres and radians."""

    state: str
    detail: str
    arrival: float
    position_error: float
    orientation_error: float


class Motion:
    """A plan in continuous time, which starts at the present and ends at rest."""

    def __init__(self, core: _core.Motion) -> None:
        self._core = core

    @property
    def time(self) -> Array:
        """The times of its points."""
        return matrix(self._core.rows("time"))[:, 0]

    @property
    def points(self) -> Point:
        """Each field has a row for each time."""
        return Point(*(matrix(self._core.rows(key)) for key in Point._fields))

    def sample(self, time: float) -> Point:
        """The state at any time. Outside the plan, that is the nearer end."""
        return Point(*map(np.array, self._core.sample(time)))


class Controller:
    """Takes a robot's end effector to goals. Times are seconds on any clock that the caller keeps.

    `problem` is as for `Planner`, and gives the robot, contacts, costs, limits and obstacles.
    `solver` overrides each cycle's solver settings, `weights` scales the costs by kind, and the
    other keywords are the node's parameters of control, such as `speed_scale` and `goal_kind`.
    """

    def __init__(
        self,
        problem: Source,
        end_effector: str,
        *,
        solver: Section | None = None,
        weights: Section | None = None,
        **options: Any,
    ) -> None:
        options |= {f"weights.{kind}": factor for kind, factor in (weights or {}).items()}
        text, path = text_and_path(problem)
        self._core = _core.Controller(text, path, end_effector, as_text(solver or {}), options)

    @property
    def joints(self) -> list[str]:
        """Names, in the order that vectors use."""
        return self._core.joints()

    @property
    def report(self) -> Report:
        """What the last cycle did."""
        return Report(*self._core.report())

    def set_goal(
        self,
        now: float,
        position: ArrayLike,
        quaternion: ArrayLike = (0, 0, 0, 1),
        *,
        arrival: float | None = None,
    ) -> None:
        """Hands over a pose in the world, with a quaternion [x, y, z, w], for the next cycle."""
        pose = numbers("position", position, 3) + numbers("quaternion", quaternion, 4)
        self._core.set_goal(now, pose, arrival)

    def drive(self, now: float, forward: float, sideways: float = 0, turning: float = 0) -> None:
        """With `gait="trot"`, walks at these speeds, in m/s and rad/s, for the next half second."""
        self._core.drive(now, [forward, sideways, turning])

    def set_obstacles(self, obstacles: Section) -> None:
        """Replaces the problem's `obstacles`. A plan that they cross is given up for another."""
        self._core.set_obstacles(as_text({"obstacles": obstacles}))

    def stop(self) -> None:
        """Drops the goal, and brings the robot to rest along its path."""
        self._core.stop()

    def step(
        self, now: float, q: ArrayLike, v: ArrayLike, *, stamp: float | None = None
    ) -> Motion | None:
        """One cycle from the measured state, laid out as a plan's. None means: send nothing.

        `stamp` is when the state was measured, if that was before `now`.
        A reading that cannot be true raises `InputError`. The last motion is still safe to follow.
        """
        self._core.measure(now, stamp, numbers("q", q), numbers("v", v))
        motion = self._core.step(now)
        return None if motion is None else Motion(motion)
