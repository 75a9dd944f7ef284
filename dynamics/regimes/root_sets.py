"""Equilibria of one face at many points of a map, taken apart and put together."""

from collections.abc import Sequence

import numpy as np

from popc.dynamics.equilibria import Roots, distinct
from popc.dynamics.faces import Face, Indices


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


def enlarged(face: Face, known: Roots, more: Roots) -> Roots:
    """With those of `more` that are not there yet."""
    is_touched = np.isin(known.rows, more.rows)
    both = joined([selected(known, is_touched), more])
    merged = distinct(face, both.rows, both.coordinates, both.dimensions)
    return joined([selected(known, ~is_touched), merged])


def at_rows(roots: Roots, sources: Indices) -> Roots:
    """For each row of `sources`, the equilibria of all the rows that it lists."""
    first, last = (np.searchsorted(roots.rows, sources.ravel(), side) for side in ("left", "right"))
    counts = last - first
    chosen = np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)
    rows = np.repeat(np.arange(sources.size) // sources.shape[1], counts)
    return Roots(rows, roots.coordinates[chosen], roots.dimensions[chosen])
