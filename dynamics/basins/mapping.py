"""A basin map: following starts, in ever longer rounds, until all have settled."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from popc.dynamics.attractors import Runs, next_look
from popc.dynamics.basins.at_equilibria import EquilibriumOutcomes, are_balanced
from popc.dynamics.basins.ensemble import EnsembleStepper
from popc.dynamics.basins.on_cycles import CycleOutcomes
from popc.dynamics.basins.outcomes import (
    BALANCED,
    EXCLUDED,
    FAILED,
    PENDING,
    UNDECIDED,
    UNSETTLED,
    Outcomes,
)
from popc.dynamics.faces import Faces
from popc.dynamics.field import Array, Indices, Mask, Progress, VectorField
from popc.dynamics.maps import Outcome, Threshold, grid_points, renumbered
from popc.dynamics.stability import time_scale_at
from popc.dynamics.tolerances import RESIDUAL
from popc.dynamics.totals import distance_from_planes, totals_vary
from popc.runtime.errors import ComputationError

LONGEST = 100 * 2**28
"""In units of the fastest change at a typical start."""
SAMPLES = 23
"""Starts from which that time scale is taken."""
SWINGS = 300, 10_000
"""Unless a time is given, each start is followed for a number of swings within these bounds..."""
ALL_SWINGS = 3_000_000
"""...that gives all those that are still unsettled about this many."""
SWINGS_IN_A_SWEEP = 30
"""A sweep takes the members that would need many more steps off its vector lanes."""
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


class BasinMapper:
    """A label is a position in `_outcomes`, which grows as attractors are found."""

    def __init__(
        self, faces: Faces, stepper: EnsembleStepper, allowed: Array, until: float | None
    ) -> None:
        """`allowed` holds the values of some starts that break no assumption."""
        self._faces, self._stepper, self._until, field = faces, stepper, until, faces.field
        sample = field.start_points(allowed[np.linspace(0, len(allowed) - 1, SAMPLES, dtype=int)])
        self._time_scale = float(np.median([time_scale_at(field, p) for p in sample]))
        self._outcomes, totals_differ = Outcomes(), totals_vary(field, sample)
        self._equilibria = EquilibriumOutcomes(faces, self._outcomes, totals_differ)
        self._cycles = CycleOutcomes(faces, stepper, self._outcomes, totals_differ)
        self.longest = 0.0
        """The longest time for which a start was followed."""

    @np.errstate(all="ignore")
    def mapped(
        self, axes: Sequence[Array], progress: Progress | None
    ) -> tuple[tuple[Outcome, ...], Indices, tuple[Threshold, ...]]:
        """The outcomes, the one that each start has, and along one axis the thresholds."""
        points = grid_points(axes)
        labels = self._label(points, progress)
        thresholds = find_thresholds(points[:, 0], labels, self._label) if len(axes) == 1 else []
        order, index, moved = renumbered(labels, thresholds, self._outcomes.precedence)
        return self._outcomes.told_apart(order), index.reshape([*map(len, axes)]), moved

    def _label(self, values: Array, progress: Progress | None = None) -> Indices:
        runs = Runs.starting(self._faces, self._faces.field.starts(values), values)
        is_allowed, labels = are_allowed(self._faces.field, values), np.full(len(runs), EXCLUDED)
        is_balanced = are_balanced(self._faces, runs[is_allowed])
        labels[is_allowed] = np.where(is_balanced, BALANCED, PENDING)
        numbers, time = np.flatnonzero(labels == PENDING), 0.0
        runs = runs[numbers]
        while len(runs) and (duration := self._next_round(time, len(runs))) > 0:
            longest = SWINGS_IN_A_SWEEP * self._cycles.loop_time
            runs = runs.advanced(self._stepper.advance(runs, duration, longest)[0][:, None])
            time += duration
            labels[numbers] = found = self._judge(runs, numbers, duration)
            if (found == FAILED).any():
                self._explain_failure(runs.values[found == FAILED][0], time)
            runs, numbers = runs[found == PENDING], numbers[found == PENDING]
            if progress:
                progress(len(values) - len(runs), len(values))
        self.longest = max(self.longest, time)
        labels[numbers] = UNSETTLED
        self._equilibria.sort_continua(labels)
        return labels

    def _next_round(self, time: float, count: int) -> float:
        limit = self._until or LONGEST * self._time_scale
        # Each return to an assumed plane costs a sweep, and is rationed as a swing is.
        swings = time / min(self._cycles.loop_time, self._stepper.stride)
        if self._until is None and swings > np.clip(ALL_SWINGS / count, *SWINGS):
            return 0.0
        wanted = next_look(self._faces.field, time, self._time_scale)
        return 0.0 if np.isclose(time, limit, atol=0) else min(wanted, limit - time)

    def _judge(self, runs: Runs, numbers: Indices, duration: float) -> Indices:
        labels = np.where(np.isnan(runs.states).any(axis=1), FAILED, PENDING)
        rows = np.flatnonzero(labels == PENDING)
        labels[rows] = self._equilibria.label(runs[rows], numbers[rows], duration)
        rows = np.flatnonzero(labels == PENDING)
        labels[rows] = self._cycles.label(runs[rows], duration)
        return labels

    def _explain_failure(self, values: Array, until: float) -> None:
        if self._outcomes[FAILED].note:
            return
        start = self._faces.field.starts(values)
        try:
            self._stepper.solve(start, np.array([0, until]))
        except ComputationError as error:
            named = self._faces.field.named(start)
            place = ", ".join(f"{name} = {x:.6g}" for name, x in named.items())
            self._outcomes[FAILED] = replace(self._outcomes[FAILED], note=f"from {place}: {error}")


def are_allowed(field: VectorField, values: Array) -> Mask:
    """Which values of the axes give a start that is feasible and meets all assumptions."""
    states = field.starts(values)
    points = np.hstack([states, values])
    is_feasible = (np.isfinite(states) & ((states >= 0) | field.signed)).all(axis=1)
    is_on_planes = distance_from_planes(field, points) <= RESIDUAL
    return np.asarray(is_feasible & field.admits(points) & is_on_planes)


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
