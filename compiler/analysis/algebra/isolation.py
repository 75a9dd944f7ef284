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
from popc.compiler.analysis.algebra.points import ExactPoint, IsolatedRoot, Value
from popc.compiler.analysis.algebra.prover import Prover

_MAX_INTERVALS = 2500
_MAX_ROOTS = 12
"""On each side of zero. A periodic function has no end of them."""
_OCTAVES = 30
"""Bisection covers 2^-30 < |x| < 2^30."""
_NARROWEST = 1e-13
"""The least relative width of an interval. Its ends are floats, which can be little closer."""
_OFFSET = 1.0123456789
"""Keeps the ends of intervals off the round numbers at which roots tend to lie."""


@dataclass(frozen=True)
class RealRoots:
    values: tuple[Value, ...] = ()
    complete: bool = True

    def __add__(self, other: RealRoots) -> RealRoots:
        return RealRoots((*self.values, *other.values), self.complete and other.complete)


def isolate(
    equation: sympy.Expr,
    unknown: sympy.Symbol,
    point: ExactPoint,
    constraints: Sequence[Constraint],
) -> RealRoots:
    found = RealRoots()
    if not unknown.is_positive:
        at_zero = point.with_value(unknown, sympy.S.Zero)
        sign = at_zero.sign(equation)
        settled = sign is not None or not at_zero.ball(equation).is_finite()
        found = RealRoots((sympy.S.Zero,) if sign == 0 else (), settled)
    for side in (1,) if unknown.is_nonnegative else (-1, 1):
        with balls.precision():
            found += _HalfLine(equation, unknown, point, constraints, side).roots()
    return found


@dataclass
class _HalfLine:
    """The search on one `side` of zero: 1 or -1."""

    equation: sympy.Expr
    unknown: sympy.Symbol
    point: ExactPoint
    constraints: Sequence[Constraint]
    side: int

    def __post_init__(self) -> None:
        self._slope, self._prover = self.equation.diff(self.unknown), Prover()

    def roots(self) -> RealRoots:
        reach = self.side * self.unknown
        top = next((k for k in (5, 12, _OCTAVES) if self._no_root_where(reach - 2**k)), None)
        cuts = [self.side * _OFFSET * 2.0**k for k in range(-_OCTAVES, (top or _OCTAVES) + 1)]
        edge = sympy.Rational(2, 2**_OCTAVES)
        near = self._no_root_near_zero(cuts[0]) or self._no_root_where(reach, edge - reach)
        return RealRoots(complete=top is not None and near) + self._bisect(deque(pairwise(cuts)))

    def _no_root_where(self, *positive: sympy.Expr) -> bool:
        region = [self._prover.compare(">", expr) for expr in positive]
        is_root = self._prover.compare("==", self.equation)
        return self._prover.refutes([is_root, *region, *map(self._prover.holds, self.constraints)])

    def _no_root_near_zero(self, edge: float) -> bool:
        """The first derivative that is not zero at zero keeps its sign up to the edge."""
        interval = flint.arb(0).union(flint.arb(edge))
        derivative = self.equation
        for _ in range(5):
            if balls.sign(self._at(derivative, interval)):
                return True
            if self.point.with_value(self.unknown, sympy.S.Zero).sign(derivative) != 0:
                break
            derivative = derivative.diff(self.unknown)
        return False

    def _bisect(self, pending: deque[tuple[float, float]]) -> RealRoots:
        found: list[RealRoots] = []
        for _ in range(_MAX_INTERVALS):
            if not pending or sum(len(roots.values) for roots in found) >= _MAX_ROOTS:
                break
            start, end = pending.popleft()
            settled = self._settle(flint.arb(start), flint.arb(end))
            if settled is None and abs(end - start) > _NARROWEST * abs(end):
                middle = (start + end) / 2
                pending.extendleft([(middle, end), (start, middle)])
            elif settled != RealRoots():
                found.append(settled or RealRoots(complete=False))
        return sum(found, RealRoots(complete=not pending))

    def _settle(self, start: Ball, end: Ball) -> RealRoots | None:
        """The roots in an interval, or None if it must be halved."""
        interval = start.union(end)
        if balls.sign(self._at(self.equation, interval)):
            return RealRoots()
        if any(self._at(constraint.margin, interval) < 0 for constraint in self.constraints):
            return RealRoots()
        slope, middle = self._at(self._slope, interval), interval.mid()
        if balls.sign(self._at(self.equation, middle) + slope * (interval - middle)):
            return RealRoots()
        signs = {balls.sign(self._at(self.equation, edge)) for edge in (start, end)}
        if not balls.sign(slope) or None in signs:
            return None
        return RealRoots((self._refine(interval, slope),) if len(signs) == 2 else ())

    def _refine(self, interval: Ball, slope: Ball) -> Value:
        """Newton's method on intervals never loses the root."""
        for _ in range(balls.BITS):
            middle = interval.mid()
            narrower = interval.intersection(middle - self._at(self.equation, middle) / slope)
            if not narrower.rad() < interval.rad():
                break
            interval = narrower
            if balls.sign(closer := self._at(self._slope, interval)):
                slope = closer
        simple = balls.to_rational(interval).limit_denominator(10**6)
        at_simple = self.point.with_value(self.unknown, simple)
        if interval.overlaps(at_simple.ball(simple)) and at_simple.sign(self.equation) == 0:
            return simple
        return IsolatedRoot(self.equation, interval)

    def _at(self, expr: sympy.Expr, ball: Ball) -> Ball:
        return balls.enclose(expr, {**self.point.enclosures, self.unknown: ball})
