"""The hypotheses of the arguments that bound runs, from above or away from a singularity."""

from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.forms import by_shape
from popc.compiler.analysis.certificates.arguments import Dissipation, Floor, Trapping
from popc.compiler.analysis.certificates.checker.facts import Fact
from popc.compiler.analysis.certificates.checker.knowledge import (
    Knowledge,
    is_inequality,
    prove,
    require,
)
from popc.compiler.analysis.certificates.checker.regularity import is_regular


def trapping(known: Knowledge, argument: Trapping) -> Knowledge:
    """The function stays below the larger of the level and its own start."""
    room = argument.level - argument.function
    require(known.is_linear(room), "the function is not linear")
    beyond = known.inside.given(Fact(-room, ">="))
    prove(beyond, known.derivative(room), ">=", "the function may rise above the level")
    bounded = known.with_ceiling(-room)
    starts = known.inside.given(*map(Fact.of, filter(is_inequality, known.assumed)))
    if not starts.implies(fact := Fact(room, ">=")):
        return replace(bounded, uniform=False)
    return replace(bounded, always=known.always.given(fact), limit=known.limit.given(fact))


def dissipation(known: Knowledge, argument: Dissipation) -> Knowledge:
    """The ceiling is a polynomial in each new state, with coefficients in the bounded states.

    So the total falls at a steady rate wherever it is large, as its bounded states cannot be.
    """
    total, closed = argument.total, known.always
    new = tuple(x for x in known.states if total.has(x) and x not in known.bounded)
    others = sympy.Tuple(*(x for x in known.states if x not in (*new, *known.bounded)))
    require(not argument.ceiling.has(*others), "the ceiling has a state that is not bounded")
    for x, (power, coefficient) in _leading_terms(known, total, new).items():
        require(not closed.varies(coefficient), "the total has a weight that varies")
        require(x.is_nonnegative or power % 2 == 0, "the total does not bound a variable")
        prove(closed, coefficient, ">", "the total does not grow with each state")
    for x, (power, coefficient) in _leading_terms(known, argument.ceiling, new).items():
        require(x.is_nonnegative or power % 2 == 0, "the ceiling does not fall with a variable")
        prove(known.inside, -coefficient, ">", "the ceiling does not fall with each state")
        require(is_regular(1 / coefficient, closed), "the ceiling may fall too slowly")
    require(is_regular(total, closed), "the total is not smooth")
    where = known.inside
    if argument.above is not None:
        require(known.is_linear(argument.above) and not closed.varies(argument.above), "no level")
        where = where.given(Fact(total - argument.above, ">="))
    prove(where, argument.ceiling - known.derivative(total), ">=", "the ceiling may be exceeded")
    return replace(known, bounded=known.bounded | {*new})


def _leading_terms(
    known: Knowledge, expr: sympy.Expr, states: tuple[sympy.Symbol, ...]
) -> dict[sympy.Symbol, tuple[int, sympy.Expr]]:
    """Of a sum of polynomials in one state each. The other coefficients must be continuous."""
    require(states, "the total bounds nothing new")
    terms = dict(by_shape(expr, states))
    leading = {}
    for x in states:
        powers = [shape.as_base_exp()[1] for shape in terms if shape.as_base_exp()[0] == x]
        require(powers and all(p.is_Integer and p > 0 for p in powers), "it is no polynomial")
        leading[x] = int(max(powers)), terms.pop(x ** max(powers))
    for shape, coefficient in terms.items():
        require(shape == 1 or shape.as_base_exp()[0] in states, "a term has two unbounded states")
        require(is_regular(coefficient, known.always, kinks=True), "a coefficient is singular")
    return leading


def floor(known: Knowledge, argument: Floor) -> Knowledge:
    """Near the part of the limit set on which the total is zero, it rises at a steady rate."""
    total, growth, correction = argument.total, argument.growth, argument.correction
    known.require_bounded()
    is_total = known.weighted(total) and total.xreplace(dict.fromkeys(known.states, 0)) == 0
    require(is_total and not known.recurrent, "it is not a weighted total of a run")
    slope = known.derivative(total)
    if growth is None:
        growth = sympy.Add(*(shape * c for shape, c in by_shape(slope, known.states).items()))
    else:
        below = argument.below
        require(below is not None and not known.always.varies(below), "the level is not constant")
        prove(known.always, below, ">", "the level is not positive")
        require(is_regular(correction, known.always), "the correction is not smooth")
        gap = slope / total + known.derivative(correction) - growth
        prove(known.inside.given(Fact(below - total, ">=")), gap, ">=", "it may grow more slowly")
    require(is_regular(growth, known.always, kinks=True), "the growth is singular")
    prove(known.limit.given(Fact(total, "==")), growth, ">", "the total may not rise from zero")
    return replace(known, limit=known.limit.given(Fact(total, ">")))
