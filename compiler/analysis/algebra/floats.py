"""Expressions in floating point, at many points at once. They suggest, and prove nothing."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy

Floats = Mapping[sympy.Basic, float]

_FUNCTIONS: Mapping[str, Any] = {
    "Add": np.add,
    "Mul": np.multiply,
    "Pow": np.power,
    "Max": np.maximum,
    "Min": np.minimum,
    "Abs": np.abs,
    "ceiling": np.ceil,
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "And": np.logical_and,
    "Or": np.logical_or,
    "Not": np.logical_not,
}


def evaluate(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> Any:
    """At many points at once. `known` has an array for each symbol, and remembers the rest."""
    with np.errstate(all="ignore"):
        return _evaluate(expr, known)


def _evaluate(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> Any:
    if expr not in known:
        name = type(expr).__name__
        function = _FUNCTIONS.get(name) or getattr(np, name, None)
        if expr in (sympy.true, sympy.false):
            known[expr] = np.bool_(bool(expr))
        elif not expr.args:
            known[expr] = np.float64(expr) if expr.is_number and expr.is_real else np.nan
        elif isinstance(function, np.ufunc):
            args = [_evaluate(arg, known) for arg in expr.args]
            known[expr] = function(*args) if len(args) == 1 else reduce(function, args)
        else:
            known[expr] = np.nan
    return known[expr]


@np.errstate(all="ignore")
def relative(expr: sympy.Expr, known: dict[sympy.Basic, Any]) -> Any:
    """Between -1 and 1: how much of the terms of each factor is left after they cancel."""
    if expr.is_Mul:
        return reduce(np.multiply, (relative(factor, known) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        is_odd = expr.exp.is_odd and expr.exp > 0
        return relative(expr.base, known) if is_odd else np.sign(evaluate(expr, known))
    size = sum(np.abs(evaluate(term, known)) for term in sympy.Add.make_args(expr))
    return evaluate(expr, known) / size


def short_decimal(number: Any, digits: int) -> sympy.Rational:
    """The nearest with so many significant digits."""
    return sympy.Rational(f"{float(number):.{digits - 1}e}")
