"""Brackets turned so that they are positive in an example: c - d*h rather than d*h - c."""

from typing import Any

import sympy

from popc.compiler.analysis.algebra import Symbols, Values
from popc.compiler.analysis.algebra.abbreviations import in_full
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Family

_MAX_LENGTH = 400
_COMPOSITE = (sympy.Add, sympy.Mul, sympy.Pow, sympy.log)


class SignConvention:
    """It changes how an expression is written, and never its value."""

    def __init__(self, family: Family, states: Symbols, names: Values) -> None:
        self._names = names
        self._known: dict[sympy.Basic, Any] = {}
        for witness in family.witnesses[:1]:
            self._known |= {parameter: float(value) for parameter, value in witness.values.items()}
            self._known |= {x: witness.state[x.name] for x in states}

    def positive(self, expr: sympy.Expr) -> sympy.Expr:
        """The expression or its negative."""
        for name, meaning in self._names.items():
            if name not in self._known:
                self._known[name] = evaluate(meaning, self._known)
        return -expr if evaluate(in_full(expr), self._known) < 0 else expr

    def oriented(self, expr: sympy.Expr) -> sympy.Expr:
        if length(expr) > _MAX_LENGTH or not isinstance(expr, _COMPOSITE):
            return expr
        if expr.is_Add:
            return sympy.Add(*map(self.oriented, expr.args))
        if expr.is_Pow and not expr.exp.is_Integer:
            return sympy.Pow(self.oriented(expr.base), expr.exp, evaluate=False)
        sign, factors = 1, []
        for factor in sympy.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer:
                turned = self.positive(base)
                sign *= 1 if turned == base or power.is_even else -1
                factor = self.oriented(turned) ** power
            elif isinstance(factor, sympy.log) and self.positive(factor) != factor:
                sign, factor = -sign, sympy.log(self.oriented(1 / factor.args[0]))
            elif factor.is_Pow and not power.is_Integer:
                factor = self.oriented(factor)
            factors.append(factor)
        return sympy.Mul(sign, *factors)
