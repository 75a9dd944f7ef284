"""Faces whose equilibrium equations are linear, so that one solve finds all there is."""

import numpy as np
import sympy

from popc.compiler.analysis.fields.formulas import derivative
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.equilibria import RANK_TOLERANCE, Roots, converge, find_equilibria
from popc.dynamics.faces import Face
from popc.dynamics.regimes.root_sets import joined, renumbered

ROUNDING = 1e-13


def is_linear(face: Face) -> bool:
    """Whether the equations are linear, and have no continuum for values in general position."""
    field = face.field
    present = [field.symbols[i] for i in face.present]
    absent = {field.symbols[i]: sympy.S.Zero for i in face.absent}
    for i in face.present:
        growth = field.growth.exprs[i].xreplace(absent)
        if growth.has(sympy.nan, sympy.zoo) or not growth.is_polynomial(*present):
            return False
        if any(derivative(growth, x).has(*present) for x in present):
            return False
    return not present or not _solve(face, face.probes[:, field.size :])[2].any()


def linear_equilibria(face: Face, values: Array) -> Roots:
    if not len(face.present):
        return converge(face, values)
    states, is_unique, is_continuum = _solve(face, values)
    points, is_signed = np.hstack([states, values]), face.field.signed[face.present]
    is_unique &= ((states >= 0) | is_signed).all(axis=1)
    is_unique &= ~(face.field.margins(face.embed(points)) < 0).any(axis=1)
    # With a species at zero the point may belong to a smaller face, which `converge` knows.
    has_zero = ((states == 0) & ~is_signed).any(axis=1)
    inner, outer = np.flatnonzero(is_unique & ~has_zero), np.flatnonzero(is_unique & has_zero)
    found = [Roots(inner, points[inner], np.zeros(len(inner), dtype=np.intp))]
    if len(outer):
        found.append(renumbered(converge(face, points[outer]), outer))
    if len(special := np.flatnonzero(is_continuum)):
        found.append(renumbered(find_equilibria(face, values[special], tries=8), special))
    return joined(found)


@np.errstate(all="ignore")
def _solve(face: Face, values: Array) -> tuple[Array, Mask, Mask]:
    """Least-squares solutions, and the rows that have exactly one solution, or many."""
    count, magnitudes = len(face.present), face.field.magnitudes[face.present]
    # The coefficients are read inside the face: at its corner, x/(x + y) has no value.
    inside = np.hstack([np.broadcast_to(magnitudes, (len(values), count)), values])
    residual, gradient = face.equations(inside)
    slopes = gradient[..., :count] * magnitudes
    system = np.dstack([slopes, slopes.sum(axis=2) - residual])
    is_defined = np.isfinite(system).all(axis=(1, 2))
    system[~is_defined] = 0
    system /= _norms(system[..., :count], axis=2)
    system[..., count][np.abs(system[..., count]) <= ROUNDING] = 0
    columns = _norms(system[..., :count], axis=1)
    matrix, target = system[..., :count] / columns, system[..., count:]
    scaled, is_regular = _least_squares(matrix, target)
    size = np.abs(target).max(axis=1) + np.abs(scaled).max(axis=1)
    is_solved = is_defined & (np.abs(matrix @ scaled - target).max(axis=1) <= 1e-9 * size)[:, 0]
    states = np.where(np.abs(scaled[..., 0]) <= ROUNDING * size, 0, scaled[..., 0])
    return states * magnitudes / columns[:, 0], is_solved & is_regular, is_solved & ~is_regular


def _least_squares(matrix: Array, target: Array) -> tuple[Array, Mask]:
    """The solutions, and which matrices have full rank. Only doubtful ones need an SVD."""
    solution, is_regular = np.empty((*matrix.shape[::2], 1)), np.zeros(len(matrix), dtype=bool)
    if matrix.shape[1] == matrix.shape[2]:
        is_regular = np.abs(np.linalg.det(matrix)) > 1e3 * RANK_TOLERANCE
        solution[is_regular] = np.linalg.solve(matrix[is_regular], target[is_regular])
    rest = np.flatnonzero(~is_regular)
    left, singular, right = np.linalg.svd(matrix[rest], full_matrices=False)
    inverse = np.where(singular > RANK_TOLERANCE, 1 / singular, 0)
    solution[rest] = right.mT @ (inverse[..., None] * (left.mT @ target[rest]))
    is_regular[rest] = (inverse > 0).all(axis=1)
    return solution, is_regular


def _norms(matrices: Array, axis: int) -> Array:
    norms = np.abs(matrices).sum(axis=axis, keepdims=True)
    return np.where(norms > 0, norms, 1)
