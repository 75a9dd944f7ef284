"""Faces whose equilibrium equations are linear, so that one solve finds all there is."""

import numpy as np
import sympy

from popc.bifurcation.faces import Face
from popc.bifurcation.formulas import derivative
from popc.bifurcation.results import Array
from popc.bifurcation.roots import RANK_TOLERANCE, Roots, converge, find_equilibria
from popc.maps.census import joined, renumbered
from popc.maps.growth import Mask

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
    is_feasible = ((states >= 0) | face.field.signed[face.present]).all(axis=1)
    unique, special = np.flatnonzero(is_unique & is_feasible), np.flatnonzero(is_continuum)
    found = [renumbered(converge(face, np.hstack([states, values])[unique]), unique)]
    if len(special):
        found.append(renumbered(find_equilibria(face, values[special], tries=8), special))
    return joined(found)


@np.errstate(all="ignore")
def _solve(face: Face, values: Array) -> tuple[Array, Mask, Mask]:
    """Least-squares solutions, and the rows that have exactly one solution, or many."""
    count, magnitudes = len(face.present), face.field.magnitudes[face.present]
    offset, gradient = face.equations(np.hstack([np.zeros((len(values), count)), values]))
    system = np.concatenate([gradient[..., :count] * magnitudes, -offset[..., None]], axis=2)
    is_defined = np.isfinite(system).all(axis=(1, 2))
    system[~is_defined] = 0
    system /= _norms(system[..., :count], axis=2)
    columns = _norms(system[..., :count], axis=1)
    matrix, target = system[..., :count] / columns, system[..., count:]
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    inverse = np.where(singular > RANK_TOLERANCE, 1 / singular, 0)
    scaled = right.mT @ (inverse[..., None] * (left.mT @ target))
    size = np.abs(target).max(axis=1) + np.abs(scaled).max(axis=1)
    is_solved = is_defined & (np.abs(matrix @ scaled - target).max(axis=1) <= 1e-9 * size)[:, 0]
    states = np.where(np.abs(scaled[..., 0]) <= ROUNDING * size, 0, scaled[..., 0])
    is_regular = (inverse > 0).all(axis=1)
    return states * magnitudes / columns[:, 0], is_solved & is_regular, is_solved & ~is_regular


def _norms(matrices: Array, axis: int) -> Array:
    norms = np.abs(matrices).sum(axis=axis, keepdims=True)
    return np.where(norms > 0, norms, 1)
