"""Quantities that never change along a trajectory.

With per-capita rates g = x'/x, the sum of c log x + w x is constant exactly when the sum of
c g + w x' is zero. So each kind of invariant is a linear relation between known functions.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.dependence import (
    coefficient_matrix,
    independent,
    nonnegative_first,
    relations,
    tidy,
)
from popc.compiler.analysis.algebra.forms import is_defined, vanishes
from popc.compiler.analysis.algebra.rank_drop import Case, combined, rank_drops, widest
from popc.compiler.analysis.findings import ConservationLaw, FirstIntegral
from popc.compiler.analysis.structure.degeneracy import admissible, equalities, holds_at_values
from popc.compiler.equations import Equations

MAX_SPECIES = 4
"""With more, equalities between parameters are not searched for first integrals."""


def conservation_laws(equations: Equations) -> tuple[ConservationLaw, ...]:
    """A basis of the constant weighted sums, with non-negative weights as far as possible."""
    basis = map(tidy, nonnegative_first(relations(equations.rhs, equations.states)))
    laws = (weights for weights in basis if _cancels(_dot(weights, equations.rhs)))
    return tuple(ConservationLaw(weights, _dot(weights, equations.states)) for weights in laws)


def first_integrals(equations: Equations) -> tuple[FirstIntegral, ...]:
    """Those that always hold, then those that need equalities, then any more at the values."""
    found = [_with_conditions(integral, {}, equations) for integral in _integrals(equations)]
    always = [integral.exponents for integral in found]
    for case in _cases(equations):
        known = [_at(case, exponents) for exponents in always]
        special = _new(_products(replace(equations, rhs=_at(case, equations.rhs))), known)
        found += [_with_conditions(integral, case, equations) for integral in special]
    rhs = _at(equations.values, equations.rhs)
    if sympy.Tuple(*rhs).has(*equations.parameters) or not is_defined(*rhs):
        return tuple(found)
    known = [_at(equations.values, integral.exponents) for integral in found if integral.met]
    extra = _new(_integrals(replace(equations, rhs=rhs)), known)
    return (*found, *(replace(integral, general=False) for integral in extra))


def _integrals(equations: Equations) -> list[FirstIntegral]:
    products = list(_products(equations))
    return products + _new(_sums(equations), [product.exponents for product in products])


def _per_capita(equations: Equations) -> dict[sympy.Symbol, sympy.Expr]:
    """Of the species that change. The others are conservation laws."""
    pairs = zip(equations.states, equations.rhs, strict=True)
    return {x: f / x for x, f in pairs if x.is_nonnegative and not _cancels(f)}


def _products(equations: Equations) -> Iterator[FirstIntegral]:
    """Products of powers of the species."""
    rates, states = _per_capita(equations), equations.states
    for weights in map(tidy, relations(list(rates.values()), states)):
        powers = dict(zip(rates, weights, strict=True))
        expression = sympy.Mul(*(x**c for x, c in powers.items()))
        yield from _verified(expression, powers, (sympy.S.Zero,) * len(states), equations)


def _sums(equations: Equations) -> Iterator[FirstIntegral]:
    """Volterra's sums of linear terms and logarithms."""
    rates, states = _per_capita(equations), equations.states
    for weights in map(tidy, relations([*equations.rhs, *rates.values()], states)):
        if next(w for w in weights if w != 0).could_extract_minus_sign():
            weights = tuple(-w for w in weights)
        powers = dict(zip(rates, weights[len(states) :], strict=True))
        if any(power != 0 for power in powers.values()):
            expression = _dot(weights, [*states, *map(sympy.log, rates)])
            yield from _verified(expression, powers, weights[: len(states)], equations)


def _verified(
    expression: sympy.Expr, powers: Values, linear: Exprs, equations: Equations
) -> Iterator[FirstIntegral]:
    """The integral, if its gradient is orthogonal to the flow."""
    exponents = tuple(powers.get(x, sympy.S.Zero) for x in equations.states)
    scale = sympy.Mul(*(x for x, c in powers.items() if c != 0))
    parts = zip(equations.states, exponents, linear, strict=True)
    cosymmetry = tuple(sympy.factor(scale * (c / x + w)) for x, c, w in parts)
    if _cancels(_dot(cosymmetry, equations.rhs)):
        yield FirstIntegral(expression, exponents, cosymmetry)


def _new(found: Iterable[FirstIntegral], known: list[Exprs]) -> list[FirstIntegral]:
    """Those that are not products of powers, or sums, of the known ones and conserved totals."""
    integrals, usable = list(found), [each for each in known if is_defined(*each)]
    kept = independent([*usable, *(integral.exponents for integral in integrals)])
    return [i for i in integrals if i.exponents in kept and i.exponents not in usable]


def _cases(equations: Equations) -> list[Case]:
    """The equalities under which the per-capita rates gain a relation."""
    rates, states = tuple(_per_capita(equations).values()), equations.states
    if not 2 <= len(rates) <= MAX_SPECIES:
        return []
    cases: list[Case | None] = []
    for alike in [{}, *_coincidences(rates, equations)]:
        matrix = coefficient_matrix(_at(alike, rates), states)
        cases += [combined(alike, drop) for drop in rank_drops(matrix, equations.parameters)[0]]
        if len(relations(_at(alike, rates), states)) > len(relations(rates, states)):
            cases.append(alike)
    return [case for case in widest([c for c in cases if c]) if admissible(case, equations)]


def _coincidences(rates: Exprs, equations: Equations) -> Iterator[Case]:
    """The cases in which two exponentials, or two powers of one base, are the same function."""
    powers = [
        power.as_base_exp()
        for power in sympy.ordered(sympy.Tuple(*rates).atoms(sympy.exp, sympy.Pow))
        if power.has(*equations.states) and power.exp.has(*equations.parameters)
    ]
    for (base, exponent), (other_base, other) in combinations(powers, 2):
        if base == other_base:
            difference = coefficient_matrix([exponent - other], equations.states)
            yield from rank_drops(difference, equations.parameters)[0]


def _with_conditions(integral: FirstIntegral, case: Case, equations: Equations) -> FirstIntegral:
    met = holds_at_values(case, equations)
    if not is_defined(*_at(equations.values, integral.cosymmetry)):
        met = False
    return replace(integral, conditions=equalities(case, equations), met=met)


def _at(case: Case, exprs: Exprs) -> Exprs:
    return tuple(expr.xreplace(case) for expr in exprs)


def _dot(weights: Sequence[sympy.Expr], exprs: Sequence[sympy.Expr]) -> sympy.Expr:
    return sympy.Add(*(weight * expr for weight, expr in zip(weights, exprs, strict=True)))


def _cancels(expr: sympy.Expr) -> bool:
    """Whether it is zero. Terms mostly cancel in pairs, which spares the common denominator."""
    return sympy.expand_mul(expr, deep=False) == 0 or vanishes(expr)
