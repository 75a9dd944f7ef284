"""The hypotheses of the arguments about who persists and who dies out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import sympy

from popc.compiler.analysis.algebra.forms import is_identity
from popc.compiler.analysis.certificates.arguments import (
    Argument,
    BoundaryCase,
    Exclusion,
    Inflow,
    Persistence,
)
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge, prove, require
from popc.compiler.analysis.certificates.checker.regularity import is_regular, per_capita

Follow = Callable[[Knowledge, Iterable[Argument]], Knowledge]


def inflow(known: Knowledge, argument: Inflow) -> Knowledge:
    """A species that is zero at a point of the limit set was zero at all earlier times."""
    known.require_limit_set()
    for x in argument.species:
        require(x in known.species, "it is no species")
        require(known.narrowed(Fact(x, "==")).limit.is_empty, "an orbit may lack the species")
        known = replace(known, limit=known.limit.given(Fact(x, ">")))
    return known.narrowed()


def exclusion(known: Knowledge, argument: Exclusion) -> Knowledge:
    known.require_limit_set()
    x, where = argument.species, known.limit
    require(x in known.species and not known.recurrent, "it is not a species of a run")
    growth = growth_rate(known, x, where)
    falling = [y for y in known.species if y != x]
    slope, logarithms = _slope(known, argument.correction, where, falling)
    for weight in logarithms:
        prove(where, -weight, ">=", "the correction is not bounded below")
    prove(where, -growth - slope, ">", "the species may not decline")
    return known.narrowed(Fact(x, "=="))


def persistence(known: Knowledge, argument: Persistence, follow: Follow) -> Knowledge:
    """The function's logarithm has a positive mean growth for each ergodic measure on its zeros.

    Then the zeros repel uniformly (Hutson 1984; Garay and Hofbauer 2003).
    """
    known.require_limit_set()
    weights = argument.weights
    require(weights and {*weights} <= {*known.species}, "it is not a function of species")
    require(not known.recurrent, "it is not about runs")
    for weight in weights.values():
        require(known.is_linear(weight) and not known.limit.varies(weight), "a weight varies")
        prove(known.limit, weight, ">", "a weight is not positive")
    require(_are_exhaustive(argument), "a part of the boundary is left out")
    total = sympy.Add(*(weight * x for x, weight in weights.items()))
    for case in argument.cases:
        require({*case.absent, *case.present} <= {*known.species}, "a case is not about species")
        boundary = replace(known, recurrent=True).narrowed(*(Fact(x, "==") for x in case.absent))
        support = follow(boundary, case.arguments).limit
        where = support.given(*(Fact(x, ">") for x in case.present))
        if where.is_empty:
            continue
        slope = _slope(known, case.correction, support, case.present)[0]
        if argument.is_sum:
            _group_grows(known, argument, case, where, slope)
        else:
            rates = (weight * growth_rate(known, x, known.limit) for x, weight in weights.items())
            prove(where, sympy.Add(slope, *rates), ">", "it may not grow on the boundary")
    return known.narrowed(*(Fact(e, ">") for e in ([total] if argument.is_sum else weights)))


def _are_exhaustive(argument: Persistence) -> bool:
    """Whether each set of absent species on which the function is zero falls under a case."""
    named = {x for case in argument.cases for x in (*case.absent, *case.present)}
    species = list(named | {*argument.weights})
    for pattern in product((False, True), repeat=len(species)):
        absent = {x for x, is_absent in zip(species, pattern, strict=True) if is_absent}
        is_zero = (all if argument.is_sum else any)(x in absent for x in argument.weights)
        fitting = (absent >= {*c.absent} and absent.isdisjoint(c.present) for c in argument.cases)
        if is_zero and not any(fitting):
            return False
    return True


def _group_grows(
    known: Knowledge, argument: Persistence, case: BoundaryCase, where: StateSet, slope: sympy.Expr
) -> None:
    """Near its zeros, a sum grows at least as fast as it would with its worst member alone.

    A member may break even if it feeds one that does better, since slightly other weights then
    make it do better too (Perron and Frobenius). That needs one compact case.
    """
    weights, zeros = argument.weights, dict.fromkeys(argument.weights, sympy.S.Zero)
    rates = {x: known.rate(x) for x in weights}
    require({*case.absent} >= {*weights}, "a case does not have the group absent")
    require(all(is_regular(f, known.limit) for f in rates.values()), "a rate has a kink")
    require(all(is_identity(f.xreplace(zeros)) for f in rates.values()), "the group has an inflow")
    feeds = {(x, y): rates[y].diff(x).xreplace(zeros) for x in weights for y in weights}
    gains = {
        x: sympy.Add(w * slope, *(v * feeds[x, y] for y, v in weights.items()))
        for x, w in weights.items()
    }
    for x, gain in gains.items():
        prove(where, gain, ">=", "a member of the group may decline")
        for y in weights.keys() - {x}:
            prove(where, feeds[x, y], ">=", "a member of the group harms another")
    growing = {x for x, gain in gains.items() if where.implies(Fact(gain, ">"))}
    for _ in weights if len(argument.cases) == 1 and not case.present else ():
        left = weights.keys() - growing
        growing |= {x for x in left for y in growing if where.implies(Fact(feeds[x, y], ">"))}
    for x in sorted(weights.keys() - growing, key=lambda x: where.vanishes(gains[x])):
        prove(where, gains[x], ">", "the group may not grow on the boundary")


def growth_rate(known: Knowledge, x: sympy.Symbol, where: StateSet) -> sympy.Expr:
    growth = per_capita(known.rate(x), x)
    require(is_regular(growth, where, kinks=True), "a growth rate is not continuous")
    return growth


def _slope(
    known: Knowledge, correction: sympy.Expr, where: StateSet, rare: Iterable[sympy.Symbol]
) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """The derivative of a smooth function plus c log x for some rare species, and those c."""
    slope, weights, logarithms = sympy.S.Zero, [], {sympy.log(x): x for x in rare}
    for term in sympy.Add.make_args(correction):
        weight, shape = term.as_independent(*known.states, as_Add=False)
        if is_regular(term, where):
            slope += known.derivative(term)
        else:
            require(shape in logarithms and is_regular(weight, where), "the correction is singular")
            slope += weight * growth_rate(known, logarithms[shape], where)
            weights.append(weight)
    return slope, weights
