"""The parameter values at which a solution is feasible, and what can be proved all over them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.algebra.abbreviations import in_full
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign
from popc.compiler.analysis.algebra.prover import EFFORT, Answer, Prover, SmtFormula
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.in_general.samples import ParameterSamples
from popc.compiler.analysis.in_general.slack import slack_changes
from popc.compiler.analysis.in_general.solutions import Solution
from popc.dynamics.field import Mask

_QUICK = EFFORT // 10
_FEW_SYMBOLS = 13
_MAX_FAILURES = 4
"""After Z3 gives up so often, it is no longer asked merely to shorten a condition. After as many
more, it gets little effort even for a verdict. A failure at full effort counts four times."""


@dataclass(frozen=True)
class Inequality:
    """One inequality in two forms, which agree wherever the solution is feasible."""

    constraint: Constraint
    """With the closed forms put in."""
    in_states: sympy.Expr
    """The margin before that. It may hold abbreviations."""

    @property
    def margin(self) -> sympy.Expr:
        return self.constraint.margin

    @property
    def is_constant(self) -> bool:
        return bool(self.margin.is_Rational)

    @property
    def on_states(self) -> Constraint:
        return replace(self.constraint, margin=in_full(self.in_states))

    def constant(self, sign: int) -> Inequality:
        """It always holds (1), always fails (-1), or is an equality throughout (0)."""
        return replace(self, constraint=replace(self.constraint, margin=sympy.Integer(sign)))

    def negated(self) -> Inequality:
        return Inequality(self.constraint.negated(), -self.in_states)


_Question = tuple[list[SmtFormula], bool]
"""Formulas, and whether they are a relaxation, so that only "impossible" is an answer."""


class FeasibleSet:
    """Samples answer a question first. Z3 is asked only where they show no counterexample."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.samples = solution, ParameterSamples(solution)
        self.constraints = [c.at(solution.coordinates) for c in solution.constraints]
        """Together they define the set. Simpler ones may take their place."""
        self._prover = Prover(solution.face.problem.on_parameters)
        self._signs: dict[sympy.Expr, int | None] = {}
        self._failures = 0 if len(self.samples.symbols) <= _FEW_SYMBOLS else _MAX_FAILURES // 2

    def holding(self, inequalities: Sequence[Inequality]) -> Mask:
        return self.samples.is_feasible & self.samples.where(i.constraint for i in inequalities)

    def sign(self, expr: sympy.Expr) -> int | None:
        """If it is proved to be the same all over the set."""
        if expr not in self._signs:
            explicit = Constraint(expr.xreplace(self.solution.coordinates), Reason.EXISTS)
            negative = Inequality(replace(explicit, margin=-explicit.margin), -expr)
            options = (1, Inequality(explicit, expr)), (-1, negative)
            proved = (sign for sign, inequality in options if self.implies([], inequality))
            self._signs[expr] = evident_sign(expr) or next(proved, None)
        return self._signs[expr]

    def implies(self, given: Sequence[Inequality], goal: Inequality) -> bool:
        """With little effort: the answer only serves to simplify."""
        if self.holding(counterexample := [*given, goal.negated()]).any():
            return False
        changes = slack_changes([*self.constraints, *(other.constraint for other in given)])
        if any(evident_sign(goal.margin.xreplace(change)) == 1 for change in changes):
            return True
        return self._quickly_refutes(self._questions(counterexample))

    def follows(self, given: Sequence[Constraint], goal: Constraint) -> bool:
        """From the given constraints alone, whether or not the solution is feasible."""
        if self.samples.where(counterexample := [*given, goal.negated()]).any():
            return False
        return self._quickly_refutes([self._explicit(counterexample)])

    def decide(self, inequalities: Sequence[Inequality]) -> Answer:
        """Whether they can hold together somewhere in the set."""
        efforts = (_QUICK, EFFORT) if self._failures < 2 * _MAX_FAILURES else (_QUICK,)
        return self._ask(list(self._questions(inequalities)), efforts)

    def _quickly_refutes(self, questions: Iterable[_Question]) -> bool:
        may_ask = self._failures < _MAX_FAILURES
        return may_ask and self._ask(list(questions), [_QUICK]).possible is False

    def _ask(self, pending: list[_Question], efforts: Sequence[int]) -> Answer:
        best = Answer(None)
        for effort in efforts:
            for formulas, is_relaxed in list(pending):
                answer = self._prover.check(formulas, effort)
                if answer.possible is False or (answer.algebraic and not is_relaxed):
                    return answer
                if answer.possible:
                    best = answer if best.possible is None or not is_relaxed else best
                    pending.remove((formulas, is_relaxed))
        self._failures += bool(pending) * len(efforts) ** 2
        return best

    def _questions(self, inequalities: Sequence[Inequality]) -> Iterator[_Question]:
        """Closed forms leave fewer variables, and the equations leave lower degrees."""
        prover, solution = self._prover, self.solution
        yield self._explicit([*self.constraints, *(i.constraint for i in inequalities)])
        if solution.system is not None:
            constraints = (*solution.constraints, *(i.on_states for i in inequalities))
            in_states, pairs = list(map(prover.holds, constraints)), solution.coordinates.items()
            irrational = (x - value for x, value in pairs if not value.is_rational_function())
            equations = [prover.compare("==", e) for e in (*solution.piece.equations, *irrational)]
            yield [*equations, *in_states], True
            if any(i.in_states.has(*solution.face.unknowns) for i in inequalities):
                yield in_states, True

    def _explicit(self, constraints: Sequence[Constraint]) -> _Question:
        """With the equations of the states that have no closed form."""
        definitions = self.solution.definitions if self.solution.implicit else ()
        equations = [self._prover.compare("==", left - right) for left, right in definitions]
        return [*equations, *map(self._prover.holds, constraints)], False
