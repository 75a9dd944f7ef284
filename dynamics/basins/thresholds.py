"""The values along one axis at which the outcome changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popc.dynamics.basins.outcomes import EXCLUDED, UNDECIDED
from popc.dynamics.basins.records import Threshold
from popc.dynamics.field import Array, Indices

TOLERANCE = 1e-6
"""Absolute; and relative to the values of the axis around it, where they are below 1."""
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

    @property
    def value(self) -> float:
        # A species that is absent at 0 changes the outcome there, and not a little beside it.
        return 0.0 if self.low == 0 else (self.low + self.high) / 2

    @property
    def error(self) -> float:
        return self.high - self.value


def find_thresholds(
    values: Array, labels: Indices, label: Callable[[Array], Indices]
) -> list[Threshold]:
    order = np.argsort(values)
    # One undecided start may be the threshold itself. More of them hide what lies between.
    brackets = list(_brackets(values[order], labels[order], most_undecided=1))
    goals = {b: TOLERANCE * min(1.0, max(abs(b.low), abs(b.high))) for b in brackets}
    done = []
    while goals and len(goals) <= MAX_BRACKETS:
        probes = np.array([np.linspace(b.low, b.high, PROBES + 2) for b in goals])
        found = label(probes[:, 1:-1].reshape(-1, 1)).reshape(len(goals), PROBES)
        wider, goals = goals, {}
        for (outer, goal), places, inner in zip(wider.items(), probes, found, strict=True):
            row = np.r_[outer.between[0], inner, outer.between[1]]
            for part in _brackets(places, row, most_undecided=PROBES):
                is_sharp = part.error <= max(goal / 2, RESOLUTION * abs(part.value))
                if is_sharp or part.high - part.low > 0.6 * (outer.high - outer.low):
                    done.append(part)
                else:
                    goals[part] = goal
    return [
        Threshold(b.value, b.between, max(b.error, RESOLUTION * abs(b.value)))
        for b in sorted([*done, *goals], key=lambda bracket: bracket.low)
    ]


def _brackets(values: Array, labels: Indices, most_undecided: int) -> Iterator[_Bracket]:
    for i, j in pairwise(np.flatnonzero(~np.isin(labels, UNDECIDED))):
        between = int(labels[i]), int(labels[j])
        if between[0] != between[1] and EXCLUDED not in between and j - i - 1 <= most_undecided:
            yield _Bracket(float(values[i]), float(values[j]), between)
