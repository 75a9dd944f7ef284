"""The NumPy back end: a compiled kernel's Field, over the generated Python formulas."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.errors import InputError


class Field:
    @np.errstate(all="ignore")
    def __init__(self, blueprint: Blueprint, parameters: Array) -> None:
        self.blueprint, sizes = blueprint, blueprint.manifest["sizes"]
        self._p, self._c = parameters, np.zeros(sizes["c"])
        blueprint.formulas.prepare(self._p, self._c, np.zeros(sizes["w"]))

    def watch(self, t: float, y: Array) -> Array:
        return self.evaluate("watch", t, y, np.zeros(self.blueprint.watched.size))

    @np.errstate(all="ignore")
    def rhs(self, t: float, state: ArrayLike) -> Array:
        y = self._checked(state)
        f = self.evaluate("rates", t, y, np.zeros(len(y)))
        return np.where(self.blueprint.is_per_capita, np.where(y == 0, 0, f * y), f)

    @np.errstate(all="ignore")
    def jacobian(self, t: float, state: ArrayLike) -> Array:
        y, rows = self._checked(state), self.blueprint.is_per_capita
        result = self.evaluate("slopes", t, y, np.zeros(len(y) ** 2)).reshape(len(y), -1)
        result[rows] = np.where(y[rows, None] == 0, 0, result[rows] * y[rows, None])
        result[rows, rows] += self.evaluate("rates", t, y, np.zeros(len(y)))[rows]
        return result

    @np.errstate(all="ignore")
    def evaluate(self, formula: str, t: Any, y: NDArray[Any], out: Any) -> Any:
        """Fills and returns `out`. The state may be an array of objects that act as numbers."""
        scratch = np.zeros(self.blueprint.manifest["sizes"]["w"], dtype=y.dtype)
        getattr(self.blueprint.formulas, formula)(
            t + np.float64(0), y, self._p, self._c, scratch, out
        )
        return out

    def _checked(self, state: ArrayLike) -> Array:
        try:
            y = np.asarray(state).astype(float, casting="safe")
        except (TypeError, ValueError):
            y = np.empty(())
        if y.ndim != 1:
            raise InputError("the state must be a flat sequence of real numbers")
        if len(y) != self.blueprint.states.size:
            size = self.blueprint.states.size
            raise InputError(f"the state must have length {size}, not {len(y)}")
        return y
