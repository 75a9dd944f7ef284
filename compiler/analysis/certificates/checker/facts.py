"""Sets of states that are given by inequalities, and what is proved to hold all over them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.forms import (
    by_shape,
    evident_sign,
    is_defined,
    is_identity,
    product,
)
from popc.compiler.analysis.algebra.prover import EFFORT, Answer, Prover
from popc.compiler.analysis.algebra.rings import Ring, coefficients
from popc.compiler.analysis.findings import Obstructed

_FEW_SYMBOLS = 5
"""With more, Z3 answers at once or not at all, so it gets a tenth of the effort."""
_MAX_TERMS = 400
_SHARE = sympy.Symbol("share of an interval", positive=True)


class Fact(NamedTuple):
    """An expression compared with zero, by `>`, `>=` or `==`."""

    expr: sympy.Expr
    relation: str

    @staticmethod
    def of(relation: sympy.Basic) -> Fact:
        if isinstance(relation, sympy.Eq):
            return Fact(relation.lhs - relation.rhs, "==")
        return Fact(relation.gts - relation.lts, ">=" if "=" in relation.rel_op else ">")


Accepts = Callable[[Fact], bool]
Needs = list[Fact] | None
"""Facts about the parameters alone from which something follows. None if none were found."""


@dataclass(frozen=True)
class StateSet:
    """The states, and parameters, at which the facts hold. No species is negative."""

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

    def implies(self, fact: Fact) -> bool:
        return _implies(self, fact)

    def is_nonzero(self, expr: sympy.Expr) -> bool:
        return self.implies(Fact(expr, ">")) or self.implies(Fact(-expr, ">"))

    def vanishes(self, expr: sympy.Expr) -> bool:
        """By algebra alone."""
        return is_defined(expr := self.reduced(expr)) and is_identity(expr)

    @cached_property
    def is_empty(self) -> bool:
        facts = self.reduced_facts
        if any(self._has_sign(-expr, relation != ">") for expr, relation in facts):
            return True
        return _ask(facts, None).possible is False

    def counterexample(self, fact: Fact) -> Answer:
        """Z3's answer, from those facts that are linked to this one by shared symbols."""
        goal, linked = Fact(self.reduced(fact.expr), fact.relation), set[Fact]()
        facts = [f for f in self.reduced_facts if self.varies(goal.expr) or not self.varies(f.expr)]
        symbols = goal.expr.free_symbols
        while new := [f for f in facts if f not in linked and f.expr.free_symbols & symbols]:
            linked.update(new)
            symbols = symbols.union(*(f.expr.free_symbols for f in new))
        return _ask(tuple(f for f in facts if f in linked), goal)

    def varies(self, expr: sympy.Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self.states)

    @cached_property
    def reduced_facts(self) -> tuple[Fact, ...]:
        facts = (Fact(self.reduced(fact.expr), fact.relation) for fact in self.facts)
        useful = (f for f in facts if is_defined(f.expr) and (f.expr != 0 or f.relation == ">"))
        return tuple(dict.fromkeys(useful))

    @cached_property
    def positive(self) -> frozenset[sympy.Symbol]:
        """The states that a fact says to be positive."""
        return frozenset(x for x in self.states if Fact(x, ">") in self.facts)

    def evidently(self, fact: Fact) -> bool:
        """By `needs`, with no question to Z3 about the states."""
        return self.needs(fact, lambda f: self.counterexample(f).possible is False) is not None

    def needs(self, fact: Fact, accepts: Accepts) -> Needs:
        """For an inequality. It is split into factors, and those into coefficients."""
        strict = fact.relation == ">"
        if self._has_sign(fact.expr, strict):
            return []
        expr = self.reduced(fact.expr)
        try:
            return (
                self._of_product(expr, strict, accepts, self._order) if is_defined(expr) else None
            )
        except Obstructed:
            return None

    def _has_sign(self, expr: sympy.Expr, strict: bool) -> bool:
        """Term by term. What is positive for positive species is not negative in the limit."""
        species = self.positive if strict else (x for x in self.states if x.is_nonnegative)
        expr = expr.xreplace({x: sympy.Symbol(x.name, positive=True) for x in species})
        return is_defined(expr) and evident_sign(expr) in ((1,) if strict else (0, 1))

    def _of_product(
        self, expr: sympy.Expr, strict: bool, accepts: Accepts, order: tuple[sympy.Symbol, ...]
    ) -> Needs:
        parts, needed = product(expr, _MAX_TERMS), []
        if parts.coefficient == 0:
            return None if strict else []
        sign = 1 if parts.coefficient > 0 else -1
        for factor, power in parts.factors:
            nonzero = strict and power > 0
            if not nonzero and power % 2 == 0:
                continue
            for own in 1, -1:
                if (found := self._of_factor(own * factor, nonzero, accepts, order)) is not None:
                    sign, needed = sign * own ** (power % 2), needed + found
                    break
            else:
                return None
        return needed if sign > 0 else None

    def _of_factor(
        self, expr: sympy.Expr, strict: bool, accepts: Accepts, order: tuple[sympy.Symbol, ...]
    ) -> Needs:
        """On an interval of one state, it lies between its coefficients in Bernstein's basis."""
        if self._has_sign(expr, strict) or self._signed.get(expr, "") in (
            ">",
            ">" if strict else ">=",
        ):
            return []
        if self._has_sign(-expr, False):
            return None
        if not self.varies(expr):
            return [fact] if accepts(fact := Fact(expr, ">" if strict else ">=")) else None
        x = next(state for state in order if expr.has(state))
        order = tuple(state for state in order if state != x)
        (low, is_above), (high, is_below) = (self._bound(x, side, order) for side in (1, -1))
        if low is None or not expr.is_polynomial(x):
            return None
        parts = _coefficients(expr, x)
        top, bottom = (low + _SHARE, 1) if high is None else (low + high * _SHARE, 1 + _SHARE)
        degree = len(parts) - 1
        whole = sympy.Add(*(c * top**k * bottom ** (degree - k) for k, c in enumerate(parts)))
        parts = [*_coefficients(whole, _SHARE), *[sympy.S.Zero] * len(parts)][: len(parts)]
        ends = {0} if not is_above else set()
        ends |= {degree} if high is not None and not is_below else set()
        weak = _joined(self._of_product(part, False, accepts, order) for part in parts)
        if weak is None or not strict:
            return weak
        firm = [self._of_product(part, True, accepts, order) for part in parts]
        options = [firm[k] for k in ends] or [next((f for f in firm if f is not None), None)]
        return _joined([weak, *options])

    def _bound(
        self, x: sympy.Symbol, side: int, others: Iterable[sympy.Symbol]
    ) -> tuple[sympy.Expr | None, bool]:
        """The newest lower (1) or upper (-1) bound in terms of the others, and if it is strict."""
        gone = set(self.states) - {x, *others}
        for expr, relation in reversed(self.reduced_facts):
            slope = expr.diff(x) if expr.has(x) and relation != "==" else sympy.S.Zero
            if slope != 0 and not self.varies(slope) and evident_sign(slope) == side:
                dropped = [y for y in gone if expr.has(y)]
                rest = expr.xreplace(dict.fromkeys((x, *dropped), sympy.S.Zero))
                if self._has_sign(rest + slope * x - expr, False):
                    return -rest / slope, relation == ">"
        return (sympy.S.Zero if side > 0 and x.is_nonnegative else None), False

    @cached_property
    def _order(self) -> tuple[sympy.Symbol, ...]:
        """The states of the newest fact come last, so that the others are bounded in their terms."""
        newest = next((f.expr for f in reversed(self.reduced_facts) if self.varies(f.expr)), None)
        return tuple(sorted(self.states, key=lambda x: newest is not None and newest.has(x)))

    @cached_property
    def _signed(self) -> dict[sympy.Expr, str]:
        """The irreducible factors whose sign a fact gives."""
        found = {}
        for expr, relation in sorted(self.reduced_facts, key=lambda fact: fact.relation == ">"):
            try:
                parts = product(expr, _MAX_TERMS)
            except Obstructed:
                continue
            signs = {f: evident_sign(f) for f, _ in parts.factors}
            unknown = [(f, power) for f, power in parts.factors if not signs[f]]
            if relation != "==" and len(unknown) == 1 and unknown[0][1] == 1:
                known = sympy.Mul(*((signs[f] or 1) ** sympy.S(k) for f, k in parts.factors))
                found[sympy.sign(parts.coefficient) * known * unknown[0][0]] = relation
        return found


def _coefficients(polynomial: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    ring = Ring([polynomial], [x])
    top, bottom = ring.quotient(polynomial)
    return [ring.expression(part) / ring.expression(bottom) for part in coefficients(top, 0)]


def _joined(parts: Iterable[Needs]) -> Needs:
    joined: list[Fact] = []
    for part in parts:
        if part is None:
            return None
        joined += part
    return joined


@lru_cache(maxsize=8192)
def _implies(states: StateSet, fact: Fact) -> bool:
    if not is_defined(states.reduced(fact.expr)):
        return False
    if fact.relation == "==":
        sides = (Fact(sign * fact.expr, ">=") for sign in (1, -1))
        return states.vanishes(fact.expr) or all(map(states.implies, sides))
    return states.evidently(fact) or states.counterexample(fact).possible is False


@cache
def _prover() -> Prover:
    return Prover()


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
def _solved(states: StateSet) -> StateSet:
    for expr, relation in states.reduced_facts:
        is_zero = relation == "==" or (relation == ">=" and states._has_sign(-expr, False))
        for consequence in _consequences(states, expr) if is_zero and states.varies(expr) else ():
            if isinstance(consequence, dict):
                return _solved(states.with_value(*next(iter(consequence.items()))))
            if consequence not in states.facts:
                return states.given(consequence)
    return states


def _consequences(states: StateSet, expr: sympy.Expr) -> Iterator[Fact | Values]:
    """Of expr = 0: a state in terms of the others, or simpler facts."""

    def is_nonzero(part: sympy.Expr) -> bool:
        return any(states.evidently(Fact(sign * part, ">")) for sign in (1, -1))

    try:
        parts = product(expr, _MAX_TERMS)
    except Obstructed:
        return
    factors = [factor for factor, power in parts.factors if power > 0 and not is_nonzero(factor)]
    if parts.coefficient != 0 and not factors:
        yield Fact(-sympy.S.One, ">")
    if len(factors) != 1:
        return
    terms = by_shape(factors[0], states.states)
    summands = [shape * coefficient for shape, coefficient in terms.items()]
    for sign in (1, -1) if len(summands) > 1 else ():
        if all(states.evidently(Fact(sign * term, ">=")) for term in summands):
            yield from (Fact(term, "==") for term in summands)
            return
    for x in reversed(states.states):
        slope = factors[0].diff(x)
        if slope != 0 and not states.varies(slope) and is_nonzero(slope):
            yield {x: product(-factors[0].xreplace({x: sympy.S.Zero}) / slope).expr}
