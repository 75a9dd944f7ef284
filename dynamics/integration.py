"""Short exploratory runs, which show a scan where to look.

They need no compiled model and no great accuracy, for what they suggest is then solved for. A
run that fails, or takes too long, suggests nothing.
"""

import warnings
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import TRACE, Faces
from popc.runtime.errors import ComputationError


@dataclass(frozen=True, eq=False)
class Flow:
    faces: Faces
    values: Array
    """Of the varied parameters."""
    tolerance: float = 1e-7
    max_evaluations: int = 60_000

    def __call__(self, start: Array, times: Array) -> Array:
        """The states at the times, as (times, states). Factored species are run in logarithms."""
        field = self.faces.field
        present = self.faces.of(start).present
        logged = field.factored[present] & (start[present] > 0)
        lowest = np.where(field.signed[present], -np.inf, TRACE)
        point, evaluations = np.append(np.full(field.size, TRACE), self.values), count()

        def states(u: Array) -> Array:
            return np.maximum(np.where(logged, np.exp(u), u), lowest)

        def slope(u: Array, _: float) -> Array:
            if next(evaluations) > self.max_evaluations:
                raise ComputationError("the run takes too long")
            point[present] = states(u)
            return field.growth.at(point)[present]

        sizes = np.maximum(np.abs(start), field.magnitudes)[present]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                u = odeint(
                    slope,
                    np.where(logged, np.log(start[present]), start[present]),
                    np.append(0.0, times),
                    rtol=np.where(logged, 1e-13, self.tolerance),
                    atol=np.where(logged, 1.0, 1e-5 * sizes) * self.tolerance,
                    mxstep=self.max_evaluations,
                )[1:]
            except (ODEintWarning, ArithmeticError, ValueError, TypeError) as error:
                raise ComputationError("the run leaves the domain of the equations") from error
            path = np.zeros((len(times), field.size))
            path[:, present] = np.where(logged, np.exp(np.maximum(u, -690)), states(u))
        if not (np.abs(path) < 1e30 * field.magnitudes).all():
            raise ComputationError("the run blows up")
        return path


def time_scale(field: Field, point: Array) -> float:
    """That of the fastest change at a point."""
    rates, gradient = field.linearised(point)
    state = point[: field.size]
    relative = np.abs(rates) / np.maximum(np.abs(state), field.magnitudes)
    jacobian = np.nan_to_num(gradient[:, : field.size], posinf=0, neginf=0)
    fastest = np.nanmax([*np.abs(np.linalg.eigvals(jacobian)), *relative])
    return 1 / fastest if 0 < fastest < np.inf else 1.0
