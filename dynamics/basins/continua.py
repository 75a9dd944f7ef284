"""Which equilibria, each reached from another start, lie on one connected continuum."""

from collections.abc import Callable, Iterator

import numpy as np

from popc.dynamics.equilibria import solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.stability import spectrum_at
from popc.dynamics.tolerances import NEGLIGIBLE

CELLS = 40
"""Equilibria in one cell of a grid this fine, over their sizes, are taken to be connected."""
STEPS = 9
"""Equilibria that are solved for between two that may be connected."""


class Continua:
    """Those of one face, each known by a sample of its points. `new_label` names another."""

    def __init__(self, face: Face, new_label: Callable[[], int]) -> None:
        self._face, self._new_label = face, new_label
        self._known = np.empty((0, len(face.columns)))
        self._labels: list[int] = []

    def label(self, coordinates: Array) -> Indices:
        count, first = len(self._face.present), len(self._known)
        sizes = np.abs(np.vstack([self._known, coordinates])[:, :count]).max(axis=0)
        sizes = np.maximum(sizes, NEGLIGIBLE * self._face.magnitudes)
        cells = np.round(CELLS * coordinates[:, :count] / sizes).astype(int)
        _, sample, cell_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        self._known = known = np.vstack([self._known, coordinates[sample]])
        parents, children = np.array(list(_spanning_tree(known[:, :count] / sizes, first))).T
        is_joined = self._are_joined(known[parents], known[children], sizes) & (parents != children)
        self._labels += [0] * len(sample)
        for parent, child, joined in zip(parents, children, is_joined, strict=True):
            self._labels[child] = self._labels[parent] if joined else self._new_label()
        return np.array(self._labels[first:], dtype=np.intp)[cell_of.ravel()]

    def _are_joined(self, starts: Array, ends: Array, sizes: Array) -> Mask:
        """Whether stable equilibria lead from each start to its end, in short steps."""
        face, count = self._face, len(sizes)
        line = np.linspace(starts, ends, STEPS, axis=1)
        found = solve(face, line.reshape(-1, line.shape[2]), feasible_only=False)
        is_stable = ~(spectrum_at(face, found.coordinates, found.dimensions).resident_rate > 0)
        between = np.full((len(line) * STEPS, count), np.nan)
        between[found.rows[is_stable]] = found.coordinates[is_stable, :count] / sizes
        steps = np.linalg.norm(np.diff(between.reshape(len(line), STEPS, count), axis=1), axis=2)
        return np.asarray(steps.max(axis=1) <= steps.sum(axis=1) / 2 + 1 / CELLS)


def _spanning_tree(points: Array, first: int) -> Iterator[tuple[int, int]]:
    """Prim's algorithm, grown from the points before `first`. A root is its own parent."""
    parents, gaps = np.arange(len(points)), np.full(len(points), np.inf)
    is_waiting = np.ones(len(points), dtype=bool)
    for step in range(len(points)):
        waiting = np.flatnonzero(is_waiting)
        point = step if step < first else int(waiting[gaps[waiting].argmin()])
        if step >= first:
            yield int(parents[point]), point
        is_waiting[point] = False
        distances = np.linalg.norm(points - points[point], axis=1)
        parents[distances < gaps] = point
        gaps = np.minimum(gaps, distances)
