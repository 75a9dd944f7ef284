"""Following starts, in rounds that each double the time, until every one has an outcome."""

import warnings
from dataclasses import replace

import numpy as np

from popc.bifurcation.faces import Faces, Indices
from popc.bifurcation.flow import time_scale
from popc.bifurcation.results import Array
from popc.maps.ensemble import PENDING, Ensemble, Integrator, ensemble_at
from popc.maps.oscillation import Cycles
from popc.maps.outcomes import EXCLUDED, FAILED, UNSETTLED, Outcomes
from popc.maps.rest_states import RestStates
from popc.runtime.chunks import Progress
from popc.runtime.errors import PopcWarning, SimulationError

FIRST_ROUND = 100
"""In units of the fastest change at a typical start."""
MAX_ROUNDS = 28
SWINGS = 300, 10_000
"""Unless a time is given, each start is followed for a number of swings within these bounds..."""
ALL_SWINGS = 3_000_000
"""...that gives all those that are still unsettled about this many."""
SWINGS_IN_A_SWEEP = 30
"""A sweep takes the members that would need many more steps off its vector lanes."""


class Settler:
    """Labels starts with positions in `outcomes`, which grows as attractors are found."""

    def __init__(
        self, faces: Faces, integrator: Integrator, values: Array, until: float | None
    ) -> None:
        self._faces, self._integrator, self._until = faces, integrator, until
        field = faces.field
        sample = field.start(values[np.linspace(0, len(values) - 1, 23).round().astype(int)])
        self._first = FIRST_ROUND * float(np.median([time_scale(field, p) for p in sample]))
        # A total is the same for all starts if one start satisfies the laws of all the others.
        sample[:, : field.size] = sample[0, : field.size]
        excess, normals = field.laws(sample)
        sizes = np.abs(normals[..., : field.size]) @ field.magnitudes
        totals_vary = bool((np.abs(excess) > 1e-12 * sizes).any())
        self.outcomes = Outcomes()
        self._rest_states = RestStates(faces, self.outcomes, totals_vary)
        self._cycles = Cycles(faces, integrator, self.outcomes, totals_vary)
        self.longest = 0.0

    def label(self, values: Array, progress: Progress | None = None) -> Indices:
        runs, field = ensemble_at(self._faces, values), self._faces.field
        is_allowed = ((runs.states >= 0) | field.signed).all(axis=1)
        is_allowed &= np.isfinite(runs.states).all(axis=1)
        is_allowed &= ~(field.margins(runs.points) < 0).any(axis=1)
        labels = np.where(is_allowed, PENDING, EXCLUDED)
        numbers, time = np.flatnonzero(is_allowed), 0.0
        runs = runs[numbers]
        while len(runs) and (duration := self._next_round(time, len(runs))) > 0:
            longest = SWINGS_IN_A_SWEEP * self._cycles.loop_time
            states, time = self._integrator.final(runs.states, duration, longest), time + duration
            runs = replace(runs, states=states, earlier=runs.states)
            labels[numbers] = found = self._judge(runs, numbers, duration)
            if (found == FAILED).any():
                self._explain_failure(runs.values[found == FAILED][0], time)
            runs, numbers = runs[found == PENDING], numbers[found == PENDING]
            if progress:
                progress(len(values) - len(runs), len(values))
        self.longest = max(self.longest, time)
        labels[numbers] = UNSETTLED
        self._rest_states.sort_continua(labels)
        return labels

    def _next_round(self, time: float, count: int) -> float:
        limit = self._until or self._first * 2**MAX_ROUNDS
        swings = time / self._cycles.loop_time
        if self._until is None and swings > np.clip(ALL_SWINGS / count, *SWINGS):
            return 0.0
        return min(time or self._first, limit - time) if time < limit * (1 - 1e-9) else 0.0

    def _judge(self, runs: Ensemble, numbers: Indices, duration: float) -> Indices:
        labels = np.where(np.isnan(runs.states).any(axis=1), FAILED, PENDING)
        rows = np.flatnonzero(labels == PENDING)
        labels[rows] = self._rest_states.label(runs[rows], numbers[rows], duration)
        rows = np.flatnonzero(labels == PENDING)
        labels[rows] = self._cycles.label(runs[rows], duration)
        return labels

    def _explain_failure(self, values: Array, until: float) -> None:
        if self.outcomes[FAILED].note:
            return
        start = self._faces.field.named(self._faces.field.start(values))
        try:
            with warnings.catch_warnings(action="ignore", category=PopcWarning):
                self._integrator.model.with_values(start).simulate(until, points=2)
        except SimulationError as error:
            place = ", ".join(f"{name} = {x:.6g}" for name, x in start.items())
            self.outcomes[FAILED] = replace(self.outcomes[FAILED], note=f"from {place}: {error}")
