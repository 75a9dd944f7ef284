"""One initial-value problem: a model at its values, the times to report, and the tolerances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from popc.runtime import numpy_kernel
from popc.runtime.blueprint import Array, Blueprint

STEPS_OF_A_FORCED_RUN = 500
"""A run that depends on time takes at least this many steps, so as to feel smooth pulses."""
_SHARE_OF_THE_STARTS, _LOWEST_CAP = 1e-6, 1e-40
"""`atol` is capped to leave six digits of the largest start, but a solver needs some."""


def field_of(blueprint: Blueprint, parameters: Array, for_solvers: bool = True) -> Any:
    kernel = blueprint.solver_binary if for_solvers else blueprint.binary
    return kernel.Field(parameters) if kernel else numpy_kernel.Field(blueprint, parameters)


def longest_step(blueprint: Blueprint, until: float) -> float:
    return until / STEPS_OF_A_FORCED_RUN if blueprint.manifest["depends_on_time"] else np.inf


def largest_atol(start: Array) -> float:
    """An absolute tolerance near the size of the starts would leave a `variable` no digits."""
    size = float(np.abs(start).max(initial=0, where=~np.isnan(start)))
    return max(_SHARE_OF_THE_STARTS * size, _LOWEST_CAP) if size else np.inf


def carry_on() -> None:
    """A poll that never stops the run. Calling it lets Python see Ctrl-C and other threads."""


@dataclass(frozen=True)
class Problem:
    blueprint: Blueprint
    field: Any
    parameters: Array
    start: Array
    times: Array
    cuts: Array
    """The times at which the rates switch, so that the solver restarts. The last ends the run."""
    rtol: float
    atol: float
    poll: Callable[[], None] = carry_on

    @property
    def until(self) -> float:
        return float(self.cuts[-1])

    @cached_property
    def formulas(self) -> numpy_kernel.Field:
        """The field in Python, which also takes other kinds of number than doubles."""
        return numpy_kernel.Field(self.blueprint, self.parameters)

    def pieces(self) -> Iterator[tuple[float, float]]:
        """The stretches of time on which the rates are smooth."""
        return pairwise(dict.fromkeys([0.0, *self.cuts.tolist()]))
