"""The equations as the search for equilibria sees them: in general, or at the model's values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import sympy

from popc.compiler.analysis.algebra import Exprs, Relations, Symbols, Values
from popc.compiler.analysis.algebra.forms import is_defined, is_identity
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.findings import Obstacle, Obstructed
from popc.compiler.analysis.structure.inflows import closed_sets
from popc.compiler.analysis.structure.invariants import conservation_laws
from popc.compiler.equations import TIME, Equations
from popc.compiler.symbol_names import first_unused, names_in

FaceNames = tuple[str, ...]
"""The names of the states that are present: the species above zero, and every `variable`."""

Total = tuple[sympy.Expr, sympy.Expr]

MAX_FACES = 1024


@dataclass(frozen=True)
class EquilibriumProblem:
    """rhs = 0 with the `totals` held, under the assumptions `on_parameters` and `on_states`."""

    states: tuple[sympy.Symbol, ...]
    rhs: Exprs
    on_parameters: Relations
    on_states: Relations
    totals: tuple[Total, ...]
    """Each conserved sum and its value."""
    values: Values
    """The model's values, from which examples start."""

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        exprs = (*self.rhs, *self.on_parameters, *self.on_states, *(v for _, v in self.totals))
        symbols = {symbol for expr in exprs for symbol in expr.free_symbols} - set(self.states)
        order = {symbol: i for i, symbol in enumerate(self.values)}
        return tuple(sorted(symbols, key=lambda s: (order.get(s, len(order)), s.name)))

    def faces(self, limit: int = MAX_FACES) -> list[FaceNames]:
        """Those that inflows do not rule out, the smallest first."""
        found = list(islice(closed_sets(self.states, self.rhs), limit + 1))
        if len(found) > limit:
            raise Obstructed(Obstacle.FACES)
        found.sort(key=lambda face: (len(face), [x not in face for x in self.states]))
        return [tuple(x.name for x in self.states if x in face) for face in found]


def in_general(equations: Equations) -> EquilibriumProblem:
    equations = _without_equalities(_with_positive_rates(_timeless(equations)))
    taken = [symbol.name for symbol in (*equations.states, *equations.parameters)]
    names = (f"total{i if i > 1 else ''}" for i in count(1))

    def value_of(total: sympy.Expr) -> sympy.Expr:
        """With no start, the total is one more parameter."""
        value = total.xreplace(equations.starts)
        sign = "positive" if total.is_nonnegative else "real"
        if not value.has(*equations.states):
            return value
        return sympy.Symbol(first_unused(names, taken), **{sign: True})

    if _ties_parameters(problem := _problem(equations, value_of)):
        raise Obstructed
    return problem


def with_named_totals(problem: EquilibriumProblem, equations: Equations) -> EquilibriumProblem:
    """Each starting total that is a number becomes a parameter, with its `let` name or else N."""
    names, taken = (f"N{i or ''}" for i in count()), names_in(equations)
    lets = {meaning: name for name, meaning in equations.definitions.items()}
    assumed, totals, values = invariant_planes(equations).values(), [], dict(problem.values)
    for total, value in problem.totals:
        if value.is_number and value != 0 and (total, value) not in assumed:
            sign = "positive" if total.is_nonnegative else "real"
            symbol = sympy.Symbol(lets.get(total) or first_unused(names, taken), **{sign: True})
            values[symbol], value = value, symbol
        totals.append((total, value))
    return replace(problem, totals=tuple(totals), values=values)


def at_values(equations: Equations) -> EquilibriumProblem:
    """Special values may make a sum constant that is not so in general, so laws are found anew."""
    equations = substituted(_timeless(equations), equations.values)
    if not is_defined(*equations.rhs):
        raise Obstructed(Obstacle.UNDEFINED)
    starts = equations.starts
    return _problem(equations, lambda total: v if (v := total.xreplace(starts)).is_number else None)


def missing_values(equations: Equations) -> tuple[str, ...]:
    needed = [*equations.rhs, *(a for a in equations.assumptions if a.has(*equations.states))]
    used = {symbol for expr in needed for symbol in expr.free_symbols}
    return tuple(p.name for p in equations.parameters if p in used and p not in equations.values)


def invariant_planes(equations: Equations) -> dict[sympy.Basic, Total]:
    """Each assumption such as `x + y == 1` as a total, if the flow keeps to all those planes."""
    states = equations.states
    planes: dict[sympy.Basic, Total] = {}
    for assumption in equations.assumptions:
        plane = as_plane(assumption, states)
        if plane and is_independent(plane[0], list(planes.values()), states):
            planes[assumption] = plane
    while planes:
        (solution,) = sympy.linsolve([total - value for total, value in planes.values()], states)
        on_planes = dict(zip(states, solution, strict=True))
        rates = {x: f.xreplace(on_planes) for x, f in zip(states, equations.rhs, strict=True)}
        kept = {a: plane for a, plane in planes.items() if is_identity(plane[0].xreplace(rates))}
        if len(kept) == len(planes):
            break
        planes = kept
    return planes


def as_plane(assumption: sympy.Basic, states: Symbols) -> Total | None:
    """An equality that is linear in the states, as a weighted sum and its value."""
    if not (isinstance(assumption, sympy.Eq) and assumption.has(*states)):
        return None
    gap = assumption.lhs - assumption.rhs
    weights = sympy.Matrix([gap]).jacobian(states)
    total, value = weights.dot(states), -gap.xreplace(dict.fromkeys(states, sympy.S.Zero))
    # Constant slopes are not enough, since an `if` may jump between parallel planes.
    return None if weights.has(*states) or not is_identity(gap - total + value) else (total, value)


def _problem(equations: Equations, value_of: Callable[[sympy.Expr], Any]) -> EquilibriumProblem:
    """`value_of` gives what a conserved sum is held at, or None to leave it free."""
    states, planes = equations.states, invariant_planes(equations)
    totals = list(planes.values())  # They hold for every start, and so come before the laws.
    for total in (law.total for law in conservation_laws(equations)):
        if is_independent(total, totals, states) and (value := value_of(total)) is not None:
            totals.append((total, value))
    others = [a for a in equations.assumptions if a not in planes]
    on_states, on_parameters = map(tuple, sympy.sift(others, lambda a: a.has(*states), binary=True))
    rhs, values = equations.rhs, equations.values
    return EquilibriumProblem(states, rhs, on_parameters, on_states, tuple(totals), values)


def is_independent(total: sympy.Expr, totals: Sequence[Total], states: Symbols) -> bool:
    weights = sympy.Matrix([total, *(other for other, _ in totals)]).jacobian(states)
    return bool(weights.rank(simplify=True) > len(totals))


def _ties_parameters(problem: EquilibriumProblem) -> bool:
    """Whether the assumptions need an equality between parameters, which rules out general ones."""
    if planes := [plane for a in problem.on_states if (plane := as_plane(a, problem.states))]:
        totals, levels = map(sympy.Matrix, zip(*planes, *problem.totals, strict=True))
        weights = totals.jacobian(problem.states)
        if weights.row_join(levels).rank(simplify=True) > weights.rank(simplify=True):
            return True
    interior = tuple(_strict(sympy.to_nnf(a, simplify=False)) for a in problem.on_parameters)
    return interior != problem.on_parameters and satisfiable(interior) is False


def _strict(condition: sympy.Basic) -> sympy.Basic:
    if isinstance(condition, sympy.And | sympy.Or):
        return condition.func(*map(_strict, condition.args))
    if isinstance(condition, sympy.Le | sympy.Ge):
        return condition.lts < condition.gts
    return sympy.false if isinstance(condition, sympy.Eq) else condition


def _timeless(equations: Equations) -> Equations:
    """An assumption that uses `t` speaks of runs, and not of equilibria."""
    kept = tuple(a for a in equations.assumptions if not a.has(TIME))
    return replace(equations, assumptions=kept)


def substituted(equations: Equations, values: Values) -> Equations:
    return replace(
        equations,
        parameters=tuple(p for p in equations.parameters if p not in values),
        rhs=tuple(f.xreplace(values) for f in equations.rhs),
        values={p: value for p, value in equations.values.items() if p not in values},
        starts={x: start.xreplace(values) for x, start in equations.starts.items()},
        assumptions=tuple(a.xreplace(values) for a in equations.assumptions),
    )


def _with_positive_rates(equations: Equations) -> Equations:
    """In general `h > 0` is decided, also for a rate whose symbol allows its value of zero."""
    may_be_zero = [p for p in equations.parameters if p.is_nonnegative and not p.is_positive]
    if not may_be_zero:
        return equations
    positive = {p: sympy.Dummy(positive=True) for p in may_be_zero}
    decided = substituted(substituted(equations, positive), {v: p for p, v in positive.items()})
    used = sympy.Tuple(*decided.rhs, *decided.assumptions, *decided.starts.values()).free_symbols
    assumptions = (*decided.assumptions, *(p > 0 for p in may_be_zero if p in used))
    return replace(equations, rhs=decided.rhs, starts=decided.starts, assumptions=assumptions)


def _without_equalities(equations: Equations) -> Equations:
    """After `assume p + q == 1`, only one of the two can be in general position."""
    for assumption in equations.assumptions:
        if isinstance(assumption, sympy.Eq) and not assumption.has(*equations.states):
            difference = assumption.lhs - assumption.rhs
            for parameter in reversed(equations.parameters):
                slope = difference.diff(parameter)
                if slope.is_nonzero and not slope.has(parameter):
                    value = -difference.xreplace({parameter: sympy.S.Zero}) / slope
                    kept = [a for a in equations.assumptions if a != assumption]
                    kept += [value > 0] if parameter.is_positive else []
                    rest = replace(equations, assumptions=tuple(kept))
                    return _without_equalities(substituted(rest, {parameter: value}))
            raise Obstructed
    return equations
