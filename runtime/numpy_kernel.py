"""The NumPy back end: a compiled kernel's Field and Chart, over the generated Python formulas."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from popc.runtime.blueprint import Array, Blueprint
from popc.runtime.errors import InputError

_REPELLING_SLOPE = 1e60


class Field:
    def __init__(self, blueprint: Blueprint, parameters: Array) -> None:
        self.blueprint = blueprint
        self._p, self._c = parameters, np.zeros(blueprint.manifest["sizes"]["c"])
        with np.errstate(all="ignore"):
            blueprint.formulas.prepare(self._p, self._c, self._scratch())

    def rates(self, t: float, y: Array) -> Array:
        return self._evaluate(self.blueprint.formulas.rates, t, y, len(y))

    def slopes(self, t: float, y: Array) -> Array:
        return self._evaluate(self.blueprint.formulas.slopes, t, y, len(y) ** 2).reshape(len(y), -1)

    def watch(self, t: float, y: Array) -> Array:
        return self._evaluate(self.blueprint.formulas.watch, t, y, self.blueprint.watched.size)

    @np.errstate(all="ignore")
    def rhs(self, t: float, state: ArrayLike) -> Array:
        y = self._checked(state)
        f = self.rates(t, y)
        return np.where(self.blueprint.is_per_capita, np.where(y == 0, 0, f * y), f)

    @np.errstate(all="ignore")
    def jacobian(self, t: float, state: ArrayLike) -> Array:
        y, rows = self._checked(state), self.blueprint.is_per_capita
        result = self.slopes(t, y)
        result[rows] = np.where(y[rows, None] == 0, 0, result[rows] * y[rows, None])
        result[rows, rows] += self.rates(t, y)[rows]
        return result

    def _scratch(self) -> Array:
        return np.zeros(self.blueprint.manifest["sizes"]["w"])

    @np.errstate(all="ignore")
    def _evaluate(self, formula: Callable[..., None], t: float, y: Array, size: int) -> Array:
        out = np.zeros(size)
        formula(np.float64(t + 0.0), y, self._p, self._c, self._scratch(), out)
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


class Chart:
    """See popc.runtime.coordinates."""

    def __init__(
        self,
        field: Field,
        scale: Array,
        start: Array,
        earliest: float,
        latest: float,
        poll: Callable[[], None],
        on_doubt: Callable[[], None] | None,
    ) -> None:
        self._field, self._scale = field, scale
        self._earliest, self._latest = earliest, latest
        self._poll, self._on_doubt = poll, on_doubt
        self._calls, self._reviewed_at = 0, 0.0
        self._logs = field.blueprint.is_per_capita
        self._floored = field.blueprint.is_species & ~self._logs
        self._dormant = np.where(self._logs, scale, start) == 0

    def _locate(self, t: float, u: Array) -> tuple[float, Array]:
        x = np.where(self._logs, self._scale * np.exp(u), u)
        x[self._dormant | (self._floored & (u < 0))] = 0
        return min(max(t, self._earliest), self._latest), x

    @np.errstate(all="ignore")
    def slope(self, t: float, u: Array) -> Array:
        self._poll()
        t, x = self._locate(t, u)
        f = self._field.rates(t, x)
        f[self._dormant & self._logs] = 0
        if finite := np.isfinite(f + x).all():
            self._dormant &= f == 0
        if self._on_doubt is None:
            return f
        if not finite:
            f[:] = _REPELLING_SLOPE
        if self._has_stalled(t) or (self._is_doubtful(t, x, u, f) if finite else self._calls == 1):
            self._on_doubt()
        return f

    def _has_stalled(self, t: float) -> bool:
        self._calls += 1
        if self._calls % 1024:
            return False
        earlier, self._reviewed_at = self._reviewed_at, t
        return t - earlier <= 1e-7 * t

    def _is_doubtful(self, t: float, x: Array, u: Array, f: Array) -> bool:
        blueprint = self._field.blueprint
        sinking = self._floored & (u < 0) & ((f < 0) | blueprint.manifest["has_roots"])
        return bool(sinking.any() or (blueprint.watched.size and self._field.watch(t, x).any()))

    @np.errstate(all="ignore")
    def jacobian(self, t: float, u: Array) -> Array:
        t, x = self._locate(t, u)
        result = self._field.slopes(t, x) * np.where(self._logs, x, 1)
        result[self._dormant[:, None] | self._dormant | ~np.isfinite(result)] = 0
        return result
