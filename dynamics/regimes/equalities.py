"""Equalities that a spec assumes of its states, as the simplex of a replicator equation."""

import warnings

import numpy as np

from popc.compiler.analysis.fields.symbolic import SLACK, Field
from popc.dynamics.bifurcation.records import Array, Mask
from popc.runtime.errors import PopcWarning


def warn_of_other_equalities(field: Field) -> None:
    states = field.equations.states
    if any(a.is_Equality and a.has(*states) for a in field.equations.assumptions):
        message = (
            "an assumed equality of states is not a plane that runs keep to, so the map may miss "
            "equilibria, and counts disturbances that break it; write one state with `let` instead"
        )
        warnings.warn(message, PopcWarning, stacklevel=3)


def distance_from_planes(field: Field, points: Array) -> Array:
    """For each point the largest excess, as a share of its terms."""
    excess, normals = _planes(field, points)
    sizes = np.maximum(np.abs(points[:, None, : field.size]), 1e-3 * field.magnitudes)
    terms = (np.abs(normals) * sizes).sum(axis=2)
    return np.asarray((np.abs(excess) / terms).max(axis=1, initial=0))


def onto_planes(field: Field, points: Array) -> Array:
    """The states, put back. Each species gives way in proportion, so an absent one stays so."""
    states = points[:, : field.size].copy()
    rows = np.isfinite(states).all(axis=1)
    excess, normals = _planes(field, points[rows])
    pulls = np.where(field.signed, field.magnitudes, states[rows])[..., None] * normals.mT
    states[rows] -= (pulls @ np.linalg.pinv(normals @ pulls) @ excess[..., None])[..., 0]
    return states


def contradicts_totals(field: Field, values: Array) -> Mask:
    """Where the start conserves a total that no state on the planes has."""
    if not 0 < len(field.planes) < len(field.laws):
        return np.zeros(len(values), dtype=bool)
    states = field.guessed_start(values)
    excess, gradient = map(np.nan_to_num, field.laws(np.hstack([states, values])))
    normals = gradient[..., : field.size]
    unmet = excess - (normals @ np.linalg.pinv(normals) @ excess[..., None])[..., 0]
    terms = (np.abs(normals) * np.abs(states[:, None])).sum(axis=2) + np.abs(excess)
    return np.asarray(np.abs(unmet).max(axis=1) > SLACK * terms.max(axis=1))


def _planes(field: Field, points: Array) -> tuple[Array, Array]:
    if not field.planes:
        return np.zeros((len(points), 0)), np.zeros((len(points), 0, field.size))
    excess, gradient = field.laws(points)
    return excess[:, -len(field.planes) :], gradient[:, -len(field.planes) :, : field.size]
