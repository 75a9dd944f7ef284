"""What was derived for a solution, as the records that readers get."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import bracketed, factored_within, length
from popc.compiler.analysis.algebra.parts import Part, plain, shown_length
from popc.compiler.analysis.algebra.polynomials import Ring, coefficients
from popc.compiler.analysis.findings import Condition, Family, Hopf, Reason
from popc.compiler.analysis.in_general.domain import Claim
from popc.compiler.analysis.in_general.radicals import conjugate, in_terms_of
from popc.compiler.analysis.in_general.relations import inequality, sides
from popc.compiler.analysis.in_general.simplification import plainly_feasible_if
from popc.compiler.analysis.in_general.solutions import Solution
from popc.compiler.analysis.obstacles import Obstructed

_MAX_LENGTH = 20_000
"""A longer condition keeps the states, in the place of their closed forms."""
_READABLE = 30


class FamilyWriter:
    """The short forms that it writes hold `Part`s, which get their names when all are known."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self._frame = solution.piece.frame
        self._originals = {twin: state for state, twin in self._frame.twins.items()}

    def public(self, expr: sympy.Expr) -> sympy.Expr:
        """In the model's own symbols."""
        return expr.xreplace(self._originals)

    def outline(self) -> Family:
        solution = self._solution
        family = Family(
            present=self._frame.face,
            state=None,
            free=tuple(x.name for x in solution.free),
            feasible_if=self.feasibility(plainly_feasible_if(solution)),
        )
        if solution.implicit:
            short = tuple(self._definitions())
            full = tuple(sympy.Eq(*map(plain, e.args), evaluate=False) for e in short)
            return replace(family, defined_by=full, short_defined_by=short)
        state = {
            name: self.public(solution.coordinates.get(x, x))
            for name, x in self._frame.state.items()
        }
        return replace(family, state=state, short_state=self._by_first_root(state))

    def _by_first_root(self, state: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Other coordinates are often short in terms of the one that solves a quadratic."""
        irrational = [
            x for x in self._originals.values() if conjugate(state[x.name]) != state[x.name]
        ]
        short = dict(state)
        if irrational:
            first = min(irrational, key=lambda x: length(state[x.name]))
            with suppress(Obstructed):
                for x in (x for x in irrational if x != first):
                    short[x.name] = min(
                        state[x.name],
                        in_terms_of(state[x.name], first, state[first.name]),
                        key=length,
                    )
        return short

    def feasibility(self, constraints: Sequence[Constraint]) -> tuple[Condition, ...]:
        """While deriving, a present species without a closed form is positive by its symbol."""
        unsolved = (x for x in self._frame.unknowns if x not in self._solution.coordinates)
        present = [Constraint(x, Reason.POSITIVE, (x.name,)) for x in unsolved if x.is_positive]
        return tuple(self._condition(c, c.margin) for c in (*present, *constraints))

    def stability(self, claims: Sequence[Claim]) -> tuple[Condition, ...]:
        ordered = sorted(claims, key=lambda claim: list(Reason).index(claim.constraint.reason))
        return tuple(map(self._stability, ordered))

    def hopf(self, hopf: Hopf) -> Hopf:
        return replace(hopf, value=self.public(hopf.value), frequency=self.public(hopf.frequency))

    def _stability(self, claim: Claim) -> Condition:
        constraint, size = claim.constraint, length(claim.margin)
        if claim.is_settled:
            neutral = claim.margin == 0
            return Condition(
                sympy.false, sympy.false, constraint.reason, constraint.species, neutral
            )
        in_states = size > max(_READABLE, 1.5 * shown_length(claim.in_states))
        if size > _MAX_LENGTH:
            constraint = claim.on_states
        return self._condition(constraint, claim.in_states if in_states else claim.margin)

    def _condition(self, constraint: Constraint, short: sympy.Expr) -> Condition:
        relation = inequality(self.public(constraint.margin), constraint.strict)
        shortened = inequality(self.public(short), constraint.strict)
        return Condition(relation, shortened, constraint.reason, constraint.species)

    def _definitions(self) -> Iterator[sympy.Eq]:
        solution = self._solution
        unknowns = self._frame.unknowns
        for x in unknowns:
            if x in solution.coordinates:
                yield self._equation(x, solution.coordinates[x])
        for left, right in solution.definitions:
            held = [x for x in solution.implicit if left.has(x)]
            if right != 0:
                yield self._equation(left, right)
            elif len(held) == 1 and left.is_polynomial(*held):
                yield self._equation(_by_powers(left, held[0]), right)
            else:
                yield self._equation(
                    *sides(min(left, factored_within(left, _READABLE) or left, key=length))
                )

    def _equation(self, left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
        return sympy.Eq(self.public(left), self.public(right), evaluate=False)


def _by_powers(polynomial: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    ring = Ring([polynomial], [x])
    parts = [bracketed(ring, part) for part in coefficients(ring.numerator(polynomial), 0)]
    if parts[-1].could_extract_minus_sign():
        parts = [-part for part in parts]
    if sum(map(length, parts)) > 1.5 * _READABLE:
        parts = [Part.of(part, "c") if part != 0 else part for part in parts]
    return sympy.Add(*(part * x**power for power, part in enumerate(parts)))
