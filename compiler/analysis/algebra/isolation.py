"""The roots of a transcendental equation in one unknown, by bisection in ball arithmetic.

An interval is settled when the function keeps one sign on it, or its slope does. What lies beyond
the last interval is left to the prover. The roots found are certain even if some may be missing.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import flint
import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.balls import Ball
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.points import ExactPoint, Isolated, Value
from popc.compiler.analysis.algebra.prover import Prover

_MAX_INTERVALS = 2500
_MAX_ROOTS = 12
"""On each side of zero. A periodic function has no end of them."""
_OCTAVES = 30
_OFFSET = 1.0123456789
"""Keeps the ends of intervals off the round numbers at which roots tend to lie."""


@dataclass(frozen=True)
class RealRoots:
    values: tuple[Value, ...] = ()
    complete: bool = True

    def __add__(self, other: RealRoots) -> RealRoots:
        return RealRoots((*self.values, *other.values), self.complete and other.complete)


def isolate(
    equation: sympy.Expr, unknown: sympy.Symbol, point: ExactPoint, guards: Sequence[Constraint]
) -> RealRoots:
    found = RealRoots()
    if not unknown.is_positive:
        at_zero = point.having(unknown, sympy.S.Zero)
        sign = at_zero.sign(equation)
        settled = sign is not None or not at_zero.ball(equation).is_finite()
        found = RealRoots((sympy.S.Zero,) if sign == 0 else (), settled)
    for side in (1,) if unknown.is_nonnegative else (-1, 1):
        with balls.precision():
            found += _HalfLine(equation, unknown, point, guards, side).roots()
    return found


class _HalfLine:
    def __init__(
        self,
        equation: sympy.Expr,
        unknown: sympy.Symbol,
        point: ExactPoint,
        guards: Sequence[Constraint],
        side: int,
    ) -> None:
        self._equation, self._unknown, self._point, self._side = equation, unknown, point, side
        self._slope = equation.diff(unknown)
        self._guards = guards
        self._prover = Prover()

    def roots(self) -> RealRoots:
        reach = self._side * self._unknown
        top = next((k for k in (5, 12, _OCTAVES) if self._no_root_where(reach - 2**k)), None)
        cuts = [self._side * _OFFSET * 2.0**k for k in range(-_OCTAVES, (top or _OCTAVES) + 1)]
        near = self._no_root_near_zero(cuts[0]) or self._no_root_where(
            reach, sympy.Rational(2, 2**_OCTAVES) - reach
        )
        return RealRoots(complete=top is not None and near) + self._bisect(deque(pairwise(cuts)))

    def _no_root_where(self, *positive: sympy.Expr) -> bool:
        prover = self._prover
        region = [prover.compare(">", expr) for expr in positive]
        guards = map(prover.holds, self._guards)
        return prover.refutes([prover.compare("==", self._equation), *region, *guards])

    def _no_root_near_zero(self, edge: float) -> bool:
        """The first derivative that is not zero at zero keeps its sign up to the edge."""
        interval = flint.arb(0).union(flint.arb(edge))
        derivative = self._equation
        for _ in range(5):
            if balls.sign(self._at(derivative, interval)):
                return True
            if self._point.having(self._unknown, sympy.S.Zero).sign(derivative) != 0:
                break
            derivative = derivative.diff(self._unknown)
        return False

    def _bisect(self, pending: deque[tuple[float, float]]) -> RealRoots:
        found: list[RealRoots] = []
        for _ in range(_MAX_INTERVALS):
            if not pending or sum(len(roots.values) for roots in found) >= _MAX_ROOTS:
                break
            start, end = pending.popleft()
            settled = self._settle(flint.arb(start), flint.arb(end))
            if settled is None and abs(end - start) > 1e-13 * abs(end):
                middle = (start + end) / 2
                pending.extendleft([(middle, end), (start, middle)])
            elif settled != RealRoots():
                found.append(settled or RealRoots(complete=False))
        return sum(found, RealRoots(complete=not pending))

    def _settle(self, start: Ball, end: Ball) -> RealRoots | None:
        interval = start.union(end)
        if balls.sign(self._at(self._equation, interval)):
            return RealRoots()
        if any(self._at(guard.margin, interval) < 0 for guard in self._guards):
            return RealRoots()
        slope, middle = self._at(self._slope, interval), interval.mid()
        if balls.sign(self._at(self._equation, middle) + slope * (interval - middle)):
            return RealRoots()
        signs = {balls.sign(self._at(self._equation, edge)) for edge in (start, end)}
        if not balls.sign(slope) or None in signs:
            return None
        return RealRoots((self._refine(interval, slope),) if len(signs) == 2 else ())

    def _refine(self, interval: Ball, slope: Ball) -> Value:
        """Newton's method on intervals never loses the root."""
        for _ in range(balls.BITS):
            middle = interval.mid()
            narrower = interval.intersection(middle - self._at(self._equation, middle) / slope)
            if not narrower.rad() < interval.rad():
                break
            interval = narrower
            if balls.sign(closer := self._at(self._slope, interval)):
                slope = closer
        simple = balls.to_rational(interval).limit_denominator(10**6)
        at_simple = self._point.having(self._unknown, simple)
        if interval.overlaps(at_simple.ball(simple)) and at_simple.sign(self._equation) == 0:
            return simple
        return Isolated(self._equation, interval)

    def _at(self, expr: sympy.Expr, ball: Ball) -> Ball:
        return balls.enclose(expr, {**self._point.enclosures, self._unknown: ball})
