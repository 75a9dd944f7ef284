"""What a run by steps does about the species that are not per capita, as they approach zero.

One that becomes rare moves to logarithms. One that reaches zero stays there, or runs out if its
rate at zero is negative. One whose rate is mostly rounding error gets an absolute tolerance, and
the run a warning.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.arguments import IMPLICIT
from popc.runtime.blueprint import Array
from popc.runtime.coordinates import DEEP, RARE, TINY, SolverCoordinates
from popc.runtime.errors import SimulationError
from popc.runtime.extended import INFINITESIMAL, Extended
from popc.runtime.intervals import Rounded, bounds
from popc.runtime.problem import Problem
from popc.runtime.solver_step import SAMPLES, SolverStep, onset

_SMALL = 1e-6
"""Below this share of its peak, a species is solved in logarithms. Below this share of the largest
state, its rate is checked for rounding error."""
_DRIFT = 1e8
"""The coordinates are chosen anew when a linear species has changed by this factor."""
_FEWEST_DIGITS = 1e4
"""Below this many times its absolute tolerance, a species counts as inaccurate."""
_BEYOND_ERROR = 10
"""A deficit of so many tolerances is real."""
_CANCELLATION = 1e-12
"""A rate whose rounding error is above this share of it is a difference of much larger terms."""
_MOST_STATES_OF_A_JACOBIAN = 1000


class NearZeroMonitor:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._others = problem, problem.blueprint.is_other_species
        self._peak, self._last = problem.start.copy(), problem.start
        self._zero_since = np.zeros(len(problem.start))
        self.inaccuracy: str | None = None

    def choose(
        self, old: SolverCoordinates, t: float, u: Array, exact: NDArray[Any] | None = None
    ) -> tuple[SolverCoordinates, Array]:
        """New coordinates for a restart, and the state in them.

        The state is `u` in the old ones, unless `exact` gives it as extended densities.
        """
        problem, others = self._problem, self._others
        x, log_x = old.signed_densities(u), np.where(old.logs, u, np.log(u)) + np.log(old.scale)
        if exact is not None:
            x, log_x = exact.astype(float), np.array([value.log() for value in exact])
            u = np.where(old.present, log_x - np.log(old.scale), x)
        self._last, empty = np.where(others, np.maximum(x, 0), x), ~(log_x > -np.inf)

        recovered = others & (problem.rtol * x > _FEWEST_DIGITS * old.atol)
        atol = np.where(recovered, TINY, old.atol)
        # Whether a species runs out, or only by rounding, shows when it is let go below zero.
        sinking = others & empty & (atol == TINY)
        sinking &= (x < 0) | (problem.field.rhs(t, self._last) < 0)
        by_peak = np.where(self._peak > DEEP, problem.rtol * self._peak, np.inf)
        atol[sinking], self._zero_since[sinking] = np.minimum(problem.atol, by_peak)[sinking], t

        rare = others & (atol == TINY) & (x < np.maximum(_SMALL * self._peak, RARE))
        # Linear species are scaled to about 1, or rounding in the common ones would swamp the rare.
        scale = np.where(rare, ~empty, np.where(others, np.maximum(abs(x), atol), old.scale))
        u = np.where(rare, np.where(empty, 0, log_x), np.where(others, x / scale, u))
        self._relative = np.flatnonzero(others & ~rare & (atol == TINY))
        self._absolute = np.flatnonzero(others & (atol > TINY))
        logs = problem.blueprint.is_per_capita | rare
        return SolverCoordinates(problem, logs, scale, atol, old.rare_below), u

    def check(self, step: SolverStep, u: Array) -> tuple[SolverStep, Array, bool]:
        """The step as far as it holds, the point there, and whether the solver must restart."""
        x, points, relative = step.coordinates.densities(u), step.curve(SAMPLES), self._relative
        np.maximum(self._peak, x, out=self._peak)
        if np.count_nonzero(below := points[:, relative] < 0):
            cut = onset(lambda s: step.curve(s)[relative].min() < 0, SAMPLES[below.any(1).argmax()])
            u = step.curve(cut)
            u[relative] = np.maximum(u[relative], 0)
            return replace(step, end=step.time(cut), curve=lambda s: step.curve(s * cut)), u, True
        for i in self._absolute.tolist():
            self._check_supply(i, step, points[:, i] * step.coordinates.scale[i])
            self._check_digits(i, step, x[i])
        self._last, sizes = x, [1, *u[relative].tolist()]
        return step, u, max(sizes + u[self._absolute].tolist()) > _DRIFT or min(sizes) < 1 / _DRIFT

    def _check_supply(self, i: int, step: SolverStep, samples: Array) -> None:
        problem, at = self._problem, SAMPLES[samples.argmin()]
        if samples.min() < 0 < self._last[i]:
            self._zero_since[i] = step.time(onset(lambda share: step.curve(share)[i] < 0, at))
        error = _BEYOND_ERROR * (step.coordinates.atol[i] + problem.rtol * self._peak[i])
        if samples.min() < -error and problem.field.rhs(step.time(at), step.densities(at))[i] < 0:
            name, time = problem.blueprint.state_names[i], float(self._zero_since[i])
            message = (
                f"`{name}` ran out at t = {time:.6g}, and its equation would take it below zero. "
                "Let its losses vanish with it, or declare it with `variable` if it may be negative"
            )
            self.inaccuracy = None
            raise SimulationError(message, time, partial=step)

    def _check_digits(self, i: int, step: SolverStep, density: float) -> None:
        problem, atol = self._problem, step.coordinates.atol[i]
        if self.inaccuracy or density > _FEWEST_DIGITS * atol or not self._peak[i]:
            return
        # While it rises from zero, what it gains soon outweighs the error.
        first, last = problem.times.searchsorted([step.begin, step.end], side="right")
        if density < self._last[i] or first < last:
            self.inaccuracy = (
                f"`{problem.blueprint.state_names[i]}` is inaccurate from t = {step.end:.6g}: near "
                f"zero its rate is a difference of much larger terms, which leaves it an error of "
                f"{atol:.0e} or more"
            )

    def vanish(self, coordinates: SolverCoordinates, t: float, u: Array, within: float) -> Any:
        """The extended densities, with zero for the species that reach it in the time `within`.

        Only a loss that is not in proportion to the species, as under S^q, can take it there.
        """
        x = coordinates.extended_densities(u)
        falling = self._others & (x + within * coordinates.extended_rhs(t, x) < 0)
        rarer = np.where(falling, x * INFINITESIMAL, x)
        growth = (coordinates.extended_rhs(t, rarer) / rarer).astype(float)
        x[falling & (growth == -np.inf)] = Extended(0.0)
        return x

    def raised_atol(self, step: SolverStep, u: Array, solver: Any, wanted: float) -> Array:
        """The absolute tolerances, raised where rounding errors would prevent a wanted step."""
        problem, atol, x = self._problem, step.coordinates.atol, step.coordinates.densities(u)
        small = self._others & (x > DEEP) & (x < _SMALL * np.abs(x).max(initial=1))
        if not small.any():
            return atol
        t, state = Rounded(step.end, step.end), np.array([Rounded(value, value) for value in x])
        rates = problem.formulas.evaluate("rates", t, state, np.zeros(len(x), object))
        errors = np.array([np.ptp(bounds(rate)) for rate in rates])
        # An error in a rate builds up over a step, or until the species forgets it.
        has_jacobian = type(solver).__name__ in IMPLICIT or len(x) <= _MOST_STATES_OF_A_JACOBIAN
        damping = abs(problem.field.jacobian(step.end, x).diagonal()) if has_jacobian else 0
        small &= errors > _CANCELLATION * (abs(problem.field.rhs(step.end, x)) + damping * x)
        newton_share = getattr(solver, "newton_tol", 1)  # Of a tolerance, which it must reach.
        noise = errors / (damping + np.divide(1, wanted)) / newton_share
        return np.where(small & (atol + problem.rtol * x < noise) & (noise < np.inf), noise, atol)
