"""The numeric search for the equilibria of one face, over a whole grid.

A search from scattered guesses at every point would be slow. It is made at some points, and what
it finds is then followed from each point to its neighbours for as far as it exists.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import maximum_filter

from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.equilibria import Roots, converge, distinct, find_equilibria
from popc.dynamics.faces import Face, Indices
from popc.dynamics.regimes.root_sets import at_rows, enlarged, joined, renumbered, selected

SEARCHED = 17
"""Points along each axis at which the search is made."""
REACH = 2
"""How many points away an equilibrium is offered. More than 1 follows it into narrow wedges."""
FOOTHOLD = 1e-3
"""A guess adds this much of a species to an equilibrium, relative to its rarest resident."""
UNDAMPED_STEPS = 40
"""Towards a branch point, each only halves the distance."""
ARRIVED = 1e-7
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
    return spread(face, follow(face, seeds, donors[:, None], values), values, shape)


def follow(face: Face, known: Roots, donors: Indices, values: Array) -> Roots:
    """The equilibria at each row of `values`, from those known at that row's `donors`."""
    offered = at_rows(known, donors)
    return _from_guesses(face, offered.rows, offered.coordinates[:, : len(face.present)], values)


def branch_off(face: Face, equilibria: Mapping[Face, Roots], rows: Indices, values: Array) -> Roots:
    """Those that lie beside an equilibrium of a smaller face, from which they have branched."""
    places, guesses = [np.zeros(0, dtype=np.intp)], [np.zeros((0, len(face.present)))]
    magnitudes = face.field.magnitudes
    smaller = [other for other in equilibria if other.members < face.members]
    for other in smaller:
        if not any(other.members < between.members for between in smaller):
            near = at_rows(equilibria[other], rows[:, None])
            states = other.embed(near.coordinates)
            shares = states[:, other.present] / magnitudes[other.present]
            rarest = np.where(shares > 0, shares, 1).min(axis=1, initial=1, keepdims=True)
            states[:, other.absent] = FOOTHOLD * rarest * magnitudes[other.absent]
            places.append(rows[near.rows])
            guesses.append(states[:, face.present])
    return _from_guesses(face, np.concatenate(places), np.vstack(guesses), values)


def spread(face: Face, found: Roots, values: Array, shape: tuple[int, int]) -> Roots:
    """Offer each point the equilibria of its richer neighbours, until none gains any.

    They are the richest within reach, and the four beside it, whose equilibria are most alike.
    """
    total = len(values)
    rows, columns = np.unravel_index(np.arange(total), shape)
    sides = (rows - 1, columns), (rows + 1, columns), (rows, columns - 1), (rows, columns + 1)
    beside = np.array([np.ravel_multi_index(side, shape, "clip") for side in sides])
    offered = np.full((1 + len(sides), total), -1)
    while True:
        # A continuum counts once, however many of its points are held.
        counts = np.bincount(found.rows[found.dimensions == 0], minlength=total)
        counts[np.unique(found.rows[found.dimensions > 0])] += 1
        ranks = counts * total + np.arange(total)
        richest = maximum_filter(ranks.reshape(shape), 2 * REACH + 1, mode="nearest").ravel()
        donors = np.vstack([richest, ranks[beside]])
        is_new = (donors // total > counts) & (donors != offered)
        if not is_new.any():
            return found
        offered[is_new], poorer = donors[is_new], np.nonzero(is_new)[1]
        gained = follow(face, found, donors[is_new][:, None] % total, values[poorer])
        found = enlarged(face, found, renumbered(gained, poorer))


@np.errstate(all="ignore")
def are_branch_points(face: Face, roots: Roots) -> Mask:
    """Which points of a continuum are only a trace of invaders whose growth rate is zero.

    Such a trace can be scaled at will, until there is enough of it to have any effect.
    """
    is_trace = np.zeros(len(roots.rows), dtype=bool)
    chosen = np.flatnonzero((roots.dimensions == 1) & face.field.smooth)
    points = roots.coordinates[chosen]
    along = np.linalg.svd(_scaled_equations(face, points)[0])[2][:, -1]
    along /= np.take_along_axis(along, np.abs(along).argmax(axis=1)[:, None], axis=1)
    is_scaled = np.abs(along - 1) < 1e-6
    points[:, : len(face.present)] *= np.where(is_scaled, 1e30, 1)
    stays_at_rest = (np.abs(_scaled_equations(face, points)[1]) < 1e-9).all(axis=1)
    is_trace[chosen] = (is_scaled | (np.abs(along) < 1e-6)).all(axis=1) & ~stays_at_rest
    return is_trace


def _from_guesses(face: Face, rows: Indices, states: Array, values: Array) -> Roots:
    guesses = np.hstack([states, values[rows]])
    found = joined(
        [
            renumbered(_solved(face, guesses[i : i + CHUNK]), rows[i : i + CHUNK])
            for i in range(0, max(len(rows), 1), CHUNK)
        ]
    )
    return _sharpened(face, distinct(face, found.rows, found.coordinates, found.dimensions))


def _solved(face: Face, guesses: Array) -> Roots:
    """Damped steps stall before they reach an equilibrium that has only just branched off."""
    found = converge(face, guesses)
    failed = np.setdiff1d(np.arange(len(guesses)), found.rows)
    points, has_arrived = _undamped(face, guesses[failed])
    if not has_arrived.any():
        return found
    more = renumbered(converge(face, points[has_arrived]), failed[has_arrived])
    # On the branch point itself the Jacobian is singular, but there is no continuum.
    return joined([found, selected(more, more.dimensions == 0)])


def _sharpened(face: Face, roots: Roots) -> Roots:
    """Beside a pitchfork, damped steps stall, and leave one equilibrium looking like several."""
    points = roots.coordinates.copy()
    shared = np.flatnonzero((np.bincount(roots.rows)[roots.rows] > 1) & (roots.dimensions == 0))
    matrix = _scaled_equations(face, points[shared])[0]
    flat = shared[np.linalg.det(matrix.mT @ matrix) < 1e-9]
    points[flat] = _undamped(face, points[flat], longest=1e-2)[0]
    return distinct(face, roots.rows, points, roots.dimensions)


@np.errstate(all="ignore")
def _undamped(face: Face, guesses: Array, longest: float = 30.0) -> tuple[Array, Mask]:
    """Plain Newton steps, which stop at one that ends a species or is over `longest` of a state."""
    points, has_arrived = guesses.copy(), np.zeros(len(guesses), dtype=bool)
    active = np.arange(len(points))
    for _ in range(UNDAMPED_STEPS):
        if not len(active):
            break
        matrix, residual, sizes = _scaled_equations(face, points[active])
        step = (np.linalg.pinv(matrix) @ residual[..., None])[..., 0]
        length = np.abs(step).max(axis=1, initial=0)
        is_taken = (length < longest) & ((step < 1) | face.field.signed[face.present]).all(axis=1)
        points[active[is_taken], : len(face.present)] -= (step * sizes)[is_taken]
        has_arrived[active[length <= ARRIVED]] = True
        active = active[is_taken & (length > ARRIVED)]
    return points, has_arrived


@np.errstate(all="ignore")
def _scaled_equations(face: Face, points: Array) -> tuple[Array, Array, Array]:
    """The Jacobian and residuals, in units of the states' sizes; and those sizes."""
    count = len(face.present)
    least = 1e-3 * (face.field.magnitudes * face.field.signed)[face.present]
    sizes = np.maximum(np.abs(points[:, :count]), least)
    residual, gradient = face.equations(points)
    matrix = np.nan_to_num(gradient[..., :count] * sizes[:, None], posinf=0, neginf=0)
    norms = np.abs(matrix).sum(axis=2) + 1e-300
    return matrix / norms[..., None], residual / norms, sizes
