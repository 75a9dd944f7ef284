"""Margins and equations written as relations, with what is subtracted on the other side."""

import sympy

from popc.compiler.analysis.algebra.forms import is_negated


def sides(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """What is added, and what is subtracted."""
    terms = sympy.Add.make_args(expr)
    added = sympy.Add(*(term for term in terms if not is_negated(term)))
    return added, sympy.Add(*(-term for term in terms if is_negated(term)))


def inequality(margin: sympy.Expr, strict: bool = True) -> sympy.Basic:
    high, low = sides(margin)
    if low.is_number and not high.is_number:
        return (sympy.Gt if strict else sympy.Ge)(high, low, evaluate=False)
    return (sympy.Lt if strict else sympy.Le)(low, high, evaluate=False)


def margin_of(relation: sympy.Basic) -> sympy.Expr:
    return sympy.Add(relation.gts, *(-term for term in sympy.Add.make_args(relation.lts)))
