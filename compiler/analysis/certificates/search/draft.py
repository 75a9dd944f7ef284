"""A certificate in the making, and the equilibria that guide it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import relation_of
from popc.compiler.analysis.algebra.floats import Floats, evaluate
from popc.compiler.analysis.algebra.forms import factored_within, length
from popc.compiler.analysis.certificates.arguments import Argument, Certificate
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.knowledge import Knowledge, Refused
from popc.compiler.analysis.certificates.checker.verdict import follow
from popc.compiler.analysis.structure.problem import FaceNames

_MAX_CONDITIONS = 12
_LONGEST_CONDITION = 70
_MAX_TERMS = 60


@dataclass(frozen=True)
class Target:
    """An equilibrium, or a point of a continuum."""

    floats: Floats
    point: Values | None
    """Its exact coordinates, if they have a closed form."""

    @property
    def present(self) -> tuple[sympy.Symbol, ...]:
        return tuple(x for x, value in self.floats.items() if value or not x.is_nonnegative)

    @property
    def absent(self) -> tuple[sympy.Symbol, ...]:
        return tuple(x for x in self.floats if x not in self.present)


@dataclass(frozen=True)
class Draft:
    """For a theorem, the `values` of one example guide the search and decide its conditions."""

    known: Knowledge
    equilibria: tuple[Target, ...]
    faces: tuple[FaceNames, ...]
    values: Floats = field(default_factory=dict)
    arguments: tuple[Argument, ...] = ()
    conditions: tuple[Fact, ...] = ()
    implicit: frozenset[sympy.Symbol] = frozenset()
    """Coordinates with no formula, which a condition therefore must not use."""
    taken: tuple[str, ...] = ()
    """The model's names, which a new symbol must differ from."""

    @property
    def certificate(self) -> Certificate:
        conditions = (relation_of(expr, relation == ">") for expr, relation in self.conditions)
        return Certificate(self.arguments, tuple(conditions))

    @property
    def is_general(self) -> bool:
        return bool(self.values)

    @property
    def free(self) -> list[sympy.Symbol]:
        """The states whose value on the limit set is not known yet."""
        limit = self.known.limit
        return [x for x in limit.states if limit.is_free(x)]

    def value(self, expr: sympy.Expr, state: Floats | None = None) -> Any:
        return evaluate(expr, {**self.values, **(state or {})})

    def attempt(self, argument: Argument, conditional: bool = True) -> Draft | None:
        """With the argument added, if the checker accepts it, maybe under more conditions."""
        draft: Draft | None = self
        for _ in range(_MAX_CONDITIONS):
            if draft is None:
                break
            try:
                known = follow(draft.known, [argument])
            except Refused as refusal:
                where, goal = refusal.where, refusal.goal
                draft = draft.granting(where, goal) if conditional and where and goal else None
                continue
            argument = replace(argument, shows=self._news(known.limit))
            return replace(draft, known=known, arguments=(*draft.arguments, argument))
        return None

    def first(
        self,
        arguments: Iterable[Argument],
        is_useful: Callable[[Draft], object] = bool,
        conditional: bool = True,
    ) -> Draft | None:
        drafts = (self.attempt(argument, conditional) for argument in arguments)
        return next((draft for draft in drafts if draft and is_useful(draft)), None)

    def granting(self, where: StateSet, goal: Fact) -> Draft | None:
        """With new conditions that hold in the example and from which the goal follows."""

        def accepts(fact: Fact) -> bool:
            is_plain = length(fact.expr) <= _LONGEST_CONDITION and not fact.expr.has(*self.implicit)
            return bool(self.value(fact.expr) >= 0) and (is_plain or where.implies(fact))

        needs = where.needs(goal, accepts) if self.is_general else None
        new = [Fact(fact.expr, ">") for fact in needs or () if not where.implies(fact)]
        is_met = all(self.value(fact.expr) > 0 and fact not in self.conditions for fact in new)
        return self.assuming(new) if new and is_met else None

    def assuming(self, facts: Iterable[Fact]) -> Draft:
        new = tuple(fact for fact in dict.fromkeys(facts) if fact not in self.conditions)
        return replace(self, known=self.known.assuming(*new), conditions=(*self.conditions, *new))

    def equilibria_in(self, where: StateSet) -> Iterator[Target]:
        """Those with the species that it must have, and without those that it cannot have."""
        zero = {x for x in where.states if x.is_nonnegative and where.reduced(x) == 0}
        totals = [fact.expr for fact in where.facts if fact.relation == ">"]
        for target in self.equilibria:
            vanishing = (total.xreplace(dict.fromkeys(target.absent, 0)) == 0 for total in totals)
            if zero <= {*target.absent} and not any(vanishing):
                yield target

    def _news(self, after: StateSet) -> tuple[sympy.Basic, ...]:
        """The states that have become constant."""
        fixed = (x for x in self.free if not after.is_free(x))
        values = ((x, after.reduced(x)) for x in fixed)
        tidy = ((x, factored_within(value, _MAX_TERMS)) for x, value in values)
        return tuple(sympy.Eq(x, value, evaluate=False) for x, value in tidy if value is not None)
