"""What the starts of a basin map show before any of them is run."""

import numpy as np

from popc.dynamics.attractors import Runs
from popc.dynamics.cancellation import plain_equations
from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, Mask, VectorField
from popc.dynamics.stability import eigenvalues_of, spectrum_at, speeds
from popc.dynamics.tolerances import RESIDUAL, ROUNDING, ZERO_RATE
from popc.dynamics.totals import distance_from_planes


def runs_at(faces: Faces, values: Array) -> Runs:
    """A remainder such as 1 - 0.7 - 0.3 is neither a few invaders nor a negative density."""
    states = faces.field.starts(values)
    is_remainder = np.abs(states) < ROUNDING / 10 * faces.field.start_term_sizes(values)
    return Runs.starting(faces, np.where(is_remainder, 0, states), values)


def are_allowed(field: VectorField, runs: Runs) -> Mask:
    is_allowed = (np.isfinite(runs.states) & ((runs.states >= 0) | field.signed)).all(axis=1)
    is_on_planes = distance_from_planes(field, runs.points) <= RESIDUAL
    return np.asarray(is_allowed & field.admits(runs.points) & is_on_planes)


def totals_vary(field: VectorField, points: Array) -> bool:
    """A total is the same for all starts if one start satisfies the laws of all the others."""
    crossed = points.copy()
    crossed[:, : field.size] = points[:1, : field.size]
    excess, normals = field.totals(crossed)
    terms = np.abs(normals[..., : field.size]) @ field.magnitudes
    return bool((np.abs(excess) > ZERO_RATE * terms).any())


def are_balanced(faces: Faces, runs: Runs) -> Mask:
    """Which start on an unstable equilibrium, of the model or of a part that the rest leaves alone.

    They stay there. A run would leave, to the side that its rounding errors happen to favour.
    """
    is_balanced = np.zeros(len(runs), dtype=bool)
    for face, rows in faces.of_each(runs.seeded):
        is_still = _are_still(face, runs.points[rows][:, face.columns])
        rows, is_still = rows[is_still.any(axis=1)], is_still[is_still.any(axis=1)]
        coordinates = runs.points[rows][:, face.columns]
        jacobian = face.field.linearised(face.approach(coordinates))[1]
        jacobian = jacobian[:, face.present[:, None], face.present]
        rates = eigenvalues_of(np.where(is_still[:, None] & is_still[..., None], jacobian, 0)).real
        noise = ZERO_RATE * speeds(jacobian).max(axis=1, keepdims=True, initial=0)
        is_balanced[rows] = (rates > noise).any(axis=1)
        if (is_whole := is_still.all(axis=1)).any():
            is_balanced[rows[is_whole]] = spectrum_at(face, coordinates[is_whole]).resident_rate > 0
    return is_balanced


@np.errstate(all="ignore")
def _are_still(face: Face, coordinates: Array) -> Mask:
    """The present states that are at rest, as are all those on which they depend."""
    residual, _, terms = plain_equations(face, coordinates)
    is_still = (np.abs(residual) <= ROUNDING / 20 * terms)[:, : face.size]
    depends = face.field.dependence(face.present)
    for _ in face.present:
        is_still &= ~(~is_still @ depends.T)
    return is_still
