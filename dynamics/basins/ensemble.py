"""Moving many runs on by sweeps, and holding them on the planes that the spec assumes."""

from math import ceil

import numpy as np

from popc.dynamics.attractors import Runs
from popc.dynamics.field import Array, Solver, Sweeper, VectorField
from popc.dynamics.stability import time_scale_at
from popc.dynamics.totals import correction, distance_from_planes, planes_at

DRIFT = 50
"""How many times its tolerance a run may stray from an assumed plane in one sweep."""


class EnsembleStepper:
    """An assumed plane may repel. Runs are put back on it before that can tell."""

    def __init__(self, field: VectorField, sweep: Sweeper, rtol: float, solve: Solver) -> None:
        self.solve = solve
        """For a closer look at one of the runs."""
        self._field, self._sweep, self._rtol = field, sweep, rtol
        self.has_left_assumption = False
        self.stride = np.inf
        """How long the runs are trusted to keep to the planes."""

    def advance(
        self, runs: Runs, duration: float, longest: float = np.inf, keep: str = "final"
    ) -> tuple[Array, Array, Array]:
        """The states after `duration`, in sweeps of at most `longest`; NaN for a run that fails.

        Also the least and the greatest on the way, if `keep` is `range`.
        """
        field, states = self._field, runs.states
        least = greatest = states
        if field.plane_count and self.stride == np.inf and len(states):
            self.stride = 4 * time_scale_at(field, runs.points[len(states) // 2])
        while duration > 0 and (is_running := ~np.isnan(states).any(axis=1)).any():
            span = duration / max(1, ceil(duration / min(longest, self.stride)))
            found, has_left = self._sweep(states[is_running], span, keep)
            if field.plane_count:
                values = runs.values[is_running]
                starts, ends = (np.hstack([x, values]) for x in (states[is_running], found[0]))
                if not self._keeps_to_planes(starts, ends, span):
                    continue
                is_finite = np.isfinite(ends).all(axis=1)
                found[0, is_finite] += correction(*planes_at(field, ends[is_finite]))
            kept = np.full((len(found), *states.shape), np.nan)
            kept[:, is_running] = found
            self.has_left_assumption |= has_left
            states, duration = kept[0], duration - span
            if keep == "range":
                least, greatest = np.minimum(least, kept[1]), np.maximum(greatest, kept[3])
        return states, least, greatest

    def _keeps_to_planes(self, starts: Array, ends: Array, span: float) -> bool:
        """Also sets the stride. A run that fails may have done so off a plane."""
        drifts = distance_from_planes(self._field, ends) / self._rtol
        strayed = starts[~(drifts <= DRIFT)]
        # Within the fastest time scale, errors cannot have grown that far.
        if len(strayed) and span > time_scale_at(self._field, strayed[0]):
            self.stride = span / 2
            return False
        if not (drifts > DRIFT / 5).any():
            self.stride = max(self.stride, 1.3 * span)
        return True
