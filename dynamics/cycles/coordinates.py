"""The coordinates in which cycles are computed: logarithms of species, and variables as they are.

Predator-prey cycles pass through densities like 1e-30, and their period depends on how low they
go. In logarithms that stretch is smooth and no harder than the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy

from popc.compiler.analysis.fields.formulas import Differentiable
from popc.compiler.analysis.structure.invariants import first_integrals
from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.faces import Face

DEEPEST = 600.0
"""The exponential of anything beyond this is cut off, so that it neither vanishes nor overflows."""


@dataclass(frozen=True, eq=False)
class Chart:
    """u' = F(u, p) on a face, and the invariants H(u, p) = 0 to which a cycle is held."""

    face: Face
    units: Array
    """What each variable is divided by. Species have 1."""
    invariants: Differentiable
    level: Array | None = None
    """A state that fixes the level of the first integrals, if there are any."""

    @cached_property
    def logged(self) -> Mask:
        return ~self.face.field.signed[self.face.present]

    def states(self, u: Array) -> Array:
        return np.where(self.logged, np.exp(np.clip(u, -DEEPEST, DEEPEST)), u * self.units)

    def coordinates(self, states: Array) -> Array:
        logarithms = np.log(np.maximum(states, np.exp(-DEEPEST)))
        return np.where(self.logged, logarithms, states / self.units)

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
        divisor = np.where(factored, 1.0, stretch[..., : len(factored)])
        velocity = growth[..., face.present] / divisor
        gradient = gradient[..., face.present[:, None], face.columns]
        gradient *= stretch[..., None, :] / divisor[..., None]
        own = np.flatnonzero(self.logged & ~factored)
        gradient[..., own, own] -= velocity[..., own]
        return velocity, gradient

    def levels(self, u: Array, values: Array) -> tuple[Array, Array]:
        """H, and its derivatives by u and then by the parameters."""
        if not len(self.invariants):
            rows = *u.shape[:-1], 0
            return np.zeros(rows), np.zeros((*rows, len(self.face.columns)))
        coordinates = self.with_values(u, values)
        excess, gradient = self.invariants(self.face.embed(coordinates))
        return excess, gradient[..., self.face.columns] * self._stretch(coordinates)[..., None, :]

    def _stretch(self, coordinates: Array) -> Array:
        """The derivative of each of the face's coordinates by the chart's."""
        stretch = np.ones_like(coordinates)
        count = len(self.units)
        stretch[..., :count] = np.where(self.logged, coordinates[..., :count], self.units)
        return stretch


def chart_of(face: Face, sizes: Array, level: Array | None = None) -> Chart:
    """`sizes` are those of the present states. With `level`, first integrals keep its values."""
    field = face.field
    exprs = list(field.laws.exprs)
    if level is not None:
        reference = dict(zip(field.equations.states, map(sympy.Float, level), strict=True))
        exprs += [h - h.xreplace(reference) for h in integrals_on(face)]
    # On a face, laws may coincide or be empty.
    normals = Differentiable(exprs, field.symbols)(face.probes[0])[1][:, face.present]
    normals = normals * face.probes[0, face.present]
    normals /= np.abs(normals).sum(axis=1, keepdims=True) + 1e-300
    kept: list[int] = []
    for i in range(len(exprs)):
        if np.linalg.matrix_rank(normals[[*kept, i]], tol=1e-10) > len(kept):
            kept.append(i)
    units = np.where(field.signed[face.present], sizes, 1.0)
    return Chart(face, units, Differentiable([exprs[i] for i in kept], field.symbols), level)


@lru_cache(maxsize=4)
def integrals_on(face: Face) -> list[sympy.Expr]:
    """The first integrals of a face that hold at every value, with products as sums of logs."""
    equations = face.field.equations
    absent = {equations.states[i]: sympy.S.Zero for i in face.absent}
    restricted = replace(
        equations,
        states=tuple(equations.states[i] for i in face.present),
        parameters=(),
        rhs=tuple(equations.rhs[i].xreplace(absent) for i in face.present),
        assumptions=(),
    )
    return [
        integral.expression
        if integral.expression.is_Add
        else sympy.expand_log(sympy.log(integral.expression), force=True)
        for integral in first_integrals(restricted)
    ]
