"""The feasible part of a flat continuum of equilibria, and the condition for it not to be empty."""

import sympy

from popc.compiler.analysis.algebra import Relations, Symbols
from popc.compiler.analysis.algebra.constraints import less_than, margin_of, sides
from popc.compiler.analysis.algebra.forms import evident_sign, factored, length, product
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.algebra.rank_drop import Case


def shortest(expr: sympy.Expr, case: Case) -> sympy.Expr:
    """Factored or multiplied out, and with or without the equalities, as is easiest to read."""
    forms = [factored(expr), factored(expr.xreplace(case))]
    return min([*map(sympy.expand, forms), *forms], key=length)


def feasible_part(
    region: Relations, free: Symbols, case: Case, known: Relations
) -> tuple[Relations, Relations | None]:
    """The bounds on the free species that no others imply, and when they leave room for a point."""
    moving = [relation for relation in region if _reduced(relation, case).has(*free)]
    rest = [relation.xreplace(case) for relation in region if relation not in moving]
    needed = _needed(moving, case, (*known, *rest))
    bounds = [_as_bound(relation, free[0], case) if len(free) == 1 else None for relation in needed]
    extent = (old if new is None else new for old, new in zip(needed, bounds, strict=True))
    lower_first = sorted(extent, key=lambda bound: bound.args[-1] not in free)
    return tuple(lower_first), _nonempty_if((*needed, *rest), free, case, known)


def _nonempty_if(
    region: Relations, free: Symbols, case: Case, known: Relations
) -> Relations | None:
    """Each lower bound must lie below each upper one (Fourier and Motzkin).

    None if some inequality is a lower or an upper bound depending on the parameters.
    """
    for x in free:
        region = tuple(_reduced(relation, case) for relation in region)
        bounds: list[sympy.Basic] = [_as_bound(r, x, case) for r in region if r.has(x)]
        if None in bounds:
            return None
        pairs = ((a, b) for a in bounds for b in bounds if a.rhs == x == b.lhs)
        crossed = (less_than(a.lhs, b.rhs, "<" in (a.rel_op, b.rel_op)) for a, b in pairs)
        region = (*(relation for relation in region if not relation.has(x)), *crossed)
    return _needed([_reduced(relation, case) for relation in region], {}, known)


def _as_bound(relation: sympy.Basic, x: sympy.Symbol, case: Case) -> sympy.Basic | None:
    """The relation solved for x, if it is linear in x with a slope of evident sign."""
    if (inequality := margin_of(relation)) is None:
        return None
    margin, strict = inequality
    slope = factored(margin.diff(x))
    sign = None if slope.has(x) else evident_sign(slope.xreplace(case))
    if not sign:
        return None
    edge = shortest(-margin.xreplace({x: sympy.S.Zero}) / slope, case)
    return less_than(edge, x, strict) if sign > 0 else less_than(x, edge, strict)


def _reduced(relation: sympy.Basic, case: Case) -> sympy.Basic:
    """Without the factors whose sign is evident, and with negative terms on the other side."""
    if (inequality := margin_of(relation)) is None:
        return relation.xreplace(case)
    margin, strict = inequality
    parts = product(margin.xreplace(case))
    kept = (sympy.S(evident_sign(factor) or factor) ** power for factor, power in parts.factors)
    high, low = sides(sympy.sign(parts.coefficient) * sympy.Mul(*kept))
    return less_than(low, high, strict)


def _needed(relations: list[sympy.Basic], case: Case, known: Relations) -> Relations:
    """Without those that follow from the others and from what is known."""
    kept = list(dict.fromkeys(relations))
    for relation in kept[::-1]:
        others = [other.xreplace(case) for other in kept if other != relation]
        denied = sympy.Not(relation.xreplace(case))
        if satisfiable([*known, *others, denied]) is False:
            kept.remove(relation)
    return tuple(kept)
