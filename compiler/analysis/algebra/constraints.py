"""Inequalities as margins: the *margin* of a < b is b - a, which is positive where it holds."""

from dataclasses import dataclass, replace
from typing import Self

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.forms import evident_sign, is_negated
from popc.compiler.analysis.findings import Reason


@dataclass(frozen=True)
class Constraint:
    """margin > 0, or margin >= 0, with the reason for which it is needed."""

    margin: sympy.Expr
    reason: Reason
    species: tuple[str, ...] = ()
    strict: bool = True

    def accepts(self, sign: int) -> bool:
        return sign > 0 if self.strict else sign >= 0

    @property
    def evidently_fails(self) -> bool:
        sign = evident_sign(self.margin)
        return sign is not None and not self.accepts(sign)

    def at(self, values: Values) -> Self:
        return replace(self, margin=self.margin.xreplace(values))

    def negated(self) -> Self:
        return replace(self, margin=-self.margin, strict=not self.strict)


def sides(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """What is added, and what is subtracted."""
    terms = sympy.Add.make_args(expr)
    added = sympy.Add(*(term for term in terms if not is_negated(term)))
    return added, sympy.Add(*(-term for term in terms if is_negated(term)))


def less_than(low: sympy.Expr, high: sympy.Expr, strict: bool) -> sympy.Basic:
    return (sympy.Lt if strict else sympy.Le)(low, high, evaluate=False)


def relation_of(margin: sympy.Expr, strict: bool) -> sympy.Basic:
    """With what is subtracted on the other side, and a number on the right."""
    high, low = sides(margin)
    if low.is_number and not high.is_number:
        return (sympy.Gt if strict else sympy.Ge)(high, low, evaluate=False)
    return less_than(low, high, strict)


def margin_of(relation: sympy.Basic) -> tuple[sympy.Expr, bool] | None:
    """The margin, and whether it is strict. None for what is no inequality."""
    if not isinstance(relation, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge):
        return None
    return relation.gts - relation.lts, "=" not in relation.rel_op
