"""The real solutions of a triangular system, once its parameters and free unknowns have values."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.isolation import RealRoots
from popc.compiler.analysis.algebra.points import ExactPoint
from popc.compiler.analysis.algebra.roots import decided_sign, real_roots
from popc.compiler.analysis.algebra.triangular import DefiningEquation, TriangularSystem
from popc.compiler.analysis.findings import Obstructed


class RealSolutions(NamedTuple):
    points: list[ExactPoint]
    complete: bool = True
    """False if some may be missing."""


def satisfies(point: ExactPoint, constraints: Sequence[Constraint]) -> bool:
    signs = [point.sign(constraint.margin) for constraint in constraints]
    if any(s is not None and not c.accepts(s) for c, s in zip(constraints, signs, strict=True)):
        return False
    if None in signs:
        raise Obstructed
    return True


def back_substitute(system: TriangularSystem, base: ExactPoint) -> RealSolutions:
    """The solutions over a point, in a fixed order. Those that fail a constraint may be missing."""
    due = [c for c in system.constraints if c.margin.free_symbols <= base.values.keys()]
    ready = [expr for expr in system.nonzero if expr.free_symbols <= base.values.keys()]
    if any(base.ball(c.margin) < 0 for c in due) or any(base.sign(expr) == 0 for expr in ready):
        return RealSolutions([])
    if not system.equations:
        return RealSolutions([base])
    first = system.equations[0]
    nonzero = tuple(expr for expr in system.nonzero if expr not in ready)
    constraints = tuple(c for c in system.constraints if c not in due)
    rest = TriangularSystem(system.equations[1:], nonzero, constraints)
    roots: RealRoots | None = RealRoots((first.expr,))
    if first.is_root:
        for expr in ready:
            decided_sign(base, expr)
        roots = real_roots(first.expr, first.unknown, base, _constraints_on(first, rest, base))
    if roots is None:
        raise Obstructed
    points = [base.with_value(first.unknown, value) for value in roots.values]
    points.sort(key=lambda point: point.ball(first.unknown).mid())
    found = [back_substitute(rest, point) for point in points]
    complete = roots.complete and all(each.complete for each in found)
    return RealSolutions([point for each in found for point in each.points], complete)


def _constraints_on(
    root: DefiningEquation, rest: TriangularSystem, base: ExactPoint
) -> list[Constraint]:
    """Those that narrow the search for the roots of a transcendental equation."""
    if root.expr.is_polynomial(root.unknown):
        return []
    explicit: dict[sympy.Symbol, sympy.Expr] = {}
    for eq in rest.equations:
        if not eq.is_root:
            explicit[eq.unknown] = eq.expr.xreplace(explicit)
    known, constraints = {*base.values, root.unknown}, (c.at(explicit) for c in rest.constraints)
    return [c.at(base.definitions) for c in constraints if c.margin.free_symbols <= known]
