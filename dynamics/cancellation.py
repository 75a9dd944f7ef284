"""Equilibrium equations in which huge terms cannot hide small ones.

If x' = E - x and y' = E - y with a huge E, both rates are small beside their terms wherever E
nearly cancels, and the Jacobian is singular to working precision. Yet x' - y' = y - x need not be
small at all. Gaussian elimination on the coefficients of the terms, largest term first, forms such
combinations before anything is added up, so each equation is judged by the terms that are left.
"""

import numpy as np

from popc.dynamics.faces import Face
from popc.dynamics.field import Array
from popc.dynamics.tolerances import ROUNDING

MOST_ENTRIES = 20_000_000
"""In the arrays of one batch of points."""


def plain_equations(face: Face, coordinates: Array) -> tuple[Array, Array, Array]:
    """The residuals of `Face.equations`, their Jacobian, and the size of the terms of each.

    The size counts what a relative change in the states and the parameters does to a residual.
    """
    residual, gradient = face.equations(coordinates)
    terms = _sensitivity(face, coordinates, gradient)
    terms[:, : face.size] += face.field.term_sizes(face.approach(coordinates))[:, face.present]
    return residual, gradient[..., : face.size], terms


@np.errstate(all="ignore")
def separated_equations(face: Face, coordinates: Array) -> tuple[Array, Array, Array]:
    """The same for combinations of the equations, in each of which the larger terms are gone."""
    if len(coordinates) > 1 + MOST_ENTRIES // face.field.size**3:
        halves = (separated_equations(face, half) for half in np.array_split(coordinates, 2))
        residual, jacobian, terms = map(np.concatenate, zip(*halves, strict=True))
        return residual, jacobian, terms
    points = face.approach(coordinates)
    if not face.size or (found := face.field.terms(points)) is None:
        return plain_equations(face, coordinates)
    used = found[0][:, face.present].any(axis=(0, 1))
    coefficients, values = found[0][:, face.present][..., used], found[1][:, used]
    gradient = found[2][:, used][..., face.columns]
    sizes = np.abs(values) + _sensitivity(face, coordinates, gradient)
    coefficients = _eliminated(coefficients, sizes)
    slopes = coefficients @ gradient
    slopes[np.abs(slopes) <= ROUNDING * np.abs(coefficients) @ np.abs(gradient)] = 0
    residual, gradient = face.with_totals(points, (coefficients * values[:, None]).sum(2), slopes)
    terms = _sensitivity(face, coordinates, gradient)
    terms[:, : face.size] = (np.abs(coefficients) @ sizes[..., None])[..., 0]
    return residual, gradient[..., : face.size], terms


def _sensitivity(face: Face, coordinates: Array, gradient: Array) -> Array:
    sizes = np.hstack([face.sizes(coordinates), np.abs(coordinates[:, face.size :])])
    return np.asarray((np.abs(gradient) @ sizes[..., None])[..., 0])


def _eliminated(coefficients: Array, sizes: Array) -> Array:
    """With complete pivoting, so no equation gains a term that is larger than one of its own."""
    count, equations, terms = coefficients.shape
    each, is_left = np.arange(count), np.ones((count, equations), dtype=bool)
    for _ in range(equations - 1 if terms else 0):
        weights = np.abs(coefficients) * sizes[:, None] * is_left[..., None]
        row, column = np.divmod(weights.reshape(count, equations * terms).argmax(axis=1), terms)
        is_left[each, row] = False
        ratios = coefficients[each, :, column] / coefficients[each, row, column][:, None]
        ratios = np.where(is_left & (weights[each, row, column] > 0)[:, None], ratios, 0)
        change = ratios[..., None] * coefficients[each, row][:, None]
        coefficients = coefficients - change
        coefficients[np.abs(coefficients) <= ROUNDING / 10 * np.abs(change)] = 0
    return coefficients
