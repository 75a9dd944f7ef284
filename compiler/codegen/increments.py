"""Rewriting differences that vanish with the species, so that rare ones keep their digits.

In doubles, 1 - (1 - p*x)^n and log(1 + x) are exactly zero for x below 1e-16. So an expression is
split into its value without any species and the increment that they add, which `expm1` and `log1p`
give to full accuracy. Where the values in a sum cancel, only the increments are added up.
"""

from contextlib import suppress
from fractions import Fraction
from functools import cache

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, add, call, div, mul, operands, split_coefficient
from popc.compiler.expr import Apply, Expr, Number

Split = tuple[Expr, Expr]
"""A value that uses no state, and the increment that makes it the expression."""

_HALF = algebra.number(Fraction(1, 2))


def without_cancellation(expr: Expr) -> Expr:
    @cache
    def split(node: Expr) -> Split:
        if not node.uses_state:
            return node, ZERO
        if isinstance(node, Apply) and node.op in ("+", "*", "^", "exp", "log"):
            with suppress(algebra.NumberTooLarge):
                return _split(node, [split(arg) for arg in node.args])
        return ZERO, node

    def rule(node: Expr) -> Expr:
        if not (isinstance(node, Apply) and node.op in ("+", "log") and node.uses_state):
            return node
        value, increment = split(node)
        if value is not ZERO or increment is node:  # Nothing cancels, or it could not be split.
            return node
        varying = [split(arg) for arg in node.args if ZERO not in split(arg)]
        if node.op == "log":
            return _while_small(varying, increment, node)
        cancelling = [arg for arg in node.args if split(arg)[0] is not ZERO]
        difference = _while_small(varying, add(*(d for _, d in varying)), add(*cancelling))
        return add(difference, *(a for a in node.args if a not in cancelling)) if varying else node

    return algebra.rewrite(algebra.rewrite(expr, _with_expm1), rule)


def _with_expm1(node: Expr) -> Expr:
    """1 - exp(u) is -expm1(u) for every u, and in that form a species can be divided out of it."""
    terms = operands("+", node)
    constant = next((term for term in terms if isinstance(term, Number)), ZERO)
    for term in terms:
        match split_coefficient(term):
            case scale, Apply("exp", (u,)) if scale == -constant.value:
                others = [other for other in terms if other not in (term, constant)]
                return add(mul(algebra.number(scale), call("expm1", u)), *others)
    return node


def _while_small(parts: list[Split], near_zero: Expr, elsewhere: Expr) -> Expr:
    """`near_zero` while each increment is below half its value. Larger ones could cancel too."""
    small = (
        algebra.compare("<", _size(change), mul(_HALF, _size(value))) for value, change in parts
    )
    return algebra.when(algebra.all_of(*small), near_zero, elsewhere) if parts else elsewhere


def _size(expr: Expr) -> Expr:
    return call("roughly", call("abs", expr))


def _split(node: Apply, parts: list[Split]) -> Split:
    values = [value for value, _ in parts]
    match node.op, parts:
        case "+", _:
            return add(*values), add(*(change for _, change in parts))
        case "*", _ if ZERO not in values:
            terms = (mul(*values[:k], p[1], *node.args[k + 1 :]) for k, p in enumerate(parts))
            return mul(*values), add(*terms)
        case "exp", [(value, change)]:
            at_zero = ONE if value is ZERO else call("exp", value)
            return at_zero, mul(at_zero, call("expm1", change))
        case "log", [argument] if argument[0] is not ZERO:
            return _logarithm(*argument)
        case "^", [base, (exponent, exponent_change)] if base[0] is not ZERO:
            at_zero, (logarithm, change) = algebra.power(base[0], exponent), _logarithm(*base)
            growth = add(mul(exponent_change, logarithm), mul(node.args[1], change))
            return at_zero, mul(at_zero, call("expm1", growth))
    return ZERO, node


def _logarithm(value: Expr, change: Expr) -> Split:
    increment = ZERO if change is ZERO else call("log1p", div(change, value))
    return ZERO if value is ONE else call("log", value), increment
