"""Runs of a field that need no compiled model, and that are held on its assumed planes.

They show a scan where to look. What they suggest is then solved for.
"""

import warnings
from dataclasses import dataclass
from itertools import count

import numpy as np

from popc.dynamics.faces import Face, Faces
from popc.dynamics.field import Array, VectorField
from popc.dynamics.stability import speeds
from popc.dynamics.tolerances import DEEPEST, ROUNDING, RUNAWAY, TRACE
from popc.dynamics.totals import correction, planes_at
from popc.runtime.errors import ComputationError


@dataclass(frozen=True, eq=False)
class Integrator:
    """A `Solver`: LSODA on the logarithms of the species, so that rare ones keep their digits."""

    faces: Faces
    values: Array
    """Of the parameters that vary."""
    tolerance: float = 1e-7
    max_evaluations: int = 60_000

    @np.errstate(all="ignore")
    def __call__(self, start: Array, times: Array) -> Array:
        from scipy.integrate import ODEintWarning, odeint  # Most reports need no SciPy.

        field, face = self.faces.field, self.faces.of(start)
        present, signed, factored = face.present, face.signed, field.factored[face.present]
        point, evaluations = np.append(np.full(field.size, TRACE), self.values), count()
        normals = planes_at(field, point)[0][:, present]
        floor, has_signed = np.full(face.size, -DEEPEST / 2), bool(signed.any())
        is_plain = not len(normals) and (factored | signed).all()

        def slope(u: Array, _: float) -> Array:
            if next(evaluations) > self.max_evaluations:
                raise ComputationError("the run takes too long")
            x = np.exp(np.maximum(u, floor))
            point[present] = x = np.where(signed, u, x) if has_signed else x
            growth = field.growth_at(point)[present]
            if is_plain:
                return growth
            rates = np.where(factored, growth * x, growth)
            if len(normals):
                rates += correction(normals, np.where(signed, face.magnitudes, x), normals @ rates)
            return np.where(signed, rates, rates / x)

        first = self._seeded(start, times[-1])[present]
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                u = odeint(
                    slope,
                    np.where(signed, first, np.maximum(np.log(first), -DEEPEST)),
                    np.append(0.0, times),
                    rtol=np.where(signed, self.tolerance, ROUNDING),
                    atol=np.where(signed, 1e-5 * face.magnitudes, 1.0) * self.tolerance,
                    mxstep=self.max_evaluations,
                )[1:]
        except (ODEintWarning, ArithmeticError, ValueError, TypeError) as error:
            raise ComputationError("the run leaves the domain of the equations") from error
        path = np.zeros((len(times), field.size))
        path[:, present] = np.where(signed, u, np.exp(np.maximum(u, -DEEPEST - 50)))
        if not (np.abs(path) < RUNAWAY * field.magnitudes).all():
            raise ComputationError("the run grows without bound")
        return path

    def _seeded(self, start: Array, until: float) -> Array:
        """Zero has no logarithm, so a species with an inflow gets what a moment of it brings."""
        field = self.faces.field
        for _ in self.faces.of(start).present:
            if not len(fed := Face(field, np.flatnonzero(start)).fed):
                break
            start = start.copy()
            start[fed] += ROUNDING * until * field.growth(np.append(start, self.values))[0][fed]
        return start


@np.errstate(all="ignore")
def time_scale(rates: Array, jacobian: Array, sizes: Array) -> float:
    """That of the fastest change at a state, or infinity if nothing changes."""
    relative = np.abs(rates / sizes)
    fastest = max(speeds(jacobian).max(), relative[np.isfinite(relative)].max(initial=0))
    return float(1 / fastest) if 0 < fastest < np.inf else np.inf


def time_scale_at(field: VectorField, point: Array) -> float:
    rates, gradient = field.linearised(point)
    sizes = np.maximum(np.abs(point[: field.size]), field.magnitudes)
    sizes[(point[: field.size] == 0) & ~field.signed] = np.inf  # Its usual size is only a guess.
    return float(np.nan_to_num(time_scale(rates, gradient[:, : field.size], sizes), posinf=1.0))
