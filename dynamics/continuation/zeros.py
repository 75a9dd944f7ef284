"""Where test functions change sign along a curve, such as the growth rates of its solutions.

A *test* is a function of the point that is zero at a bifurcation.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Generic

import numpy as np
from scipy.optimize import brentq

from popc.dynamics.continuation.curves import Curve, P
from popc.dynamics.field import Array
from popc.dynamics.tolerances import ZERO_RATE

Tests = Callable[[Sequence[P]], Array]
"""From points to a table with a row for each. A value that is lost in its noise is 0."""

DIP = 1.5
"""A test that is this many times smaller than at a neighbour may cross zero twice beside it."""
SHARE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Zero(Generic[P]):
    point: P
    test: int
    """Its column in the table."""
    rising: bool
    """Whether the test rises along the path."""
    after: int
    """The position of the point before it."""
    sides: tuple[P, P]
    """The closest points that were solved for on its two sides."""


def refined(
    curve: Curve[Any, P],
    points: Sequence[P],
    tests: Tests[P],
    shortest: float,
    most: int,
    hides_zeros: Callable[[P, P], bool] | None = None,
) -> tuple[list[P], Array]:
    """The points and their table, with up to `most` more where a step may hide two zeros.

    That is beside a dip in a test, down to the `shortest` step, and wherever `hides_zeros` says.
    """
    found, table, failed = list(points), tests(points), set()
    while len(found) < len(points) + most:
        dips, added = _steps_at_dips(table), {}
        for i, (a, b) in enumerate(pairwise(found)):
            hides = hides_zeros is not None and hides_zeros(a, b)
            if (hides or i in dips) and a not in failed:
                least = curve.control.shortest / 10 if hides else shortest
                if curve.distance(a.y, b.y) > least and (middle := curve.between(a, b)):
                    added[i + 1] = middle
                else:
                    failed.add(a)
        if not added:
            break
        table = np.insert(table, list(added), tests(list(added.values())), axis=0)
        for place, middle in reversed(added.items()):
            found.insert(place, middle)
    return found, table


def _steps_at_dips(table: Array) -> set[int]:
    before, value, after = table[:-2], table[1:-1], table[2:]
    size = np.abs(value)
    dips = (before * value > 0) & (after * value > 0)
    dips &= size <= np.minimum(np.abs(before), np.abs(after))
    dips &= DIP * size < np.maximum(np.abs(before), np.abs(after))
    return {int(i) + side for i in np.flatnonzero(dips.any(axis=1)) for side in (0, 1)}


def zeros(
    curve: Curve[Any, P], points: Sequence[P], table: Array, value: Callable[[P, int], float]
) -> Iterator[Zero[P]]:
    """Each change of sign in the table. `value` gives one test at a point, noise and all."""
    known: dict[tuple[int, float, float], tuple[P, P, P]] = {}
    for test, column in enumerate(table.T):
        for i, j in pairwise(np.flatnonzero(np.abs(column) > 0).tolist()):
            if np.sign(column[i]) == np.sign(column[j]):
                continue
            crossed = (k for k in range(i + 1, j) if not value(points[k], test) * column[i] > 0)
            after = next(crossed, j) - 1
            key = i, column[i], column[j]  # The two of a complex pair are located once.
            if key not in known:
                a, b = points[after : after + 2]
                known[key] = locate(curve, a, b, lambda point, test=test: value(point, test))  # type: ignore[misc]
            a, zero, b = known[key]
            yield Zero(zero, test, bool(column[j] > 0), after, (a, b))


def locate(curve: Curve[Any, P], a: P, b: P, test: Callable[[P], float]) -> tuple[P, P, P]:
    """The zero of a test that changes sign from `a` to `b`, between its two close neighbours.

    Bisection comes down to the curve's resolution. Brent's method does the rest, since a test has
    a kink where two eigenvalues change places.
    """
    positive = test(a) > 0
    while curve.distance(a.y, b.y) > curve.resolution and (middle := curve.between(a, b)):
        a, b = (middle, b) if (test(middle) > 0) == positive else (a, middle)
    tried = {0.0: (a, test(a)), 1.0: (b, test(b))}

    def at(share: float) -> float:
        if share not in tried and (point := curve.interpolate(a, b, share)):
            tried[share] = point, test(point)
        return tried[share][1] if share in tried else 0.0  # Zero ends the search.

    share = None
    with suppress(ValueError):  # The test has no value somewhere, or is only noise at an end.
        share = brentq(at, 0.0, 1.0, xtol=SHARE_TOLERANCE, maxiter=40, disp=False)
    if share not in tried:
        share = min(tried, key=lambda s: np.nan_to_num(abs(tried[s][1]), nan=np.inf))
    return a, tried[share][0], b


def in_order(curve: Curve[Any, P], points: Sequence[P], found: Sequence[Zero[P]]) -> list[Zero[P]]:
    return sorted(found, key=lambda z: (z.after, curve.distance(points[z.after].y, z.point.y)))


def merged(
    curve: Curve[Any, P], points: Sequence[P], found: Sequence[Zero[P]]
) -> list[tuple[P, bool]]:
    """The points with the zeros among them, each with whether it is one.

    Between any two zeros, however close, there is a point at which to judge the solution.
    """
    samples: list[tuple[P, bool]] = []
    waiting = in_order(curve, points, found)[::-1]

    def add(point: P, is_zero: bool) -> None:
        if samples and (is_zero or samples[-1][1]):
            last, was_zero = samples[-1]
            if curve.distance(last.y, point.y) < ZERO_RATE:
                samples[-1] = point if is_zero else last, True
                return
            if is_zero and was_zero and (middle := curve.between(last, point)):
                samples.append((middle, False))
        samples.append((point, is_zero))

    for i, point in enumerate(points):
        add(point, False)
        while waiting and waiting[-1].after == i:
            add(waiting.pop().point, True)
    return samples
