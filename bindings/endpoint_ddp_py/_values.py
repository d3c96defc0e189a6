"""From Python's values to the library's, and back."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

Array = NDArray[np.float64]
FileName = str | os.PathLike[str]
Section = Mapping[str, Any]
Source = FileName | Section | None


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a problem cannot hold a {type(value).__name__}")


as_text = json.JSONEncoder(ensure_ascii=False, default=_plain).encode


def text_and_path(problem: Source) -> tuple[str | None, FileName | None]:
    """A dict is read as a file in the working folder."""
    return (as_text(problem), "problem") if isinstance(problem, Mapping) else (None, problem)


def numbers(name: str, values: ArrayLike, count: int | None = None) -> list[float]:
    vector = np.asarray(values, float)
    if vector.ndim != 1 or count not in (None, len(vector)):
        raise InputError(f"{name}: has the shape {vector.shape}, not ({count or 'n'},)")
    listed: list[float] = vector.tolist()
    return listed


def matrix(rows: tuple[bytearray, tuple[int, int]]) -> Array:
    return np.ndarray(rows[1], np.float64, rows[0])
