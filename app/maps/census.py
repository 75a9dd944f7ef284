"""The equilibria of one face over a whole grid.

A search from scattered guesses at every point would be slow. It is made at some points, and what
it finds is then followed from each point to its neighbours for as far as it exists.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter

from popc.bifurcation.faces import Face, Indices
from popc.bifurcation.results import Array
from popc.bifurcation.roots import Roots, converge, distinct, find_equilibria

SEARCHED = 17
"""Points along each axis at which the search is made."""
REACH = 2
"""How many points away an equilibrium is offered. More than 1 follows it into narrow wedges."""
CHUNK = 50_000


def search_grid(face: Face, values: Array, shape: tuple[int, int]) -> Roots:
    picks = [np.unique(np.linspace(0, n - 1, SEARCHED).round().astype(np.intp)) for n in shape]
    searched = np.ravel_multi_index(np.ix_(*picks), shape).ravel()
    seeds = renumbered(find_equilibria(face, values[searched]), searched)
    nearest = [
        p[np.abs(np.arange(n)[:, None] - p).argmin(axis=1)]
        for p, n in zip(picks, shape, strict=True)
    ]
    donors = np.ravel_multi_index(np.ix_(*nearest), shape).ravel()
    return _spread(face, follow(face, seeds, donors[:, None], values), values, shape)


def follow(face: Face, known: Roots, donors: Indices, values: Array) -> Roots:
    """The equilibria at each row of `values`, from those known at that row's `donors`."""
    first, last = (np.searchsorted(known.rows, donors.ravel(), side) for side in ("left", "right"))
    counts = last - first
    rows = np.repeat(np.arange(donors.size) // donors.shape[1], counts)
    sources = np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)
    guesses = np.hstack([known.coordinates[sources, : len(face.present)], values[rows]])
    found = [
        renumbered(converge(face, guesses[i : i + CHUNK]), rows[i : i + CHUNK])
        for i in range(0, max(len(rows), 1), CHUNK)
    ]
    return _merged(face, found)


def _spread(face: Face, found: Roots, values: Array, shape: tuple[int, int]) -> Roots:
    """Offer each point the equilibria of its richest neighbour, until none gains any."""
    total = len(values)
    offered = np.full(total, -1)
    while True:
        # A continuum counts once, however many of its points are held.
        counts = np.bincount(found.rows[found.dimensions == 0], minlength=total)
        counts[np.unique(found.rows[found.dimensions > 0])] += 1
        ranks = counts * total + np.arange(total)
        richest = maximum_filter(ranks.reshape(shape), 2 * REACH + 1, mode="nearest").ravel()
        poorer = np.flatnonzero((richest // total > counts) & (richest != offered))
        if not len(poorer):
            return found
        offered[poorer] = richest[poorer]
        gained = follow(face, found, richest[poorer, None] % total, values[poorer])
        touched = np.isin(found.rows, poorer)
        updated = _merged(face, [selected(found, touched), renumbered(gained, poorer)])
        found = joined([selected(found, ~touched), updated])


def renumbered(roots: Roots, rows: Indices) -> Roots:
    return Roots(rows[roots.rows], roots.coordinates, roots.dimensions)


def selected(roots: Roots, chosen: np.ndarray) -> Roots:
    return Roots(roots.rows[chosen], roots.coordinates[chosen], roots.dimensions[chosen])


def joined(parts: Sequence[Roots]) -> Roots:
    """All of them, in order of row."""
    whole = Roots(
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.coordinates for part in parts]),
        np.concatenate([part.dimensions for part in parts]),
    )
    return selected(whole, np.argsort(whole.rows, kind="stable"))


def _merged(face: Face, parts: Sequence[Roots]) -> Roots:
    whole = joined(parts)
    return distinct(face, whole.rows, whole.coordinates, whole.dimensions)
