"""Sets of states that are given by inequalities, and what is proved to hold all over them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.forms import by_shape, is_defined, is_identity, product
from popc.compiler.analysis.algebra.prover import EFFORT, Answer, Prover
from popc.compiler.analysis.certificates.checker.signs import MAX_TERMS, Accepts, Needs, Signs
from popc.compiler.analysis.certificates.checker.signs import Fact as Fact
from popc.compiler.analysis.findings import Obstructed

_FEW_SYMBOLS = 5
"""With more, Z3 answers at once or not at all, so it gets a tenth of the effort."""


@dataclass(frozen=True)
class StateSet:
    """The states, and parameters, at which the facts hold. No species is negative.

    An expression is taken to have a value all over the set: `is_regular` tests that.
    """

    states: tuple[sympy.Symbol, ...]
    facts: tuple[Fact, ...] = ()
    solved: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()
    """Symbols that the equalities give in terms of the others."""

    def reduced(self, expr: sympy.Expr) -> sympy.Expr:
        return expr.xreplace(dict(self.solved))

    def given(self, *facts: Fact) -> StateSet:
        """The subset on which these hold too, with the equalities solved as far as is evident."""
        return _solved(replace(self, facts=tuple(dict.fromkeys((*self.facts, *facts)))))

    def with_value(self, symbol: sympy.Symbol, value: sympy.Expr) -> StateSet:
        sign = ">" if symbol.is_positive else ">="
        facts = (Fact(symbol, sign), *self.facts) if symbol.is_nonnegative else self.facts
        others = ((other, old.xreplace({symbol: value})) for other, old in self.solved)
        return StateSet(self.states, facts, (*others, (symbol, value)))

    def varies(self, expr: sympy.Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self.states)

    def is_free(self, expr: sympy.Expr) -> bool:
        """Whether it still depends on the states once the set's equalities are used."""
        return self.varies(self.reduced(expr))

    def vanishes(self, expr: sympy.Expr) -> bool:
        """By algebra alone."""
        return is_defined(expr := self.reduced(expr)) and is_identity(expr)

    def implies(self, fact: Fact) -> bool:
        if not is_defined(self.reduced(fact.expr)):
            return False
        if fact.relation == "==":
            sides = (Fact(sign * fact.expr, ">=") for sign in (1, -1))
            return self.vanishes(fact.expr) or all(map(self.implies, sides))
        return self.evidently(fact) or self.counterexample(fact).possible is False

    def is_nonzero(self, expr: sympy.Expr) -> bool:
        return self.implies(Fact(expr, ">")) or self.implies(Fact(-expr, ">"))

    def evidently(self, fact: Fact) -> bool:
        """For an inequality, with no question to Z3 about the states."""
        return _evidently(self, fact)

    def needs(self, fact: Fact, accepts: Accepts) -> Needs:
        """Acceptable facts about the parameters, from which an inequality follows."""
        strict = fact.relation == ">"
        if self.signs.termwise(fact.expr, strict):
            return []
        try:
            expr = self.reduced(fact.expr)
            return self.signs.needs(expr, strict, accepts) if is_defined(expr) else None
        except Obstructed:
            return None

    def counterexample(self, fact: Fact) -> Answer:
        goal = Fact(self.reduced(fact.expr), fact.relation)
        return _ask(self.bearing_on(goal.expr), goal)

    def bearing_on(self, expr: sympy.Expr) -> tuple[Fact, ...]:
        """The facts that are linked to it by shared symbols."""
        facts = [f for f in self.reduced_facts if self.varies(expr) or not self.varies(f.expr)]
        symbols, linked = expr.free_symbols, set[Fact]()
        while new := [f for f in facts if f not in linked and f.expr.free_symbols & symbols]:
            linked.update(new)
            symbols = symbols.union(*(f.expr.free_symbols for f in new))
        return tuple(f for f in facts if f in linked)

    @cached_property
    def is_empty(self) -> bool:
        facts = self.reduced_facts
        if any(self.signs.termwise(-expr, relation != ">") for expr, relation in facts):
            return True
        return _ask(facts, None).possible is False

    @cached_property
    def reduced_facts(self) -> tuple[Fact, ...]:
        facts = (Fact(self.reduced(fact.expr), fact.relation) for fact in self.facts)
        useful = (f for f in facts if is_defined(f.expr) and (f.expr != 0 or f.relation == ">"))
        return tuple(dict.fromkeys(useful))

    @cached_property
    def positive(self) -> frozenset[sympy.Symbol]:
        """The states that a fact says to be positive."""
        return frozenset(x for x in self.states if Fact(x, ">") in self.facts)

    @cached_property
    def signs(self) -> Signs:
        return Signs(self.states, self.reduced_facts, self.positive)


@lru_cache(maxsize=16384)
def _evidently(where: StateSet, fact: Fact) -> bool:
    def follows(part: Fact) -> bool:
        is_settled = (
            part.expr.is_number or part.expr.has(sympy.Function) or where.bearing_on(part.expr)
        )
        return bool(is_settled) and where.counterexample(part).possible is False

    return where.needs(fact, follows) is not None


@cache
def _prover() -> Prover:
    return Prover(seconds=1)


@lru_cache(maxsize=8192)
def _ask(facts: tuple[Fact, ...], goal: Fact | None) -> Answer:
    """Whether the facts can hold while the goal fails."""
    prover, exprs = _prover(), sympy.Tuple(*(f.expr for f in (*facts, goal) if f))
    formulas = [prover.compare(relation, expr) for expr, relation in facts]
    formulas += [~prover.compare(goal.relation, goal.expr)] if goal else []
    if len(exprs.free_symbols) > _FEW_SYMBOLS:
        return prover.check(formulas, EFFORT // 10)
    return prover.refine(formulas)


@lru_cache(maxsize=8192)
def _solved(where: StateSet) -> StateSet:
    for expr, relation in where.reduced_facts:
        is_zero = relation == "==" or (relation == ">=" and where.signs.termwise(-expr, False))
        for consequence in _consequences(where, expr) if is_zero and where.varies(expr) else ():
            if not isinstance(consequence, Fact):
                return _solved(where.with_value(*next(iter(consequence.items()))))
            if consequence not in where.facts:
                return where.given(consequence)
    return where


def _consequences(where: StateSet, expr: sympy.Expr) -> Iterator[Fact | Values]:
    """Of expr = 0: a state in terms of the others, or simpler facts."""

    def is_nonzero(part: sympy.Expr) -> bool:
        return any(where.evidently(Fact(sign * part, ">")) for sign in (1, -1))

    try:
        parts = product(expr, MAX_TERMS)
    except Obstructed:
        return
    factors = [f for f, power in parts.factors if power > 0 and not where.signs.termwise(f, True)]
    for factor in sorted(factors, key=where.varies):
        if len(factors) > 1 and is_nonzero(factor):
            factors.remove(factor)
    if parts.coefficient != 0 and not factors:
        yield Fact(-sympy.S.One, ">")
    if len(factors) != 1:
        return
    terms = by_shape(factors[0], where.states)
    for sign in (
        (1, -1) if len(terms) > 1 and all(where.signs.termwise(s, False) for s in terms) else ()
    ):
        if all(where.evidently(Fact(sign * c, ">=")) for c in terms.values()):
            yield from (Fact(shape * c, "==") for shape, c in terms.items())
            return
    for x in reversed(where.states):
        slope = factors[0].diff(x)
        if slope != 0 and not where.varies(slope) and is_nonzero(slope):
            yield {x: product(-factors[0].xreplace({x: sympy.S.Zero}) / slope).expr}
