"""Checks of the arguments that the methods of a Model have in common."""

import math
import operator
import os
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from popc.runtime.blueprint import Array
from popc.runtime.errors import InputError
from popc.runtime.values import real_numbers

IMPLICIT, EXPLICIT = ("LSODA", "Radau", "BDF"), ("RK45", "RK23", "DOP853")
METHODS = (*IMPLICIT, *EXPLICIT, "native")

SMALLEST_RTOL = 100 * float(np.finfo(float).eps)
"""SciPy's solvers go no lower."""


def positive(value: Any, name: str) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"`{name}` must be a positive, finite number, not {value!r:.60}")
    return number


def whole(value: Any, name: str, least: int) -> int:
    try:
        count = int(value) if isinstance(value, float) and value.is_integer() else value
        if operator.index(count) >= least:
            return operator.index(count)
    except TypeError:
        pass
    raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r:.60}")


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` must be one of {', '.join(choices)}, not {value!r:.60}")
    return value


def tolerances(rtol: Any, atol: Any) -> tuple[float, float]:
    relative = positive(rtol, "rtol")
    if relative >= 1:
        raise InputError(f"`rtol` must be less than 1, not {relative:g}")
    return max(relative, SMALLEST_RTOL), positive(atol, "atol")


def even_times(until: float, points: int) -> Array:
    times = np.arange(points, dtype=float)
    times *= until / (points - 1)
    times[-1] = until
    return times


def chosen_times(times: Any, until: Any) -> tuple[Array, float]:
    """The times, and the end of the run."""
    array = real_numbers(times, "times")
    if array.ndim != 1 or not len(array) or (np.diff(array) <= 0).any():
        raise InputError("`times` must be a flat sequence of increasing numbers")
    end = positive(array[-1] if until is None else until, "until")
    if array[0] < 0 or array[-1] > end:
        raise InputError(f"`times` must lie between 0 and `until`, which is {end:g}")
    return array, end


def thread_count(threads: Any) -> int:
    if threads is not None:
        return whole(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def progress_function(progress: Any) -> Callable[[int, int], None]:
    """The given function of (done, total), or for None one that does nothing."""
    if progress is not None and not callable(progress):
        raise InputError("`progress` must be a function of (done, total)")
    return (lambda *_: None) if progress is None else progress
