"""Putting the spec's `let` names back into expressions, where that shortens them."""

from collections.abc import Mapping

import sympy

from popc.compiler.analysis.algebra.forms import length

_MAX_DEFINITIONS = 30
_MIN_LENGTH, _MAX_LENGTH = 3, 1000


class Shorthand:
    def __init__(self, definitions: Mapping[str, sympy.Expr]) -> None:
        useful = [
            item for item in definitions.items() if _MIN_LENGTH < length(item[1]) < _MAX_LENGTH
        ]
        self._meanings = {sympy.Symbol(name): expr for name, expr in useful[:_MAX_DEFINITIONS]}
        self._used: set[sympy.Symbol] = set()

    def applied(self, expr: sympy.Basic, below: int = _MAX_LENGTH) -> sympy.Basic:
        """The longest meanings go first, since they may hold the others."""
        if length(expr) > _MAX_LENGTH:
            return expr
        for name, meaning in sorted(self._meanings.items(), key=lambda item: -length(item[1])):
            shorter = _named(expr, meaning, name) if length(meaning) < below else expr
            if length(shorter) < length(expr):
                expr = shorter
                self._used.add(name)
        return expr

    def glossary(self) -> dict[str, sympy.Expr]:
        """What the names used so far stand for, in the spec's order."""
        found: dict[sympy.Symbol, sympy.Expr] = {}
        while pending := self._used - found.keys():
            for name in pending:
                found[name] = self.applied(self._meanings[name], length(self._meanings[name]))
        return {name.name: found[name] for name in self._meanings if name in found}


def _named(expr: sympy.Basic, meaning: sympy.Expr, name: sympy.Symbol) -> sympy.Basic:
    if not meaning.is_Mul:
        return expr.xreplace({meaning: name})
    factors = set(sympy.Mul.make_args(meaning.as_coeff_Mul()[1]))
    return expr.replace(
        lambda part: part.is_Mul and factors <= set(part.args), lambda part: name * (part / meaning)
    )
