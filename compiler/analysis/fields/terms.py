"""The equations as a matrix of coefficients times the terms that they share."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import sympy

from popc.compiler.analysis.fields.formulas import Vectorised, accurate
from popc.compiler.equations import Equations
from popc.dynamics.field import Array
from popc.dynamics.tolerances import RESIDUAL

MOST_TERMS = 200
"""A product that would have more is not multiplied out."""


class SharedTerms:
    """Implements `VectorField.terms`. A coefficient may use parameters, but no state.

    In K*x + x the second term is lost if K is huge and their coefficients are added. So unlike
    coefficients of one term get columns of their own.
    """

    def __init__(self, equations: Equations) -> None:
        states = equations.states
        found: dict[tuple[int, sympy.Expr], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for row, rate in enumerate(equations.rhs):
            for summand in _summands(accurate(rate)):
                coefficient, term = summand.as_independent(*states, as_Add=False)
                found[row, term] += coefficient
        mixed = {term for (_, term), coefficient in found.items() if coefficient.is_Add}
        entries = {
            (row, (term, part.as_coeff_Mul()[1] if term in mixed else None, rank)): piece
            for (row, term), coefficient in found.items()
            for part in sympy.Add.make_args(coefficient)
            for rank, piece in enumerate(_pieces(part))
        }
        columns = {column: k for k, column in enumerate(dict.fromkeys(c for _, c in entries))}
        symbols = (*states, *equations.parameters)
        self._shape = len(states), len(columns)
        self._rows, self._columns = [r for r, _ in entries], [columns[c] for _, c in entries]
        self._coefficients = Vectorised(list(entries.values()), symbols)
        self._terms = Vectorised([term for term, _, _ in columns], symbols)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        matrix = np.zeros((*points.shape[:-1], *self._shape))
        matrix[..., self._rows, self._columns] = self._coefficients(points)
        return matrix, *self._terms.with_gradient(points)


def _summands(expr: sympy.Expr) -> list[sympy.Expr]:
    """With products multiplied out, but nothing inside a power or a function."""
    if expr.is_Add:
        return [summand for arg in expr.args for summand in _summands(arg)]
    products = [sympy.S.One]
    for factor in expr.args if expr.is_Mul else ():
        products = [product * summand for summand in _summands(factor) for product in products]
        if len(products) > MOST_TERMS:
            return [expr]
    return products if expr.is_Mul else [expr]


def _pieces(coefficient: sympy.Expr) -> Iterator[sympy.Expr]:
    """A number such as 1e18 + 1 is taken to be a sum."""
    rounded = sympy.Rational(f"{float(coefficient):.6g}") if coefficient.is_Rational else None
    if rounded and 0 < abs(coefficient / rounded - 1) < RESIDUAL:
        yield from (rounded, coefficient - rounded)
    else:
        yield coefficient
