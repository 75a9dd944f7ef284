"""Interval arithmetic for the generated formulas, which call NumPy by name.

An Interval holds arrays of bounds. A condition is an interval within [0, 1]: surely true, surely
false, or either. Bounds are not rounded outwards, except by the subclass Rounded.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Bounds = tuple[Any, Any]

_RISING = frozenset(
    [
        *["add", "minimum", "maximum", "floor", "ceil", "sign", "sqrt"],
        *["exp", "expm1", "log", "log1p", "log2", "log10"],
        *["arcsin", "arctan", "sinh", "tanh", "arcsinh", "arccosh", "arctanh"],
    ]
)

_JUMPS = ("less", "less_equal", "equal", "not_equal", "sign", "floor", "ceil", "remainder")
_EPSILON = np.finfo(float).eps

_DOMAINS = {
    **dict.fromkeys(["sqrt", "log", "log2", "log10"], (0, np.inf)),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], (-1, 1)),
    "log1p": (-1, np.inf),
    "arccosh": (1, np.inf),
}


class Interval(NDArrayOperatorsMixin):
    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Interval":
        arguments = [bounds(value) for value in inputs]
        if ufunc.__name__ in _DOMAINS:
            arguments = [_within(arguments[0], *_DOMAINS[ufunc.__name__])]
        if ufunc is np.multiply and inputs[0] is inputs[1]:
            arguments = [_absolute(arguments[0])] * 2
        if ufunc.__name__ in _RISING:
            lows, highs = zip(*arguments, strict=True)
            return type(self)(ufunc(*lows), ufunc(*highs))
        if ufunc.__name__ in _RULES:
            return type(self)(*_RULES[ufunc.__name__](*arguments))
        point = np.all([np.all(low == high) for low, high in arguments])
        exact = ufunc(*(low for low, _ in arguments))
        return type(self)(np.where(point, exact, -np.inf), np.where(point, exact, np.inf))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> "Interval":
        assert function is np.where
        (surely, maybe), then, otherwise = map(bounds, args)
        either = _hull(*then, *otherwise)
        return type(self)(
            *(np.where(surely, then[k], np.where(maybe, either[k], otherwise[k])) for k in (0, 1))
        )


class Rounded(Interval):
    """Each operation widens it by a rounding error, so that its width bounds their total."""

    def __init__(self, low: Any, high: Any) -> None:
        super().__init__(low - _EPSILON * abs(low), high + _EPSILON * abs(high))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc.__name__ in _JUMPS:  # A jump is no rounding error, however close it is.
            return ufunc(*(sum(bounds(value)) / 2 for value in inputs))
        return super().__array_ufunc__(ufunc, method, *inputs)


def bounds(value: Any) -> Bounds:
    return (value.low, value.high) if isinstance(value, Interval) else (value + 0.0, value + 0.0)


def _hull(*values: Any) -> Bounds:
    stacked = np.array(np.broadcast_arrays(*values))
    return np.fmin.reduce(stacked), np.fmax.reduce(stacked)


def _within(x: Bounds, least: float, most: float) -> Bounds:
    """Clips bounds to a function's domain, since they can be wider than the true values."""
    outside = (x[1] < least) | (x[0] > most)
    low, high = (np.where(outside, np.nan, np.clip(end, least, most)) for end in x)
    return low, high


def _unless(unbounded: Any, result: Bounds) -> Bounds:
    return np.where(unbounded, -np.inf, result[0]), np.where(unbounded, np.inf, result[1])


def _spans_zero(x: Bounds) -> Any:
    return (x[0] <= 0) & (x[1] >= 0)


def _multiply(a: Bounds, b: Bounds) -> Bounds:
    return _hull(*(x * y for x in a for y in b))


def _divide(a: Bounds, b: Bounds) -> Bounds:
    return _unless(_spans_zero(b), _hull(*(np.divide(x, y) for x in a for y in b)))


def _absolute(x: Bounds) -> Bounds:
    low, high = _hull(abs(x[0]), abs(x[1]))
    return np.where(_spans_zero(x), 0, low), high


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    nearest_zero = np.clip(0, *base)
    return _hull(*(np.power(x, y) for x in (*base, nearest_zero) for y in exponent))


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    turns = np.floor(np.broadcast_arrays(*_divide(a, b)))
    whole = _multiply((turns[0], turns[0]), b)
    within, anywhere = (a[0] - whole[1], a[1] - whole[0]), _hull(0.0, *b)
    low, high = (np.where(turns[0] == turns[1], within[k], anywhere[k]) for k in (0, 1))
    return low, high


def _holds(x: Bounds, phase: float, period: float) -> Any:
    """Whether x holds a point phase + n * period."""
    return np.ceil((x[0] - phase) / period) <= np.floor((x[1] - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Bounds], Bounds]:
    def rule(x: Bounds) -> Bounds:
        low, high = _hull(function(x[0]), function(x[1]))
        trough, peak = _holds(x, crest + np.pi, 2 * np.pi), _holds(x, crest, 2 * np.pi)
        return np.where(trough, -1, low), np.where(peak, 1, high)

    return rule


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return 1.0 * ((a[1] <= b[0]) & (b[1] <= a[0])), 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))


def _not(x: Bounds) -> Bounds:
    return 1 - x[1], 1 - x[0]


_RULES: Mapping[str, Callable[..., Bounds]] = {
    "negative": lambda x: (-x[1], -x[0]),
    "subtract": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "multiply": _multiply,
    "divide": _divide,
    "absolute": _absolute,
    "power": _power,
    "remainder": _remainder,
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _unless(_holds(x, np.pi / 2, np.pi), (np.tan(x[0]), np.tan(x[1]))),
    "arccos": lambda x: (np.arccos(x[1]), np.arccos(x[0])),
    "cosh": lambda x: (np.cosh(_absolute(x)[0]), np.cosh(_absolute(x)[1])),
    "less": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "less_equal": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "equal": _equal,
    "not_equal": lambda a, b: _not(_equal(a, b)),
    "logical_not": _not,
    "bitwise_and": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "bitwise_or": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
}
