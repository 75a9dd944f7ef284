"""Signs by algebra: from factors, and from coefficients in Bernstein's basis on an interval."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy

from popc.compiler.analysis.algebra import Exprs, States
from popc.compiler.analysis.algebra.forms import evident_sign, is_defined, product
from popc.compiler.analysis.algebra.rings import Ring, coefficients
from popc.compiler.analysis.findings import Obstructed

MAX_TERMS = 400
_SHARE = sympy.Symbol("share of an interval", positive=True)


class Fact(NamedTuple):
    """An expression compared with zero, by `>`, `>=` or `==`."""

    expr: sympy.Expr
    relation: str

    @staticmethod
    def of(relation: sympy.Basic) -> Fact:
        if relation in (sympy.true, sympy.false):  # SymPy has decided it.
            return Fact(sympy.S(int(relation is sympy.true)), ">")
        if not relation.is_Relational or isinstance(relation, sympy.Ne):
            raise Obstructed
        if isinstance(relation, sympy.Eq):
            return Fact(relation.lhs - relation.rhs, "==")
        return Fact(relation.gts - relation.lts, ">=" if "=" in relation.rel_op else ">")


Accepts = Callable[[Fact], bool]
Needs = list[Fact] | None
"""Facts about the parameters alone from which something follows. None if none were found."""
End = tuple[sympy.Expr | None, bool]
"""Of an interval: its value, if there is one, and whether it is strict."""


@dataclass(frozen=True)
class Signs:
    """Where the facts hold, and the `positive` states are so."""

    states: States
    facts: tuple[Fact, ...]
    positive: frozenset[sympy.Symbol]

    def termwise(self, expr: sympy.Expr, strict: bool) -> bool:
        """What is positive for positive species is not negative in the limit."""
        species = self.positive if strict else self._species
        return _sign(expr, species & expr.free_symbols) in ((1,) if strict else (0, 1))

    def needs(
        self, expr: sympy.Expr, strict: bool, accepts: Accepts, order: States | None = None
    ) -> Needs:
        """For it to be positive, or not negative. The states in `order` are eliminated in turn."""
        parts, needed = product(expr, MAX_TERMS), list[Fact]()
        if parts.coefficient == 0:
            return None if strict else []
        sign, order = (1 if parts.coefficient > 0 else -1), self._order if order is None else order
        unsure = [(f, k) for f, k in parts.factors if k % 2 or (strict and k > 0)]
        unsure.sort(key=lambda pair: evident_sign(pair[0]) is None)
        for i, (factor, power) in enumerate(unsure, start=1):
            for own in (sign,) if i == len(unsure) and power % 2 else (1, -1):
                found = self._of_factor(own * factor, strict and power > 0, accepts, order)
                if found is not None:
                    sign, needed = sign * own ** (power % 2), needed + found
                    break
            else:
                return None
        return needed if sign > 0 else None

    def _of_factor(self, expr: sympy.Expr, strict: bool, accepts: Accepts, order: States) -> Needs:
        """On an interval of one state, a polynomial lies between its Bernstein coefficients."""
        fact = Fact(expr, ">" if strict else ">=")
        if self.termwise(expr, strict) or self._given.get(expr) in (">", fact.relation):
            return []
        if self.termwise(-expr, False):
            return None
        if (x := next((state for state in order if expr.has(state)), None)) is None:
            return [fact] if not expr.has(*self.states) and accepts(fact) else None
        order = tuple(state for state in order if state != x)
        (low, is_above), (high, is_below) = (_bound(self, x, side, order) for side in (1, -1))
        if low is None or not expr.is_polynomial(x):
            return None
        parts = _bernstein(expr, x, low, high)
        weak = _joined(self.needs(part, False, accepts, order) for part in parts)
        if weak is None or not strict:
            return weak
        ends = [parts[0]] * (not is_above) + [parts[-1]] * (high is not None and not is_below)
        firm = (self.needs(part, True, accepts, order) for part in ends or parts)
        return _joined(
            [weak, *(firm if ends else [next((f for f in firm if f is not None), None)])]
        )

    @cached_property
    def _species(self) -> frozenset[sympy.Symbol]:
        return frozenset(x for x in self.states if x.is_nonnegative)

    @cached_property
    def _order(self) -> States:
        """The states of the newest fact come last, so that others are bounded in their terms."""
        varying = (expr for expr, _ in reversed(self.facts) if expr.has(*self.states))
        return tuple(sorted(self.states, key=next(varying, sympy.S.Zero).has))

    @cached_property
    def _given(self) -> dict[sympy.Expr, str]:
        """The irreducible factors whose sign a fact gives."""
        inequalities = (
            fact for kind in (">=", ">") for fact in self.facts if fact.relation == kind
        )
        return {f: relation for e, relation in inequalities if (f := _unsure_factor(e)) is not None}


@lru_cache(maxsize=65536)
def _sign(expr: sympy.Expr, species: frozenset[sympy.Symbol]) -> int | None:
    expr = expr.xreplace({x: sympy.Symbol(x.name, positive=True) for x in species})
    return evident_sign(expr) if is_defined(expr) else None


@lru_cache(maxsize=8192)
def _unsure_factor(expr: sympy.Expr) -> sympy.Expr | None:
    """If all factors but one have an evident sign, a multiple of that one with the same sign."""
    try:
        parts = product(expr, MAX_TERMS)
    except Obstructed:
        return None
    unsure = [(factor, power) for factor, power in parts.factors if not evident_sign(factor)]
    signs = (sympy.S(evident_sign(factor) or 1) ** power for factor, power in parts.factors)
    is_one = len(unsure) == 1 and unsure[0][1] == 1
    return sympy.Mul(sympy.sign(parts.coefficient), *signs) * unsure[0][0] if is_one else None


@lru_cache(maxsize=8192)
def _bound(signs: Signs, x: sympy.Symbol, side: int, others: States) -> End:
    """The newest lower (1) or upper (-1) bound, in terms of the other states."""
    zeros = {state: sympy.S.Zero for state in signs.states if state not in others}
    for expr, relation in reversed(signs.facts):
        slope = expr.diff(x) if expr.has(x) and relation != "==" else sympy.S.Zero
        if slope != 0 and not slope.has(*signs.states) and evident_sign(slope) == side:
            rest = expr.xreplace(zeros)
            if signs.termwise(rest + slope * x - expr, False):
                return -rest / slope, relation == ">"
    return (sympy.S.Zero if side > 0 and x.is_nonnegative else None), False


@lru_cache(maxsize=8192)
def _bernstein(
    expr: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr | None
) -> Exprs:
    """With x = low + s, or (low + high s)/(1 + s), the coefficients of the powers of s."""
    parts = _coefficients(expr, x)
    top, bottom = (low + _SHARE, 1) if high is None else (low + high * _SHARE, 1 + _SHARE)
    whole = sympy.Add(*(c * top**k * bottom ** (len(parts) - 1 - k) for k, c in enumerate(parts)))
    return (*_coefficients(whole, _SHARE), *[sympy.S.Zero] * len(parts))[: len(parts)]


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
