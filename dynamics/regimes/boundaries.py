"""The curves between the regions of a labelled grid, located by bisection along its edges."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.maps import Boundary

HALVINGS, CHECKED_AFTER = 26, 16
"""After the second number, a change is checked for being more than a failure of the search."""
SLIVER = 2e-5
"""A region narrower than this share of an edge is the boundary itself, blurred by rounding."""
BLUR = 1e-6
"""So is one narrower than this share of the parameter's value, however fine the grid."""

Labeller = Callable[[Array, Indices], tuple[Indices, Indices]]
"""Labels new points, given for each the numbers of the known ones beside it, and numbers them."""


@dataclass(frozen=True)
class _Change:
    edge: tuple[int, int]
    share: float
    """How far along the edge it is."""
    labels: tuple[int, int]
    missed: tuple[int, ...] = ()
    """If it is only a failure of the search: its edge, and the two new points beside it."""


def trace_boundaries(
    points: Array, labels: Indices, label: Labeller, unknown: list[int]
) -> tuple[list[Boundary], Indices]:
    """`labels` has the shape of the grid, and `points` a row for each of its entries.

    Nothing borders on the `unknown` labels. Also returns the changes that vanish when looked at
    closely, each as the two ends of its edge and the two new points beside it.
    """
    by_pair = defaultdict(list)
    found = _without_slivers(_bisected(points, labels, label, unknown), points)
    spurious = np.array([c.missed for c in found if c.missed], dtype=np.intp).reshape(-1, 4)
    for change in (c for c in found if not c.missed):
        by_pair[min(change.labels), max(change.labels)].append(change)
    boundaries = []
    for pair, changes in sorted(by_pair.items()):
        ends, shares = np.array([c.edge for c in changes]), np.array([c.share for c in changes])
        places = _along(points, ends, shares)
        for chain in _chains(_links(changes, labels.shape[1]), len(changes)):
            boundaries.append(Boundary(pair, places[chain]))
    return boundaries, spurious


@np.errstate(all="ignore")
def _along(points: Array, edges: Indices, shares: Array) -> Array:
    """On a logarithmic scale where an edge spans decades, so that both its ends are resolved."""
    first, second, shares = points[edges[:, 0]], points[edges[:, 1]], shares[:, None]
    decades = np.log10(second / first)
    is_wide = np.isfinite(decades) & (np.abs(decades) > 1)
    return np.where(is_wide, first * 10 ** (shares * decades), first + shares * (second - first))


def _bisected(points: Array, labels: Indices, label: Labeller, unknown: list[int]) -> list[_Change]:
    nodes = np.arange(labels.size).reshape(labels.shape)
    pairs = (nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])
    edges = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    sides = labels.ravel()[edges]
    # A row for each bracket: its edge, then the numbers and the labels of its two ends.
    is_boundary = (sides[:, 0] != sides[:, 1]) & ~np.isin(sides, unknown).any(axis=1)
    table = np.hstack([edges, edges, sides])[is_boundary]
    low, width, found = np.zeros(len(table)), 1.0, list[_Change]()

    def finished(rows: Mask, is_true: bool) -> Iterator[_Change]:
        for row, share in zip(table[rows].tolist(), low[rows] + width / 2, strict=True):
            missed = () if is_true else tuple(row[:4])
            yield _Change((row[0], row[1]), share, (row[4], row[5]), missed)

    for halving in range(HALVINGS):
        if halving == CHECKED_AFTER and len(table):
            # With the equilibria of both ends as guesses, only a true boundary keeps them apart.
            ends = (label(_along(points, table, low + s), table[:, 2:4])[0] for s in (0, width))
            is_true = np.not_equal(*ends)
            found += finished(~is_true, False)
            table, low = table[is_true], low[is_true]
        if not len(table):
            break
        width /= 2
        middle, numbers = label(_along(points, table, low + width), table[:, 2:4])
        lower, upper = table.copy(), table.copy()
        lower[:, 3], lower[:, 5], upper[:, 2], upper[:, 4] = numbers, middle, numbers, middle
        # Both halves are kept where the middle lies in a third region.
        table, low = np.vstack([lower, upper]), np.append(low, low + width)
        differs = table[:, 4] != table[:, 5]
        table, low = table[differs], low[differs]
    return [*found, *finished(low >= 0, True)]


def _without_slivers(changes: list[_Change], points: Array) -> list[_Change]:
    kept: list[_Change] = []
    for change in sorted(changes, key=lambda c: (c.edge, c.share)):
        first, second = points[list(change.edge)]
        width = change.share - kept[-1].share if kept and kept[-1].edge == change.edge else np.nan
        if width < SLIVER or (width * np.abs(second - first) <= BLUR * np.abs(first)).all():
            before = kept.pop()
            shares = [c.share for c in (before, change) if not c.missed] or [change.share]
            labels, missed = (before.labels[0], change.labels[1]), before.missed and change.missed
            change = _Change(change.edge, sum(shares) / len(shares), labels, missed)
        kept.append(change)
    return [change for change in kept if change.labels[0] != change.labels[1]]


def _links(changes: list[_Change], columns: int) -> Iterator[tuple[int, int]]:
    """Join the changes on the sides of each cell, nearest first."""
    cells = defaultdict(list)
    for number, change in enumerate(changes):
        (i, j), (k, m) = (divmod(node, columns) for node in change.edge)
        place = complex(i + change.share * (k - i), j + change.share * (m - j))
        for cell in (i, j), (i - (m - j), j - (k - i)):
            cells[cell].append((number, place))
    for members in cells.values():
        used: set[int] = set()
        pairs = sorted(combinations(members, 2), key=lambda p: abs(p[0][1] - p[1][1]))
        for (a, _), (b, _) in pairs:
            if used.isdisjoint((a, b)) and changes[a].edge != changes[b].edge:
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
