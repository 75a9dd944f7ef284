"""Marking the parts of a long expression that deserve a name of their own."""

from functools import lru_cache

import sympy

from popc.compiler.analysis.algebra.forms import length


class Part(sympy.Function):
    """Stands for its first argument. The second suggests the letter of its name."""

    @classmethod
    def of(cls, expr: sympy.Expr, letter: str) -> sympy.Expr:
        return cls(expr, sympy.Integer(ord(letter)))

    @property
    def letter(self) -> str:
        return chr(self.args[1])


def shown_length(expr: sympy.Basic) -> int:
    """With each part counted as one name."""
    return 1 if isinstance(expr, Part) else sum(map(shown_length, expr.args)) or length(expr)


@lru_cache(maxsize=8192)
def plain(expr: sympy.Basic) -> sympy.Basic:
    """Without the marks."""
    return expr.xreplace({part: plain(part.args[0]) for part in expr.atoms(Part)})
