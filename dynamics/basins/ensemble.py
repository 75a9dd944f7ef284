"""Many runs of one model, part of the way along, and moving them on by the sweep's fast path."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.faces import Face, Faces, Indices
from popc.dynamics.regimes.equalities import distance_from_planes, onto_planes
from popc.runtime.chunks import Workers
from popc.runtime.model import Model
from popc.runtime.sweep import plan_sweep

PENDING = -1
"""The label of a run that has no outcome yet."""
NEGLIGIBLE = 1e-6
"""A species this far below its magnitude may be on its way out."""
LARGEST_CHUNK = 2048
DRIFT = 50
"""How many times its tolerance a run may stray from an assumed plane in one sweep."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """One row for each run."""

    states: Array
    values: Array
    """Where on the map it began."""
    earlier: Array
    """The states before the last round."""
    seeded: Mask
    """The species that it began with or is fed. No other can invade it."""

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Indices | Mask) -> "Ensemble":
        return Ensemble(self.states[rows], self.values[rows], self.earlier[rows], self.seeded[rows])

    @property
    def points(self) -> Array:
        return np.hstack([self.states, self.values])


def by_face(faces: Faces, present: Mask) -> Iterator[tuple[Face, Indices]]:
    """The rows of each pattern of species, with the smallest invariant face that holds it."""
    codes = present @ (1 << np.arange(present.shape[1]))
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        yield faces.holding(np.flatnonzero(present[rows[0]])), rows


class Integrator:
    """A plane that the spec assumes may repel. Runs are put back on it before that can tell."""

    def __init__(self, model: Model, field: Field, rtol: float, workers: Workers) -> None:
        self.model, self._field, self._rtol, self._workers = model, field, rtol, workers
        self._atol = 1e-3 * rtol * float(field.magnitudes.min())
        self.has_left_assumption = False
        self.stride = np.inf
        """How long the runs are trusted to keep to the planes."""

    def final(self, runs: Ensemble, duration: float, longest: float) -> Array:
        """The states after `duration`, in sweeps of at most `longest`; NaN for a run that fails."""
        states = runs.states
        for kept in self._sweeps(runs, duration, longest, "final"):
            states = kept[0]
        return states

    def ranges(self, runs: Ensemble, duration: float) -> tuple[Array, Array, Array]:
        """The final states, and the least and greatest on the way."""
        final = least = greatest = runs.states
        for kept in self._sweeps(runs, duration, np.inf, "range"):
            final, least, greatest = (
                kept[0],
                np.minimum(least, kept[1]),
                np.maximum(greatest, kept[3]),
            )
        return final, least, greatest

    def _sweeps(
        self, runs: Ensemble, duration: float, longest: float, keep: str
    ) -> Iterator[Array]:
        """What each of a series of sweeps keeps, beginning with the final states."""
        field, states = self._field, runs.states
        if field.planes and self.stride == np.inf and len(states):
            self.stride = 4 * self._time_scale(states[len(states) // 2])
        while duration > 0 and not np.isnan(states).any(axis=1).all():
            span = duration / max(1, ceil(duration / min(longest, self.stride)))
            kept, has_left = self._sweep(states, span, keep)
            if field.planes:
                ends = np.hstack([kept[0], runs.values])
                if not self._keeps_to_planes(states, ends, span):
                    continue
                kept[0] = onto_planes(field, ends)
            self.has_left_assumption |= has_left
            states, duration = kept[0], duration - span
            yield kept

    def _keeps_to_planes(self, starts: Array, ends: Array, span: float) -> bool:
        """Also sets the stride. A run that fails may have done so off a plane."""
        is_running = ~np.isnan(starts).any(axis=1)
        drifts = distance_from_planes(self._field, ends[is_running]) / self._rtol
        strayed = starts[is_running][~(drifts <= DRIFT)]
        # Within the fastest time scale, errors cannot have grown that far.
        if len(strayed) and span > self._time_scale(strayed[0]):
            self.stride = span / 2
            return False
        if not (drifts > DRIFT / 5).any():
            self.stride = max(self.stride, 1.3 * span)
        return True

    def _time_scale(self, state: Array) -> float:
        """That of the equations as written, whose fastest change may lead off a plane."""
        jacobian = np.nan_to_num(self.model.jacobian(0.0, state), posinf=0, neginf=0)
        return 1 / (float(np.abs(np.linalg.eigvals(jacobian)).max()) or 1.0)

    def _sweep(self, states: Array, duration: float, keep: str) -> tuple[Array, bool]:
        is_alive = ~np.isnan(states).any(axis=1)
        vary = dict(zip(self.model.species, states[is_alive].T, strict=True))
        plan = plan_sweep(self.model, vary, duration, False, keep, 2, 0, self._rtol, self._atol)
        count = int(is_alive.sum())
        size = self._workers.chunk_size(count, LARGEST_CHUNK)
        chunks = [chunk for _, chunk in self._workers.run(plan, count, size)]
        found = np.concatenate([chunk.kept for chunk in chunks], axis=1).T
        kept = np.full((len(found), *states.shape), np.nan)
        kept[:, is_alive] = found
        return kept, any(chunk.left_assumption.any() for chunk in chunks)
