"""Which communities are stable, over a grid of two parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter, minimum_filter

from popc.bifurcation.faces import Faces, Indices
from popc.bifurcation.field import Field
from popc.bifurcation.results import Array
from popc.maps.boundaries import trace_boundaries
from popc.maps.census import follow, search_grid
from popc.maps.grid import checked_axes, grid_points, ranges_of, renumbering
from popc.maps.linear import is_linear, linear_equilibria
from popc.maps.results import Regime, RegimeMap
from popc.maps.verdicts import regimes_at
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_FACES = 256
NUDGE = np.array([2**0.5, 3**0.5]) * 1e-3
"""Shares of a step. Round values lie on boundaries and special lines, and nudged ones do not."""

_ORDER = ("stable", "bistable", "multistable", "none", "undecided", "excluded")


def regions(
    model: Model,
    vary: Mapping[str, ArrayLike],
    *,
    progress: Callable[[int, int], None] | None = None,
) -> RegimeMap:
    """Map the stable equilibria over the values of two parameters.

    A start may take a parameter's place: it matters where it sets a conserved total.
    """
    if not isinstance(vary, Mapping) or len(vary) != 2:
        raise InputError("a regime map needs values for exactly two parameters")
    axes = checked_axes(model, vary)
    survey = _Survey(model, axes, progress or (lambda done, total: None))
    labels = survey.label_grid()
    points, general = survey.in_general_position(labels)
    boundaries = trace_boundaries(points, general, survey.label)

    # Bisection also meets regimes that hold on a boundary alone, and those are left out.
    seen = list(survey.labels)
    order, position = renumbering(labels, boundaries, lambda label: _precedence(seen[label]))
    renumbered = [
        replace(b, between=tuple(sorted(position[list(b.between)].tolist()))) for b in boundaries
    ]
    return RegimeMap(
        model=model,
        axes=axes,
        regimes=tuple(seen[label] for label in order),
        index=position[labels],
        boundaries=tuple(sorted(renumbered, key=lambda boundary: boundary.between)),
        exhaustive=survey.is_exhaustive,
    )


def _precedence(regime: Regime) -> tuple[int, int, str]:
    return _ORDER.index(regime.kind), sum(map(len, regime.communities)), regime.name


class _Survey:
    """The equilibria on the grid, from which those between its points are found."""

    def __init__(
        self, model: Model, axes: Mapping[str, Array], progress: Callable[[int, int], None]
    ):
        self._faces = Faces(Field(model, ranges_of(axes)))
        listed = self._faces.listed(MAX_FACES)
        if listed is None:
            raise InputError(
                f"`{model.name}` has more than {MAX_FACES} possible communities, too many to map; "
                "a sweep shows which one a start reaches"
            )
        self._axes = list(axes.values())
        self._shape = len(self._axes[0]), len(self._axes[1])
        self._points = grid_points(axes)
        self._linear = set(filter(is_linear, listed))
        self._equilibria = {}
        for done, face in enumerate(listed):
            progress(done, len(listed))
            self._equilibria[face] = (
                linear_equilibria(face, self._points)
                if face in self._linear
                else search_grid(face, self._points, self._shape)
            )
        self.is_exhaustive = len(self._linear) == len(listed)
        self.labels: dict[Regime, int] = {}

    def label_grid(self) -> Indices:
        found = regimes_at(self._faces, self._equilibria, self._points)
        return self._numbered(*found).reshape(self._shape)

    def label(self, values: Array, neighbours: Indices) -> Indices:
        equilibria = {
            face: linear_equilibria(face, values)
            if face in self._linear
            else follow(face, known, neighbours, values)
            for face, known in self._equilibria.items()
        }
        return self._numbered(*regimes_at(self._faces, equilibria, values))

    def in_general_position(self, labels: Indices) -> tuple[Array, Indices]:
        """The grid with each point that borders on another regime moved a little inward."""
        rows, columns = np.nonzero(_borders(labels))
        offsets = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        neighbours = np.column_stack(
            [np.ravel_multi_index((rows + i, columns + j), self._shape, "clip") for i, j in offsets]
        )
        steps = [np.append(np.diff(axis), axis[-2] - axis[-1]) for axis in self._axes]
        points, general = self._points.copy(), labels.copy()
        moved = np.ravel_multi_index((rows, columns), self._shape)
        points[moved] += NUDGE * np.column_stack([steps[0][rows], steps[1][columns]])
        if len(moved):
            general[rows, columns] = self.label(points[moved], neighbours)
        return points, general

    def _numbered(self, regimes: list[Regime], index: Indices) -> Indices:
        numbers = [self.labels.setdefault(regime, len(self.labels)) for regime in regimes]
        return np.array(numbers, dtype=np.intp)[index]


def _borders(labels: Indices) -> Indices:
    return maximum_filter(labels, 3, mode="nearest") - minimum_filter(labels, 3, mode="nearest")
