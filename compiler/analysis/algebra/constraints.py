"""Inequalities, each with the reason for which it is needed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from popc.compiler.analysis.algebra.forms import evident_sign
from popc.compiler.analysis.findings import Reason


@dataclass(frozen=True)
class Constraint:
    """margin > 0, or margin >= 0."""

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

    def at(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Constraint:
        return replace(self, margin=self.margin.xreplace(values))

    def negated(self) -> Constraint:
        return replace(self, margin=-self.margin, strict=not self.strict)
