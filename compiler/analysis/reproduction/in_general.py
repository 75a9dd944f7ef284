"""Reproduction numbers as formulas, and the conditions for a backward bifurcation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Relations, Values
from popc.compiler.analysis.algebra.constraints import relation_of
from popc.compiler.analysis.algebra.floats import Floats, evaluate
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, vanishes
from popc.compiler.analysis.algebra.hurwitz import characteristic, leading_minors
from popc.compiler.analysis.algebra.prover import EFFORT, Prover, proved_sign, satisfiable
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Obstructed
from popc.compiler.analysis.in_general.simplification import sign_equivalent
from popc.compiler.analysis.in_general.solutions import closed_forms
from popc.compiler.analysis.reproduction.direction import curvature
from popc.compiler.analysis.reproduction.sites import (
    Invaders,
    controls,
    infectious_part,
    naive_state,
    with_matrices,
)
from popc.compiler.analysis.structure.problem import (
    EquilibriumProblem,
    in_general,
    with_named_totals,
)
from popc.compiler.equations import Equations
from popc.dynamics.tolerances import NEGLIGIBLE

_MAX_FACES = 128
_ENOUGH = 8
"""With so many numbers, larger communities are not looked at."""
_MAX_RESIDENTS = 80
"""The longest formulas for the residents, together, that still give a number worth reading."""
_EXAMPLES = 60
_EFFORT = EFFORT // 10
"""Its answers only shorten a condition."""


def numbers(
    equations: Equations,
    invaders: Invaders,
    at_values: Sequence[ReproductionNumber],
    any_total: bool,
) -> Iterator[tuple[ReproductionNumber, ...]]:
    problem, found, points = in_general(equations), list[ReproductionNumber](), []
    problem = with_named_totals(problem, equations) if any_total else problem
    equations = replace(equations, rhs=problem.rhs)
    for face in problem.faces(_MAX_FACES):
        groups = invaders.groups(equations, face) if len(found) < _ENOUGH else []
        for solution, group in ((s, g) for g in groups for s in closed_forms(problem, face)):
            with suppress(Obstructed, np.linalg.LinAlgError):
                point = {x: solution.state[x.name] for x in problem.states}
                point = (
                    dict(naive_state(problem, equations, group, face)) if solution.free else point
                )
                if sum(map(length, point.values())) > _MAX_RESIDENTS or (point, group) in points:
                    continue
                number = with_matrices(equations, group, _example(problem, point), invaders)
                minors = leading_minors(number.transitions.xreplace(point).tolist())
                formula, requires = (
                    _formula(number, point),
                    _unsettled(minors, problem.on_parameters),
                )
                found.append(replace(number, formula=formula, requires=requires, equilibrium=point))
                points.append((point, group))
        yield tuple(found)
    for i, number in enumerate(found):
        chosen = [
            n.parameter
            for n in at_values
            if (n.species, n.resident) == (number.species, number.resident)
        ]
        with suppress(Obstructed):
            found[i] = _with_direction(problem, equations, number, chosen)
            yield tuple(found)


def _example(problem: EquilibriumProblem, point: Values) -> Floats:
    """The model's values if the equilibrium is feasible there, or else some near them."""
    random = np.random.default_rng(0)
    symbols = sympy.Tuple(*problem.parameters, *point.values()).free_symbols
    usual = {p: float(problem.values.get(p, 0.5)) or NEGLIGIBLE for p in sorted(symbols, key=str)}
    for spread in np.linspace(0, 3, _EXAMPLES):
        values = {p: value * np.exp(spread * random.normal()) for p, value in usual.items()}
        state = {x: float(evaluate(value, dict(values))) for x, value in point.items()}
        is_feasible = (state[x] > 0 for x in point if x.is_nonnegative and point[x] != 0)
        if all(is_feasible) and all(evaluate(a, dict(values)) for a in problem.on_parameters):
            return {**values, **state}
    raise Obstructed


def _unsettled(margins: Iterable[sympy.Expr], given: Sequence[sympy.Basic]) -> Relations:
    """That each is positive, unless that follows from what is given."""
    reduced = dict.fromkeys(sign_equivalent(margin, evident_sign) for margin in margins)
    unsure = (m for m in reduced if m != 1 and satisfiable([*given, m <= 0], _EFFORT) is not False)
    return tuple(relation_of(margin, True) for margin in unsure)


def _formula(number: ReproductionNumber, point: Values) -> sympy.Expr | None:
    """Where the largest eigenvalue of the next-generation matrix solves a quadratic, or z^n = c."""
    new, transitions = (m.xreplace(point) for m in (number.new_infections, number.transitions))
    if not (rows := [i for i in range(new.rows) if any(new.row(i))]):
        return sympy.S.Zero
    inverse = transitions.adjugate(method="berkowitz") / transitions.det(method="berkowitz")
    generation = [[_entry(new.row(i), inverse.col(j)) for j in rows] for i in rows]
    a = [sympy.S(coefficient) for coefficient in characteristic(generation)]
    while a and vanishes(a[-1]):
        a.pop()
    if a and all(map(vanishes, a[:-1])):
        power = min(-a[-1], factored(-a[-1]), key=length)
        return power if len(a) == 1 else sympy.Pow(power, sympy.Rational(1, len(a)), evaluate=False)
    if len(a) != 2:
        return None
    discriminant = a[0] ** 2 - 4 * a[1]
    if len(rows) == 2:
        (p, q), (r, s) = generation
        discriminant = (p - s) ** 2 + 4 * q * r
    return sympy.Mul(sympy.S.Half, sympy.sqrt(discriminant) - a[0], evaluate=False)


def _entry(new: sympy.Matrix, times: sympy.Matrix) -> sympy.Expr:
    """As one quotient, or as a sum over the routes of transmission."""
    routes = sympy.Add(*(factored(a * b) for a, b in zip(new, times, strict=True)))
    return min(factored(routes), routes, key=length)


def _with_direction(
    problem: EquilibriumProblem,
    equations: Equations,
    number: ReproductionNumber,
    chosen: Sequence[str | None],
) -> ReproductionNumber:
    point, group = number.equilibrium or {}, infectious_part(equations, number)
    places = [number.species.index(x.name) for x in group]
    block = (number.new_infections - number.transitions).xreplace(point).extract(places, places)
    neutral = [p for p in problem.parameters if not sympy.Tuple(*point.values()).has(p)]
    for p in sorted(controls(number, neutral), key=lambda p: p.name not in chosen):
        if len(parts := coefficients_in(block.det(method="berkowitz"), p, max_degree=1)) != 2:
            continue
        threshold = factored(-parts[0] / parts[1])
        # At the threshold zero must be the largest eigenvalue, and not just one of them.
        positive = leading_minors((-block).xreplace({p: threshold}).tolist())[:-1]
        positive += [v for s, v in {**point, p: threshold}.items() if s.is_nonnegative and v != 0]
        assumed = [a.xreplace({p: threshold}) for a in problem.on_parameters]
        if satisfiable(assumed, _EFFORT) is False:  # The threshold lies outside them.
            assumed = []
        given = [*assumed, *(v > 0 for v in positive)]

        def sign(expr: sympy.Expr, given: Sequence[sympy.Basic] = given) -> int | None:
            return evident_sign(expr) or proved_sign(expr, Prover(given), _EFFORT)

        bend = sympy.Add(*curvature(problem, group, {**point, p: threshold}))
        margin = sign_equivalent(bend, sign)
        if margin == 0:
            break
        reachable = _unsettled(positive, assumed)
        if margin.is_number:
            direction = "backward" if margin > 0 else "forward"
            always = (reachable or (sympy.true,)) if margin > 0 else None
            return replace(number, parameter=p.name, bifurcation=direction, backward_if=always)
        return replace(
            number, parameter=p.name, backward_if=(relation_of(margin, True), *reachable)
        )
    return number
