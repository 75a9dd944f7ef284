"""A numeric search for the feasible equilibria of a face, at many parameter values at once.

Newton's method runs from scattered guesses. That finds what is there in practice, but it is a
search and not a proof.
"""

from dataclasses import dataclass

import numpy as np

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Face, Indices

ITERATIONS = 50
REACH = 1e15
"""A state this far below its magnitude is zero, and one this far above it has run away."""
RANK_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Roots:
    rows: Indices
    """For each equilibrium, the row of the parameter values or guesses that it belongs to."""
    coordinates: Array
    """The present states, then the parameters. `Face.embed` makes whole points of them."""
    dimensions: Indices
    """0 for an isolated equilibrium. A continuum is represented by a few of its points."""


def find_equilibria(face: Face, values: Array, tries: int = 32) -> Roots:
    """The equilibria inside the face, for each row of `values` (rows, varied parameters)."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(len(values)), tries if len(face.present) else 1)
    first = converge(face, np.hstack([_scattered(face, len(rows), random), values[rows]]))
    found = distinct(face, rows[first.rows], first.coordinates, first.dimensions)
    if not len(found.rows):
        return found
    # What was found shows where to look: saddles lie between the equilibria that they separate.
    known = found.coordinates[:, : len(face.present)]
    second = converge(face, np.hstack([_between(face, known, len(rows), random), values[rows]]))
    return distinct(
        face,
        np.concatenate([found.rows, rows[second.rows]]),
        np.concatenate([found.coordinates, second.coordinates]),
        np.concatenate([found.dimensions, second.dimensions]),
    )


@np.errstate(all="ignore")
def converge(face: Face, guesses: Array, feasible_only: bool = True) -> Roots:
    """The equilibria that Newton's method reaches from guesses, at their parameters."""
    count = len(face.present)
    magnitudes, signed = face.field.magnitudes[face.present], face.field.signed[face.present]
    points, previous = guesses.copy(), guesses.copy()
    active = np.arange(len(points) if count else 0)
    for _ in range(ITERATIONS):
        if not len(active):
            break
        states, sizes = points[active, :count], _sizes(face, points[active])
        step = _newton_step(face, points[active], sizes)
        lowest = np.where(signed, -10 * np.maximum(sizes, magnitudes), -0.9 * sizes)
        step = np.clip(step, lowest, np.where(signed, -lowest, 30 * sizes))
        defined = np.isfinite(step.sum(axis=1))
        retreat = (previous[active, :count] - states) / 2
        step = np.where(defined[:, None], step, retreat)
        previous[active[defined]] = points[active[defined]]
        points[active, :count] += step
        within = (sizes > magnitudes / REACH / 100) & (sizes < magnitudes * REACH)
        active = active[(np.abs(step) > 1e-11 * sizes).any(axis=1) & within.all(axis=1)]
    states = points[:, :count]
    states[np.abs(states) < magnitudes / REACH] = 0
    rare = np.flatnonzero(((states > 0) & (states < 1e-7 * magnitudes) & ~signed).any(axis=1))
    if len(rare):
        states[rare] *= signed | ~(states[rare] < _rounding(face, points[rare]))
    return _accepted(face, points, feasible_only)


def _sizes(face: Face, points: Array) -> Array:
    field = face.field
    floor = np.where(field.signed, 1e-3 * field.magnitudes, 0)[face.present]
    return np.maximum(np.abs(points[:, : len(face.present)]), floor)


def _equilibrated(gradient: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The matrix with rows and columns of like size, and the factors that made them so."""
    matrix = gradient[..., : sizes.shape[1]] * sizes[:, None, :]
    rows = np.abs(matrix).sum(axis=2)
    rows[rows == 0] = 1
    matrix /= rows[:, :, None]
    columns = np.abs(matrix).sum(axis=1)
    columns[columns == 0] = 1
    return matrix / columns[:, None, :], 1 / rows, sizes / columns


def _newton_step(face: Face, points: Array, sizes: Array) -> Array:
    """Least squares with a little damping, so that a continuum is no obstacle."""
    residual, gradient = face.equations(points)
    matrix, rows, columns = _equilibrated(gradient, sizes)
    defined = np.isfinite(matrix.sum(axis=(1, 2)))
    matrix[~defined] = 0
    transposed = matrix.transpose(0, 2, 1)
    normal = transposed @ matrix + 1e-13 * np.eye(sizes.shape[1])
    step = np.linalg.solve(normal, transposed @ (rows * residual)[..., None])[..., 0]
    return np.where(defined[:, None], -columns * step, np.nan)


def _rounding(face: Face, points: Array) -> Array:
    """How far rounding can move each state of a root.

    Where an absent species is exactly neutral, the equations with it have a root without it, and
    what Newton's method leaves of that species is no population.
    """
    matrix, _, columns = _equilibrated(face.equations(points)[1], _sizes(face, points))
    inverse = np.linalg.pinv(np.nan_to_num(matrix, posinf=0, neginf=0), rcond=RANK_TOLERANCE)
    return 1e-13 * columns * np.abs(inverse).sum(axis=2)


def _accepted(face: Face, points: Array, feasible_only: bool) -> Roots:
    count = len(face.present)
    residual, gradient = face.equations(points)
    sizes = _sizes(face, points)
    terms = (np.abs(gradient) * np.hstack([sizes, np.abs(points[:, count:])])[:, None]).sum(axis=2)
    good = (np.abs(residual) <= 1e-10 * terms).all(axis=1) & np.isfinite(terms).all(axis=1)
    if feasible_only:
        good &= ~(face.field.margins(face.embed(points)) < 0).any(axis=1)
    # With a species at zero the point belongs to a smaller face, if that face is invariant.
    zeros = sizes == 0
    for pattern in np.unique(zeros[good & zeros.any(axis=1)], axis=0):
        lacking = face.present[pattern]
        if not np.isin(lacking, Face(face.field, face.present[~pattern]).arrivals()).all():
            good &= (zeros != pattern).any(axis=1)
    sizes = np.where(zeros, face.field.magnitudes[face.present], sizes)
    matrix = _equilibrated(gradient[good], sizes[good])[0]
    ranks = (np.linalg.svd(matrix, compute_uv=False) > RANK_TOLERANCE).sum(axis=1)
    return Roots(np.flatnonzero(good), points[good], count - ranks)


def distinct(face: Face, rows: Indices, points: Array, dimensions: Indices) -> Roots:
    sizes, states = _sizes(face, points), points[:, : len(face.present)]
    kept: list[Indices] = []
    waiting = np.argsort(rows, kind="stable")
    # Each round keeps the first point of every row, and drops those that repeat it.
    while len(waiting) and len(kept) < 64:
        _, firsts, group = np.unique(rows[waiting], return_index=True, return_inverse=True)
        kept.append(waiting[firsts])
        leader = waiting[firsts][group]
        same = (np.abs(states[waiting] - states[leader]) <= 1e-6 * sizes[leader]).all(axis=1)
        waiting = waiting[~same & ((dimensions[waiting] == 0) | (len(kept) < 4))]
    chosen = np.concatenate(kept) if kept else waiting
    chosen = chosen[np.argsort(rows[chosen], kind="stable")]
    return Roots(rows[chosen], points[chosen], dimensions[chosen])


def _scattered(face: Face, count: int, random: np.random.Generator) -> Array:
    """Most guesses are within a decade or two of the start, and some are many decades away."""
    shape = count, len(face.present)
    spread = random.choice([0.5, 1.0, 2.0, 5.0], (count, 1))
    decades = spread * (random.uniform(-1, 1, shape) + random.uniform(-1, 1, (count, 1)))
    signs = np.where(face.field.signed[face.present], random.choice([-1, 1], shape), 1)
    return signs * face.field.magnitudes[face.present] * 10**decades


def _between(face: Face, known: Array, count: int, random: np.random.Generator) -> Array:
    one, other = known[random.integers(len(known), size=(2, count))]
    weight = random.uniform(size=(count, 1))
    jitter = np.exp(random.normal(size=one.shape) * random.choice([0.02, 0.3, 1.0], (count, 1)))
    geometric = np.abs(one) ** weight * np.abs(other) ** (1 - weight)
    signed = face.field.signed[face.present]
    return jitter * np.where(signed, weight * one + (1 - weight) * other, geometric)
