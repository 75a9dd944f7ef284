"""The vector field of a generated module, for models that are too large to write out."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy

from popc.compiler.analysis.fields.formulas import Vectorised, margin
from popc.compiler.analysis.structure.problem import as_plane
from popc.compiler.system import Feature, System
from popc.dynamics.faces import Faces
from popc.dynamics.field import Array, Solver, VectorField
from popc.dynamics.runs import Integrator
from popc.dynamics.totals import sampled_totals

if TYPE_CHECKING:  # The compiler is handed a model, and never makes one.
    from popc.runtime.model import Model

ModelLoader = Callable[[bool], "Model"]
"""Opens the model: compiled if given True, and else on NumPy, without waiting for a build."""

LONGEST_RUN = 10**7
"""In evaluations of the rates."""


class GeneratedField(VectorField):
    """No parameter varies. The `assumptions` have no symbols but states."""

    def __init__(self, model: "Model", system: System, assumptions: Sequence[sympy.Basic]) -> None:
        self._model, self._start = model, model.initial
        self.names, self.bounds = model.species, np.zeros((0, 2))
        self.signed = np.isin(self.names, system.variables)
        self.smooth = Feature.SWITCHES not in system.features
        self.factored = model._blueprint.is_per_capita

        used = sorted({x for a in assumptions for x in a.free_symbols}, key=str)
        self._used = [self.names.index(x.name) for x in used]
        renamed = {x: sympy.Symbol(f"x{i}_", **x.assumptions0) for i, x in enumerate(used)}
        assumptions, used = [a.xreplace(renamed) for a in assumptions], list(renamed.values())
        planes = [a for a in assumptions if as_plane(a, tuple(used))]
        gaps = Vectorised([a.lhs - a.rhs for a in planes], used)
        levels, slopes = gaps.with_gradient(np.zeros(len(used)))
        normals = np.zeros((len(planes), self.size))
        normals[:, self._used] = slopes
        self._normals, is_kept = sampled_totals(self, normals, -levels)
        self.plane_count, self.total_count = len(planes) * is_kept, len(self._normals)
        self._levels = self._normals @ self._start
        self._levels[: self.plane_count] = -levels[: self.plane_count]
        others = [a for a in assumptions if not (is_kept and a in planes)]
        self.on_states = np.ones(len(others), dtype=bool)
        self.has_other_equality = any(a.is_Equality for a in others)
        self._margins = Vectorised([margin(a) for a in others], used)

    @np.errstate(all="ignore")
    def growth(self, points: Array) -> tuple[Array, Array]:
        growth, gradient = np.empty(points.shape), np.empty((*points.shape, self.size))
        for place in np.ndindex(points.shape[:-1]):
            state = points[place]
            jacobian, is_absent = self._model.jacobian(0.0, state), self.factored & (state == 0)
            growth[place] = np.where(is_absent, jacobian.diagonal(), self.growth_at(state))
            jacobian[self.factored, self.factored] -= growth[place][self.factored]
            gradient[place] = jacobian / np.where(self.factored & ~is_absent, state, 1.0)[:, None]
        return growth, gradient

    def growth_at(self, point: Array) -> Array:
        return self._model.rhs(0.0, point) / np.where(self.factored, point, 1.0)

    def totals(self, points: Array) -> tuple[Array, Array]:
        normals = np.broadcast_to(self._normals, (*points.shape[:-1], *self._normals.shape))
        return points @ self._normals.T - self._levels, normals

    def margins(self, points: Array) -> Array:
        return self._margins(points[..., self._used])

    def starts(self, values: Array) -> Array:
        return np.broadcast_to(self._start, (*values.shape[:-1], self.size))


def solver_of(model: "Model", field: VectorField, rtol: float) -> Solver:
    """The model's own solver, unless runs must be held on an assumed plane, which may repel."""
    if field.plane_count:
        return Integrator(Faces(field), field.bounds.mean(axis=1), rtol, LONGEST_RUN)
    atol = 1e-3 * rtol * float(field.magnitudes.min())

    def solve(start: Array, times: Array) -> Array:
        restarted = model.with_values(field.named(start))
        with warnings.catch_warnings(action="ignore"):  # Results say if they break an assumption.
            return np.array(restarted.simulate(times[-1], times=times, rtol=rtol, atol=atol).y).T

    return solve
