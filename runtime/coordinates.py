"""One initial-value problem, in the coordinates that SciPy's solvers are given.

A species of the form x' = x f(x) is solved as u = log(x / scale), with u' = f. It cannot go
negative, and an absolute tolerance on u is a relative one on x, however rare it is. Any other
species is read as zero when the solver overshoots. A state that starts at zero is dormant until
its derivative is first non-zero: it is read as exactly zero and left out of the Jacobian, so that
rounding in the solver's linear algebra cannot introduce it. A kernel's Chart does this per call.

`odeint` cannot be stopped and restarted, so for it a Chart calls `on_doubt` at any sign of trouble.
A trial step that overflows is no trouble, unless time stalls: it is answered with a
huge slope, which fails LSODA's error test where a NaN would pass it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from popc.runtime import numpy_kernel
from popc.runtime.arguments import SMALLEST_RTOL
from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.switches import CUT_MARGIN

STEPS_OF_A_FORCED_RUN = 500
"""A run that depends on time takes at least this many steps, so as to feel smooth pulses."""


def field_of(blueprint: Blueprint, parameters: Array) -> Any:
    binary = blueprint.binary
    return binary.Field(parameters) if binary else numpy_kernel.Field(blueprint, parameters)


def longest_step(blueprint: Blueprint, until: float) -> float:
    return until / STEPS_OF_A_FORCED_RUN if blueprint.manifest["depends_on_time"] else np.inf


def largest_atol(blueprint: Blueprint, start: Array) -> float:
    """An absolute tolerance near the size of a start would leave that state with no digits."""
    plain = start[blueprint.is_species & ~blueprint.is_per_capita & (start > 0)]
    size = plain.min(initial=np.abs(start).max(initial=0, where=~np.isnan(start)))
    return max(1e-6 * float(size), 1e-40) if size else np.inf


def carry_on() -> None:
    """A poll that never stops the run. Calling it lets Python see Ctrl-C and other threads."""


@dataclass(frozen=True)
class Problem:
    blueprint: Blueprint
    field: Any
    start: Array
    cuts: Array
    """The times at which the solver restarts. The last is the final time."""
    rtol: float
    atol: float
    poll: Callable[[], None] = carry_on

    @property
    def until(self) -> float:
        return float(self.cuts[-1])

    @cached_property
    def scale(self) -> Array:
        """The start, so that a constant solution is exact, but within reach of any density."""
        return np.minimum(np.maximum(self.start, 1e-50), 1e50) * (self.start > 0)

    def origin(self) -> Array:
        u, logs = self.start.copy(), self.blueprint.is_per_capita & (self.start > 0)
        u[logs] = np.log(u[logs] / self.scale[logs])
        return u

    def densities(self, u: Array) -> Array:
        """The states that coordinates stand for; `u` has them along its last axis."""
        x = np.where(self.blueprint.is_species & (u < 0), 0.0, u)
        logs = self.blueprint.is_per_capita
        if logs.any():
            with np.errstate(all="ignore"):
                x[..., logs] = self.scale[logs] * np.exp(u[..., logs])
        return x

    def tolerances(self) -> tuple[Array, Array]:
        logs = self.blueprint.is_per_capita
        return np.where(logs, SMALLEST_RTOL, self.rtol), np.where(logs, self.rtol, self.atol)

    def pieces(self) -> Iterator[tuple[float, float]]:
        """The stretches of time on which the rates are smooth."""
        begin = 0.0
        for end in self.cuts.tolist():
            if end > begin:
                yield begin, end
                begin = end

    def chart(self, begin: float, end: float, u: Array, on_doubt: Callable[[], None] | None) -> Any:
        kernel = self.blueprint.binary or numpy_kernel
        inside = begin * (1 + CUT_MARGIN) + 1e-300, end * (1 - CUT_MARGIN)
        return kernel.Chart(self.field, self.scale, u, *inside, self.poll, on_doubt)
