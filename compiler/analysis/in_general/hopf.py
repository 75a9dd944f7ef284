"""Hopf thresholds in closed form: the last Hurwitz determinant, solved for a parameter."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import factored, factored_within, length, product
from popc.compiler.analysis.algebra.parts import plain
from popc.compiler.analysis.algebra.polynomials import Ring, coefficients
from popc.compiler.analysis.findings import Hopf, Reason
from popc.compiler.analysis.in_general.domain import Claim, Domain
from popc.compiler.analysis.in_general.radicals import forms
from popc.compiler.analysis.in_general.samples import ParameterSamples
from popc.compiler.analysis.in_general.simplification import stripped
from popc.compiler.analysis.in_general.witnesses import points_at
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.conditions import CharacteristicFactor

_MAX_TERMS = 80
_MAX_THRESHOLDS = 4


def thresholds(mode: CharacteristicFactor, claim: Claim, domain: Domain) -> tuple[Hopf, ...]:
    """`claim` is the mode's condition against oscillations."""
    if domain.solution.implicit:
        return ()
    try:
        factors = [f for f, power in product(claim.margin, _MAX_TERMS).factors if power % 2]
    except Obstructed:
        return ()
    solved = [(p, value) for factor in factors for p, value in _solved(factor, domain)]
    solved.sort(key=lambda pair: _awkwardness(domain, *pair))
    found = (_threshold(mode, claim, domain, *pair) for pair in solved[: 2 * _MAX_THRESHOLDS])
    return tuple(islice(filter(None, found), _MAX_THRESHOLDS))


def _solved(factor: sympy.Expr, domain: Domain) -> Iterator[tuple[sympy.Symbol, sympy.Expr]]:
    for parameter in domain.solution.piece.frame.setting.parameters:
        ring = Ring([factor], [parameter])
        parts = coefficients(ring.numerator(factor), 0)
        if len(parts) == 2 and not any(g.has(parameter) for g in ring.generators[1:]):
            value = -ring.expression(parts[0]) / ring.expression(parts[1])
            yield parameter, min(forms(value), key=length)


def _awkwardness(domain: Domain, parameter: sympy.Symbol, value: sympy.Expr) -> tuple[int, ...]:
    """The natural parameter has one role in the model, and moves few of the coordinates."""
    solution = domain.solution
    moved = sum(coordinate.has(parameter) for coordinate in solution.coordinates.values())
    roles = sum(equation.count(parameter) for equation in solution.piece.equations)
    return roles, moved, length(value)


def _threshold(
    mode: CharacteristicFactor,
    claim: Claim,
    domain: Domain,
    parameter: sympy.Symbol,
    value: sympy.Expr,
) -> Hopf | None:
    squared = plain(mode.squared_frequency)
    if not _occurs(mode, squared, domain, {parameter: value}):
        return None
    explicit = squared.xreplace(domain.solution.coordinates)
    explicit = explicit.xreplace({parameter: value})
    squared = factored_within(explicit, 4 * _MAX_TERMS) or explicit
    slope = stripped(factored(claim.margin / (parameter - value)), domain.sign)
    return Hopf(parameter, value, _root(squared), bool(slope < 0) if slope.is_number else None)


def _root(square: sympy.Expr) -> sympy.Expr:
    return sympy.Pow(square, sympy.S.Half, evaluate=bool(square.is_number or square.is_Pow))


def _occurs(
    mode: CharacteristicFactor,
    squared: sympy.Expr,
    domain: Domain,
    forced: dict[sympy.Symbol, sympy.Expr],
) -> bool:
    """Whether an example has a feasible equilibrium there that loses its stability.

    The determinant also vanishes at a saddle with opposite eigenvalues, which is no Hopf point.
    """
    others = [c for c in mode.constraints() if c.reason is not Reason.NO_OSCILLATION]
    needed = [replace(c, margin=plain(c.margin)) for c in others]
    needed.append(Constraint(squared, Reason.EXISTS))
    samples = ParameterSamples(domain.solution, forced)
    for values in islice(samples.examples(samples.feasible & samples.where(needed)), 4):
        values = {**values, **{p: value.xreplace(values) for p, value in forced.items()}}
        for point in points_at(domain.solution, values):
            if all(point.sign(constraint.margin) == 1 for constraint in needed):
                return True
    return False
