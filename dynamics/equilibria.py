"""The equilibria of a face: solving for them from guesses, and the test that each must pass.

A small residual is not enough. Where the Jacobian is well conditioned, it bounds the error. Where
it is not, the point may lie on a continuum, at a bifurcation, or nowhere near an equilibrium, and
it is solved for again and tested with the equations of `cancellation.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from popc.dynamics.cancellation import plain_equations, separated_equations
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.newton import equilibrated, find_roots
from popc.dynamics.tolerances import (
    EPSILON,
    RANK,
    REACH,
    RESIDUAL,
    ROUNDING,
    SAME_STATE,
    TINY,
    UNDERFLOW,
)

WORST_CONDITION = SAME_STATE / RESIDUAL
"""Up to this condition number, a residual that passes puts the point beside a true root."""
LARGEST_ERROR = 1e-2
"""A state that is less certain than this share of itself has not been found."""
SIDESTEP = 1e-2
"""A continuum must go on for this share of the states."""
SAMPLES_OF_A_CONTINUUM = 4
BATCH_ENTRIES = 1_000_000
"""In the Jacobians of the guesses that are solved together."""


@dataclass(frozen=True, eq=False)
class Equilibria:
    """Equilibria of one face, in rising order of `rows`."""

    rows: Indices
    """For each, the row of the guesses or of the parameter values that it belongs to."""
    coordinates: Array
    dimensions: Indices
    """0 for an isolated equilibrium. A continuum is represented by a few of its points."""
    errors: Array
    """Another point within this share of the states is the same equilibrium."""

    @staticmethod
    def regular(rows: Indices, coordinates: Array) -> "Equilibria":
        return Equilibria(rows, coordinates, np.zeros_like(rows), np.full(len(rows), SAME_STATE))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Indices | Mask) -> "Equilibria":
        return Equilibria(*(column[chosen] for column in vars(self).values()))

    def renumbered(self, rows: Indices) -> "Equilibria":
        return replace(self, rows=rows[self.rows])

    def at_rows(self, sources: Indices) -> "Equilibria":
        """For each row of `sources`, the equilibria of all the rows that it lists."""
        first, last = (np.searchsorted(self.rows, sources.ravel(), s) for s in ("left", "right"))
        counts = last - first
        chosen = np.arange(counts.sum()) + np.repeat(last - np.cumsum(counts), counts)
        rows = np.repeat(np.arange(sources.size) // sources.shape[1], counts)
        return replace(self[chosen], rows=rows)

    def counts(self, total: int) -> Indices:
        """How many each row has. All the points of continua count as one."""
        counts = np.bincount(self.rows[self.dimensions == 0], minlength=total)
        counts[np.unique(self.rows[self.dimensions > 0])] += 1
        return counts


def joined(parts: Sequence[Equilibria]) -> Equilibria:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    whole = Equilibria(*map(np.concatenate, columns))
    return whole[np.argsort(whole.rows, kind="stable")]


def are_same(face: Face, one: Array, other: Array, errors: Array | float = SAME_STATE) -> Mask:
    gaps = np.abs(one - other)[..., : face.size]
    return np.asarray((gaps <= errors * face.sizes(one)).all(axis=-1))


def distinct(face: Face, *parts: Equilibria) -> Equilibria:
    """Each once. Sorting by a weighted sum of logarithms makes neighbours of repeats."""
    found = joined(parts)
    states, weights = found.coordinates[:, : face.size], np.sqrt(np.arange(2, face.size + 2))
    scaled = np.arcsinh(states / np.where(face.signed, face.magnitudes, TINY**0.5))
    order = np.lexsort((scaled @ weights, found.rows))
    ranked, is_kept = found[order], np.ones(len(found), dtype=bool)
    errors = np.maximum(ranked.errors[1:], ranked.errors[:-1])[:, None]
    is_repeat = are_same(face, ranked.coordinates[1:], ranked.coordinates[:-1], errors)
    is_kept[order[1:]] = ~is_repeat | (np.diff(ranked.rows) > 0)
    samples = np.flatnonzero(is_kept & (found.dimensions > 0))
    rows = found.rows[samples]
    is_kept[samples] = np.arange(len(rows)) - np.searchsorted(rows, rows) < SAMPLES_OF_A_CONTINUUM
    return found[is_kept]


@np.errstate(all="ignore")
def solve(face: Face, guesses: Array, feasible_only: bool = True) -> Equilibria:
    """The equilibria inside the face that Newton's method reaches, at the guesses' parameters."""
    batch = 1 + BATCH_ENTRIES // face.field.size**2
    if len(guesses) > batch:
        parts = np.array_split(np.arange(len(guesses)), 1 + len(guesses) // batch)
        return joined([solve(face, guesses[p], feasible_only).renumbered(p) for p in parts])
    points = _iterated(face, face.equations, guesses)
    residual, jacobian, terms = plain_equations(face, points)
    # Where a root lies at zero, Newton's method only tends to it.
    is_rare = np.abs(points[:, : face.size]) < face.magnitudes / REACH
    is_rare &= ~_hold(residual, terms)[:, None]
    if len(rows := np.flatnonzero(is_rare.any(axis=1))):
        points[:, : face.size][is_rare] = 0
        points[rows] = _with_inflows(face, points[rows])
        residual[rows], jacobian[rows], terms[rows] = plain_equations(face, points[rows])
    rows = np.flatnonzero(_hold(residual, terms))
    rows = rows[_are_inside(face, points[rows])]
    matrices = _relative(face, points[rows], residual[rows], jacobian[rows], terms[rows])[0]
    inverse = np.linalg.inv(matrices.mT @ matrices + ROUNDING * np.eye(face.size))
    is_certain = np.einsum("kii->k", inverse) < WORST_CONDITION**2
    certain, doubtful = rows[is_certain], rows[~is_certain]
    found = Equilibria.regular(certain, points[certain])
    if len(doubtful):
        found = joined([found, _confirmed(face, points[doubtful]).renumbered(doubtful)])
    return found[face.admits(found.coordinates)] if feasible_only else found


def is_near_equilibrium(face: Face, coordinates: Array) -> bool:
    """Whether a point with a nearly singular Jacobian is more than an artefact of cancellation."""
    residual, _, terms = separated_equations(face, coordinates[None])
    return not (np.abs(residual) > 10 * SAME_STATE * terms).any()


@np.errstate(all="ignore")
def uncertainties(face: Face, coordinates: Array, dimension: int) -> Array:
    """How far each state may be from the true equilibrium, as a share of its size.

    Along a continuum of that `dimension` there is no error to speak of.
    """
    matrices, residual = _relative(face, coordinates, *plain_equations(face, coordinates))
    return np.einsum("kij,kj->ki", np.abs(_inverted(matrices, dimension)[0]), residual + EPSILON)


def _iterated(
    face: Face,
    equations: Callable[[Array], tuple[Array, ...]],
    guesses: Array,
    iterations: int = 50,
) -> Array:
    values = guesses[:, face.size :]

    def in_states(states: Array, rows: Indices) -> tuple[Array, Array]:
        residual, gradient = equations(np.hstack([states, values[rows]]))[:2]
        jacobian = gradient[..., : face.size]
        # The rate of a growing species is divided by it. Otherwise the step leads back to zero.
        is_growing = (residual[:, fed] > 0) & (states[:, fed] > 0)
        jacobian[:, fed, fed] -= np.where(is_growing, residual[:, fed] / states[:, fed], 0)
        return residual, jacobian

    fed = np.flatnonzero(face.has_inflow)
    if not face.size:
        return guesses.copy()
    states = guesses[:, : face.size]
    states = find_roots(in_states, states, face.signed, face.magnitudes, iterations)[0]
    states[face.signed & (np.abs(states) < ROUNDING * face.magnitudes)] = 0
    return np.hstack([states, values])


def _with_inflows(face: Face, points: Array) -> Array:
    """A species that was taken for zero but has an inflow is very rare. Solve for it from there."""
    states, is_fed_at_all = points[:, : face.size], np.zeros(len(points), dtype=bool)
    for _ in np.flatnonzero(face.has_inflow):
        inflow, gradient = face.equations(points)
        balance = -inflow[:, : face.size] / gradient.diagonal(0, 1, 2)[:, : face.size]
        is_fed = (states == 0) & face.has_inflow & (inflow[:, : face.size] > 0)
        is_fed &= (balance > 0) & (balance < LARGEST_ERROR * face.magnitudes)
        if not is_fed.any():
            break
        states[is_fed] = balance[is_fed]
        is_fed_at_all |= is_fed.any(axis=1)
    points[is_fed_at_all] = _iterated(face, face.equations, points[is_fed_at_all])
    return points


def _hold(residual: Array, terms: Array) -> Mask:
    return np.asarray(((np.abs(residual) <= RESIDUAL * terms) & (terms < np.inf)).all(axis=1))


def _are_inside(face: Face, points: Array) -> Mask:
    """With a species at zero a point belongs to a smaller face, if that face is invariant."""
    zeros, is_inside = face.sizes(points) == 0, np.ones(len(points), dtype=bool)
    for pattern in np.unique(zeros[zeros.any(axis=1)], axis=0):
        if not np.isin(face.present[pattern], Face(face.field, face.present[~pattern]).fed).all():
            is_inside &= (zeros != pattern).any(axis=1)
    return is_inside


def _relative(
    face: Face, points: Array, residual: Array, jacobian: Array, terms: Array
) -> tuple[Array, Array]:
    """The Jacobians for relative changes, and the residuals' sizes, as shares of the terms."""
    sizes = face.sizes(points)
    matrices = jacobian * np.where(sizes > 0, sizes, face.magnitudes)[:, None]
    terms = np.maximum(terms, np.abs(matrices).sum(axis=2)) + TINY
    return np.nan_to_num(matrices / terms[..., None]), np.abs(residual / terms)


def _inverted(matrices: Array, dimension: int | None = None) -> tuple[Array, Indices, Array]:
    """The pseudo-inverses, the dimensions of the kernels, and a vector from each kernel.

    If the `dimension` is known, any other small singular value is raised to the limit for zero.
    """
    scaled, rows, columns = equilibrated(np.where(np.abs(matrices) > UNDERFLOW, matrices, 0))
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    is_kept = singular > RANK if dimension is None else np.arange(len(columns.T))[::-1] >= dimension
    inverse = right.mT @ ((is_kept / np.maximum(singular, RANK))[..., None] * left.mT)
    kernel = (right[:, -1:] * columns[:, None]).sum(axis=1)
    return columns[..., None] * inverse * rows[:, None], (singular <= RANK).sum(axis=1), kernel


def _confirmed(face: Face, guesses: Array) -> Equilibria:
    """Of points at which the Jacobian is nearly singular, those that are equilibria."""
    equations = partial(separated_equations, face)
    points = _iterated(face, equations, guesses)
    residual, jacobian, terms = equations(points)
    matrices, shares = _relative(face, points, residual, jacobian, terms)
    inverse, dimensions, along = _inverted(matrices)
    # Where a species is all but neutral, or the root is at infinity, a small residual says nothing.
    errors = np.einsum("kij,kj->ki", np.abs(inverse), shares + 8 * EPSILON)
    errors = np.where(face.sizes(points) > 0, errors, 0).max(axis=1)
    is_good = _hold(residual, terms) & (errors < LARGEST_ERROR) & _are_inside(face, points)
    is_good &= (face.sizes(points) < REACH * face.magnitudes).all(axis=1)

    flat = np.flatnonzero(is_good & (dimensions > 0))
    along = along[flat] / np.take_along_axis(along, np.abs(along).argmax(1)[:, None], 1)[flat]
    is_good[flat] = ~_are_traces(face, points[flat], matrices[flat], along)
    is_free = _continues(face, points[flat], along)
    is_free[~is_free] = _continues(face, points[flat[~is_free]], -along[~is_free])
    dimensions[flat[~is_free]], errors[flat[~is_free]] = 0, LARGEST_ERROR / 10
    # Just past a fold the residual is small too, but Newton's method cannot bring it to rounding.
    is_good &= (dimensions > 0) | (shares <= ROUNDING / 10).all(axis=1)
    # A rate that only levels off has a slope, however small, and a true continuum has none.
    free = flat[is_free]
    plain = _relative(face, points[free], *plain_equations(face, points[free]))[0]
    is_good[free] &= _inverted(plain)[1] > 0
    errors = np.clip(4 * errors, SAME_STATE, LARGEST_ERROR)
    return Equilibria(np.arange(len(points)), points, dimensions, errors)[is_good]


def _continues(face: Face, points: Array, along: Array) -> Mask:
    """Whether equilibria go on in this direction. At a bifurcation the Jacobian is singular too."""
    guesses, sizes = points.copy(), face.sizes(points)
    guesses[:, : face.size] += SIDESTEP * along * np.where(sizes > 0, sizes, face.magnitudes)
    moved = _iterated(face, face.equations, guesses, iterations=4)
    residual, _, terms = plain_equations(face, moved)
    has_collapsed = ((face.sizes(moved) < face.sizes(guesses) / 2) & (sizes > 0)).any(axis=1)
    return _hold(100 * residual, terms) & ~are_same(face, points, moved) & ~has_collapsed


def _are_traces(face: Face, points: Array, matrices: Array, along: Array) -> Mask:
    """Which points are an equilibrium of a smaller face, with a trace of neutral invaders.

    Such a trace can be scaled down at will, but not up to where there is enough of it to matter.
    """
    is_scaled = (np.abs(along - 1) < SIDESTEP) & ~face.signed
    smaller = points.copy()
    smaller[:, : face.size] *= np.where(is_scaled, SIDESTEP, 1)
    residual, _, terms = plain_equations(face, smaller)
    is_trace = _hold(residual, terms) & is_scaled.any(axis=1) & face.field.smooth
    impact = np.abs(matrices @ is_scaled[..., None]).max(axis=1, initial=EPSILON)
    is_trace[is_trace] = ~_continues(face, points[is_trace], (is_scaled / impact)[is_trace])
    return is_trace
