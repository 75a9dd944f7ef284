"""What the arguments so far have shown about every run, and the hypotheses that they all share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Exprs, Relations
from popc.compiler.analysis.algebra.nonsmooth import NOT_SMOOTH
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.checker.regularity import (
    is_regular,
    keeps_positive,
    points_inward,
)
from popc.compiler.analysis.structure.problem import EquilibriumProblem
from popc.compiler.equations import TIME


class Refused(Exception):
    """A hypothesis is not proved. If it is an inequality, `goal` is that and `where` its set."""

    def __init__(self, why: str, where: StateSet | None = None, goal: Fact | None = None) -> None:
        super().__init__(why)
        self.where, self.goal = where, goal


def require(holds: object, why: str) -> None:
    if not holds:
        raise Refused(why)


def prove(where: StateSet, expr: sympy.Expr, relation: str, why: str) -> None:
    goal = Fact(expr, relation)
    if not where.implies(goal):
        raise Refused(why, where, goal)


@dataclass(frozen=True)
class Knowledge:
    rhs: Exprs
    assumed: Relations
    """The spec's assumptions on states. They hold at the start, and need not last."""
    always: StateSet
    """A closed polyhedron that no run leaves."""
    limit: StateSet
    """It holds the limit set of every run."""
    bounded: frozenset[sympy.Symbol] = frozenset()
    """The states that stay bounded for as long as a run exists."""
    uniform: bool = True
    """Whether one compact part of `limit` holds all limit sets, once all states are bounded."""
    recurrent: bool = False
    """Whether `limit` holds the support of an ergodic measure on the boundary instead."""
    is_well_posed: bool = False
    """Set once `keeps_positive` has been proved, which spares proving it anew."""
    constant: frozenset[sympy.Symbol] = frozenset()
    """States with just one value on each limit set, though it is not known which."""

    @staticmethod
    def about(problem: EquilibriumProblem) -> Knowledge:
        """Assumptions that are no single inequalities are left out, which only adds runs."""
        require(not sympy.Tuple(*problem.rhs).has(TIME), "the equations depend on time")
        totals = [Fact(total - value, "==") for total, value in problem.totals]
        facts = [Fact.of(a) for a in problem.on_parameters if is_inequality(a)]
        closed = StateSet(problem.states).given(*facts, *totals)
        known = Knowledge(problem.rhs, problem.on_states, closed, closed)
        for total, _ in problem.totals:
            is_kept = closed.vanishes(known.derivative(total))
            require(is_kept and known.is_linear(total), "a total is not conserved")
            known = known.with_ceiling(total)
        return known

    @property
    def states(self) -> tuple[sympy.Symbol, ...]:
        return self.always.states

    @property
    def species(self) -> tuple[sympy.Symbol, ...]:
        return tuple(x for x in self.states if x.is_nonnegative)

    @cached_property
    def inside(self) -> StateSet:
        """Where runs are until a species reaches zero."""
        return self.always.given(*(Fact(x, ">") for x in self.species))

    def rate(self, x: sympy.Symbol) -> sympy.Expr:
        return self.rhs[self.states.index(x)]

    def derivative(self, expr: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(expr.diff(x) * self.rate(x) for x in self.states if expr.has(x)))

    def is_linear(self, expr: sympy.Expr) -> bool:
        slopes = sympy.Tuple(*map(expr.diff, self.states))
        return not self.always.varies(slopes) and is_regular(expr, self.always)

    def weighted(self, total: sympy.Expr) -> frozenset[sympy.Symbol]:
        """The species of a linear function, if all have positive weights. Otherwise none."""
        members = frozenset(x for x in self.states if total.has(x))
        weights = (Fact(total.diff(x), ">") for x in members)
        is_total = members <= {*self.species} and self.is_linear(total)
        return members if is_total and all(map(self.always.implies, weights)) else frozenset()

    def with_ceiling(self, total: sympy.Expr) -> Knowledge:
        """Given that this linear function is bounded above."""
        return replace(self, bounded=self.bounded | self.weighted(total))

    def assuming(self, *facts: Fact) -> Knowledge:
        require(not any(self.always.varies(f.expr) for f in facts), "a condition has a state in it")
        return replace(self, always=self.always.given(*facts), limit=self.limit.given(*facts))

    def narrowed(self, *facts: Fact) -> Knowledge:
        """With these facts about the limit set, and what its invariance then adds."""
        return replace(self, limit=self.invariant_part(self.limit.given(*facts)))

    def invariant_part(self, states: StateSet) -> StateSet:
        """A set that holds each orbit within this one: an equality that lasts has no derivative."""
        count = -1
        while len(states.solved) > count:
            count = len(states.solved)
            gaps = (x - value for x, value in states.solved if x in self.states)
            slopes = (self.derivative(gap) for gap in gaps if not gap.has(*NOT_SMOOTH))
            states = states.given(*(Fact(s, "==") for s in slopes if not states.vanishes(s)))
        return states

    @property
    def keeps_positive(self) -> bool:
        """Whether runs go on, with all species positive, for as long as they are bounded."""
        return self.is_well_posed or keeps_positive(self.rhs, self.always)

    @property
    def is_bounded(self) -> bool:
        """A run may reach zero if the rates are continuous, since the bounds hold there too."""
        return len(self.bounded) == len(self.states) and (
            self.keeps_positive
            or (
                all(is_regular(f, self.always, kinks=True, roots=True) for f in self.rhs)
                and all(points_inward(x, self.rate(x), self.always) for x in self.species)
            )
        )

    def require_bounded(self) -> None:
        require(len(self.bounded) == len(self.states), "runs are not known to be bounded")
        require(self.keeps_positive, "a run may reach zero, or leave the equations' domain")

    def require_limit_set(self) -> None:
        """That each run has a compact limit set, on which the equations define a flow."""
        self.require_bounded()
        is_lipschitz = all(is_regular(f, self.limit, kinks=True) for f in self.rhs)
        require(is_lipschitz, "the equations may be singular on the limit set")

    @property
    def is_permanent(self) -> bool:
        is_fixed = self.uniform or self.point is not None
        return self.is_bounded and is_fixed and self.is_positive(*self.species)

    def is_positive(self, *species: sympy.Symbol) -> bool:
        """On the limit set."""
        return self.keeps_positive and all(self.limit.implies(Fact(x, ">")) for x in species)

    @property
    def point(self) -> Exprs | None:
        """The limit set, if it is known to be one point."""
        coordinates = tuple(map(self.limit.reduced, self.states))
        return None if any(map(self.limit.varies, coordinates)) else coordinates


def is_inequality(condition: sympy.Basic) -> bool:
    is_order = isinstance(condition, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge)
    return is_order and not condition.has(*NOT_SMOOTH)
