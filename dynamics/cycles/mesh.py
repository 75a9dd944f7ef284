"""Periodic functions on [0, 1] as piecewise polynomials, on a mesh that adapts to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from popc.dynamics.field import Array
from popc.dynamics.tolerances import TINY

DEGREE = 6
FEWEST_INTERVALS = 8
SLIGHT = 1e-3
"""The error of a component that hardly swings is measured against this share of the widest."""

_NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_GAUSS, _WEIGHTS = legendre.leggauss(DEGREE)

GAUSS, WEIGHTS = (_GAUSS + 1) / 2, _WEIGHTS / 2
VALUES = chebyshev.chebvander(_GAUSS, DEGREE) @ _COEFFICIENTS
SLOPES = 2 * chebyshev.chebvander(_GAUSS, DEGREE - 1) @ chebyshev.chebder(_COEFFICIENTS)
"""On an interval of length 1, these take its nodes to values and slopes at the Gauss points."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A function is its values at the nodes, of shape (intervals, DEGREE, components).

    The last node of an interval is the first of the next, and is not stored again.
    """

    edges: Array

    @staticmethod
    def even(intervals: int) -> "Mesh":
        return Mesh(np.linspace(0, 1, intervals + 1))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Array:
        return self.within((_NODES[:-1] + 1) / 2)

    @cached_property
    def weights(self) -> Array:
        return self.widths[:, None] * WEIGHTS

    def within(self, shares: Array) -> Array:
        return self.edges[:-1, None] + self.widths[:, None] * shares

    def average(self, at_gauss: Array) -> Array:
        return np.tensordot(self.weights, at_gauss, axes=2)

    def evaluate(self, function: Array, times: Array) -> Array:
        times = times % 1.0
        interval = np.minimum(np.searchsorted(self.edges, times, side="right") - 1, len(self) - 1)
        local = 2 * (times - self.edges[interval]) / self.widths[interval] - 1
        basis = chebyshev.chebvander(local, DEGREE) @ _COEFFICIENTS
        return np.einsum("...k,...kn->...n", basis, closed(function)[interval])

    def error(self, function: Array) -> Array:
        """In each interval, the size of the highest term, for components of size 1 or less."""
        highest = np.abs(_COEFFICIENTS[-1] @ closed(function))
        swing = np.ptp(function, axis=(0, 1))
        return (highest / np.clip(swing, min(SLIGHT * swing.max() + TINY, 1), 1)).max(axis=1)

    def adapted(self, function: Array, tolerance: float, most: int) -> "Mesh":
        """The mesh on which every interval has about that error, or `most` intervals."""
        density = (self.error(function) / tolerance) ** (1 / DEGREE) / self.widths
        # One term can vanish by chance, and a front moves: neighbours lend some of their density.
        neighbours = np.maximum(np.roll(density, 1), np.roll(density, -1))
        density = np.maximum(density, np.minimum(0.6 * neighbours, 1.5 / self.widths))
        needed = np.append(0, np.cumsum(np.maximum(density, FEWEST_INTERVALS) * self.widths))
        count = min(int(np.ceil(needed[-1])), most)
        return Mesh(np.interp(np.linspace(0, needed[-1], count + 1), needed, self.edges))

    def with_edges(self, times: Array) -> "Mesh":
        """With these among its edges, and without the old ones that are right beside them."""
        gaps = np.abs(self.edges[1:-1, None] - times).min(axis=1, initial=1)
        kept = self.edges[1:-1][gaps > np.minimum(self.widths[1:], self.widths[:-1]) / 4]
        return Mesh(np.unique([0, *kept, *times, 1]))

    def twice(self) -> "Mesh":
        """For a function that runs through its period twice."""
        return Mesh(np.append(self.edges[:-1], 1 + self.edges) / 2)

    def first_half(self) -> "Mesh":
        places = np.arange(len(self.edges))
        middle = np.interp(0.5, self.edges, places)
        halves = np.linspace(0, middle, int(np.ceil(round(middle, 9))) + 1)
        return Mesh(2 * np.interp(halves, places, self.edges))

    def subdivided(self, parts: Array) -> "Mesh":
        counts = np.append(0, np.cumsum(parts))
        return Mesh(np.interp(np.arange(counts[-1] + 1), counts, self.edges))


def closed(function: Array) -> Array:
    """With the last node of each interval too."""
    return np.concatenate([function, np.concatenate([function[1:, :1], function[:1, :1]])], axis=1)
