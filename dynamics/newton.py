"""Newton's method, on many problems at once.

`newton` is the iteration. Equilibria, points on a curve and periodic orbits differ only in the
linear algebra that gives a step. `find_roots` supplies it for equations in densities.
"""

from collections.abc import Callable

import numpy as np

from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.tolerances import EPSILON, REACH, ROUNDING, RUNAWAY

Correction = Callable[[Array, Indices], tuple[Array, Array]]
"""From iterates, and the rows of the guesses that they came from, to their steps and the relative
length of each. The length is NaN where the equations have no value, and infinite to give up."""
Equations = Callable[[Array, Indices], tuple[Array, Array]]
"""From the same to the residuals and their Jacobian."""

CONVERGED = 1e-11
"""After a step this short, the next would be lost in rounding."""
NOISY, MOST_NOISY = 1e-4, 2
"""Steps this short that fail to shrink, more often than that, are made of rounding errors."""
LARGEST_FALL, LARGEST_RISE = 0.9, 30.0
"""In one step, as shares of a species. So it stays positive, and no guess is thrown far away."""
LEAST_SIZE = 1e-3
"""A `variable` may pass through zero, so its size is at least this share of its usual one."""
NEARLY_SOLVED = 1e-6
"""Below this residual, a direction that the damping suppresses is worth a closer look."""


@np.errstate(all="ignore")
def newton(
    correction: Correction,
    guesses: Array,
    iterations: int,
    tolerance: float,
    contracting: bool = False,
) -> tuple[Array, Mask]:
    """The last iterate from each row of `guesses`, and whether its last step was within tolerance.

    An iterate at which the equations have no value goes half way back to the one before. A
    `contracting` iteration is given up instead, and also when its steps grow.
    """
    points, previous = guesses.copy(), guesses.copy()
    lengths, active = np.full(len(points), np.inf), np.arange(len(points))
    noisy = np.zeros(len(points), dtype=int)
    for _ in range(iterations):
        if not len(active):
            break
        here = points[active]
        steps, length = correction(here, active)
        goes_on = (length > tolerance) & (length < (2 * lengths[active] if contracting else np.inf))
        if not contracting:
            noisy[active] += (lengths[active] <= length) & (length < NOISY)
            goes_on &= noisy[active] <= MOST_NOISY
            undefined = np.isnan(length)
            previous[active[~undefined]] = here[~undefined]
            steps[undefined] = (previous[active[undefined]] - here[undefined]) / 2
            goes_on[undefined] = steps[undefined].any(axis=1)
        points[active], lengths[active] = here + steps, length
        active = active[goes_on]
    return points, lengths <= tolerance


def find_roots(
    equations: Equations, guesses: Array, signed: Mask, magnitudes: Array, iterations: int = 50
) -> tuple[Array, Mask]:
    """Where the guesses lead, with unknowns that are not `signed` kept positive, and which stop.

    The equations may be redundant, and their roots may form a continuum. An iterate that stops
    may be a least-squares solution and no root: that is for the caller to test. One that goes
    far below both its guess and the `magnitudes`, or runs away, is given up.
    """
    least = np.where(guesses > 0, np.minimum(guesses, magnitudes), magnitudes) / REACH / 100

    def correction(states: Array, rows: Indices) -> tuple[Array, Array]:
        sizes = sizes_of(states, signed, magnitudes)
        residual, jacobian = equations(states, rows)
        matrix, row_factors, column_factors = equilibrated(jacobian * sizes[:, None, :])
        step = -sizes * column_factors * _least_squares(matrix, row_factors * residual)
        lowest = np.where(signed, -10 * np.maximum(sizes, magnitudes), -LARGEST_FALL * sizes)
        step = np.clip(step, lowest, np.where(signed, -lowest, LARGEST_RISE * sizes))
        lengths = (np.abs(step) / np.where(sizes > 0, sizes, 1)).max(axis=1, initial=0)
        is_lost = (sizes > 0) & (sizes < least[rows]) | (sizes > magnitudes * RUNAWAY)
        return step, np.where(is_lost.any(axis=1) & ~np.isnan(lengths), np.inf, lengths)

    return newton(correction, guesses, iterations, CONVERGED)


def sizes_of(states: Array, signed: Mask, magnitudes: Array) -> Array:
    """What a change in each state is measured against."""
    return np.maximum(np.abs(states), LEAST_SIZE * magnitudes * signed)


def equilibrated(matrices: Array) -> tuple[Array, Array, Array]:
    """The matrices with rows and then columns of sum 1, and the factors that made them so."""
    rows = np.einsum("...ij->...i", np.abs(matrices))
    rows = 1 / np.where(rows == 0, 1, rows)
    matrices = matrices * rows[..., None]
    columns = np.einsum("...ij->...j", np.abs(matrices))
    columns = 1 / np.where(columns == 0, 1, columns)
    return matrices * columns[..., None, :], rows, columns


def _least_squares(matrices: Array, residuals: Array) -> Array:
    """By the damped normal equations, which are quick and take singular matrices.

    Damping suppresses the directions in which a matrix is nearly singular, as it is beside a
    bifurcation. Once only those are left, the singular value decomposition takes over.
    """
    defined = np.isfinite(np.einsum("kij->k", matrices) + np.einsum("ki->k", residuals))
    matrices[~defined] = 0
    right = residuals[..., None]
    normal = matrices.mT @ matrices + ROUNDING * np.eye(matrices.shape[2])
    solutions = np.linalg.solve(normal, matrices.mT @ right)
    size = np.sqrt(np.einsum("ki,ki->k", residuals, residuals))
    near = np.flatnonzero((size < NEARLY_SOLVED) & (size > 8 * EPSILON) & defined)
    left = np.linalg.norm(matrices[near] @ solutions[near] - right[near], axis=(1, 2))
    if len(stalled := near[left > size[near] / 100 + 4 * EPSILON]):
        solutions[stalled] = np.linalg.pinv(matrices[stalled], rcond=ROUNDING) @ right[stalled]
    return np.where(defined[:, None], solutions[..., 0], np.nan)
