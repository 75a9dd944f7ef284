"""Following starts, in rounds that each double the time, until every one has an outcome."""

import warnings
from dataclasses import replace

import numpy as np

from popc.dynamics.basins.cycles import Cycles
from popc.dynamics.basins.ensemble import PENDING, Ensemble, Integrator
from popc.dynamics.basins.equilibria import RestStates
from popc.dynamics.basins.outcomes import BALANCED, EXCLUDED, FAILED, UNSETTLED, Outcomes
from popc.dynamics.basins.starts import are_allowed, are_balanced, ensemble_at, totals_vary
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Faces, Indices
from popc.dynamics.integration import time_scale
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
        self.outcomes, totals_differ = Outcomes(), totals_vary(field, sample)
        self._rest_states = RestStates(faces, self.outcomes, totals_differ)
        self._cycles = Cycles(faces, integrator, self.outcomes, totals_differ)
        self.longest = 0.0

    def label(self, values: Array, progress: Progress | None = None) -> Indices:
        runs = ensemble_at(self._faces, values)
        is_allowed, labels = are_allowed(self._faces.field, runs), np.full(len(runs), EXCLUDED)
        labels[is_allowed] = np.where(
            are_balanced(self._faces, runs[is_allowed]), BALANCED, PENDING
        )
        numbers, time = np.flatnonzero(labels == PENDING), 0.0
        runs = runs[numbers]
        while len(runs) and (duration := self._next_round(time, len(runs))) > 0:
            longest = SWINGS_IN_A_SWEEP * self._cycles.loop_time
            states, time = self._integrator.final(runs, duration, longest), time + duration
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
        # Each return to an assumed plane costs a sweep, and is rationed as a swing is.
        swings = time / min(self._cycles.loop_time, self._integrator.stride)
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
