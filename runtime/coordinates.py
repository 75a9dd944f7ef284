"""The coordinates in which SciPy's solvers follow a model, so that species keep their digits.

A species is solved either as u = x / scale, with a relative tolerance alone, or as
u = log(x / scale), on which an absolute tolerance is a relative one on x. A per-capita species,
x' = x f(x), is always in logarithms. Any other is so only while it is rare or absent, since linear
coordinates keep a total exactly. Where underflow would change the rates, they are evaluated with
an extended exponent.
"""

from collections import defaultdict
from contextlib import suppress
from math import hypot
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from popc.runtime.arguments import SMALLEST_RTOL
from popc.runtime.blueprint import Array
from popc.runtime.extended import Extended, extended
from popc.runtime.problem import Problem

RARE, DEEP, TINY = 2.0**-250, 1e-250, 1e-300
COMMON, NEGLIGIBLE = 1e-40, 1e-30
"""The same as in compiler/codegen/templates/native/rarity.h, which explains each."""
_LEAST = 1e-285
"""In doubles, a rarer species is raised to this, so that x'/x can be taken."""
REPELLING_SLOPE = 1e60
"""The answer where the rates are not defined. It fails LSODA's error test, which NaN would pass."""
LARGEST_CHANGE = 0.25
"""In the logarithm of a common species, in one step. Steady growth is a straight line there, along
which steps would lengthen until they pass over a narrow peak in a rate."""

Flags = NDArray[np.bool_]
Span = tuple[float, float]


class GivenUp(Exception):
    """Compiled code has met what only Python can handle."""


def give_up() -> NoReturn:
    raise GivenUp


class SolverCoordinates:
    def __init__(
        self, problem: Problem, logs: Flags, scale: Array, atol: Array, rare_below: float = RARE
    ) -> None:
        """An absent species has the scale 0. `atol` is in densities, for the linear states."""
        self.problem, self.logs, self.scale, self.atol = problem, logs, scale, atol
        self.rare_below, self.present = rare_below, logs & (scale > 0)
        self._absent = np.flatnonzero(problem.blueprint.is_other_species & (scale == 0))
        self._linear_units = np.where(scale == 0, 1, scale)
        self._lowest = np.where(problem.blueprint.is_species, 0, -np.inf)
        self._representable = np.where(self.present, _LEAST, self._lowest)
        self.step_start: Array | None = None
        """While a solver takes a step, the point that it set out from."""

    def tolerances(self) -> tuple[Array, Array]:
        rtol, logs = self.problem.rtol, self.logs
        return np.where(logs, SMALLEST_RTOL, rtol), np.where(logs, rtol, self.atol / self.scale)

    def signed_densities(self, u: Array) -> Array:
        """The states that coordinates stand for; `u` has them along its last axis."""
        return self.scale * np.where(self.logs, np.exp(u), u)

    def densities(self, u: Array) -> Array:
        """A species is read as zero where the solver overshoots."""
        return np.maximum(self.signed_densities(u), self._lowest)

    def extended_densities(self, u: Array) -> NDArray[Any]:
        parts = zip(self.logs.tolist(), np.asarray(u).tolist(), self.scale.tolist(), strict=True)
        return np.array([(Extended.exp(v) if log else Extended(v)) * k for log, v, k in parts])

    def compiled_functions(self, inside: Span, start: Array, on_trouble: Any = give_up) -> Any:
        """The kernel's slope and Jacobian, which know only the coordinates of `at_start`."""
        problem = self.problem
        kernel: Any = problem.blueprint.solver_binary
        make = getattr(kernel, "Chart", None) or kernel.SolverFunctions  # Format 1 has the first.
        return make(problem.field, self.scale, start, *inside, problem.poll, on_trouble)

    def for_odeint(self, inside: Span, start: Array) -> tuple[Any, Any]:
        """The slope and Jacobian. A call at a later time shows that the last step was accepted."""
        blueprint = self.problem.blueprint
        if blueprint.solver_binary:
            compiled = self.compiled_functions(inside, start)
            if not blueprint.is_polynomial and hasattr(compiled, "largest_change"):
                compiled.largest_change = LARGEST_CHANGE
            return compiled.slope, compiled.jacobian
        plain, jacobian = self.functions(inside, start)
        tried_at, tried = -np.inf, start

        def slope(t: float, u: Array) -> Any:
            nonlocal tried_at, tried
            if t > tried_at:
                self.step_start = tried
            tried_at, tried = t, u.copy()
            return plain(t, u)

        return plain if blueprint.is_polynomial else slope, jacobian

    def functions(self, inside: Span, start: Array, origin: float = 0.0) -> tuple[Any, Any]:
        """The slope and Jacobian for a solver, on a piece of time that it counts from `origin`."""
        blueprint, compiled = self.problem.blueprint, None
        is_plain = self.rare_below == RARE and not blueprint.has_other_species
        if is_plain and hasattr(blueprint.solver_binary, "SolverFunctions"):
            compiled = self.compiled_functions(inside, start).slope

        def within(elapsed: float) -> float:
            self.problem.poll()
            return min(max(origin + elapsed, inside[0]), inside[1])

        def slope(elapsed: float, u: Array) -> Any:
            if not blueprint.is_polynomial and self._is_too_far(u):
                return REPELLING_SLOPE * (1 + abs(u))
            if compiled:
                with suppress(GivenUp):
                    return compiled(origin + elapsed, u).copy()
            return self.slope(within(elapsed), u)

        return slope, lambda elapsed, u: self.jacobian(within(elapsed), u)

    def slope(self, t: float, u: Array) -> Array:
        """du/dt. An absent species must not be fed: only `first_step` can start it."""
        x = np.maximum(self.signed_densities(u), self._representable)
        if self._needs_extension(t, x):
            x = self.extended_densities(u)
            f = self.extended_rhs(t, x)
        else:
            f = self.problem.field.rhs(t, x)
        slope = (f / self._units(x)).astype(float, copy=False)
        is_fed = self._absent.size and np.count_nonzero(f[self._absent])
        if not is_fed and hypot(*slope.tolist()) < REPELLING_SLOPE * hypot(1, *u.tolist()):
            return slope
        return REPELLING_SLOPE * (1 + abs(u))

    def jacobian(self, t: float, u: Array) -> Array:
        x, slope = np.maximum(self.signed_densities(u), self._representable), self.slope(t, u)
        if self._needs_extension(t, x):
            result = self._extended_jacobian(t, self.extended_densities(u), slope)
        else:
            result = self.problem.field.jacobian(t, x) / self._units(x)[:, None] * self._units(x)
        result[self.present, self.present] -= slope[self.present]
        # A state that rests at zero is left out, so that rounding in the solver cannot move it.
        idle = (x == 0) & (slope == 0)
        result[idle[:, None] | idle | ~np.isfinite(result)] = 0
        return result

    def extended_rhs(self, t: float, x: NDArray[Any]) -> NDArray[Any]:
        blueprint, formulas = self.problem.blueprint, self.problem.formulas
        negative = np.array([value.mantissa < 0 for value in x]) & blueprint.is_species
        x = np.where(negative, np.array(Extended(0.0)), x)
        f = formulas.evaluate("rates", Extended(t), x, np.zeros(len(x), object))
        for i in np.flatnonzero(blueprint.is_per_capita).tolist():
            f[i] = x[i] and x[i] * f[i]
        return np.array(list(map(extended, f)))

    def _extended_jacobian(self, t: float, x: NDArray[Any], slope: Array) -> Array:
        per_capita, units = self.problem.blueprint.is_per_capita, self._units(x)
        result = np.diag(np.where(per_capita, slope, 0))
        entries = self.problem.formulas.evaluate("slopes", Extended(t), x, defaultdict(float))
        for position, entry in entries.items():
            i, j = divmod(int(position), len(x))
            result[i, j] += float(entry * units[j] / (1 if per_capita[i] else units[i]))
        return result

    def _units(self, x: NDArray[Any]) -> NDArray[Any]:
        """dx/du, or 1 for an absent species."""
        return np.where(self.present, x, self._linear_units)

    def _is_too_far(self, u: Array) -> bool:
        if (start := self.step_start) is None:
            return False
        far = self.present & (abs(u - start) > LARGEST_CHANGE)
        return bool(far.any() and (self.densities(np.maximum(u, start))[far] > COMMON).any())

    def _needs_extension(self, t: float, x: Array) -> bool:
        """Whether the rates depend on how far below the range of doubles a species may be."""
        blueprint = self.problem.blueprint
        if blueprint.ignores_rarity and not blueprint.has_other_species:
            return False
        if not np.count_nonzero(rare := self.present & (x < self.rare_below)):
            return False
        if (is_deep := (x[blueprint.is_other_species] < DEEP).any()) or blueprint.ignores_rarity:
            return bool(is_deep)
        # Compare the growth rates with the rare species at their greatest and at their least, in
        # opposite orders of size; or in the same order, for a rare species that they may feed.
        ranks = np.arange(1, len(x) + 1)
        levels = self.rare_below / ranks, _LEAST * ranks, self.rare_below / ranks * RARE**2
        points = [np.where(rare, level, x) for level in levels[: 2 + blueprint.has_other_species]]
        most, *least = (self.problem.field.rhs(t, y) / np.where(y == 0, 1, y) for y in points)
        other = np.where(blueprint.is_other_species & (x <= COMMON), least[-1], least[0])
        unfelt = np.abs(most - other) <= NEGLIGIBLE + SMALLEST_RTOL * np.abs(most)
        judged = blueprint.is_species | (np.abs(x) > COMMON)
        return not (np.isfinite(least[0]).all() and unfelt[judged].all())


def at_start(problem: Problem) -> tuple[SolverCoordinates, Array]:
    """Coordinates with only the per-capita species in logarithms, and the start in them.

    Their scale is the start, so that a constant solution is exact, but within reach of any density.
    """
    u, logs = problem.start.copy(), problem.blueprint.is_per_capita
    scale = np.where(logs, np.minimum(np.maximum(u, COMMON), 1 / COMMON) * (u > 0), 1)
    present = logs & (u > 0)
    u[present] = np.log(u[present] / scale[present])
    atol = np.where(problem.blueprint.is_species, TINY, problem.atol)
    return SolverCoordinates(problem, logs, scale, atol), u
