"""Interval arithmetic: the range of a formula's values, from the ranges of its parts."""

from collections.abc import Sequence
from functools import reduce
from math import inf, isnan, pi
from typing import NamedTuple

import numpy as np


class Enclosure(NamedTuple):
    """Its ends belong to it, if they are finite. A condition is 1 where it holds, else 0."""

    low: float
    high: float

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high


ANY, NON_NEGATIVE = Enclosure(-inf, inf), Enclosure(0.0, inf)
TRUE, FALSE, EITHER = Enclosure(1.0, 1.0), Enclosure(0.0, 0.0), Enclosure(0.0, 1.0)

_INCREASING = (
    *("exp", "log", "log2", "log10", "floor", "ceil", "sign"),
    *("sinh", "tanh", "asin", "atan", "asinh", "acosh", "atanh"),
)


def hull(*values: float) -> Enclosure:
    return ANY if any(map(isnan, values)) else Enclosure(float(min(values)), float(max(values)))


@np.errstate(all="ignore")
def evaluate(op: str, args: Sequence[Enclosure]) -> Enclosure:
    match op, args:
        case "+", _:
            return hull(sum(a.low for a in args), sum(a.high for a in args))
        case "*", _:
            return reduce(_product, args)
        case "^", (base, exponent):
            return _power(base, exponent)
        case "min" | "and", _:
            return Enclosure(*(min(ends) for ends in zip(*args, strict=True))) if args else TRUE
        case "max" | "or", _:
            return Enclosure(*(max(ends) for ends in zip(*args, strict=True))) if args else FALSE
        case "not", (holds,):
            return Enclosure(1 - holds.high, 1 - holds.low)
        case "<", (a, b):
            return TRUE if a.high < b.low else FALSE if a.low >= b.high else EITHER
        case "<=", (a, b):
            return evaluate("not", [evaluate("<", [b, a])])
        case "==" | "!=", _:
            return EITHER
        case "if", (_, then, otherwise):
            return hull(*then, *otherwise)
        case "abs", (x,):
            return _magnitude(x)
        case "cosh", (x,):
            return hull(*np.cosh(_magnitude(x)))
        case "sin" | "cos", (x,):
            return hull(getattr(np, op)(x.low)) if x.low == x.high else Enclosure(-1.0, 1.0)
        case "mod", (_, divisor):
            return hull(0, *divisor)
        case "pi", _:
            return hull(pi)
    return hull(*map(getattr(np, op), args[0])) if op in _INCREASING else ANY


def _product(left: Enclosure, right: Enclosure) -> Enclosure:
    # An infinite end is never reached, so zero times it is zero.
    return hull(*(a * b if a and b else 0.0 for a in left for b in right))


def _magnitude(x: Enclosure) -> Enclosure:
    return hull(*map(abs, x), *[0.0] * x.has_zero)


def _power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    if base.low < 0:
        if exponent.low != exponent.high or not exponent.low.is_integer():
            return ANY
        if exponent.low % 2 == 0:
            base = _magnitude(base)
        elif exponent.low < 0 and base.has_zero:
            return ANY
    return hull(*(np.power(x + 0.0, y) for x in base for y in exponent))
