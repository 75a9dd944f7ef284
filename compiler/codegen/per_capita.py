"""Recognising derivatives of the form x' = x f(x), on which positivity and accuracy rest."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, add, call, div, mul, number, power
from popc.compiler.expr import Apply, Element, Expr, Number, Reduce, Time, walk

_LOGARITHMS = ("log", "log2", "log10")
_SERIES_BELOW = number(Fraction(1, 2**27))
"""Below this, expm1(u)/u and 1 + u/2 are the same double."""
_COMMON = 1e-40
"""As in templates/native/rarity.h: a smaller number does not outweigh a rare species."""


def per_capita(value: Expr, species: Element) -> Expr | None:
    """value / species, if the species divides it and the quotient has no pole where it is absent.

    With a pole, as in x (1 - h/x), the species can run out in finite time.
    """

    @cache
    def divide(expr: Expr) -> Expr | None:
        return _quotient(expr, species, divide)

    quotient = divide(value)
    return None if quotient is None or _has_pole(value, species) else quotient


def _quotient(expr: Expr, species: Element, divide: Callable[[Expr], Expr | None]) -> Expr | None:
    if expr is species:
        return ONE
    if not expr.uses_state:
        return ZERO if expr is ZERO else None
    match expr:
        case Apply("+", terms):
            parts = [part for part in map(divide, terms) if part is not None]
            return add(*parts) if len(parts) == len(terms) else None
        case Apply("*", factors):
            for k in sorted(range(len(factors)), key=lambda k: factors[k].depth):
                if (part := divide(factors[k])) is not None:
                    return mul(*factors[:k], part, *factors[k + 1 :])
        case Apply("^", (base, Number(exponent))) if exponent >= 1:
            if (part := divide(base)) is not None:
                return mul(part, power(base, number(exponent - 1)))
        case Apply("if", (condition, then, otherwise)):
            first, second = divide(then), divide(otherwise)
            if first is not None and second is not None:
                return algebra.when(condition, first, second)
        case Apply("expm1", (u,)) if (part := divide(u)) is not None:
            small = algebra.compare("<", call("roughly", call("abs", u)), _SERIES_BELOW)
            return algebra.when(small, mul(part, add(ONE, div(u, number(2)))), div(expr, species))
        case Reduce("+", index, body) if index not in species.free_indices:
            if (part := divide(body)) is not None:
                return algebra.reduce("+", [index], part)
    return None


def _has_pole(value: Expr, species: Element) -> bool:
    """Inside a logarithm, as in Gompertz growth, or in a condition, a pole does not matter."""

    def passes_poles(node: Expr) -> bool:
        shields = *_LOGARITHMS, "log1p", *algebra.CONDITIONS
        return not (isinstance(node, Apply) and node.op in shields)

    return any(
        isinstance(node, Apply)
        and node.op == "^"
        and not is_nonnegative(node.args[1])
        and _vanishes_with(node.args[0], species)
        for node in walk([value], enter=passes_poles)
    )


def _vanishes_with(expr: Expr, species: Element) -> bool:
    match expr:
        case Apply("+", terms):
            return all(_vanishes_with(term, species) for term in terms)
        case Apply("*", factors):
            return any(_vanishes_with(factor, species) for factor in factors)
        case Apply("^" | "expm1" | "log1p" | "tanh" | "abs", (inner, *_)):
            return _vanishes_with(inner, species)
    return expr is species


def is_nonnegative(expr: Expr) -> bool:
    """Whether its form alone shows that it is never negative."""
    match expr:
        case Number(value):
            return value >= 0
        case Time():
            return True
        case Element(symbol):
            return not symbol.kind.is_signed
        case Apply("abs" | "exp"):
            return True
        case Apply("^", (base, _)):
            return is_nonnegative(base)
        case Apply("+" | "*" | "min" | "max") | Reduce():
            return all(map(is_nonnegative, expr.children))
    return False


def is_root(node: Expr) -> bool:
    """Whether it is a power of the state whose exponent may be fractional."""
    match node:
        case Apply("^", (base, exponent)) if base.uses_state:
            return not (isinstance(exponent, Number) and exponent.value.denominator == 1)
    return False


def is_polynomial(values: list[Expr]) -> bool:
    """In the states. A polynomial has no narrow peak that a solver could step over unawares."""
    return all(
        node.op in ("+", "*", "if") or (node.op == "^" and _is_whole(node.args[1]))
        for node in walk(values)
        if isinstance(node, Apply) and node.uses_state
    )


def _is_whole(exponent: Expr) -> bool:
    return isinstance(exponent, Number) and exponent.value > 0 and exponent.value.denominator == 1


def ignores_rarity(values: list[Expr], zero_parameters: bool) -> bool:
    """Whether the rates are the same for a very rare species as for one that is absent.

    They are not where a root, logarithm or divisor can vanish with the state, as in x/(x + y), or
    both sides of a comparison can. With `zero_parameters`, x/(h + x + y) counts as such a case.
    """
    for node in walk(values):
        match node:
            case Apply("^", (_, exponent)) if _is_whole(exponent):
                continue
            case Apply(op, (inner, *_)) if op in ("^", *_LOGARITHMS) and inner.uses_state:
                if not _has_floor(inner, zero_parameters):
                    return False
            case Apply(op, sides) if op in (*algebra.COMPARISONS, "sign") and node.uses_state:
                if not any(_has_floor(side, zero_parameters) for side in sides):
                    return False
    return True


def _has_floor(expr: Expr, zero_parameters: bool) -> bool:
    """Whether it stays away from zero as the states vanish."""
    match expr:
        case Apply("+" | "*" as op, parts):
            floors = (_has_floor(part, zero_parameters) for part in parts)
            return any(floors) if op == "+" else all(floors)
        case Apply("exp"):
            return True
        case Number(value):
            return abs(value) >= _COMMON
    return not (zero_parameters or expr.uses_state or expr.uses_time)
