"""Ball arithmetic: each result is an interval that is sure to hold the true value."""

from collections.abc import Mapping
from functools import reduce
from operator import add, mul
from typing import Any, TypeAlias

import flint
import sympy

Ball: TypeAlias = Any

BITS = 512

_METHODS = {"ceiling": "ceil", "sign": "sgn", "Abs": "__abs__", "Max": "max", "Min": "min"}


def precision(bits: int = BITS) -> Any:
    return flint.ctx.workprec(bits)


def enclose(expr: sympy.Expr, known: Mapping[sympy.Expr, Ball], bits: int = BITS) -> Ball:
    """The value of an expression, given balls for its symbols. Outside its domain it is NaN."""
    done = dict(known)

    def visit(node: sympy.Expr) -> Ball:
        if node not in done:
            done[node] = _apply(node, [visit(arg) for arg in node.args])
        return done[node]

    with precision(bits):
        return visit(expr)


def _apply(node: sympy.Expr, args: list[Ball]) -> Ball:
    if node.is_Rational:
        return flint.arb(flint.fmpq(node.p, node.q))
    if node.is_Add or node.is_Mul:
        return reduce(add if node.is_Add else mul, args)
    if node.is_Pow:
        return _whole_power(args[0], int(node.exp)) if node.exp.is_Integer else _power(*args)
    if node is sympy.pi or node is sympy.E:
        return flint.arb.pi() if node is sympy.pi else flint.arb.const_e()
    name = type(node).__name__
    method = getattr(flint.arb, _METHODS.get(name, name), None)
    if method is None or not args:
        return flint.arb.nan()
    return method(args[0]) if len(args) == 1 else reduce(method, args)


def _whole_power(base: Ball, exponent: int) -> Ball:
    if sign(base):
        return base**exponent
    return flint.arb.nan() if exponent < 0 else flint.arb(0, (base.abs_upper() ** exponent).upper())


def _power(base: Ball, exponent: Ball) -> Ball:
    if base.is_finite() and base.contains(0) and exponent > 0:
        return flint.arb(0, (base.abs_upper() ** exponent).upper())
    return base**exponent


def sign(ball: Ball) -> int | None:
    """None if the ball holds zero, even if it holds nothing else."""
    return 1 if ball > 0 else -1 if ball < 0 else None


def to_float(ball: Ball) -> float:
    return float(ball.mid()) if sign(ball) or not ball.is_finite() else 0.0


def to_rational(ball: Ball) -> sympy.Rational:
    """The midpoint."""
    mantissa, exponent = ball.mid().man_exp()
    return sympy.Integer(int(mantissa)) * sympy.Integer(2) ** int(exponent)
