"""The values along one axis at which the outcome changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popc.bifurcation.faces import Indices
from popc.bifurcation.results import Array
from popc.maps.outcomes import BALANCED, EXCLUDED, UNSETTLED
from popc.maps.results import Threshold

TOLERANCE = 1e-6
"""Absolute; and relative to the length of the axis, where that is below 1."""
RESOLUTION = 1e-10
"""No threshold is claimed to a smaller share of its value: the runs are not more accurate."""
PROBES = 8
"""In each bracket at a time, one for each vector lane."""
MAX_BRACKETS = 64
"""Refining a fractal boundary only finds more of it."""


@dataclass(frozen=True)
class _Bracket:
    low: float
    high: float
    between: tuple[int, int]


def find_thresholds(
    values: Array, labels: Indices, label: Callable[[Array], Indices]
) -> list[Threshold]:
    order = np.argsort(values)
    tolerance = TOLERANCE * min(1.0, np.ptp(values))
    # One undecided start may be the threshold itself. More of them hide what lies between.
    brackets, done = list(_brackets(values[order], labels[order], most_undecided=1)), []
    while brackets and len(brackets) <= MAX_BRACKETS:
        probes = np.array([np.linspace(b.low, b.high, PROBES + 2) for b in brackets])
        found = label(probes[:, 1:-1].reshape(-1, 1)).reshape(len(brackets), PROBES)
        wider, brackets = brackets, []
        for outer, places, inner in zip(wider, probes, found, strict=True):
            row = np.r_[outer.between[0], inner, outer.between[1]]
            for part in _brackets(places, row, most_undecided=PROBES):
                width = part.high - part.low
                is_sharp = width <= max(tolerance, RESOLUTION * abs(part.high))
                is_stuck = width > 0.6 * (outer.high - outer.low)
                (done if is_sharp or is_stuck else brackets).append(part)
    return sorted(map(_threshold, [*done, *brackets]), key=lambda threshold: threshold.value)


def _brackets(values: Array, labels: Indices, most_undecided: int) -> Iterator[_Bracket]:
    for i, j in pairwise(np.flatnonzero(~np.isin(labels, (UNSETTLED, BALANCED)))):
        between = int(labels[i]), int(labels[j])
        if between[0] != between[1] and EXCLUDED not in between and j - i - 1 <= most_undecided:
            yield _Bracket(float(values[i]), float(values[j]), between)


def _threshold(bracket: _Bracket) -> Threshold:
    low, high = bracket.low, bracket.high
    # A species that is absent at 0 changes the outcome there, and not a little beside it.
    value = 0.0 if low == 0 else (low + high) / 2
    return Threshold(value, bracket.between, max(high - value, RESOLUTION * abs(value)))
