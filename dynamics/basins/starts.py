"""What the starts of a basin map show before any of them is run."""

import numpy as np
import sympy

from popc.compiler.analysis.fields.formulas import Formulas
from popc.compiler.analysis.fields.symbolic import SLACK, Field
from popc.dynamics.basins.ensemble import Ensemble, by_face
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.faces import Face, Faces
from popc.dynamics.regimes.equalities import distance_from_planes
from popc.dynamics.regimes.growth import eigenvalues
from popc.dynamics.stability import NOISE

ROUNDING = 1e-14
"""A sum below this share of its terms is zero."""


def ensemble_at(faces: Faces, values: Array) -> Ensemble:
    states = _starts(faces.field, values)
    seeded = np.zeros(states.shape, dtype=bool)
    for face, rows in by_face(faces, states != 0):
        seeded[np.ix_(rows, face.present)] = True
    return Ensemble(states, values, states, seeded)


def _starts(field: Field, values: Array) -> Array:
    """A remainder such as 1 - 0.7 - 0.3 is neither a few invaders nor a negative density."""
    states, equations = field.start(values)[:, : field.size], field.equations
    terms = [sympy.Add.make_args(equations.starts.get(x, sympy.nan)) for x in equations.states]
    sizes = [sympy.Add(*(sympy.Abs(term, evaluate=False) for term in row)) for row in terms]
    return np.where(
        np.abs(states) < ROUNDING * Formulas(sizes, equations.parameters)(values), 0, states
    )


def are_allowed(field: Field, runs: Ensemble) -> Mask:
    is_allowed = (np.isfinite(runs.states) & ((runs.states >= 0) | field.signed)).all(axis=1)
    is_allowed &= ~(field.margins(runs.points) < 0).any(axis=1)
    return np.asarray(is_allowed & (distance_from_planes(field, runs.points) <= SLACK))


def totals_vary(field: Field, points: Array) -> bool:
    """A total is the same for all starts if one start satisfies the laws of all the others."""
    crossed = points.copy()
    crossed[:, : field.size] = points[:1, : field.size]
    excess, normals = field.laws(crossed)
    return bool(
        (np.abs(excess) > 1e-12 * np.abs(normals[..., : field.size]) @ field.magnitudes).any()
    )


def are_balanced(faces: Faces, runs: Ensemble) -> Mask:
    """Which start on an unstable equilibrium, of the model or of a part that the rest leaves alone.

    They stay there. A run would leave, to the side that its rounding errors happen to favour.
    """
    is_balanced = np.zeros(len(runs), dtype=bool)
    for face, rows in by_face(faces, runs.seeded):
        is_still = _are_still(face, runs.points[rows])
        rows, is_still = rows[is_still.any(axis=1)], is_still[is_still.any(axis=1)]
        points = face.approach(runs.points[rows][:, face.columns])
        jacobian = face.field.linearised(points)[1][:, face.present[:, None], face.present]
        rates = eigenvalues(np.where(is_still[:, None] & is_still[..., None], jacobian, 0))
        noise = NOISE * np.abs(jacobian).max(axis=(1, 2), initial=0)
        is_balanced[rows] = (rates.real > noise[:, None]).any(axis=1)
    return is_balanced


@np.errstate(all="ignore")
def _are_still(face: Face, points: Array) -> Mask:
    """The present states that are at rest, as are all those on which they depend."""
    field, present = face.field, face.present
    growth, gradient = field.growth(face.approach(points[:, face.columns]))
    terms = np.abs(gradient[:, present[:, None], present] * points[:, None, present]).sum(axis=2)
    is_still = np.abs(growth[:, present]) <= ROUNDING * terms
    absent = {field.symbols[i]: sympy.S.Zero for i in face.absent}
    rates = [field.growth.exprs[i].xreplace(absent) for i in present]
    depends = np.array(
        [f.has(field.symbols[j], sympy.nan) for f in rates for j in present], dtype=bool
    )
    for _ in present:
        is_still &= ~(~is_still @ depends.reshape(len(present), len(present)).T)
    return is_still
