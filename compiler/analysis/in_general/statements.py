"""What was derived for a solution, as the records that readers get."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.abbreviations import Abbreviation, in_full, short_length
from popc.compiler.analysis.algebra.constraints import Constraint, relation_of, sides
from popc.compiler.analysis.algebra.forms import bracketed, factored_within, length
from popc.compiler.analysis.algebra.rings import Ring, coefficients
from popc.compiler.analysis.bifurcations import ZipPoint
from popc.compiler.analysis.findings import Condition, Family, Hopf, Obstructed, Reason
from popc.compiler.analysis.in_general.feasible_set import Inequality
from popc.compiler.analysis.in_general.radicals import conjugate, factored_forms, in_terms_of
from popc.compiler.analysis.in_general.simplification import direct_conditions
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.structure.faces import positivity

_MAX_LENGTH = 20_000
"""A longer condition keeps the states, in the place of their closed forms."""
READABLE = 30
"""The length up to which a formula is read at a glance."""
_MAX_RATE_TERMS = 200


class FamilyWriter:
    """Its short forms hold `Abbreviation`s, which get their names when all families are known."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._face = solution, solution.face
        self._states = {unknown: state for state, unknown in self._face.unknown_of.items()}

    def rate(self, expr: sympy.Expr) -> sympy.Expr:
        """An eigenvalue, with the closed forms put in."""
        expr = in_full(expr).xreplace(self._solution.coordinates)
        with suppress(Obstructed):
            # Its factors mostly have names, from the conditions.
            factored = min(factored_forms(expr, _MAX_RATE_TERMS), key=length)
            expr = factored if length(factored) <= 2 * length(expr) else expr
        return expr.xreplace(self._states)

    def outline(self) -> Family:
        """What is known without proofs: the state or its equations, and when it is feasible."""
        solution, free = self._solution, tuple(x.name for x in self._solution.free)
        feasible_if = self.feasibility(direct_conditions(solution))
        family = Family(self._face.present, None, free=free, feasible_if=feasible_if)
        if solution.implicit:
            pairs = [[side.xreplace(self._states) for side in pair] for pair in self._definitions()]
            short = tuple(sympy.Eq(*pair, evaluate=False) for pair in pairs)
            full = tuple(sympy.Eq(*map(in_full, pair), evaluate=False) for pair in pairs)
            return replace(family, defined_by=full, short_defined_by=short)
        state = {name: value.xreplace(self._states) for name, value in solution.state.items()}
        return replace(family, state=state, short_state=self._by_first_root(state))

    def _by_first_root(self, state: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Other coordinates are often short in terms of the one that solves a quadratic."""
        irrational = [x for x in self._face.unknown_of if conjugate(state[x.name]) != state[x.name]]
        short = dict(state)
        if irrational:
            first = min(irrational, key=lambda x: length(state[x.name]))
            with suppress(Obstructed):
                for name in (x.name for x in irrational if x != first):
                    other = in_terms_of(state[name], first, state[first.name])
                    short[name] = min(state[name], other, key=length)
        return short

    def feasibility(self, constraints: Sequence[Constraint]) -> tuple[Condition, ...]:
        """It adds x > 0 for each species without a closed form, which its symbol implied so far."""
        present = positivity(x for x in self._face.unknowns if x not in self._solution.coordinates)
        return tuple(self._condition(c, c.margin) for c in (*present, *constraints))

    def stability(self, inequalities: Sequence[Inequality]) -> tuple[Condition, ...]:
        ordered = sorted(inequalities, key=lambda i: list(Reason).index(i.constraint.reason))
        return tuple(map(self._stability, ordered))

    def hopf(self, hopf: Hopf) -> Hopf:
        value, frequency = (e.xreplace(self._states) for e in (hopf.value, hopf.frequency))
        return replace(hopf, value=value, frequency=frequency)

    def zip_point(self, point: ZipPoint) -> ZipPoint:
        return replace(point, state={n: x.xreplace(self._states) for n, x in point.state.items()})

    def _stability(self, inequality: Inequality) -> Condition:
        constraint, in_states = inequality.constraint, inequality.in_states
        if inequality.is_constant:
            reason, neutral = constraint.reason, constraint.margin == 0
            return Condition(sympy.false, sympy.false, reason, constraint.species, neutral)
        size = length(constraint.margin)
        is_long = size > max(READABLE, 1.5 * short_length(in_states))
        short = in_states if is_long else constraint.margin
        return self._condition(inequality.on_states if size > _MAX_LENGTH else constraint, short)

    def _condition(self, constraint: Constraint, short: sympy.Expr) -> Condition:
        relation = relation_of(constraint.margin.xreplace(self._states), constraint.strict)
        shortened = relation_of(short.xreplace(self._states), constraint.strict)
        return Condition(relation, shortened, constraint.reason, constraint.species)

    def _definitions(self) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
        """The two sides of each equation."""
        known = self._solution.coordinates
        yield from ((x, known[x]) for x in self._face.unknowns if x in known)
        for left, right in self._solution.definitions:
            held = [x for x in self._solution.implicit if left.has(x)]
            if right != 0:
                yield left, right
            elif len(held) == 1 and left.is_polynomial(*held):
                yield by_powers(left, held[0]), right
            else:
                yield sides(min(left, factored_within(left, READABLE) or left, key=length))


def by_powers(polynomial: sympy.Expr, x: sympy.Symbol, most: float = 1.5 * READABLE) -> sympy.Expr:
    """With factored coefficients, which are abbreviated if they are longer than `most`."""
    ring = Ring([polynomial], [x])
    parts = [bracketed(ring, part) for part in coefficients(ring.numerator(polynomial), 0)]
    if parts[-1].could_extract_minus_sign():
        parts = [-part for part in parts]
    if sum(map(length, parts)) > most:
        parts = [Abbreviation.of(part, "c") if part != 0 else part for part in parts]
    return sympy.Add(*(part * x**power for power, part in enumerate(parts)))
