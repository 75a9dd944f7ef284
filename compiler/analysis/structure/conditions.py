"""Inequalities that hold exactly when the eigenvalues of a Jacobian have negative real parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, factored_within, length, product
from popc.compiler.analysis.algebra.hurwitz import characteristic, determinants, leading_minors
from popc.compiler.analysis.algebra.parts import Part, plain, shown_length
from popc.compiler.analysis.algebra.polynomials import Ring, coefficients
from popc.compiler.analysis.findings import Obstacle, Reason
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.structure.linearisation import JacobianBlock, Linearisation, Matrix

Exprs = tuple[sympy.Expr, ...]
Coordinates = Mapping[sympy.Symbol, sympy.Expr]

_MAX_BLOCK = 7
_MAX_COOPERATIVE_MODE = 2
_MAX_TERMS = 60
_MAX_SPLIT_TERMS = 400
_LONG_ENTRY, _LONG_COEFFICIENT = 9, 45

_EIGENVALUE = sympy.Symbol("an eigenvalue")


@dataclass(frozen=True)
class CharacteristicFactor:
    """A factor z^n + a1 z^(n-1) + ... + an of the characteristic polynomial of a block."""

    block: JacobianBlock
    a: Exprs
    """They may hold `Part`s."""

    @cached_property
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
        yield constraint_on(self.block, self.a[-1], Reason.NO_RUNAWAY)
        if _is_cooperative(self.block.matrix):
            # The rightmost eigenvalue is real, and positive coefficients leave no such root.
            others = self.a[:-1]
        elif minors := self.determinants:
            yield constraint_on(self.block, minors[-1], Reason.NO_OSCILLATION)
            others = (*self.a[-3::-2], *minors[-3::-2])
        else:
            return
        yield from (constraint_on(self.block, margin, Reason.DAMPED) for margin in others)


@dataclass
class SymbolicSpectrum:
    modes: list[CharacteristicFactor] = field(default_factory=list)
    minors: list[Constraint] = field(default_factory=list)
    """For the blocks that have no modes."""
    zeros: list[JacobianBlock] = field(default_factory=list)
    """The block of each eigenvalue that is zero throughout. The constraints leave these out."""

    def constraints(self) -> Iterator[tuple[CharacteristicFactor | None, Constraint]]:
        yield from ((mode, constraint) for mode in self.modes for constraint in mode.constraints())
        yield from ((None, constraint) for constraint in self.minors)


def spectrum_of(
    linear: Linearisation, coordinates: Coordinates, is_zero: Callable[[sympy.Expr], bool]
) -> SymbolicSpectrum:
    """`is_zero` says whether an expression in the states is proved to vanish at the equilibria."""
    spectrum = SymbolicSpectrum()
    for block in linear.blocks:
        if len(block.matrix) > _MAX_COOPERATIVE_MODE and _is_cooperative(block.matrix):
            # It is stable exactly if its negative is an M-matrix, which needs far fewer minors.
            *inner, whole = leading_minors([[-entry for entry in row] for row in block.matrix])
            if not is_zero(whole):
                spectrum.minors.append(constraint_on(block, whole, Reason.NO_RUNAWAY))
                spectrum.minors += [constraint_on(block, m, Reason.DAMPED) for m in inner]
                continue
        if len(block.matrix) > _MAX_BLOCK:
            raise Obstructed(Obstacle.SIZE)
        a = list(_coefficients(block.matrix))
        while a and is_zero(plain(a[-1])):
            a.pop()
            spectrum.zeros.append(block)
        spectrum.modes += [
            CharacteristicFactor(block, factor) for factor in _factors(tuple(a), coordinates)
        ]
    return spectrum


def constraint_on(block: JacobianBlock, margin: sympy.Expr, reason: Reason) -> Constraint:
    return Constraint(margin, Reason.NO_INVASION if block.invades else reason, block.species)


def _is_cooperative(matrix: Matrix) -> bool:
    others = (entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)
    return all(entry.is_nonnegative or evident_sign(entry) == 1 for entry in others)


def _coefficients(matrix: Matrix) -> Iterator[sympy.Expr]:
    """Multiplied out where that is short, and else in terms of the long entries."""
    if len(matrix) == 1:
        yield -matrix[0][0]
        return
    named = [[Part.of(e, "J") if length(e) > _LONG_ENTRY else e for e in row] for row in matrix]
    for a in characteristic(named):
        whole = factored_within(plain(a), _MAX_TERMS)
        if whole is None or length(whole) > min(_LONG_COEFFICIENT, length(plain(a))):
            whole = min(a, factored_within(a, 5 * _MAX_TERMS) or a, key=shown_length)
        yield Part.of(whole, "a") if len(matrix) > 2 and shown_length(whole) > 2 else whole


def _factors(a: Exprs, coordinates: Coordinates) -> list[Exprs]:
    """The polynomial may split for any state, or only at the equilibrium."""
    if len(a) < 2:
        return [a] if a else []
    whole = sympy.Add(*(c * _EIGENVALUE**k for k, c in enumerate((*map(plain, a[::-1]), 1))))
    for known in ({}, coordinates) if coordinates else ({},):
        try:
            factors = product(whole.xreplace(known), _MAX_SPLIT_TERMS).factors
        except Obstructed:
            continue
        found = [(factor, power) for factor, power in factors if factor.has(_EIGENVALUE)]
        # With square roots put in, the factors may be far longer than the whole.
        is_short = sum(length(factor) for factor, _ in found) <= 2 * length(whole)
        if is_short and sum(power for _, power in found) > 1:
            parts = [_monic(factor) for factor, power in found for _ in range(power)]
            return [factor for part in parts for factor in _factors(part, coordinates)]
    return [a]


def _monic(polynomial: sympy.Expr) -> Exprs:
    ring = Ring([polynomial], [_EIGENVALUE])
    *rest, lead = map(ring.expression, coefficients(ring.numerator(polynomial), 0))
    return tuple(product(part / lead).expr for part in reversed(rest))
