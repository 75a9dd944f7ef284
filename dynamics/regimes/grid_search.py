"""The equilibria of one face, over a whole grid.

Where the equations are linear, one solve finds all there is. Otherwise a search from scattered
guesses at every point would be slow. It is made at some points, and what it finds is then followed
from each point to its neighbours for as far as it exists.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import maximum_filter

from popc.dynamics.equilibria import BATCH_ENTRIES, Equilibria, distinct, joined, solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.maps import neighbours_of
from popc.dynamics.newton import equilibrated
from popc.dynamics.search import find_equilibria, from_guesses, lead_to_overflow
from popc.dynamics.tolerances import RANK, REACH, ROUNDING

SEARCHED = 17
"""Points along each axis at which the search is made."""
MOST_AT_A_POINT, MOST_IN_ALL = (100, 1000), 3_000_000
"""The equilibria that are followed at each point: as many as that total allows, within bounds."""
NEIGHBOURHOOD = 2
"""How many points away an equilibrium is tried. More than 1 follows it into narrow wedges."""
FOLLOWED = 4
"""Of the guesses that lead to overflow."""
FOOTHOLD = 1e-3
"""A guess adds this much of a species to an equilibrium, relative to its rarest resident."""


def search_grid(face: Face, values: Array, shape: tuple[int, int]) -> tuple[Equilibria, Mask]:
    """The equilibria, and the points at which there are too many to find. Those get none."""
    picks = [np.unique(np.linspace(0, n - 1, SEARCHED).round().astype(np.intp)) for n in shape]
    searched = np.ravel_multi_index(np.ix_(*picks), shape).ravel()
    most = int(np.clip(MOST_IN_ALL // len(values), *MOST_AT_A_POINT))
    seeds, is_incomplete = find_equilibria(face, values[searched], most=most)
    nearest = [np.abs(np.arange(p[-1] + 1)[:, None] - p).argmin(axis=1) for p in picks]
    sources = np.ravel_multi_index(np.ix_(*nearest), [len(p) for p in picks]).ravel()
    found = follow(face, seeds[~is_incomplete[seeds.rows]], sources[:, None], values)
    return spread(face, found, values, shape, is_incomplete[sources]), is_incomplete[sources]


def overflowing(face: Face, values: Array, shape: tuple[int, int]) -> Mask:
    """The points at which an equilibrium may lie where the equations overflow.

    Many guesses are tried at the corners and the centre, and those that get there are then tried
    at every point.
    """
    probes = face.probes[:, face.present]
    extremes = np.array([face.probes, face.probes])
    extremes[..., face.present] = probes * REACH, probes / REACH
    if not face.field.overflows(extremes).any():
        return np.zeros(len(values), dtype=bool)
    sample = values[[0, shape[1] - 1, -shape[1], -1, shape[0] // 2 * shape[1] + shape[1] // 2]]
    counts = lead_to_overflow(face, probes, sample).sum(axis=0)
    best = np.argsort(-counts, kind="stable")[: min(FOLLOWED, np.count_nonzero(counts))]
    entries = len(best) * len(values) * face.field.size**2
    parts = np.array_split(values, 1 + entries // BATCH_ENTRIES)
    return np.concatenate([lead_to_overflow(face, probes[best], p).any(axis=1) for p in parts])


def follow(face: Face, known: Equilibria, sources: Indices, values: Array) -> Equilibria:
    """The equilibria at each row of `values`, from those known at that row's `sources`."""
    guesses = known.at_rows(sources)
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
    beside = neighbours_of(np.arange(total), shape, [(-1, 0), (1, 0), (0, -1), (0, 1)]).T
    tried = np.full((1 + len(beside), total), -1)
    while True:
        counts = found.counts(total)
        ranks = counts * total + np.arange(total)
        best = maximum_filter(ranks.reshape(shape), 2 * NEIGHBOURHOOD + 1, mode="nearest").ravel()
        sources = np.vstack([best, ranks[beside]])
        is_new = (sources // total > counts) & (sources != tried) & ~skipped
        if not is_new.any():
            return found
        tried[is_new], places = sources[is_new], np.nonzero(is_new)[1]
        gained = follow(face, found, sources[is_new][:, None] % total, values[places])
        found = enlarged(face, found, gained.renumbered(places))


def is_linear(face: Face) -> bool:
    """Whether the equations are linear, and have no continuum for values in general position."""
    values = face.probes[:, face.field.size :]
    return face.field.is_linear(face.present) and not (
        face.size and _solve_linear(face, values)[2].any()
    )


def linear_equilibria(face: Face, values: Array) -> Equilibria:
    if not face.size:
        return solve(face, values)
    states, is_unique, is_special = _solve_linear(face, values)
    points = np.hstack([states, values])
    is_unique &= ((states >= 0) | face.signed).all(axis=1)
    is_unique[is_unique] = face.admits(points[is_unique])
    # With a species at zero the point may belong to a smaller face, which `solve` knows.
    has_zero = ((states == 0) & ~face.signed).any(axis=1)
    inner, outer = np.flatnonzero(is_unique & ~has_zero), np.flatnonzero(is_unique & has_zero)
    found = [Equilibria.regular(inner, points[inner])]
    if len(outer):
        found.append(solve(face, points[outer]).renumbered(outer))
    if len(special := np.flatnonzero(is_special)):
        found.append(find_equilibria(face, values[special], tries=8)[0].renumbered(special))
    return joined(found)


@np.errstate(all="ignore")
def _solve_linear(face: Face, values: Array) -> tuple[Array, Mask, Mask]:
    """Least-squares solutions, the rows that have exactly one, and those that may have many."""
    # The coefficients are read just inside the face: at its corner, x/(x + y) has no value.
    inside = np.broadcast_to(face.magnitudes / REACH**2, (len(values), face.size))
    residual, gradient = face.equations(np.hstack([inside, values]))
    slopes = gradient[..., : face.size]
    target = np.einsum("kij,kj->ki", slopes, inside) - residual
    target[np.abs(target) <= ROUNDING * np.abs(residual)] = 0
    is_defined = np.isfinite(slopes.sum(axis=(1, 2)) + target.sum(axis=1))
    slopes = np.where(is_defined[:, None, None], slopes, 0)
    matrix, rows, columns = equilibrated(slopes * face.magnitudes)
    target = np.where(is_defined[:, None], rows * target, 0)[..., None]
    is_defined &= (matrix.any(axis=2) | (target[..., 0] == 0)).all(axis=1)  # Or else 0 = 1.

    scaled, least = np.zeros((len(values), face.size, 1)), np.zeros(len(values))
    if matrix.shape[1] == face.size:  # With columns of sum 1, no singular value is below half this.
        least = np.abs(np.linalg.det(matrix))
    is_clear, is_doubtful = least > 100 * RANK, (least <= 100 * RANK) & is_defined
    if is_clear.any():
        scaled[is_clear] = np.linalg.solve(matrix[is_clear], target[is_clear])
    left, singular, right = np.linalg.svd(matrix[is_doubtful], full_matrices=False)
    inverse = np.where(singular > RANK, 1 / singular, 0)[..., None]
    scaled[is_doubtful] = right.mT @ (inverse * (left.mT @ target[is_doubtful]))
    least[is_doubtful] = singular[:, -1]

    terms = (np.abs(matrix) @ np.abs(scaled) + np.abs(target)).max(axis=1, keepdims=True)
    is_solved = is_defined & (np.abs(matrix @ scaled - target) <= RANK * terms).all(axis=(1, 2))
    # A state is zero if it is lost in the rounding of every equation that it is part of.
    is_lost = (np.abs(matrix * scaled.mT) <= ROUNDING * terms).all(axis=1)
    states = np.where(is_lost, 0, scaled[..., 0] * columns * face.magnitudes)
    is_special = is_defined & (least <= RANK) & (is_solved | (least > ROUNDING / 100))
    return states, is_solved & (least > RANK), is_special
