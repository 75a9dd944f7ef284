"""Inequalities that hold exactly when the eigenvalues of a Jacobian have negative real parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.forms import evident_sign, factored_within, length, product
from popc.compiler.analysis.hurwitz import characteristic, determinants
from popc.compiler.analysis.linearisation import Block, Linearisation, Matrix
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.parts import Part, plain
from popc.compiler.analysis.polynomials import Ring, coefficients

Exprs = tuple[sympy.Expr, ...]
Coordinates = Mapping[sympy.Symbol, sympy.Expr]

MAX_BLOCK = 7
_MAX_TERMS = 60
_MAX_SPLIT_TERMS = 400
_LONG = 12

_EIGENVALUE = sympy.Symbol("an eigenvalue")


@dataclass(frozen=True)
class Mode:
    """A factor z^n + a1 z^(n-1) + ... + an of the characteristic polynomial of a block."""

    block: Block
    a: Exprs
    """They may hold `Part`s."""

    @property
    def determinants(self) -> Exprs:
        """Hurwitz's, of the orders 1 to n - 1."""
        return tuple(determinants(self.a))

    @property
    def squared_frequency(self) -> sympy.Expr:
        """Of the pair of eigenvalues whose sum is zero where the last determinant vanishes."""
        minors = (sympy.S.One, sympy.S.One, *self.determinants)
        return self.a[-1] * minors[-3] / minors[-2]

    def constraints(self) -> Iterator[Constraint]:
        """Liénard and Chipart's form of the criterion, with every other Hurwitz determinant."""
        size = len(self.a)
        yield self._constraint(self.a[-1], Reason.NO_RUNAWAY)
        if size == 1:
            return
        if _is_cooperative(self.block.matrix):
            # The rightmost eigenvalue is real, and positive coefficients leave no such root.
            yield from (self._constraint(a, Reason.DAMPED) for a in self.a[:-1])
            return
        minors = self.determinants
        yield self._constraint(minors[-1], Reason.NO_OSCILLATION)
        for margin in (*self.a[-3::-2], *minors[-3::-2]):
            yield self._constraint(margin, Reason.DAMPED)

    def _constraint(self, margin: sympy.Expr, reason: Reason) -> Constraint:
        reason = Reason.NO_INVASION if self.block.invades else reason
        return Constraint(margin, reason, self.block.species)


@dataclass(frozen=True)
class Spectrum:
    modes: tuple[Mode, ...]
    zeros: tuple[Block, ...]
    """The block of each eigenvalue that is zero throughout. No mode holds these."""


def modes_of(
    linear: Linearisation, coordinates: Coordinates, is_zero: Callable[[sympy.Expr], bool]
) -> Spectrum:
    """`is_zero` says whether an expression in the states is proved to vanish at the equilibria."""
    modes, zeros = [], []
    for block in linear.blocks:
        if len(block.matrix) > MAX_BLOCK:
            raise Obstructed
        a = list(_coefficients(block.matrix))
        while a and is_zero(plain(a[-1])):
            a.pop()
            zeros.append(block)
        modes += [Mode(block, factor) for factor in _factors(tuple(a), coordinates)]
    return Spectrum(tuple(modes), tuple(zeros))


def _is_cooperative(matrix: Matrix) -> bool:
    others = (entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)
    return all(entry.is_nonnegative or evident_sign(entry) == 1 for entry in others)


def _coefficients(matrix: Matrix) -> Iterator[sympy.Expr]:
    """Multiplied out where that is short, and else in terms of the long entries."""
    if len(matrix) == 1:
        yield -matrix[0][0]
        return
    named = [[Part.of(e, "J") if length(e) > _LONG else e for e in row] for row in matrix]
    for a in characteristic(named):
        options = [factored_within(plain(a), _MAX_TERMS), factored_within(a, 10 * _MAX_TERMS), a]
        best = min((o for o in options if o is not None), key=lambda o: length(plain(o)))
        yield Part.of(best, "a") if len(matrix) > 2 and length(best) > _LONG / 2 else best


def _factors(a: Exprs, coordinates: Coordinates) -> list[Exprs]:
    """The polynomial may split for any state, or only at the equilibrium."""
    if len(a) < 2:
        return [a] if a else []
    whole = sympy.Add(*(c * _EIGENVALUE**k for k, c in enumerate((*map(plain, a[::-1]), 1))))
    for known in ({}, coordinates) if coordinates else ({},):
        try:
            factors = product(whole.xreplace(known), _MAX_SPLIT_TERMS).factors
        except Obstructed:
            break
        found = [(factor, power) for factor, power in factors if factor.has(_EIGENVALUE)]
        if sum(power for _, power in found) > 1:
            parts = [_monic(factor) for factor, power in found for _ in range(power)]
            return [factor for part in parts for factor in _factors(part, coordinates)]
    return [a]


def _monic(polynomial: sympy.Expr) -> Exprs:
    ring = Ring([polynomial], [_EIGENVALUE])
    *rest, lead = map(ring.expression, coefficients(ring.numerator(polynomial), 0))
    return tuple(product(part / lead).expr for part in reversed(rest))
