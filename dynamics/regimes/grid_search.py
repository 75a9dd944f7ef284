"""The search for the equilibria of one face, over a whole grid.

A search from scattered guesses at every point would be slow. It is made at some points, and what
it finds is then followed from each point to its neighbours for as far as it exists.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import maximum_filter

from popc.dynamics.equilibria import Equilibria, distinct, joined
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.search import find_equilibria, from_guesses

SEARCHED = 17
"""Points along each axis at which the search is made."""
MOST_AT_A_POINT, MOST_IN_ALL = (100, 1000), 3_000_000
"""The equilibria that are followed at each point: as many as that total allows, within bounds."""
NEIGHBOURHOOD = 2
"""How many points away an equilibrium is tried. More than 1 follows it into narrow wedges."""
FOOTHOLD = 1e-3
"""A guess adds this much of a species to an equilibrium, relative to its rarest resident."""


def search_grid(face: Face, values: Array, shape: tuple[int, int]) -> tuple[Equilibria, Mask]:
    """The equilibria, and the points at which there are too many to find. Those get none."""
    picks = [np.unique(np.linspace(0, n - 1, SEARCHED).round().astype(np.intp)) for n in shape]
    searched = np.ravel_multi_index(np.ix_(*picks), shape).ravel()
    most = int(np.clip(MOST_IN_ALL // len(values), *MOST_AT_A_POINT))
    seeds, is_incomplete = find_equilibria(face, values[searched], most=most)
    nearest = [np.abs(np.arange(p[-1] + 1)[:, None] - p).argmin(axis=1) for p in picks]
    donors = np.ravel_multi_index(np.ix_(*nearest), [len(p) for p in picks]).ravel()
    found = follow(face, seeds[~is_incomplete[seeds.rows]], donors[:, None], values)
    return spread(face, found, values, shape, is_incomplete[donors]), is_incomplete[donors]


def follow(face: Face, known: Equilibria, donors: Indices, values: Array) -> Equilibria:
    """The equilibria at each row of `values`, from those known at that row's `donors`."""
    guesses = known.at_rows(donors)
    return from_guesses(face, guesses.rows, guesses.coordinates[:, : face.size], values)


def enlarged(face: Face, known: Equilibria, more: Equilibria) -> Equilibria:
    """With those of `more` that are not there yet."""
    is_touched = np.isin(known.rows, more.rows)
    return joined([known[~is_touched], distinct(face, known[is_touched], more)])


def branch_off(
    face: Face, equilibria: Mapping[Face, Equilibria], rows: Indices, values: Array
) -> Equilibria:
    """Those that lie beside an equilibrium of a smaller face, from which they have branched."""
    places, guesses = [np.zeros(0, dtype=np.intp)], [np.zeros((0, face.size))]
    smaller = [other for other in equilibria if other.members < face.members]
    for other in smaller:
        if not any(other.members < between.members for between in smaller):
            near = equilibria[other].at_rows(rows[:, None])
            states = other.embed(near.coordinates)
            shares = states[:, other.present] / other.magnitudes
            rarest = np.where(shares > 0, shares, 1).min(axis=1, initial=1, keepdims=True)
            states[:, other.absent] = FOOTHOLD * rarest * face.field.magnitudes[other.absent]
            places.append(rows[near.rows])
            guesses.append(states[:, face.present])
    return from_guesses(face, np.concatenate(places), np.vstack(guesses), values)


def spread(
    face: Face, found: Equilibria, values: Array, shape: tuple[int, int], skipped: Mask
) -> Equilibria:
    """Restart Newton's method at each point from its neighbours' equilibria, until none is new.

    Only neighbours with more equilibria are used: the four beside it, and the one that has most.
    """
    total = len(values)
    rows, columns = np.unravel_index(np.arange(total), shape)
    sides = (rows - 1, columns), (rows + 1, columns), (rows, columns - 1), (rows, columns + 1)
    beside = np.array([np.ravel_multi_index(side, shape, "clip") for side in sides])
    tried = np.full((1 + len(sides), total), -1)
    while True:
        counts = found.counts(total)
        ranks = counts * total + np.arange(total)
        best = maximum_filter(ranks.reshape(shape), 2 * NEIGHBOURHOOD + 1, mode="nearest").ravel()
        donors = np.vstack([best, ranks[beside]])
        is_new = (donors // total > counts) & (donors != tried) & ~skipped
        if not is_new.any():
            return found
        tried[is_new], places = donors[is_new], np.nonzero(is_new)[1]
        gained = follow(face, found, donors[is_new][:, None] % total, values[places])
        found = enlarged(face, found, gained.renumbered(places))
