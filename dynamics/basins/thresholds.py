"""The values along one axis at which the outcome changes."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from popc.dynamics.basins.outcomes import EXCLUDED, UNDECIDED
from popc.dynamics.field import Array, Indices
from popc.dynamics.maps import Threshold

TOLERANCE = 1e-6
"""Absolute; and relative to the values of the axis around it, where they are below 1."""
RESOLUTION = 1e-10
"""No threshold is claimed to a smaller share of its value: the runs are not more accurate."""
PROBES = 8
"""In each bracket at a time, one for each vector lane."""
LEAST_GAIN = 0.6
"""A bracket that keeps more of its width in one round has undecided starts, and is final."""
MAX_BRACKETS = 64
"""Refining a fractal boundary only finds more of it."""


Ends = tuple[float, float]


def find_thresholds(
    values: Array, labels: Indices, label: Callable[[Array], Indices]
) -> list[Threshold]:
    order = np.argsort(values)
    # One undecided start may be the threshold itself. More of them hide what lies between.
    brackets = _brackets(values[order], labels[order], most_undecided=1)
    goals = {b: TOLERANCE * min(1.0, max(map(abs, ends))) for b, ends in brackets.items()}
    done = []
    while goals and len(goals) <= MAX_BRACKETS:
        probes = np.array([np.linspace(*brackets[b], PROBES + 2) for b in goals])
        found = label(probes[:, 1:-1].reshape(-1, 1)).reshape(len(goals), PROBES)
        wider, goals = goals, {}
        for (outer, goal), places, inner in zip(wider.items(), probes, found, strict=True):
            row = np.r_[outer.between[0], inner, outer.between[1]]
            for part, ends in _brackets(places, row, most_undecided=PROBES).items():
                is_sharp = part.error <= max(goal / 2, RESOLUTION * abs(part.value))
                if is_sharp or np.ptp(ends) > LEAST_GAIN * np.ptp(places):
                    done.append(part)
                else:
                    goals[part], brackets[part] = goal, ends
    return sorted([*done, *goals], key=lambda threshold: threshold.value)


def _brackets(values: Array, labels: Indices, most_undecided: int) -> dict[Threshold, Ends]:
    """Each change of outcome, with the two values that it lies between."""
    found = {}
    for i, j in pairwise(np.flatnonzero(~np.isin(labels, UNDECIDED))):
        between, (low, high) = (int(labels[i]), int(labels[j])), values[[i, j]].tolist()
        if between[0] != between[1] and EXCLUDED not in between and j - i - 1 <= most_undecided:
            # A species that is absent at 0 changes the outcome there, and not a little beside it.
            value = 0.0 if low == 0 else (low + high) / 2
            error = max(high - value, RESOLUTION * abs(value))
            found[Threshold(value, between, error)] = low, high
    return found
