"""What is true wherever a solution is feasible."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.forms import evident_sign
from popc.compiler.analysis.parts import plain
from popc.compiler.analysis.prover import EFFORT, Answer, Formula, Prover
from popc.compiler.analysis.symbolic.cloud import Cloud, Mask
from popc.compiler.analysis.symbolic.solutions import Solution

_QUICK = EFFORT // 10
_PATIENCE = 4
"""After this many open questions, no more are asked merely to shorten a condition."""


@dataclass(frozen=True)
class Claim:
    """One inequality in two forms, which agree wherever the solution is feasible."""

    constraint: Constraint
    """With the closed forms put in."""
    in_states: sympy.Expr
    """The margin before that. It may hold `Part`s."""

    @classmethod
    def that(cls, margin: sympy.Expr) -> Claim:
        return cls(Constraint(margin, Reason.EXISTS), margin)

    @property
    def margin(self) -> sympy.Expr:
        return self.constraint.margin

    @property
    def on_states(self) -> Constraint:
        return replace(self.constraint, margin=plain(self.in_states))

    def negated(self) -> Claim:
        return Claim(self.constraint.negated(), -self.in_states)


class Domain:
    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.cloud = Cloud(solution)
        self.facts = [c.at(solution.coordinates) for c in solution.constraints]
        """Together they say that it is feasible. Simpler ones may take their place."""
        self._prover = Prover(solution.piece.frame.setting.on_parameters)
        self._signs: dict[sympy.Expr, int | None] = {}
        self._open_questions = 0

    def samples(self, claims: Sequence[Claim]) -> Mask:
        return self.cloud.feasible & self.cloud.where(claim.constraint for claim in claims)

    def sign(self, expr: sympy.Expr) -> int | None:
        """If it is proved to be the same wherever the solution is feasible."""
        if expr not in self._signs:
            proved = (s for s in (1, -1) if self.implies([], Claim.that(s * expr)))
            self._signs[expr] = evident_sign(expr) or next(proved, None)
        return self._signs[expr]

    def implies(self, given: Sequence[Claim], claim: Claim) -> bool:
        """With little effort: the answer only serves to simplify."""
        claims = [*given, claim.negated()]
        if self.samples(claims).any():
            return False
        return self._ask(self._questions(claims), self._casual_efforts).possible is False

    def follows(self, given: Sequence[Constraint], constraint: Constraint) -> bool:
        """From the given constraints alone, whether or not the solution is feasible."""
        constraints = [*given, constraint.negated()]
        if self.cloud.where(constraints).any():
            return False
        question = [*self._defining(), *map(self._prover.holds, constraints)]
        return self._ask([question], self._casual_efforts).possible is False

    def decide(self, claims: Sequence[Claim]) -> Answer:
        """Whether the claims can hold together where the solution is feasible."""
        return self._ask(self._questions(claims), (_QUICK, EFFORT))

    @property
    def _casual_efforts(self) -> tuple[int, ...]:
        return (_QUICK,) if self._open_questions < _PATIENCE else ()

    def _ask(
        self, questions: Iterator[list[Formula]] | list[list[Formula]], efforts: Sequence[int]
    ) -> Answer:
        best = Answer(None)
        pending = list(questions) if efforts else []
        for effort in efforts:
            for question in list(pending):
                answer = self._prover.check(question, effort)
                if answer.possible is False or answer.algebraic:
                    return answer
                if answer.possible:
                    best = answer
                    pending.remove(question)
        self._open_questions += bool(pending)
        return best

    def _questions(self, claims: Sequence[Claim]) -> Iterator[list[Formula]]:
        """Closed forms leave fewer variables, and the equations leave lower degrees."""
        holds, solution = self._prover.holds, self.solution
        explicit = (*self.facts, *(claim.constraint for claim in claims))
        yield [*self._defining(), *map(holds, explicit)]
        if solution.coordinates or (solution.implicit and solution.branch):
            in_states = (*solution.constraints, *(claim.on_states for claim in claims))
            irrational = (
                x - v for x, v in solution.coordinates.items() if not v.is_rational_function()
            )
            equations = (*solution.piece.equations, *irrational)
            formulas = [*(self._prover.compare("==", e) for e in equations), *map(holds, in_states)]
            # The equations also hold on the face's other branches, so "possible" means little.
            yield [*formulas, self._prover.inexact]

    def _defining(self) -> list[Formula]:
        equations = self.solution.equations if self.solution.implicit else ()
        return [self._prover.compare("==", equation) for equation in equations]
