"""Curves of equilibria, cut into arcs of one stability.

A branch with one free unknown s is a set of curves over the s axis. Feasibility and stability can
change only where one of a few expressions has a root or a pole, so one point decides each arc.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.branches import Link, TriangularSystem
from popc.compiler.analysis.algebra.fibres import extend, satisfies
from popc.compiler.analysis.algebra.hurwitz import criterion
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.polynomials import Ring, degree
from popc.compiler.analysis.algebra.roots import real_roots
from popc.compiler.analysis.at_values.spectrum import describe
from popc.compiler.analysis.findings import Equilibrium, Segment, State
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.faces import Piece
from popc.compiler.analysis.structure.linearisation import Linearisation

_PATH_STEPS = 24
_NEAR = sympy.Rational(1, 2**70)


class Tracer:
    """`complete` turns false if a root could not be ruled out."""

    def __init__(
        self, piece: Piece, branch: TriangularSystem, linear: Linearisation | None
    ) -> None:
        self._piece, self._branch, self._linear = piece, branch, linear
        self._constraints = (*branch.constraints, *piece.constraints)
        (self._free,) = branch.free
        moving = {self._free}
        self._fixed: list[Link] = []
        self._moving: list[Link] = []
        for link in branch.links:
            if link.expr.has(*moving):
                moving.add(link.unknown)
            (self._moving if link.unknown in moving else self._fixed).append(link)
        self.complete = True
        stairs = (expr.xreplace(branch.coordinates) for expr in (linear.stairs if linear else ()))
        if any(expr.has(*moving) for expr in stairs):  # No point speaks for an arc with jumps.
            self._linear, self.complete = None, False

    def arcs(self) -> Iterator[Equilibrium]:
        bases = extend(ExactPoint(), self._fixed, self._branch.nonzero, self._constraints)
        self.complete &= bases.complete
        for base in bases.points:
            for low, high in pairwise(self._cuts(base)):
                for sheet, point in enumerate(self._fibre(base, _between(low, high))):
                    if self._is_feasible(point):
                        arc = describe(self._piece.frame, self._linear, point, dimension=1)
                        segment = self._segment(base, sheet, low, high, arc)
                        yield replace(arc, segments=(segment,))

    def _is_feasible(self, point: ExactPoint) -> bool:
        excluded = any(point.sign(expr) == 0 for expr in self._branch.nonzero)
        return not excluded and satisfies(point, self._constraints)

    def _fibre(self, base: ExactPoint, value: sympy.Expr) -> Sequence[ExactPoint]:
        return extend(base.having(self._free, value), self._moving).points

    def _cuts(self, base: ExactPoint) -> list[sympy.Expr]:
        lowest = sympy.S.Zero if self._free.is_nonnegative else -sympy.oo
        found = []
        for expr in dict.fromkeys(self._critical(base)):
            roots = real_roots(expr, self._free, base)
            self.complete &= roots is None or roots.complete
            values = roots.values if roots else ()
            found += [base.having(self._free, value).ball(self._free) for value in values]
        found = [ball for ball in found if ball > 0 or not self._free.is_nonnegative]
        distinct = [b for i, b in enumerate(found) if not any(map(b.overlaps, found[:i]))]
        return [lowest, *sorted(map(balls.to_rational, distinct)), sympy.oo]

    def _critical(self, base: ExactPoint) -> Iterator[sympy.Expr]:
        def is_zero(expr: sympy.Expr) -> bool:
            return real_roots(self._projected(expr)[0], self._free, base) is None

        exprs = [*self._branch.nonzero, *(c.margin for c in self._constraints)]
        for block in self._linear.blocks if self._linear else ():
            matrix = [[e.xreplace(self._branch.coordinates) for e in row] for row in block.matrix]
            # The denominator's sign changes none of the roots.
            test = criterion(matrix, is_zero, lambda _: False)
            exprs += [*test.margins, test.denominator]
        return (part for expr in exprs for part in self._projected(expr))

    def _projected(self, expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """Two expressions in s, which vanish under the zeros and under the poles of `expr`."""
        roots = [link for link in reversed(self._moving) if link.is_root]
        exprs = [e.xreplace(self._branch.coordinates) for e in (expr, *(r.expr for r in roots))]
        unknowns = [link.unknown for link in roots]
        ring = Ring(exprs, unknowns)
        if any(g.has(*unknowns) for g in ring.generators[len(roots) :]):
            raise Obstructed
        parts = list(ring.quotient(exprs[0]))
        for variable, equation in enumerate(map(ring.numerator, exprs[1:])):
            parts = [
                p.resultant(equation, variable) if degree(p, variable) > 0 else p for p in parts
            ]
        return ring.expression(parts[0]), ring.expression(parts[1])

    def _segment(
        self, base: ExactPoint, sheet: int, low: sympy.Expr, high: sympy.Expr, arc: Equilibrium
    ) -> Segment:
        def state(value: sympy.Expr) -> State:
            point = self._fibre(base, value)[sheet]
            return {name: point.approximate(x) for name, x in self._piece.frame.state.items()}

        middle = _between(low, high)
        start, end = (
            _limit(*(state(_towards(edge, middle, gap)) for gap in (_NEAR, _NEAR**2)))
            for edge in (low, high)
        )
        left, right = (
            _towards(edge, middle, sympy.Rational(1, 10)) if edge.is_infinite else edge
            for edge in (low, high)
        )
        steps = (sympy.Rational(k, _PATH_STEPS) for k in range(1, _PATH_STEPS))
        path = [start, *(state(left + step * (right - left)) for step in steps), end]
        finite = tuple(s for s in path if all(map(math.isfinite, s.values())))
        return Segment(finite, start, end, arc.stability)


def _between(low: sympy.Expr, high: sympy.Expr) -> sympy.Rational:
    """A short number near the middle."""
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
    """From two states close to an end. A coordinate that still shrinks or grows goes on so."""

    def limit(first: float, second: float) -> float:
        if abs(second) <= abs(first) / 2:
            return 0.0
        return math.copysign(math.inf, second) if abs(second) > 1.5 * abs(first) else second

    return {name: limit(near[name], nearer[name]) for name in near}
