"""Faces whose equilibrium equations are linear, so that one solve finds all there is."""

import numpy as np

from popc.dynamics.equilibria import WORST_CONDITION, Equilibria, joined, solve
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Mask
from popc.dynamics.newton import equilibrated
from popc.dynamics.search import find_equilibria
from popc.dynamics.tolerances import RANK, REACH, ROUNDING


def is_linear(face: Face) -> bool:
    """Whether the equations are linear, and have no continuum for values in general position."""
    values = face.probes[:, face.field.size :]
    return face.field.is_linear(face.present) and not (face.size and _solve(face, values)[2].any())


def linear_equilibria(face: Face, values: Array) -> Equilibria:
    if not face.size:
        return solve(face, values)
    states, is_unique, is_special = _solve(face, values)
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
def _solve(face: Face, values: Array) -> tuple[Array, Mask, Mask]:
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

    scaled, least = np.empty((len(values), face.size, 1)), np.zeros(len(values))
    if matrix.shape[1] == face.size:  # Only the doubtful ones need their singular values.
        least = np.abs(np.linalg.det(matrix))
    is_clear = least > 1 / WORST_CONDITION
    if is_clear.any():
        scaled[is_clear] = np.linalg.solve(matrix[is_clear], target[is_clear])
    left, singular, right = np.linalg.svd(matrix[~is_clear], full_matrices=False)
    inverse = np.where(singular > RANK, 1 / singular, 0)[..., None]
    scaled[~is_clear] = right.mT @ (inverse * (left.mT @ target[~is_clear]))
    least[~is_clear] = singular[:, -1]

    terms = (np.abs(matrix) @ np.abs(scaled) + np.abs(target)).max(axis=1, keepdims=True)
    is_solved = is_defined & (np.abs(matrix @ scaled - target) <= RANK * terms).all(axis=(1, 2))
    # A state is zero if it is lost in the rounding of every equation that it is part of.
    is_lost = (np.abs(matrix * scaled.mT) <= ROUNDING * terms).all(axis=1)
    states = np.where(is_lost, 0, scaled[..., 0] * columns * face.magnitudes)
    is_special = is_defined & (least <= RANK) & (is_solved | (least > ROUNDING / 100))
    return states, is_solved & (least > RANK), is_special
