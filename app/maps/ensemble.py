"""Many runs of one model, part of the way along, and moving them on by the sweep's fast path."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from popc.bifurcation.faces import Face, Faces, Indices
from popc.bifurcation.results import Array
from popc.maps.growth import Mask
from popc.runtime.chunks import Workers
from popc.runtime.model import Model
from popc.runtime.sweep import plan_sweep

PENDING = -1
"""The label of a run that has no outcome yet."""
NEGLIGIBLE = 1e-6
"""A species this far below its magnitude may be on its way out."""
LARGEST_CHUNK = 2048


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


def ensemble_at(faces: Faces, values: Array) -> Ensemble:
    states = faces.field.start(values)[:, : faces.field.size]
    seeded = np.zeros(states.shape, dtype=bool)
    for face, rows in by_face(faces, states != 0):
        seeded[np.ix_(rows, face.present)] = True
    return Ensemble(states, values, states, seeded)


def by_face(faces: Faces, present: Mask) -> Iterator[tuple[Face, Indices]]:
    """The rows of each pattern of species, with the smallest invariant face that holds it."""
    codes = present @ (1 << np.arange(present.shape[1]))
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        yield faces.holding(np.flatnonzero(present[rows[0]])), rows


class Integrator:
    def __init__(self, model: Model, magnitudes: Array, rtol: float, workers: Workers) -> None:
        self.model, self.rtol, self._workers = model, rtol, workers
        self._atol = 1e-3 * rtol * float(magnitudes.min())
        self.has_left_assumption = False

    def final(self, states: Array, duration: float, longest: float) -> Array:
        """The states after `duration`, in sweeps of at most `longest`; NaN for a run that fails."""
        pieces, states = max(1, ceil(duration / longest)), states.copy()
        for _ in range(pieces):
            if (is_alive := ~np.isnan(states).any(axis=1)).any():
                states[is_alive] = self._sweep(states[is_alive], duration / pieces, "final")[0]
        return states

    def ranges(self, states: Array, duration: float) -> tuple[Array, Array, Array]:
        """The final states, and the least and greatest on the way."""
        final, least, _, greatest = self._sweep(states, duration, "range")
        return final, least, greatest

    def _sweep(self, states: Array, duration: float, keep: str) -> Array:
        vary = dict(zip(self.model.species, states.T, strict=True))
        plan = plan_sweep(self.model, vary, duration, False, keep, 2, 0, self.rtol, self._atol)
        size = self._workers.chunk_size(len(states), LARGEST_CHUNK)
        chunks = [chunk for _, chunk in self._workers.run(plan, len(states), size)]
        self.has_left_assumption |= any(chunk.left_assumption.any() for chunk in chunks)
        return np.concatenate([chunk.kept for chunk in chunks], axis=1).T
