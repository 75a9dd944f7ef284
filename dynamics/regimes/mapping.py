"""The equilibria on a grid of two parameters, and the regimes on it and between its points."""

from collections.abc import Mapping
from math import ceil

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.equilibria import Roots, find_equilibria
from popc.dynamics.faces import Face, Faces, Indices
from popc.dynamics.grid import forbidden, grid_points, ranges_of
from popc.dynamics.regimes.classification import EXCLUDED, UNDEFINED, regimes_at
from popc.dynamics.regimes.equalities import contradicts_totals, warn_of_other_equalities
from popc.dynamics.regimes.linear import is_linear, linear_equilibria
from popc.dynamics.regimes.records import Regime
from popc.dynamics.regimes.root_sets import enlarged, joined, renumbered, selected
from popc.dynamics.regimes.search import are_branch_points, branch_off, follow, search_grid, spread
from popc.runtime.chunks import Progress
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_FACES = 256
SEARCHED_AGAIN = 100
"""Of the points at which nothing stable was found."""
NUDGE = np.array([2**0.5, 3**0.5]) * 1e-3
"""Shares of a step. Round values lie on boundaries and special lines, and nudged ones do not."""

ON_BOUNDARY = Regime("on a boundary", "undecided")


class Survey:
    """A label is a position in `regimes`."""

    def __init__(self, model: Model, axes: Mapping[str, Array], progress: Progress | None) -> None:
        self._model, self._axes = model, axes
        self._faces = Faces(Field(model, ranges_of(axes)))
        warn_of_other_equalities(self._faces.field)
        listed = self._faces.listed(MAX_FACES)
        if listed is None:
            raise InputError(
                f"`{model.name}` has more than {MAX_FACES} possible communities, too many to map; "
                "a sweep shows which one a start reaches"
            )
        rows, columns = map(len, axes.values())
        self._shape, self._points = (rows, columns), grid_points(axes)
        self._searched = [face for face in listed if not is_linear(face)]
        self._equilibria: dict[Face, Roots] = {}
        for face in listed:
            self._equilibria[face] = (
                search_grid(face, self._points, self._shape)
                if face in self._searched
                else linear_equilibria(face, self._points)
            )
            if progress:
                progress(len(self._equilibria), len(listed))
        self.regimes: list[Regime] = []

    @property
    def is_exhaustive(self) -> bool:
        return not self._searched

    def label_grid(self) -> tuple[Indices, Array, Indices]:
        """The labels; then the points and labels once those on a boundary are moved off it."""
        labels = self._judge(self._equilibria, self._points)
        if self._search_again(labels):
            labels = self._judge(self._equilibria, self._points)
        found = dict(self._equilibria)
        before = _count(found)
        points, general = self._in_general_position(labels)
        for face in self._searched:
            is_special = (general != labels)[found[face].rows]
            found[face] = selected(
                found[face], ~(is_special & are_branch_points(face, found[face]))
            )
        if _count(found) < before:
            labels = self._judge(found, self._points)
        # Where linearisation fails on a line alone, which equilibria it fails for tells little.
        for label in np.setdiff1d(labels, general).tolist():
            regime = self.regimes[label]
            if regime.kind not in ("stable", "none") and regime not in (EXCLUDED, UNDEFINED):
                labels[labels == label] = self._label_of(ON_BOUNDARY)
        return labels.reshape(self._shape), points, general.reshape(self._shape)

    def label(self, values: Array, neighbours: Indices) -> Indices:
        """For points between those of the grid, each with some of these as its neighbours."""
        return self._examine(values, neighbours)[0]

    def _examine(self, values: Array, neighbours: Indices) -> tuple[Indices, dict[Face, Roots]]:
        found = {
            face: follow(face, known, neighbours, values)
            if face in self._searched
            else linear_equilibria(face, values)
            for face, known in self._equilibria.items()
        }
        labels = self._judge(found, values)
        doubtful, before = self._doubtful(labels), _count(found)
        for face in self._searched if len(doubtful) else ():
            found[face] = enlarged(face, found[face], branch_off(face, found, doubtful, values))
        return labels if _count(found) == before else self._judge(found, values), found

    def _search_again(self, labels: Indices) -> bool:
        """Look harder where nothing stable was found. Returns whether that found more."""
        found, points, before = self._equilibria, self._points, _count(self._equilibria)
        doubtful = self._doubtful(labels)
        edge = doubtful[self._borders(labels)[doubtful]]
        sample = doubtful[:: max(1, ceil(len(doubtful) / SEARCHED_AGAIN))]
        for face in self._searched if len(doubtful) else ():
            more = [
                branch_off(face, found, np.union1d(edge, sample), points),
                renumbered(find_equilibria(face, points[sample], tries=64), sample),
            ]
            richer = enlarged(face, found[face], joined(more))
            if len(richer.rows) > len(found[face].rows):
                found[face] = spread(face, richer, points, self._shape)
        return _count(found) > before

    def _in_general_position(self, labels: Indices) -> tuple[Array, Indices]:
        points, general = self._points.copy(), labels.copy()
        tried = np.flatnonzero(self._borders(labels))
        if not len(tried):
            return points, general
        rows, columns = np.unravel_index(tried, self._shape)
        around = [(rows + i, columns + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        neighbours = np.column_stack([np.ravel_multi_index(a, self._shape, "clip") for a in around])
        across, up = (np.append(np.diff(a), a[-2] - a[-1]) for a in self._axes.values())
        nudged = points[tried] + NUDGE * np.column_stack([across[rows], up[columns]])
        general[tried], found = self._examine(nudged, neighbours)
        is_moved = general[tried] != labels[tried]
        points[tried[is_moved]] = nudged[is_moved]
        stays = general == labels
        for face in self._searched:
            kept = selected(self._equilibria[face], stays[self._equilibria[face].rows])
            moved = renumbered(selected(found[face], is_moved[found[face].rows]), tried)
            self._equilibria[face] = joined([kept, moved])
        return points, general

    def _judge(self, equilibria: Mapping[Face, Roots], values: Array) -> Indices:
        is_excluded = forbidden(self._model, dict(zip(self._axes, values.T, strict=True)))
        is_excluded = is_excluded | contradicts_totals(self._faces.field, values)
        regimes, index = regimes_at(self._faces, equilibria, values, is_excluded)
        return np.array(list(map(self._label_of, regimes)), dtype=np.intp)[index]

    def _label_of(self, regime: Regime) -> int:
        if regime not in self.regimes:
            self.regimes.append(regime)
        return self.regimes.index(regime)

    def _doubtful(self, labels: Indices) -> Indices:
        kinds = np.array([regime.kind for regime in self.regimes])
        return np.flatnonzero(np.isin(kinds, ("none", "undecided"))[labels])

    def _borders(self, labels: Indices) -> Mask:
        grid = labels.reshape(self._shape)
        highest, lowest = (f(grid, 3, mode="nearest") for f in (maximum_filter, minimum_filter))
        return np.ravel(highest != lowest)


def _count(equilibria: Mapping[Face, Roots]) -> int:
    return sum(len(roots.rows) for roots in equilibria.values())
