"""Floating-point numbers with an unbounded exponent, for the generated Python formulas.

With them, a rate such as x/(x + y) or x^2 keeps its digits where x and y are below 1e-308.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_LN2, _LARGEST_POWER = math.log(2), 1e300
_OPERATORS = {
    np.add: operator.add, np.subtract: operator.sub,
    np.multiply: operator.mul, np.divide: operator.truediv,
}  # fmt: skip
_ORDINARY = range(-1000, 1025)
"""The exponents of numbers that a double holds with all their digits."""


class Extended(NDArrayOperatorsMixin):
    """mantissa * 2^exponent. Operators and NumPy's functions accept it beside plain numbers."""

    def __init__(self, value: float, exponent: int = 0) -> None:
        self.mantissa, shift = math.frexp(value)
        self.exponent = exponent + shift if value else 0

    @staticmethod
    def exp(power: float) -> Extended:
        if not abs(power) < _LARGEST_POWER:
            return Extended(math.exp(power * math.inf))
        whole, rest = divmod(power, _LN2)
        return Extended(math.exp(rest), int(whole))

    def log(self) -> float:
        return float(np.log(self.mantissa)) + self.exponent * _LN2

    def __float__(self) -> float:
        if self.exponent >= _ORDINARY.stop:
            return self.mantissa * math.inf
        return math.ldexp(self.mantissa, self.exponent)

    def __bool__(self) -> bool:
        return bool(self.mantissa)

    def __add__(self, other: Any) -> Any:
        other = extended(other)
        if not (self.mantissa and other.mantissa):
            return self if self.mantissa else other
        big, small = (self, other) if self.exponent > other.exponent else (other, self)
        aligned = math.ldexp(small.mantissa, small.exponent - big.exponent)
        return Extended(big.mantissa + aligned, big.exponent)

    def __mul__(self, other: Any) -> Any:
        other = extended(other)
        return Extended(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1.0

    def __truediv__(self, other: Any) -> Any:
        other = extended(other)
        quotient = self.mantissa / other.mantissa if other else self.mantissa * math.inf
        return Extended(quotient, self.exponent - other.exponent)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        a, b = extended(inputs[0]), extended(inputs[-1])
        if ufunc in _OPERATORS:
            return _OPERATORS[ufunc](a, b)
        match ufunc.__name__:
            case "negative" | "absolute":
                return Extended(ufunc(a.mantissa), a.exponent)
            case "less" | "less_equal" | "greater" | "greater_equal" | "equal" | "not_equal":
                return ufunc((a - b).mantissa, 0)
            case "minimum" | "maximum" if math.isnan(b.mantissa):
                return b
            case "minimum" | "maximum":
                return a if ufunc((a - b).mantissa, 0) else b
            case "exp":
                return Extended.exp(float(a))
            case "log" | "log2" | "log10":
                return ufunc(math.e) * a.log()
            case "power" | "sqrt" if a.mantissa > 0 and (ufunc is np.sqrt or math.isfinite(b)):
                power = 0.5 if ufunc is np.sqrt else float(b)
                if a.exponent not in _ORDINARY or abs(power * a.log()) > -_ORDINARY.start * _LN2:
                    return Extended.exp(power * a.log())
        # Any other function sees a tiny number as the tiniest ordinary one. If it returns that
        # unchanged, as sin and expm1 do, it is the identity there.
        seen = [Extended(x.mantissa, max(x.exponent, _ORDINARY[0])) for x in map(extended, inputs)]
        result = ufunc(*map(float, seen))
        return a if result == float(seen[0]) else Extended(result)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        assert function is np.where
        return args[1] if args[0] else args[2]


INFINITESIMAL = np.array(Extended(1.0, -(2**62)))
"""Less than any density, but not zero. As an array it combines with arrays of Extended."""


def extended(value: Any) -> Extended:
    return value if type(value) is Extended else Extended(value)
