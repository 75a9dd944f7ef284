"""The solution of a single equation that a change of variable makes linear.

That covers linear, Bernoulli and Gompertz equations, and quadratics. One with irrational roots is
solved by a tangent.
"""

from collections.abc import Iterator
from itertools import count

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import relation_of, sides
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    is_identity,
    product,
    summands,
)
from popc.compiler.analysis.algebra.nonsmooth import NOT_SMOOTH
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.in_general.simplification import sign_equivalent
from popc.compiler.analysis.reductions import ExplicitSolution
from popc.compiler.analysis.structure.faces import SymbolicFace
from popc.compiler.analysis.structure.linearisation import given_by_totals
from popc.compiler.analysis.structure.problem import EquilibriumProblem
from popc.compiler.equations import TIME
from popc.compiler.symbol_names import first_unused

_U, _GROWTH = sympy.Dummy("u", positive=True), sympy.Dummy("growth", positive=True)

Change = tuple[sympy.Expr, sympy.Expr, tuple[sympy.Basic, ...]]
"""u in terms of x, x in terms of u, and what the parameters must meet."""
Solved = tuple[sympy.Expr, tuple[sympy.Basic, ...]]
"""The formula, and what the parameters must meet."""


def explicit_solution(problem: EquilibriumProblem, taken: list[str]) -> ExplicitSolution | None:
    """If conserved totals leave one state. The name of its start is not among those `taken`."""
    face = SymbolicFace(problem, tuple(x.name for x in problem.states))
    if any(f.has(*NOT_SMOOTH) for f in problem.rhs):
        return None
    # The last state that changes: an epidemic is told by its infected, who are listed later.
    state, rate = max(
        zip(problem.states[::-1], problem.rhs[::-1], strict=True), key=lambda p: p[1] != 0
    )
    x, others = face.unknown_of[state], given_by_totals(face, {state.name})
    rate = face.restrict(rate).xreplace(others)
    stem = x.name.partition("[")[0]
    name = first_unused((f"{stem}_{'0' * zeros}" for zeros in count(1)), taken)
    start = sympy.Symbol(name, **x.assumptions0)
    options = (_solved(rate, x, start, change) for change in _changes(rate, x))
    found = next(filter(None, options), None)
    found = found or _with_irrational_roots(rate, x, start, problem.values)
    named = {y.name: value.xreplace({x: state}) for y, value in others.items()}
    return ExplicitSolution(x.name, start, *found, named) if found else None


def _changes(rate: sympy.Expr, x: sympy.Symbol) -> Iterator[Change]:
    yield x, _U, ()
    if x.is_positive:
        yield sympy.log(x), sympy.exp(_U), ()
        terms = (sympy.powsimp(sympy.expand_power_base(term)) for term in summands(rate))
        for n in dict.fromkeys(term.as_coeff_exponent(x)[1] for term in terms):
            if n not in (0, 1):
                yield x ** (1 - n), _U ** (1 / (1 - n)), _nonzero(1 - n)
    if rate.is_polynomial(x) and len(coefficients_in(rate, x)) == 3:
        lines = (coefficients_in(factor, x, 1) for factor, _ in product(rate).factors)
        for root in (factored(-line[0] / line[1]) for line in lines if len(line) == 2):
            yield 1 / (x - root), root + 1 / _U, ()


def _with_irrational_roots(
    rate: sympy.Expr, x: sympy.Symbol, start: sympy.Symbol, values: Values
) -> Solved | None:
    """For a quadratic, with the sign that its discriminant has at the model's values.

    The slope of T = tanh(D t/2) is D (1 - T^2)/2, and tan has a plus.
    """
    if not rate.is_polynomial(x) or sympy.degree(rate, x) != 2:
        return None
    a, b, c = map(factored, sympy.Poly(rate, x).all_coeffs())
    margin = sign_equivalent(b**2 - 4 * a * c, evident_sign)
    sign = -1 if margin.xreplace(values).is_negative else 1
    margin *= sign
    root = sympy.sqrt(sign * (b**2 - 4 * a * c))
    formula = start + 2 * rate.xreplace({x: start}) * _U / (root - (2 * a * start + b) * _U)
    slope = formula.diff(_U) * root * (1 - sign * _U**2) / 2
    if not is_identity(slope - rate.xreplace({x: formula})):
        return None
    holds = margin.is_number or satisfiable([margin <= 0]) is False
    tangent = (sympy.tanh if sign > 0 else sympy.tan)(root * TIME / 2)
    return formula.xreplace({_U: tangent}), () if holds else (relation_of(margin, True),)


def _solved(
    rate: sympy.Expr, x: sympy.Symbol, start: sympy.Symbol, change: Change
) -> Solved | None:
    """If substitution shows that u' = a + b u."""
    forward, back, needed = change
    speed = sympy.expand_log(rate.xreplace({x: back}) / back.diff(_U), force=True)
    speed = factored(sympy.powsimp(sympy.expand_power_base(sympy.expand_mul(speed))))
    b = factored(speed.diff(_U))
    a = factored(speed - b * _U)
    if a.has(_U) or b.has(_U):
        return None
    first = forward.xreplace({x: start})
    u = first + a * TIME if b == 0 else (first + a / b) * _GROWTH - a / b
    formula = back.xreplace({_U: u})
    growth = sympy.exp(b * TIME)
    if not (back - 1 / _U).has(_U):  # This also admits a start at the root.
        root, growth = back - 1 / _U, sympy.exp(factored(-b) * TIME)
        gap, gain = start - root, factored(a / b) * (1 - _GROWTH) if b != 0 else a * TIME
        shift = gap * (_GROWTH if b != 0 else 1) / (1 + gap * gain)
        formula = root + factored(shift)
    elif back == sympy.exp(_U) and b != 0:
        formula = sympy.exp(-a / b) * (start * sympy.exp(a / b)) ** _GROWTH
    if not is_identity(back.diff(_U) * (a + b * _U) - rate.xreplace({x: back})):
        return None
    needed = (*needed, *(_nonzero(b) if a != 0 else ()))
    return formula.xreplace({_GROWTH: growth}), tuple(dict.fromkeys(needed))


def _nonzero(expr: sympy.Expr) -> tuple[sympy.Basic, ...]:
    reduced = sign_equivalent(expr, evident_sign) if expr != 0 else expr
    return () if reduced.is_number else (sympy.Ne(*sides(reduced), evaluate=False),)
