"""Expressions on a face, where absent species may make them 0/0, as in x y/(x + y) or x log x."""

from collections.abc import Sequence

import sympy

from popc.compiler.analysis.algebra import Relations, Symbols
from popc.compiler.analysis.algebra.forms import factored, is_defined, vanishes
from popc.compiler.analysis.algebra.prover import Prover
from popc.compiler.analysis.algebra.rings import Ring
from popc.compiler.analysis.findings import Obstructed

_DISTANCE = sympy.Symbol("distance to the face", positive=True)


def at_zero(expr: sympy.Expr, absent: Symbols) -> sympy.Expr | None:
    """The expression with the absent species at zero, or None if some part of it is singular."""
    zeros = dict.fromkeys(absent, sympy.S.Zero)
    for power in expr.atoms(sympy.Pow):
        if not power.exp.is_positive and power.base.xreplace(zeros) == 0:
            return None
    value = expr.xreplace(zeros)
    return value if is_defined(value) else None


def value_on_face(expr: sympy.Expr, absent: Symbols, assumed: Relations) -> sympy.Expr | None:
    """The limit, if it is the same along every ray and with any one species vanishing first."""
    if (value := at_zero(expr, absent)) is not None:
        return value
    absent = [x for x in absent if expr.has(x)]
    limit = _limit(_along_ray(expr, absent), assumed)
    if limit is None or limit.has(*map(_direction, absent)):
        return None
    for first in absent if len(absent) > 1 else ():
        edge = _limit(expr.xreplace({first: _DISTANCE}), assumed)
        other = None if edge is None else _limit(_along_ray(edge, absent), assumed)
        if other is None or not vanishes(other - limit):
            return None
    return limit


def _direction(species: sympy.Symbol) -> sympy.Symbol:
    return sympy.Symbol(f"direction of {species.name}", positive=True)


def _along_ray(expr: sympy.Expr, absent: Symbols) -> sympy.Expr:
    return expr.xreplace({x: _DISTANCE * _direction(x) for x in absent})


def _limit(expr: sympy.Expr, assumed: Relations) -> sympy.Expr | None:
    """None if it is infinite."""
    ring = Ring([expr], [_DISTANCE])
    top, bottom = ring.quotient(expr)
    if not any(g.has(_DISTANCE) for g in ring.generators[1:]):
        return at_zero(ring.expression(top) / ring.expression(bottom), [_DISTANCE])
    below = factored(ring.expression(bottom))
    terms = [sympy.powsimp(t / below) for t in sympy.Add.make_args(ring.expression(top))]
    values = [_power_limit(term, assumed) for term in terms]
    if all(value is not None for value in values):
        return factored(sympy.Add(*values))
    if any(p.base.has(_DISTANCE) and p.exp.free_symbols for p in expr.atoms(sympy.Pow)):
        _require_divergence(terms, values, assumed)
        return None
    try:
        limit = sympy.limit(expr, _DISTANCE, 0, "+")
    except (NotImplementedError, ValueError, sympy.PoleError):
        raise Obstructed from None
    if limit.has(sympy.Limit, sympy.AccumBounds):
        raise Obstructed
    return limit if is_defined(limit) else None


def _order(term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The order and the rest, where the term is distance^order times that rest."""
    factors = sympy.Mul.make_args(term)
    powers = [f for f in factors if f.as_base_exp()[0] == _DISTANCE]
    rest = sympy.Mul(*(f for f in factors if f not in powers))
    return sympy.Add(*(f.as_base_exp()[1] for f in powers)), rest


def _power_limit(term: sympy.Expr, assumed: Relations) -> sympy.Expr | None:
    """The limit of one term, if the power of the distance in it decides that."""
    order, rest = _order(term)
    value = at_zero(rest, [_DISTANCE])
    if value is None or order == 0:
        return value
    return sympy.S.Zero if _is_positive(order, assumed) else None


def _require_divergence(
    terms: Sequence[sympy.Expr], values: Sequence[sympy.Expr | None], assumed: Relations
) -> None:
    """With a parameter as exponent, the limit is known to be infinite or depends on its value."""
    parts = {_order(term) for term, value in zip(terms, values, strict=True) if value is None}
    orders = {order for order, _ in parts}
    rest = at_zero(sympy.Add(*(rest for _, rest in parts)), [_DISTANCE])
    if len(orders) > 1 or not _is_positive(-orders.pop(), assumed) or rest in (None, 0):
        raise Obstructed


def _is_positive(expr: sympy.Expr, assumed: Relations) -> bool:
    if expr.is_positive is not None:
        return bool(expr.is_positive)
    prover = Prover(assumed)
    return prover.refutes([prover.compare("<=", expr)])
