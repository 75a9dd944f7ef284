"""The step that starts a species from zero, which no solver can take under a relative tolerance.

It is one very short step of the implicit Euler method, solved by fixed-point iteration. Each round
reaches one link further along a chain of empty species. They come out with the right order of
magnitude, and since they then grow like powers of t, that error fades as (step / t)^2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.problem import Problem
from popc.runtime.switches import CUT_MARGIN

Rates = Callable[[float, NDArray[Any]], NDArray[Any]]

_SHORTER, _SHORTEST = 30, 1e-200
_SHARE_OF_RTOL = 0.01
"""The error that the step may leave."""


def first_length(problem: Problem, t: float, end: float) -> float:
    """Short enough for the step's error to fade below the tolerance by the next reported time."""
    ahead = problem.times[problem.times.searchsorted(t * (1 + 4 * CUT_MARGIN), side="right") :]
    return (_SHARE_OF_RTOL * problem.rtol) ** 0.5 * float(min([end, *ahead[:1]]) - t)


def first_step(
    rates: Rates, t: float, start: NDArray[Any], length: float, sizes: NDArray[Any], rtol: float
) -> tuple[float, NDArray[Any]] | None:
    """A length no greater than the given one, and the state after it; None if no length will do.

    Changes are judged relative to each state plus its entry in `sizes`.
    """
    while length > _SHORTEST:
        x, unsettled = start, 0
        for count in range(len(start) + 4):
            previous, x = x, start + length * rates(t + length, x)
            change = np.abs(((x - previous) / (abs(x) + sizes)).astype(float, copy=False)).max()
            if count and change <= _SHARE_OF_RTOL * rtol:
                return length, x
            # A state that at least doubles has just been reached. Others must settle at once.
            unsettled += _SHARE_OF_RTOL * rtol < change < 0.5
            if unsettled > 1 or not change <= 1:
                break
        length /= _SHORTER
    return None
