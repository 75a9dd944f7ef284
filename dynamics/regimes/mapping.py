"""A regime map: the equilibria on a grid of two parameters, and the boundaries between regimes."""

from collections.abc import Callable
from itertools import compress, product
from math import ceil

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from popc.dynamics.equilibria import Equilibria, joined
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Indices, Mask, Progress
from popc.dynamics.maps import Boundary, Regime, grid_points, neighbours_of, renumbered
from popc.dynamics.regimes.boundaries import trace_boundaries
from popc.dynamics.regimes.classification import (
    EXCLUDED,
    INCOMPLETE,
    OVERFLOW,
    UNDEFINED,
    regimes_at,
)
from popc.dynamics.regimes.grid_search import (
    branch_off,
    enlarged,
    follow,
    is_linear,
    linear_equilibria,
    overflowing,
    search_grid,
    spread,
)
from popc.dynamics.search import find_equilibria
from popc.dynamics.tolerances import ROUNDING
from popc.dynamics.totals import contradicts_planes

SEARCHED_AGAIN = 100
"""Of the points at which nothing stable was found."""
REPAIRS = 3
"""How often the grid is given the equilibria that were found between its points."""
NUDGE = np.array([2**0.5, 3**0.5]) * 1e-3
"""Shares of a step. Round values lie on boundaries and special lines, and nudged ones do not."""

ON_BOUNDARY = Regime("on a boundary", "undecided")
_KINDS = ("stable", "bistable", "multistable", "none", "undecided", "excluded")
_TOO_MANY = (
    "Where the regime is `undecided: too many equilibria`, the search was still finding new ones "
    "when it reached its limit. No boundary is drawn there."
)
_MISSED = (
    "The search missed equilibria at some points, so their regimes may be wrong. No boundary is "
    "drawn where regimes differ for that reason alone."
)

OnFaces = dict[Face, Equilibria]
Mapped = tuple[tuple[Regime, ...], Indices, tuple[Boundary, ...]]
"""The regimes, the one that holds at each point of the grid, and the boundaries."""


class RegimeMapper:
    """A label is a position in `_regimes`. `forbidden` says which values the model refuses."""

    def __init__(
        self,
        faces: Faces,
        listed: list[Face],
        axes: list[Array],
        forbidden: Callable[[Array], Mask],
    ) -> None:
        self._faces, self._listed, self._axes, self._forbidden = faces, listed, axes, forbidden
        self._shape, self._grid = (len(axes[0]), len(axes[1])), grid_points(axes)
        self.searched = [face for face in listed if not is_linear(face)]
        """The faces on which equilibria must be searched for."""
        self.notes: list[str] = []
        self._regimes: list[Regime] = []
        self._is_incomplete = np.zeros(len(self._grid), dtype=bool)
        self._overflows = np.zeros(len(self._grid), dtype=bool)
        # What is known at the points of the grid, and then at those that were added between them.
        self._known: OnFaces = {}
        self._count = len(self._grid)

    @np.errstate(all="ignore")
    def mapped(self, progress: Progress) -> Mapped:
        found: OnFaces = {}
        for face in self._listed:
            if face in self.searched:
                found[face], is_incomplete = search_grid(face, self._grid, self._shape)
                self._is_incomplete |= is_incomplete
                self._overflows |= overflowing(face, self._grid, self._shape)
            else:
                found[face] = linear_equilibria(face, self._grid)
            progress(len(found), len(self._listed))
        labels = self._label_grid(found)
        if self._add(found, self._search_again(found, labels)):
            labels = self._label_grid(found)
        unknown = [self._label_of(INCOMPLETE), self._label_of(OVERFLOW)]
        for repairs_left in reversed(range(REPAIRS + 1)):
            points, general = self._in_general_position(found, labels)
            grid = general.reshape(self._shape)
            boundaries, spurious = trace_boundaries(points, grid, self._label, unknown)
            nodes, sources = spurious[:, :2].ravel(), np.repeat(spurious[:, 2:], 2, axis=0)
            more = {
                f: follow(f, self._known[f], sources, self._grid[nodes]).renumbered(nodes)
                for f in self.searched
            }
            if not (repairs_left and self._add(found, more)):
                break
            labels = self._label_grid(found)
        self.notes = [*compress([_TOO_MANY, _MISSED], [self._is_incomplete.any(), len(spurious)])]
        return self._finished(labels, general, boundaries)

    def _finished(self, labels: Indices, general: Indices, boundaries: list[Boundary]) -> Mapped:
        """Bisection also meets regimes that hold on a boundary alone, and those are left out."""
        # Where linearisation fails on a line alone, which equilibria it fails for tells little.
        for label in np.setdiff1d(labels, general).tolist():
            regime = self._regimes[label]
            if regime.kind not in ("stable", "none") and regime not in (EXCLUDED, UNDEFINED):
                labels[labels == label] = self._label_of(ON_BOUNDARY)
        order, index, moved = renumbered(
            labels, boundaries, lambda k: _precedence(self._regimes[k])
        )
        ordered = [Boundary((min(b.between), max(b.between)), b.points) for b in moved]
        ordered.sort(key=lambda boundary: boundary.between)
        return tuple(self._regimes[k] for k in order), index.reshape(self._shape), tuple(ordered)

    def _label(self, values: Array, neighbours: Indices) -> tuple[Indices, Indices]:
        """The labels of new points, each beside some known ones, and the numbers that they get."""
        found = {
            face: follow(face, self._known[face], neighbours, values)
            if face in self.searched
            else linear_equilibria(face, values)
            for face in self._listed
        }
        labels = self._judge(found, values)
        doubtful, before = self._without_stable(labels), _total_count(found)
        for face in self.searched if len(doubtful) else ():
            found[face] = enlarged(face, found[face], branch_off(face, found, doubtful, values))
        numbers, self._count = self._count + np.arange(len(values)), self._count + len(values)
        for face in self.searched:
            self._known[face] = joined([self._known[face], found[face].renumbered(numbers)])
        return labels if _total_count(found) == before else self._judge(found, values), numbers

    def _search_again(self, found: OnFaces, labels: Indices) -> OnFaces:
        """A harder look, where nothing stable was found."""
        unknown = np.flatnonzero(self._is_incomplete | self._overflows)
        doubtful = np.setdiff1d(self._without_stable(labels), unknown)
        sample = doubtful[:: max(1, ceil(len(doubtful) / SEARCHED_AGAIN))]
        rows = np.union1d(doubtful[self._on_borders(labels)[doubtful]], sample)
        more = {}
        for face in self.searched if len(doubtful) else ():
            afresh = find_equilibria(face, self._grid[sample], tries=64)[0].renumbered(sample)
            more[face] = joined([branch_off(face, found, rows, self._grid), afresh])
        return more

    def _add(self, found: OnFaces, more: OnFaces) -> bool:
        """Spreads what is new over the grid, and returns whether anything was."""
        before = _total_count(found)
        for face, added in more.items():
            if len(richer := enlarged(face, found[face], added)) > len(found[face]):
                found[face] = spread(face, richer, self._grid, self._shape, self._is_incomplete)
        return _total_count(found) > before

    def _in_general_position(self, found: OnFaces, labels: Indices) -> tuple[Array, Indices]:
        """The points of the grid and their labels, once those on a boundary are moved off it."""
        self._known, self._count = {face: found[face] for face in self.searched}, len(self._grid)
        points, general = self._grid.copy(), labels.copy()
        is_known = ~(self._is_incomplete | self._overflows)
        if not len(tried := np.flatnonzero(self._on_borders(labels) & is_known)):
            return points, general
        rows, columns = np.unravel_index(tried, self._shape)
        neighbours = neighbours_of(tried, self._shape, list(product((-1, 0, 1), repeat=2)))
        across, up = map(_steps, self._axes)
        nudged = points[tried] + NUDGE * np.column_stack([across[rows], up[columns]])
        general[tried], numbers = self._label(nudged, neighbours)
        is_moved = general[tried] != labels[tried]
        points[tried[is_moved]] = nudged[is_moved]
        sources = np.arange(len(points))
        sources[tried[is_moved]] = numbers[is_moved]
        self._known = {face: known.at_rows(sources[:, None]) for face, known in self._known.items()}
        return points, general

    def _label_grid(self, found: OnFaces) -> Indices:
        labels = self._judge(found, self._grid)
        is_allowed = labels != self._label_of(EXCLUDED)
        labels[is_allowed & self._overflows] = self._label_of(OVERFLOW)
        labels[is_allowed & self._is_incomplete] = self._label_of(INCOMPLETE)
        return labels

    def _judge(self, found: OnFaces, values: Array) -> Indices:
        is_excluded = self._forbidden(values) | contradicts_planes(self._faces.field, values)
        regimes, index = regimes_at(self._faces, found, values, is_excluded)
        return np.array(list(map(self._label_of, regimes)), dtype=np.intp)[index]

    def _label_of(self, regime: Regime) -> int:
        if regime not in self._regimes:
            self._regimes.append(regime)
        return self._regimes.index(regime)

    def _without_stable(self, labels: Indices) -> Indices:
        kinds = np.array([regime.kind for regime in self._regimes])
        return np.flatnonzero(np.isin(kinds, ("none", "undecided"))[labels])

    def _on_borders(self, labels: Indices) -> Mask:
        grid = labels.reshape(self._shape)
        highest, lowest = (f(grid, 3, mode="nearest") for f in (maximum_filter, minimum_filter))
        return np.ravel(highest != lowest)


def _steps(axis: Array) -> Array:
    """From each value towards a neighbour, but by no more than the value, unless that is zero."""
    steps = np.append(np.diff(axis), axis[-2] - axis[-1])
    is_zero = np.abs(axis) <= ROUNDING * max(0, min(axis.max(), -axis.min()))
    return np.where(is_zero, steps, steps.clip(-np.abs(axis), np.abs(axis)))


def _total_count(found: OnFaces) -> int:
    return sum(map(len, found.values()))


def _precedence(regime: Regime) -> tuple[int, int, str]:
    return _KINDS.index(regime.kind), sum(map(len, regime.communities)), regime.name
