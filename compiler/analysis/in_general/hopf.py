"""Hopf thresholds in closed form: the last Hurwitz determinant, solved for a parameter.

Solved for a state that is free along a continuum, it gives the zip point.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import sympy

from popc.compiler.analysis.algebra import Symbols, Values
from popc.compiler.analysis.algebra.abbreviations import in_full
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import factored, factored_within, length, product
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.bifurcations import ZipPoint
from popc.compiler.analysis.findings import Hopf, Obstructed, Reason
from popc.compiler.analysis.in_general.feasible_set import FeasibleSet
from popc.compiler.analysis.in_general.radicals import factored_forms
from popc.compiler.analysis.in_general.samples import ParameterSamples
from popc.compiler.analysis.in_general.simplification import sign_equivalent
from popc.compiler.analysis.in_general.solutions import Pair, Solution
from popc.compiler.analysis.structure.conditions import CharacteristicFactor

_MAX_TERMS = 80
_MAX_THRESHOLDS = 4


def thresholds(
    polynomial: CharacteristicFactor, margin: sympy.Expr, feasible: FeasibleSet
) -> Iterator[Hopf]:
    """`margin` is that of the polynomial's condition against oscillations."""
    solution, found = feasible.solution, 0
    candidates = _candidates(margin, solution, solution.face.problem.parameters)
    for parameter, value in candidates[: 2 * _MAX_THRESHOLDS]:
        if found < _MAX_THRESHOLDS and _occurs(polynomial, solution, {parameter: value}):
            found += 1
            square = in_full(polynomial.squared_frequency).xreplace(solution.coordinates)
            square = square.xreplace({parameter: value})
            square = factored_within(square, 4 * _MAX_TERMS) or square
            frequency = sympy.sqrt(square, evaluate=bool(square.is_number or square.is_Pow))
            yield Hopf(
                parameter, value, frequency, _stable_below(margin, parameter - value, feasible)
            )


def zip_points(
    polynomial: CharacteristicFactor, margin: sympy.Expr, feasible: FeasibleSet
) -> Iterator[ZipPoint]:
    solution = feasible.solution
    for x, value in _candidates(margin, solution, solution.free[:1]):
        if _occurs(polynomial, solution, {x: value}):
            state = {name: factored(y.xreplace({x: value})) for name, y in solution.state.items()}
            yield ZipPoint(x.name, state, _stable_below(margin, x - value, feasible))


def _stable_below(margin: sympy.Expr, excess: sympy.Expr, feasible: FeasibleSet) -> bool | None:
    slope = sign_equivalent(factored(margin / excess), feasible.sign)
    return bool(slope < 0) if slope.is_number else None


def _candidates(margin: sympy.Expr, solution: Solution, symbols: Symbols) -> list[Pair]:
    """Each factor solved for each symbol in which it is linear, the most natural first."""
    try:
        factors = () if solution.implicit else product(margin, _MAX_TERMS).factors
    except Obstructed:
        return []
    solved = []
    for factor in (factor for factor, power in factors if power % 2):
        for parameter in filter(factor.has, symbols):
            if len(parts := coefficients_in(factor, parameter, max_degree=1)) == 2:
                solved.append((parameter, min(factored_forms(-parts[0] / parts[1]), key=length)))
    return sorted(solved, key=lambda pair: _cost(solution, *pair))


def _cost(solution: Solution, parameter: sympy.Symbol, value: sympy.Expr) -> tuple[int, ...]:
    """The natural parameter has one role in the model, and moves few of the coordinates."""
    moved = sum(coordinate.has(parameter) for coordinate in solution.coordinates.values())
    roles = sum(equation.count(parameter) for equation in solution.piece.equations)
    return roles, moved, length(value)


def _occurs(polynomial: CharacteristicFactor, solution: Solution, forced: Values) -> bool:
    """Whether an example has a feasible equilibrium there that loses its stability.

    The determinant also vanishes at a saddle with opposite eigenvalues, which is no Hopf point.
    """
    others = [c for c in polynomial.constraints() if c.reason is not Reason.NO_OSCILLATION]
    others.append(Constraint(polynomial.squared_frequency, Reason.EXISTS))
    needed = [replace(c, margin=in_full(c.margin)) for c in others]
    samples = ParameterSamples(solution, forced)
    for values in islice(samples.examples(samples.is_feasible & samples.where(needed)), 4):
        values = {**values, **{p: value.xreplace(values) for p, value in forced.items()}}
        for point in solution.points_at(values):
            if all(point.sign(constraint.margin) == 1 for constraint in needed):
                return True
    return False
