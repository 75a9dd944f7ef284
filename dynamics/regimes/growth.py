"""How fast disturbances of many equilibria grow, all at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popc.dynamics.bifurcation.records import Array
from popc.dynamics.equilibria import Roots
from popc.dynamics.faces import TRACE, Face
from popc.dynamics.stability import NOISE


@dataclass(frozen=True, eq=False)
class Growth:
    """One row for each equilibrium. A rate lost in rounding is 0, and one with no value NaN."""

    residents: Array
    """The largest real part, apart from the zeros along continua and conservation laws."""
    invaders: Array
    """One column for each group in `Face.invaders`."""

    @property
    def largest(self) -> Array:
        return decisive(np.column_stack([self.residents, self.invaders]))


def decisive(rates: Array) -> Array:
    """The largest in each row. One that is positive decides, even beside one with no value."""
    known = np.where(np.isnan(rates), -np.inf, rates).max(axis=1, initial=-np.inf)
    return np.where((known <= 0) & np.isnan(rates).any(axis=1), np.nan, known)


def growth_at(face: Face, roots: Roots) -> Growth:
    field, points = face.field, face.embed(roots.coordinates)
    jacobian = field.linearised(points)[1]
    inner = field.linearised(face.approach(roots.coordinates))[1]
    own = eigenvalues(inner[:, face.present[:, None], face.present])
    own = np.take_along_axis(own, np.argsort(np.abs(own), axis=1), axis=1)
    along = np.arange(own.shape[1]) < (roots.dimensions + conserved_totals(face, points))[:, None]
    residents = np.where(along, -np.inf, own.real).max(axis=1, initial=-np.inf)
    invaders = np.empty((len(points), len(face.invaders)))
    for column, group in enumerate(face.invaders):
        rates = eigenvalues(jacobian[:, group[:, None], group]).real.max(axis=1)
        if len(group) == 1 and not np.isfinite(rates).all():
            rates = np.where(np.isfinite(rates), rates, _alone(face, points, group[0]))
        invaders[:, column] = rates
    sizes = np.abs(np.hstack([own, invaders]))
    noise = NOISE * np.where(np.isfinite(sizes), sizes, 0).max(axis=1, initial=0)
    return Growth(
        np.where(np.abs(residents) <= noise, 0, residents),
        np.where(np.abs(invaders) <= noise[:, None], 0, invaders),
    )


def conserved_totals(face: Face, points: Array) -> NDArray[np.intp]:
    """How many independent totals the present states conserve."""
    if not (len(face.field.laws) and len(face.present) and len(points)):
        return np.zeros(len(points), dtype=np.intp)
    return np.linalg.matrix_rank(np.nan_to_num(face.field.laws(points)[1][:, :, face.present]))


def eigenvalues(blocks: Array) -> NDArray[np.complex128]:
    values = np.full(blocks.shape[:2], np.nan, dtype=complex)
    defined = np.isfinite(blocks).all(axis=(1, 2))
    values[defined] = (
        np.linalg.eigvals(blocks[defined]) if blocks.shape[1] != 1 else blocks[defined, 0]
    )
    return values


def _alone(face: Face, points: Array, species: int) -> Array:
    """With no Jacobian, a species that grows when it comes alone still shows instability."""
    if len(Face(face.field, [*face.members, species]).arrivals()):
        return np.full(len(points), np.nan)
    nearby = points.copy()
    nearby[:, species] = TRACE
    rates = face.field.linearised(nearby)[0][:, species] / TRACE
    return np.where(rates > 0, rates, np.nan)
