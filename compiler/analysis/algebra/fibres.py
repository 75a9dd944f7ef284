"""The real points of a branch, once its parameters and free unknowns have values."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from popc.compiler.analysis.algebra.branches import Link, TriangularSystem
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.points import ExactPoint, Value
from popc.compiler.analysis.algebra.roots import decided_sign, real_roots
from popc.compiler.analysis.obstacles import Obstructed


@dataclass(frozen=True)
class Fibre:
    points: tuple[ExactPoint, ...]
    complete: bool = True


def feasible_points(
    branch: TriangularSystem, constraints: Sequence[Constraint], base: ExactPoint
) -> Fibre:
    constraints = (*branch.constraints, *constraints)
    found = extend(base, branch.links, branch.nonzero, constraints)
    return Fibre(tuple(p for p in found.points if satisfies(p, constraints)), found.complete)


def satisfies(point: ExactPoint, constraints: Sequence[Constraint]) -> bool:
    signs = [point.sign(constraint.margin) for constraint in constraints]
    if any(s is not None and not c.accepts(s) for c, s in zip(constraints, signs, strict=True)):
        return False
    if None in signs:
        raise Obstructed
    return True


def extend(
    base: ExactPoint,
    links: Sequence[Link],
    nonzero: Sequence[sympy.Expr] = (),
    guards: Sequence[Constraint] = (),
) -> Fibre:
    """The solutions over a point, in a fixed order. Those that fail a guard may be left out."""
    known = set(base.values)
    due = [guard for guard in guards if guard.margin.free_symbols <= known]
    if any(base.ball(guard.margin) < 0 for guard in due):
        return Fibre(())
    ready = [expr for expr in nonzero if expr.free_symbols <= known]
    if any(base.sign(expr) == 0 for expr in ready):
        return Fibre(())
    if not links:
        return Fibre((base,))
    link, later = links[0], links[1:]
    guards = [guard for guard in guards if guard not in due]
    values: tuple[Value, ...] = (link.expr,)
    complete = True
    if link.is_root:
        for expr in ready:
            decided_sign(base, expr)
        roots = real_roots(link.expr, link.unknown, base, _ahead(guards, base, link, later))
        if roots is None:
            raise Obstructed
        values, complete = roots.values, roots.complete
    points = sorted(
        (base.having(link.unknown, value) for value in values),
        key=lambda point: point.ball(link.unknown).mid(),
    )
    nonzero = [expr for expr in nonzero if expr not in ready]
    fibres = [extend(point, later, nonzero, guards) for point in points]
    return Fibre(
        tuple(point for fibre in fibres for point in fibre.points),
        complete and all(fibre.complete for fibre in fibres),
    )


def _ahead(
    guards: Sequence[Constraint], base: ExactPoint, root: Link, later: Sequence[Link]
) -> list[Constraint]:
    """The guards in terms of a root that is being looked for. Polynomials have no need of them."""
    if root.expr.is_polynomial(root.unknown):
        return []
    explicit: dict[sympy.Symbol, sympy.Expr] = {}
    for link in later:
        if not link.is_root:
            explicit[link.unknown] = link.expr.xreplace(explicit)
    known = {*base.values, root.unknown}
    guards = [guard.at(explicit) for guard in guards]
    return [
        Constraint(base.substitute(guard.margin), guard.reason, strict=guard.strict)
        for guard in guards
        if guard.margin.free_symbols <= known
    ]
