"""Inequalities that hold exactly when the eigenvalues of a Jacobian have negative real parts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from popc.compiler.analysis.algebra import Exprs, Values
from popc.compiler.analysis.algebra.abbreviations import Abbreviation, in_full, short_length
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import evident_sign, factored_within, length, product
from popc.compiler.analysis.algebra.hurwitz import (
    Predicate,
    characteristic,
    determinants,
    leading_minors,
)
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.findings import Obstacle, Obstructed, Reason
from popc.compiler.analysis.structure.linearisation import JacobianBlock, Linearisation, Matrix

_MAX_BLOCK = 7
_SMALL_BLOCK = 2
"""Up to this size Routh-Hurwitz is used even where the M-matrix test applies."""
_MAX_TERMS = 60
_MAX_SPLIT_TERMS = 400
_LONG_ENTRY, _LONG_COEFFICIENT = 9, 45

_EIGENVALUE = sympy.Symbol("an eigenvalue")


@dataclass(frozen=True)
class CharacteristicFactor:
    """A factor z^n + a1 z^(n-1) + ... + an of the characteristic polynomial of a block."""

    block: JacobianBlock
    a: Exprs
    """They may hold abbreviations."""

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
    factors: list[CharacteristicFactor] = field(default_factory=list)
    minors: list[Constraint] = field(default_factory=list)
    """The M-matrix test, for the blocks that get it in the place of factors."""
    zeros: list[JacobianBlock] = field(default_factory=list)
    """The block of each eigenvalue that is zero throughout. The constraints leave these out."""

    def constraints(self) -> Iterator[tuple[CharacteristicFactor | None, Constraint]]:
        yield from ((factor, c) for factor in self.factors for c in factor.constraints())
        yield from ((None, constraint) for constraint in self.minors)


def spectrum_of(linear: Linearisation, coordinates: Values, is_zero: Predicate) -> SymbolicSpectrum:
    """`is_zero` says whether an expression in the states is proved to vanish at the equilibria."""
    spectrum = SymbolicSpectrum()
    for block in linear.blocks:
        if len(block.matrix) > _SMALL_BLOCK and _is_cooperative(block.matrix):
            # It is stable exactly if its negative is an M-matrix, which needs far fewer minors.
            *inner, whole = leading_minors([[-entry for entry in row] for row in block.matrix])
            if not is_zero(whole):
                spectrum.minors.append(constraint_on(block, whole, Reason.NO_RUNAWAY))
                spectrum.minors += [constraint_on(block, m, Reason.DAMPED) for m in inner]
                continue
        if len(block.matrix) > _MAX_BLOCK:
            raise Obstructed(Obstacle.SIZE)
        a = tuple(_coefficients(block.matrix))
        while a and is_zero(in_full(a[-1])):
            a = a[:-1]
            spectrum.zeros.append(block)
        spectrum.factors += [CharacteristicFactor(block, f) for f in _factors(a, coordinates)]
    return spectrum


def constraint_on(block: JacobianBlock, margin: sympy.Expr, reason: Reason) -> Constraint:
    return Constraint(margin, Reason.NO_INVASION if block.invades else reason, block.species)


def _is_cooperative(matrix: Matrix) -> bool:
    """Whether it is a Metzler matrix: no entry off the diagonal is negative."""
    others = (entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)
    return all(entry.is_nonnegative or evident_sign(entry) == 1 for entry in others)


def _coefficients(matrix: Matrix) -> Iterator[sympy.Expr]:
    """a1 ... an: multiplied out where that is short, and else with long entries abbreviated."""
    if len(matrix) == 1:
        yield -matrix[0][0]
        return
    named = [[Abbreviation.of(e, "J") if length(e) > _LONG_ENTRY else e for e in r] for r in matrix]
    for a in characteristic(named):
        whole = factored_within(in_full(a), _MAX_TERMS)
        if whole is None or length(whole) > min(_LONG_COEFFICIENT, length(in_full(a))):
            whole = min(a, factored_within(a, 5 * _MAX_TERMS) or a, key=short_length)
        yield Abbreviation.of(whole, "a") if len(matrix) > 2 and short_length(whole) > 2 else whole


def _factors(a: Exprs, coordinates: Values) -> list[Exprs]:
    """The polynomial may split for any state, or only at the equilibrium."""
    if len(a) < 2:
        return [a] if a else []
    whole = sympy.Add(*(c * _EIGENVALUE**k for k, c in enumerate((*map(in_full, a[::-1]), 1))))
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
    *rest, lead = coefficients_in(polynomial, _EIGENVALUE)
    return tuple(product(part / lead).expr for part in reversed(rest))
