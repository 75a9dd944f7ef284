"""Marking the parts of a long expression that deserve a name of their own."""

from functools import lru_cache

import sympy

from popc.compiler.analysis.algebra.forms import length


class Abbreviation(sympy.Function):
    """Wraps its first argument until that gets a name. The second suggests the name's letter."""

    @classmethod
    def of(cls, expr: sympy.Expr, letter: str) -> sympy.Expr:
        return cls(expr, sympy.Integer(ord(letter)))

    @property
    def letter(self) -> str:
        return chr(self.args[1])


def short_length(expr: sympy.Basic) -> int:
    """The `length` with each abbreviation counted as one name."""
    if isinstance(expr, Abbreviation):
        return 1
    return sum(map(short_length, expr.args)) or length(expr)


@lru_cache(maxsize=8192)
def in_full(expr: sympy.Basic) -> sympy.Basic:
    """With each abbreviation replaced by what it stands for."""
    return expr.xreplace({part: in_full(part.args[0]) for part in expr.atoms(Abbreviation)})
