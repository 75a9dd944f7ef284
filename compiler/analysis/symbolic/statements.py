"""What was derived for a solution, as the records that readers get."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Condition, Family, Hopf, Reason
from popc.compiler.analysis.forms import collected, length
from popc.compiler.analysis.parts import Part, plain
from popc.compiler.analysis.polynomials import Ring, coefficients
from popc.compiler.analysis.symbolic.domain import Claim
from popc.compiler.analysis.symbolic.relations import inequality, sides
from popc.compiler.analysis.symbolic.simplification import plainly_feasible_if
from popc.compiler.analysis.symbolic.solutions import Solution

_MAX_LENGTH = 20_000
"""A longer condition keeps the states, in the place of their closed forms."""
_READABLE = 30


class Writer:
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
        return replace(family, state=state, short_state=state)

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
        if claim.margin.is_Rational:
            neutral = claim.margin == 0
            return Condition(
                sympy.false, sympy.false, constraint.reason, constraint.species, neutral
            )
        in_states = size > _READABLE and size > 1.5 * length(plain(claim.in_states))
        if size > _MAX_LENGTH:
            constraint = claim.on_states
        named = claim.in_states.has(Part) and size > _READABLE
        return self._condition(constraint, claim.in_states if in_states or named else claim.margin)

    def _condition(self, constraint: Constraint, short: sympy.Expr) -> Condition:
        relations = (
            inequality(self.public(m), constraint.strict) for m in (constraint.margin, short)
        )
        return Condition(*relations, constraint.reason, constraint.species)

    def _definitions(self) -> Iterator[sympy.Eq]:
        solution = self._solution
        unknowns = self._frame.unknowns
        for x in unknowns:
            if x in solution.coordinates:
                yield self._equation(x, solution.coordinates[x])
        for equation in solution.equations:
            held = [x for x in solution.implicit if equation.has(x)]
            given = [
                x for x in held if x in sympy.Add.make_args(equation) and not (x - equation).has(x)
            ]
            if len(held) == 1 and equation.is_polynomial(*held) and not given:
                yield self._equation(_by_powers(equation, held[0]), sympy.S.Zero)
            elif given:
                yield self._equation(given[-1], given[-1] - equation)
            else:
                yield self._equation(*sides(equation))

    def _equation(self, left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
        return sympy.Eq(self.public(left), self.public(right), evaluate=False)


def _by_powers(polynomial: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    ring = Ring([polynomial], [x])
    parts = [collected(ring, part, 0) for part in coefficients(ring.numerator(polynomial), 0)]
    if parts[-1].could_extract_minus_sign():
        parts = [-part for part in parts]
    marked = (Part.of(part, "c") if length(part) > _READABLE / 2 else part for part in parts)
    return sympy.Add(*(part * x**power for power, part in enumerate(marked)))
