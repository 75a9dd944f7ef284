"""The Routh-Hurwitz criterion, on matrices of anything that can be added and multiplied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb
from typing import Any

import sympy

from popc.compiler.analysis.algebra import Exprs
from popc.compiler.analysis.algebra.rings import Ring, coefficients

Entry = Any
Square = Sequence[Sequence[Entry]]
Indices = tuple[int, ...]
Predicate = Callable[[sympy.Expr], bool]

_SHIFT = sympy.Symbol("shift of the eigenvalues", positive=True)


def _minors(matrix: Square) -> Callable[[Indices], Entry]:
    """A function that gives principal minors, by Laplace expansion with shared subdeterminants."""

    @cache
    def minor(rows: Indices, columns: Indices) -> Entry:
        total = matrix[rows[0]][columns[0]]
        if len(rows) > 1:
            total *= 0
            for k, column in enumerate(columns):
                if (entry := matrix[rows[0]][column]) != 0:
                    total += (-1) ** k * entry * minor(rows[1:], columns[:k] + columns[k + 1 :])
        return total

    return lambda indices: minor(indices, indices)


def characteristic(matrix: Square) -> list[Entry]:
    """a1 ... an, where the eigenvalues are the roots of z^n + a1 z^(n-1) + ... + an."""
    minor, size = _minors([[-entry for entry in row] for row in matrix]), len(matrix)
    return [sum(map(minor, combinations(range(size), k))) for k in range(1, size + 1)]


def hurwitz_matrix(a: Sequence[Entry]) -> list[list[Entry]]:
    size = len(a)
    padded = {0: 1, **dict(enumerate(a, start=1))}
    return [[padded.get(2 * j - i + 1, 0) for j in range(size)] for i in range(size)]


def determinants(a: Sequence[Entry]) -> list[Entry]:
    """The first n - 1. All roots have negative real parts exactly if these and an are positive."""
    return leading_minors([row[:-1] for row in hurwitz_matrix(a)[:-1]])


def leading_minors(matrix: Square) -> list[Entry]:
    minor = _minors(matrix)
    return [minor(tuple(range(size + 1))) for size in range(len(matrix))]


@dataclass(frozen=True)
class HurwitzTest:
    """No eigenvalue has a positive real part exactly if all the `margins` are positive."""

    margins: Exprs
    zeros: int
    """How many eigenvalues are zero."""
    imaginary: bool
    """Whether others are on the imaginary axis, provided that the margins are positive."""
    denominator: sympy.Expr


def hurwitz_test(matrix: Square, is_zero: Predicate, is_negative: Predicate) -> HurwitzTest:
    """Routh-Hurwitz for the case in which some of its quantities vanish.

    No eigenvalue lies to the right of the axis exactly if the matrix is stable after any small
    shift to the left. So each quantity is expanded in the shift, and its first term decides.
    """
    entries, n = [entry for row in matrix for entry in row], len(matrix)
    ring = Ring(entries, [_SHIFT])
    numerators, scale = ring.cleared(entries)
    sign = -1 if is_negative(ring.expression(scale)) else 1
    a = characteristic([[sign * top for top in numerators[i * n : (i + 1) * n]] for i in range(n)])
    while a and is_zero(ring.expression(a[-1])):
        a.pop()
    size, shift, monic = len(a), ring.numerator(_SHIFT), [ring.one, *a]
    shifted = [
        sum(monic[j] * comb(size - j, k - j) * shift ** (k - j) for j in range(k + 1))
        for k in range(1, size + 1)
    ]
    margins, imaginary = [], False
    for quantity in (*determinants(shifted), *shifted[-1:]):
        terms = enumerate(map(ring.expression, coefficients(quantity, 0)))
        order, margin = next((order, term) for order, term in terms if not is_zero(term))
        margins.append(margin)
        imaginary |= order > 0
    return HurwitzTest(tuple(margins), n - size, imaginary, ring.expression(sign * scale))
