"""Solving problems: once, again and again, or many at a time."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from . import _core
from ._values import FileName, Section, Source, as_text, numbers, text_and_path
from .plan import Plan

Job = TypeVar("Job")


def _on_threads(work: Callable[[Job, _core.Stop], _core.Plan], jobs: Sequence[Job]) -> list[Plan]:
    """The calling thread only waits, so it hears Ctrl-C. That, or an error, ends every job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    stop, pool = _core.Stop(), ThreadPoolExecutor(cores)
    try:
        return [Plan(core) for core in pool.map(lambda job: work(job, stop), jobs)]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


class Planner:
    """A problem with its workspace. Each solve starts where the last one stopped.

    `problem` is a problem file's name, its contents as a dict, or None for the built-in arm's.
    Keywords override its `solver` section. Bad input raises `InputError`, and changes nothing.
    A planner serves one thread at a time, and other threads run while it works.
    """

    def __init__(self, problem: Source = None, **solver: Any) -> None:
        self._core = _core.Planner(*text_and_path(problem), as_text(solver))

    def update(
        self,
        *,
        start: Section | None = None,
        endpoint: Section | None = None,
        obstacles: Section | None = None,
        margin: float | None = None,
    ) -> None:
        """Replaces these keys of the problem file, each whole."""
        keys = {"start": start, "endpoint": endpoint, "obstacles": obstacles, "margin": margin}
        self._core.update(as_text(keys))

    def set_start(self, q: ArrayLike, v: ArrayLike | None = None) -> None:
        """Replaces the start by rows laid out as a plan's. With no `v`, it is at rest."""
        self._core.set_start(numbers("q", q), None if v is None else numbers("v", v))

    def set_guess(self, guess: Plan | FileName) -> None:
        """Makes a plan, or a result file, the next solve's first iterate."""
        if isinstance(guess, Plan):
            self._core.set_guess(guess._core)
        else:
            self._core.read_guess(guess)

    def reset(self) -> None:
        """Makes the next solve start anew."""
        self._core.reset()

    def solve(self, *, gains: bool = False) -> Plan:
        """The best plan found, converged or not. With `gains` it has `feedback_gains`."""
        if self._core.threads() > 1:
            return _on_threads(lambda core, stop: core.solve(gains, stop), [self._core])[0]
        return Plan(self._core.solve(gains, None))


def solve(
    problem: Source = None,
    *,
    guess: Plan | FileName | None = None,
    gains: bool = False,
    **solver: Any,
) -> Plan:
    """Solves a problem file, or its contents as a dict, as `endpoint-ddp solve` does.

    Keywords override its `solver` section. Bad input raises `InputError`.
    """
    planner = Planner(problem, **solver)
    if guess is not None:
        planner.set_guess(guess)
    return planner.solve(gains=gains)


def solve_all(problems: Iterable[Source], *, gains: bool = False, **solver: Any) -> list[Plan]:
    """Solves problems on every core, and gives their plans in the same order."""
    if isinstance(problems, str | dict):
        raise TypeError("solve_all takes a list of problems; for one, use solve")

    def work(problem: Source, stop: _core.Stop) -> _core.Plan:
        return Planner(problem, **solver)._core.solve(gains, stop)

    return _on_threads(work, list(problems))
