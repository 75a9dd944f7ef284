"""The coordinates in which cycles are computed: logarithms of species, and variables as they are.

Predator-prey cycles pass through densities like 1e-30, and their period depends on how low they
go. In logarithms that stretch is smooth and no harder than the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from popc.dynamics.faces import Face, in_logarithms
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.tolerances import DEEPEST
from popc.dynamics.totals import independent_rows


@dataclass(frozen=True, eq=False)
class LogSystem:
    """u' = F(u, p) on a face, and the invariants H(u, p) = 0 to which a cycle is held."""

    face: Face
    units: Array
    """What each variable is divided by. Species have 1."""
    kept: Indices
    """Those of the totals and first integrals that are independent on the face."""
    level: Array | None = None
    """A state that fixes the level of the first integrals. Without it, they are not held."""

    @cached_property
    def logged(self) -> Mask:
        return ~self.face.signed

    def states(self, u: Array) -> Array:
        return np.where(self.logged, np.exp(np.clip(u, -DEEPEST, DEEPEST)), u * self.units)

    def coordinates(self, states: Array) -> Array:
        return in_logarithms(states, self.face.signed, self.units)

    def with_values(self, u: Array, values: Array) -> Array:
        """The face's own coordinates: present states, then parameters."""
        repeated = np.broadcast_to(values, (*u.shape[:-1], len(values)))
        return np.concatenate([self.states(u), repeated], axis=-1)

    @np.errstate(all="ignore")
    def velocity(self, u: Array, values: Array) -> tuple[Array, Array]:
        """F, and its derivatives by u and then by the parameters."""
        face, coordinates = self.face, self.with_values(u, values)
        growth, gradient = face.field.growth(face.approach(coordinates))
        factored = face.field.factored[face.present]
        stretch = self._stretch(coordinates)
        divisor = np.where(factored, 1.0, stretch[..., : face.size])
        velocity = growth[..., face.present] / divisor
        gradient = gradient[..., face.present[:, None], face.columns]
        gradient *= stretch[..., None, :] / divisor[..., None]
        own = np.flatnonzero(self.logged & ~factored)
        gradient[..., own, own] -= velocity[..., own]
        return velocity, gradient

    def invariants(self, u: Array, values: Array) -> tuple[Array, Array]:
        """H, and its derivatives by u and then by the parameters."""
        if not len(self.kept):
            rows = *u.shape[:-1], 0
            return np.zeros(rows), np.zeros((*rows, len(self.face.columns)))
        face, coordinates = self.face, self.with_values(u, values)
        excess, gradient = face.field.totals(face.embed(coordinates))
        if self.level is not None:
            integrals = partial(face.field.first_integrals, face.present)
            here, slopes = integrals(face.embed(coordinates))
            there, shifts = integrals(np.append(self.level, values))
            shifts[:, : face.field.size] = 0
            excess = np.concatenate([excess, here - there], axis=-1)
            gradient = np.concatenate([gradient, slopes - shifts], axis=-2)
        gradient = gradient[..., self.kept[:, None], face.columns]
        return excess[..., self.kept], gradient * self._stretch(coordinates)[..., None, :]

    def divergence(self, u: Array, values: Array) -> Array:
        """Of the flow within the assumed planes. How they attract or repel is no part of it."""
        face = self.face
        divergence = np.einsum("...ii->...", self.velocity(u, values)[1][..., : face.size])
        if face.field.plane_count:
            coordinates = self.with_values(u, values)
            normals, block = face.normals(coordinates), (..., face.present[:, None], face.present)
            jacobian = face.field.linearised(face.approach(coordinates))[1][block]
            across = normals @ jacobian @ np.linalg.pinv(normals)
            divergence = divergence - np.einsum("...ii->...", across)
        return np.asarray(divergence)

    def _stretch(self, coordinates: Array) -> Array:
        """The derivative of each of the face's coordinates by this system's."""
        stretch, count = np.ones_like(coordinates), self.face.size
        stretch[..., :count] = np.where(self.logged, coordinates[..., :count], self.units)
        return stretch


def log_system(face: Face, sizes: Array, level: Array | None = None) -> LogSystem:
    """`sizes` are those of the present states."""
    field, probe = face.field, face.probes[0]
    integrals = 0 if level is None else len(field.first_integrals(face.present, probe)[0])
    everything = np.arange(field.total_count + integrals)
    system = LogSystem(face, np.where(face.signed, sizes, 1.0), everything, level)
    normals = system.invariants(system.coordinates(probe[face.present]), probe[field.size :])[1]
    return replace(system, kept=independent_rows(normals[:, : face.size]))
