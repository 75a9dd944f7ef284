"""The feasible part of a flat continuum, and the condition for it to hold a point."""

from collections.abc import Sequence

import sympy

from popc.compiler.analysis.algebra.forms import evident_sign, factored, is_negated, length, product
from popc.compiler.analysis.algebra.prover import satisfiable
from popc.compiler.analysis.algebra.rank_drop import Case

Relations = tuple[sympy.Basic, ...]


def shortest(expr: sympy.Expr, case: Case) -> sympy.Expr:
    """Factored or multiplied out, and with or without the equalities, as is easiest to read."""
    forms = [factored(expr), factored(expr.xreplace(case))]
    return min([*map(sympy.expand, forms), *forms], key=length)


def feasible_part(
    region: Relations, free: Sequence[sympy.Symbol], case: Case, known: Relations
) -> tuple[Relations, Relations | None]:
    """The bounds on the free species that no others imply, and when they leave room for a point."""
    moving = [relation for relation in region if _reduced(relation, case).has(*free)]
    rest = [relation.xreplace(case) for relation in region if relation not in moving]
    needed = _needed(moving, case, (*known, *rest))
    bounds = [_as_bound(relation, free[0], case) if len(free) == 1 else None for relation in needed]
    extent = (old if new is None else new for old, new in zip(needed, bounds, strict=True))
    lower_first = sorted(extent, key=lambda bound: bound.args[-1] not in free)
    return tuple(lower_first), _inhabited_if((*needed, *rest), free, case, known)


def _inhabited_if(
    region: Relations, free: Sequence[sympy.Symbol], case: Case, known: Relations
) -> Relations | None:
    """Each lower bound must lie below each upper one (Fourier and Motzkin).

    None if some inequality is a lower or an upper bound depending on the parameters.
    """
    for x in free:
        region = tuple(_reduced(relation, case) for relation in region)
        bounds = [_as_bound(relation, x, case) for relation in region if relation.has(x)]
        if None in bounds:
            return None
        lower = [bound for bound in bounds if bound is not None and bound.rhs == x]
        upper = [bound for bound in bounds if bound is not None and bound.lhs == x]
        crossed = (
            _ordered(low.lhs, high.rhs, "<" in (low.rel_op, high.rel_op))
            for low in lower
            for high in upper
        )
        region = (*(relation for relation in region if not relation.has(x)), *crossed)
    return _needed([_reduced(relation, case) for relation in region], {}, known)


def _ordered(low: sympy.Expr, high: sympy.Expr, strict: bool) -> sympy.Basic:
    return (sympy.Lt if strict else sympy.Le)(low, high, evaluate=False)


def _is_inequality(relation: sympy.Basic) -> bool:
    return bool(relation.is_Relational) and relation.rel_op not in ("==", "!=")


def _as_bound(relation: sympy.Basic, x: sympy.Symbol, case: Case) -> sympy.Basic | None:
    if not _is_inequality(relation):
        return None
    margin, strict = relation.gts - relation.lts, "=" not in relation.rel_op
    slope = factored(margin.diff(x))
    sign = None if slope.has(x) else evident_sign(slope.xreplace(case))
    if not sign:
        return None
    edge = shortest(-margin.xreplace({x: sympy.S.Zero}) / slope, case)
    return _ordered(edge, x, strict) if sign > 0 else _ordered(x, edge, strict)


def _reduced(relation: sympy.Basic, case: Case) -> sympy.Basic:
    """Without the factors whose sign is plain, and with negative terms on the other side."""
    if not _is_inequality(relation):
        return relation.xreplace(case)
    parts = product((relation.gts - relation.lts).xreplace(case))
    factors = ((evident_sign(factor), factor, power) for factor, power in parts.factors)
    kept = (sympy.Integer(sign) ** power if sign else base**power for sign, base, power in factors)
    terms = sympy.Add.make_args(sympy.sign(parts.coefficient) * sympy.Mul(*kept))
    low = -sympy.Add(*filter(is_negated, terms))
    return _ordered(low, sympy.Add(*terms, low), "=" not in relation.rel_op)


def _needed(relations: list[sympy.Basic], case: Case, known: Relations) -> Relations:
    kept = list(dict.fromkeys(relations))
    for relation in kept[::-1]:
        others = [other.xreplace(case) for other in kept if other != relation]
        denied = sympy.Not(relation.xreplace(case))
        if satisfiable([*known, *others, denied]) is False:
            kept.remove(relation)
    return tuple(kept)
