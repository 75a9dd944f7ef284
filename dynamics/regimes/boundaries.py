"""The curves between the regions of a labelled grid, located by bisection along its edges."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Indices
from popc.dynamics.regimes.records import Boundary

HALVINGS = 26
SLIVER = 1e-5
"""A region narrower than this share of an edge is the boundary itself, blurred by rounding."""
BLUR = 1e-6
"""So is one narrower than this share of the parameter's value, however fine the grid."""

Labeller = Callable[[Array, Indices], Indices]
"""Labels points, given for each the two grid points between which it lies."""


@dataclass(frozen=True)
class _Crossing:
    edge: tuple[int, int]
    share: float
    """How far along the edge it is."""
    labels: tuple[int, int]


def trace_boundaries(points: Array, labels: Indices, label: Labeller) -> list[Boundary]:
    """`labels` has the shape of the grid, and `points` a row for each of its entries."""
    by_pair = defaultdict(list)
    for crossing in _without_slivers(_crossings(points, labels, label), points):
        by_pair[min(crossing.labels), max(crossing.labels)].append(crossing)
    boundaries = []
    for pair, crossings in sorted(by_pair.items()):
        ends, shares = np.array([c.edge for c in crossings]), np.array([c.share for c in crossings])
        places = _along(points, ends, shares)
        for chain in _chains(_links(crossings, labels.shape[1]), len(crossings)):
            boundaries.append(Boundary(pair, places[chain]))
    return boundaries


def _along(points: Array, edges: Indices, shares: Array) -> Array:
    first, second = points[edges[:, 0]], points[edges[:, 1]]
    return first + shares[:, None] * (second - first)


def _crossings(points: Array, labels: Indices, label: Labeller) -> list[_Crossing]:
    nodes = np.arange(labels.size).reshape(labels.shape)
    pairs = (nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])
    edges = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    edges = edges[labels.flat[edges[:, 0]] != labels.flat[edges[:, 1]]]
    below, above = labels.flat[edges[:, 0]], labels.flat[edges[:, 1]]
    low, width = np.zeros(len(edges)), 1.0
    for _ in range(HALVINGS if len(edges) else 0):
        width /= 2
        middle = label(_along(points, edges, low + width), edges)
        # Both halves are kept where the middle lies in a third region.
        lower, upper = middle != below, middle != above
        edges = np.vstack([edges[lower], edges[upper]])
        low = np.concatenate([low[lower], low[upper] + width])
        below = np.concatenate([below[lower], middle[upper]])
        above = np.concatenate([middle[lower], above[upper]])
    rows = zip(
        edges.tolist(), (low + width / 2).tolist(), below.tolist(), above.tolist(), strict=True
    )
    return [_Crossing((edge[0], edge[1]), share, (a, b)) for edge, share, a, b in rows]


def _are_one(before: _Crossing, after: _Crossing, points: Array) -> bool:
    if before.edge != after.edge:
        return False
    first, second = points[list(after.edge)]
    width = after.share - before.share
    return width < SLIVER or bool((width * np.abs(second - first) <= BLUR * np.abs(first)).all())


def _without_slivers(crossings: list[_Crossing], points: Array) -> list[_Crossing]:
    kept: list[_Crossing] = []
    for crossing in sorted(crossings, key=lambda c: (c.edge, c.share)):
        if kept and _are_one(kept[-1], crossing, points):
            before = kept.pop()
            share = (before.share + crossing.share) / 2
            crossing = _Crossing(crossing.edge, share, (before.labels[0], crossing.labels[1]))
        kept.append(crossing)
    return [crossing for crossing in kept if crossing.labels[0] != crossing.labels[1]]


def _links(crossings: list[_Crossing], columns: int) -> Iterator[tuple[int, int]]:
    """Join the crossings on the sides of each cell, nearest first."""
    cells = defaultdict(list)
    for number, crossing in enumerate(crossings):
        (i, j), (k, m) = (divmod(node, columns) for node in crossing.edge)
        place = complex(i + crossing.share * (k - i), j + crossing.share * (m - j))
        for cell in (i, j), (i - (m - j), j - (k - i)):
            cells[cell].append((number, place))
    for members in cells.values():
        used: set[int] = set()
        for (a, _), (b, _) in sorted(
            combinations(members, 2), key=lambda p: abs(p[0][1] - p[1][1])
        ):
            if used.isdisjoint((a, b)) and crossings[a].edge != crossings[b].edge:
                used.update((a, b))
                yield a, b


def _chains(links: Iterator[tuple[int, int]], count: int) -> Iterator[list[int]]:
    """Paths from their ends, and then loops, which end on the point where they began."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    seen: set[int] = set()
    for first in sorted(range(count), key=lambda number: len(neighbours[number])):
        chain = [first]
        while neighbours[chain[-1]]:
            following = neighbours[chain[-1]].pop()
            neighbours[following].remove(chain[-1])
            chain.append(following)
        if first not in seen:
            yield chain
        seen.update(chain)
