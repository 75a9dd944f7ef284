"""Curves of equilibria, cut into arcs of one stability: a cylindrical decomposition over one axis.

A triangular system with one free unknown s is a set of curves over the s axis. Feasibility and
stability can change only where one of a few expressions has a root or a pole, so one point decides
each arc.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.back_substitution import back_substitute, satisfies
from popc.compiler.analysis.algebra.hurwitz import hurwitz_test
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.rings import Ring, degree
from popc.compiler.analysis.algebra.roots import real_roots
from popc.compiler.analysis.algebra.triangular import TriangularSystem
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Equilibrium, Obstructed, Segment, State
from popc.compiler.analysis.structure.faces import Piece
from popc.compiler.analysis.structure.linearisation import Linearisation

_PATH_STEPS = 24
_NEAR = sympy.Rational(1, 2**70)
"""An end of an arc is read off at this relative distance and at its square."""


class CurveDecomposition:
    """`complete` turns false if a root could not be ruled out."""

    def __init__(self, piece: Piece, system: TriangularSystem, linear: Linearisation | None):
        self._face, self._linear, self.complete = piece.face, linear, True
        self._system, (self._free,) = system.subject_to(piece.constraints), system.free
        varying = system.dependents(system.free)
        moving, self._fixed = sympy.sift(system.equations, lambda eq: eq.unknown in varying, True)
        self._moving = TriangularSystem(tuple(moving))
        steps = linear.floor_arguments if linear else ()
        if any(expr.xreplace(system.coordinates).has(*varying) for expr in steps):
            self._linear, self.complete = None, False  # One point cannot decide an arc with jumps.

    def arcs(self) -> Iterator[Equilibrium]:
        fixed = replace(self._system, equations=tuple(self._fixed))
        bases, complete = back_substitute(fixed, ExactPoint())
        self.complete &= complete
        for base in bases:
            for low, high in pairwise(self._cuts(base)):
                for index, point in enumerate(self._points_over(base, _between(low, high))):
                    is_excluded = any(point.sign(expr) == 0 for expr in fixed.nonzero)
                    if not is_excluded and satisfies(point, fixed.constraints):
                        arc = describe(self._face, self._linear, point, dimension=1)
                        yield replace(arc, segments=(self._segment(base, index, low, high, arc),))

    def _points_over(self, base: ExactPoint, value: sympy.Expr) -> list[ExactPoint]:
        return back_substitute(self._moving, base.with_value(self._free, value)).points

    def _cuts(self, base: ExactPoint) -> list[sympy.Expr]:
        """The values of s at which arcs may end, in order."""
        lowest = sympy.S.Zero if self._free.is_nonnegative else -sympy.oo
        found = []
        for expr in dict.fromkeys(self._critical(base)):
            roots = real_roots(expr, self._free, base)
            self.complete &= roots is None or roots.complete
            values = roots.values if roots else ()
            found += [base.with_value(self._free, value).ball(self._free) for value in values]
        found = [ball for ball in found if ball > 0 or not self._free.is_nonnegative]
        distinct = [b for i, b in enumerate(found) if not any(map(b.overlaps, found[:i]))]
        return [lowest, *sorted(map(balls.to_rational, distinct)), sympy.oo]

    def _critical(self, base: ExactPoint) -> Iterator[sympy.Expr]:
        """Expressions in s at whose roots feasibility or stability may change."""

        def is_zero(expr: sympy.Expr) -> bool:
            return real_roots(self._projected(expr)[0], self._free, base) is None

        exprs = [*self._system.nonzero, *(c.margin for c in self._system.constraints)]
        for block in self._linear.blocks if self._linear else ():
            matrix = [[e.xreplace(self._system.coordinates) for e in row] for row in block.matrix]
            # The denominator's sign changes none of the roots.
            test = hurwitz_test(matrix, is_zero, lambda _: False)
            exprs += [*test.margins, test.denominator]
        return (part for expr in exprs for part in self._projected(expr))

    def _projected(self, expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Two expressions in s, which vanish under the zeros and under the poles of `expr`."""
        roots = self._moving.roots[::-1]
        exprs = [e.xreplace(self._system.coordinates) for e in (expr, *(r.expr for r in roots))]
        unknowns = [eq.unknown for eq in roots]
        ring = Ring(exprs, unknowns)
        if any(g.has(*unknowns) for g in ring.generators[len(roots) :]):
            raise Obstructed
        parts = list(ring.quotient(exprs[0]))
        for i, equation in enumerate(map(ring.numerator, exprs[1:])):
            parts = [p.resultant(equation, i) if degree(p, i) > 0 else p for p in parts]
        return ring.expression(parts[0]), ring.expression(parts[1])

    def _segment(
        self, base: ExactPoint, index: int, low: sympy.Expr, high: sympy.Expr, arc: Equilibrium
    ) -> Segment:
        def state(value: sympy.Expr) -> State:
            return self._face.at(self._points_over(base, value)[index])

        def end_at(edge: sympy.Expr) -> State:
            return _limit(*(state(_towards(edge, middle, gap)) for gap in (_NEAR, _NEAR**2)))

        middle, tenth = _between(low, high), sympy.Rational(1, 10)
        start, end = end_at(low), end_at(high)
        left, right = (_towards(e, middle, tenth) if e.is_infinite else e for e in (low, high))
        steps = (sympy.Rational(k, _PATH_STEPS) for k in range(1, _PATH_STEPS))
        path = [start, *(state(left + step * (right - left)) for step in steps), end]
        finite = tuple(s for s in path if all(map(math.isfinite, s.values())))
        return Segment(finite, start, end, arc.stability)


def _between(low: sympy.Expr, high: sympy.Expr) -> sympy.Rational:
    """A number with few digits near the middle of an interval, which may be unbounded."""
    if low.is_infinite and high.is_infinite:
        return sympy.S.Zero
    if low.is_infinite or high.is_infinite:
        return 2 * sympy.ceiling(abs(low)) + 1 if high.is_infinite else -_between(-high, -low)
    places = 3 - math.floor(math.log10((high - low).p) - math.log10((high - low).q))
    unit = sympy.Integer(10) ** -places
    return sympy.floor((low + high) / 2 / unit + sympy.S.Half) * unit


def _towards(edge: sympy.Expr, middle: sympy.Expr, gap: sympy.Expr) -> sympy.Expr:
    if edge.is_infinite:
        return middle + sympy.sign(edge) * (1 + abs(middle)) / gap
    return edge + (middle - edge) * gap


def _limit(near: State, nearer: State) -> State:
    """The end of an arc. What still shrinks or grows between the two states goes to 0 or ±inf."""

    def limit(first: float, second: float) -> float:
        if abs(second) <= abs(first) / 2:
            return 0.0
        return math.copysign(math.inf, second) if abs(second) > 1.5 * abs(first) else second

    return {name: limit(near[name], nearer[name]) for name in near}
