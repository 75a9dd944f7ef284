"""What is true wherever a solution is feasible."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign
from popc.compiler.analysis.algebra.parts import plain
from popc.compiler.analysis.algebra.prover import EFFORT, Answer, Prover, SmtFormula
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.in_general.samples import Mask, ParameterSamples
from popc.compiler.analysis.in_general.slack import slack_changes
from popc.compiler.analysis.in_general.solutions import Solution

_QUICK = EFFORT // 10
_FEW_SYMBOLS = 13
_PATIENCE = 4
"""After this many open questions, no more are asked merely to shorten a condition."""


@dataclass(frozen=True)
class Claim:
    """One inequality in two forms, which agree wherever the solution is feasible."""

    constraint: Constraint
    """With the closed forms put in."""
    in_states: sympy.Expr
    """The margin before that. It may hold `Part`s."""

    @property
    def margin(self) -> sympy.Expr:
        return self.constraint.margin

    @property
    def is_settled(self) -> bool:
        return bool(self.margin.is_Rational)

    @property
    def on_states(self) -> Constraint:
        return replace(self.constraint, margin=plain(self.in_states))

    def settled(self, sign: int) -> Claim:
        """It always holds (1), always fails (-1), or is an equality throughout (0)."""
        return replace(self, constraint=replace(self.constraint, margin=sympy.Integer(sign)))

    def negated(self) -> Claim:
        return Claim(self.constraint.negated(), -self.in_states)


@dataclass(frozen=True)
class _Question:
    formulas: list[SmtFormula]
    relaxed: bool = False
    """Whether it admits more than the solution, so that only "impossible" is an answer."""


class Domain:
    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.samples = ParameterSamples(solution)
        self.facts = [c.at(solution.coordinates) for c in solution.constraints]
        """Together they say that it is feasible. Simpler ones may take their place."""
        self._prover = Prover(solution.piece.frame.setting.on_parameters)
        self._signs: dict[sympy.Expr, int | None] = {}
        self._patience = _PATIENCE if len(self.samples.symbols) <= _FEW_SYMBOLS else _PATIENCE // 2

    def holding(self, claims: Sequence[Claim]) -> Mask:
        return self.samples.feasible & self.samples.where(claim.constraint for claim in claims)

    def sign(self, expr: sympy.Expr) -> int | None:
        """If it is proved to be the same wherever the solution is feasible."""
        if expr not in self._signs:
            explicit = expr.xreplace(self.solution.coordinates)
            claims = {s: Claim(Constraint(s * explicit, Reason.EXISTS), s * expr) for s in (1, -1)}
            proved = (s for s, claim in claims.items() if self.implies([], claim))
            self._signs[expr] = evident_sign(expr) or next(proved, None)
        return self._signs[expr]

    def implies(self, given: Sequence[Claim], claim: Claim) -> bool:
        """With little effort: the answer only serves to simplify."""
        claims = [*given, claim.negated()]
        if self.holding(claims).any():
            return False
        changes = slack_changes([*self.facts, *(other.constraint for other in given)])
        if any(evident_sign(claim.margin.xreplace(change)) == 1 for change in changes):
            return True
        return self._ask(self._questions(claims), self._casual_efforts).possible is False

    def follows(self, given: Sequence[Constraint], constraint: Constraint) -> bool:
        """From the given constraints alone, whether or not the solution is feasible."""
        constraints = [*given, constraint.negated()]
        if self.samples.where(constraints).any():
            return False
        question = [*self._defining(), *map(self._prover.holds, constraints)]
        return self._ask([_Question(question)], self._casual_efforts).possible is False

    def decide(self, claims: Sequence[Claim]) -> Answer:
        """Whether the claims can hold together where the solution is feasible."""
        efforts = (_QUICK, EFFORT) if self._patience > -_PATIENCE else (_QUICK,)
        return self._ask(self._questions(claims), efforts)

    @property
    def _casual_efforts(self) -> tuple[int, ...]:
        return (_QUICK,) if self._patience > 0 else ()

    def _ask(self, questions: Iterable[_Question], efforts: Sequence[int]) -> Answer:
        best = Answer(None)
        pending = list(questions) if efforts else []
        for effort in efforts:
            for question in list(pending):
                answer = self._prover.check(question.formulas, effort)
                if answer.possible is False or (answer.algebraic and not question.relaxed):
                    return answer
                if answer.possible:
                    best = answer if best.possible is None or not question.relaxed else best
                    pending.remove(question)
        self._patience -= bool(pending) * len(efforts) ** 2
        return best

    def _questions(self, claims: Sequence[Claim]) -> Iterator[_Question]:
        """Closed forms leave fewer variables, and the equations leave lower degrees."""
        holds, solution = self._prover.holds, self.solution
        explicit = (*self.facts, *(claim.constraint for claim in claims))
        yield _Question([*self._defining(), *map(holds, explicit)])
        if solution.branch is not None:
            in_states = [*map(holds, (*solution.constraints, *(c.on_states for c in claims)))]
            pairs = solution.coordinates.items()
            irrational = (x - value for x, value in pairs if not value.is_rational_function())
            equations = [
                self._prover.compare("==", e) for e in (*solution.piece.equations, *irrational)
            ]
            yield _Question([*equations, *in_states], relaxed=True)
            if any(claim.in_states.has(*solution.piece.frame.unknowns) for claim in claims):
                yield _Question(in_states, relaxed=True)

    def _defining(self) -> list[SmtFormula]:
        definitions = self.solution.definitions if self.solution.implicit else ()
        return [self._prover.compare("==", left - right) for left, right in definitions]
