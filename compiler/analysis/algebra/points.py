"""Real points that are known exactly, and the sign of any expression at them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import lcm, prod
from typing import Any, TypeAlias

import flint
import sympy

from popc.compiler.analysis.algebra import Values, balls
from popc.compiler.analysis.algebra.balls import Ball
from popc.compiler.analysis.algebra.elimination import leading, pseudo_remainder
from popc.compiler.analysis.algebra.forms import is_identity
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, degree, is_radical, variables

_MAX_BITS = 100_000


@dataclass(frozen=True)
class AlgebraicNumber:
    """The real root of an irreducible integer polynomial that has `rank` real roots below it."""

    minimal: Any
    rank: int
    ball: Ball

    @staticmethod
    def all_of(minimal: Any, bits: int = balls.BITS) -> list[AlgebraicNumber]:
        with balls.precision(bits):
            # FLINT proves which roots are real, gives them an exact zero, and sorts them.
            real = [root.real for root, _ in minimal.complex_roots() if root.imag.is_zero()]
        return [AlgebraicNumber(minimal, rank, ball) for rank, ball in enumerate(real)]

    def refined(self, bits: int) -> Ball:
        return AlgebraicNumber.all_of(self.minimal, bits)[self.rank].ball

    def in_variable(self, variable: Polynomial) -> Polynomial:
        return sum(c * variable**k for k, c in enumerate(self.minimal.coeffs()))


@dataclass(frozen=True)
class IsolatedRoot:
    """The only root of an equation inside a ball."""

    equation: sympy.Expr
    ball: Ball


Value: TypeAlias = sympy.Expr | AlgebraicNumber | IsolatedRoot


@dataclass(frozen=True)
class ExactPoint:
    """A value for each symbol. An expression may use the symbols before it."""

    values: Mapping[sympy.Symbol, Value] = field(default_factory=dict)
    enclosures: Mapping[sympy.Symbol, Ball] = field(default_factory=dict)

    @staticmethod
    def at(values: Values) -> ExactPoint:
        return ExactPoint(values, {x: balls.enclose(value, {}) for x, value in values.items()})

    def with_value(self, symbol: sympy.Symbol, value: Value) -> ExactPoint:
        ball = value.ball if isinstance(value, AlgebraicNumber | IsolatedRoot) else self.ball(value)
        return ExactPoint({**self.values, symbol: value}, {**self.enclosures, symbol: ball})

    def ball(self, expr: sympy.Expr) -> Ball:
        return balls.enclose(expr, self.enclosures)

    def solves(self, equations: Iterable[sympy.Expr]) -> bool:
        """The check by substitution, to the precision of the balls."""
        residuals = map(self.ball, equations)
        return all(residual.is_finite() and residual.contains(0) for residual in residuals)

    def approximate(self, expr: sympy.Expr) -> float:
        return balls.to_float(self.ball(expr))

    @cached_property
    def definitions(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The values that are expressions, in terms of those that are roots."""
        known: dict[sympy.Symbol, sympy.Expr] = {}
        for symbol, value in self.values.items():
            if not isinstance(value, AlgebraicNumber | IsolatedRoot):
                known[symbol] = value.xreplace(known)
        return known

    def substitute(self, expr: sympy.Expr) -> sympy.Expr:
        """The expression with no symbols of the point left but those that are roots."""
        return expr.xreplace(self.definitions)

    def algebraic(self, generator: sympy.Expr) -> AlgebraicNumber | None:
        if isinstance(value := self.values.get(generator), AlgebraicNumber):
            return value
        base, exponent = generator.as_base_exp()
        if is_radical(generator) and base.is_Rational and base > 0:
            power = base**exponent.p
            poly = flint.fmpz_poly([-power.p, *[0] * (exponent.q - 1), power.q])
            roots = [
                root for factor, _ in poly.factor()[1] for root in AlgebraicNumber.all_of(factor)
            ]
            return next(root for root in roots if root.ball > 0)
        return None

    def sign(self, expr: sympy.Expr) -> int | None:
        """None if the value is not defined, or is too close to zero to tell and not algebraic."""
        ball = self.ball(expr)
        if (sign := balls.sign(ball)) or not ball.is_finite():
            return sign
        expr = self.substitute(expr)
        ring = Ring([expr])
        top, bottom = ring.quotient(expr)
        upper, lower = self._polynomial_sign(ring, top), self._polynomial_sign(ring, bottom)
        return upper * lower if upper is not None and lower else None

    def _polynomial_sign(self, ring: Ring, poly: Polynomial) -> int | None:
        if poly.is_constant():
            return ring.evident_sign(poly)
        if sign := balls.sign(self.ball(ring.expression(poly))):
            return sign
        roots = {i: root for i in variables(poly) if (root := self.algebraic(ring.generators[i]))}
        for i, root in roots.items():
            poly %= root.in_variable(poly.context().gen(i))
        if set(variables(poly)) <= set(roots):
            return _algebraic_sign(ring, poly, roots)
        return 0 if self._follows(ring.expression(poly)) else None

    def _follows(self, expr: sympy.Expr) -> bool:
        """Whether the expression is zero because the equations of the roots hold."""
        for symbol, value in reversed(list(self.values.items())):
            if isinstance(value, IsolatedRoot) and expr.has(symbol):
                ring = Ring([expr, value.equation])
                poly, equation = ring.numerator(expr), ring.numerator(value.equation)
                last = max(i for i in variables(equation) if ring.generators[i].has(symbol))
                if balls.sign(self.ball(ring.expression(leading(equation, last)))):
                    expr = ring.expression(pseudo_remainder(poly, equation, last))
        return is_identity(expr)


def _algebraic_sign(
    ring: Ring, poly: Polynomial, roots: Mapping[int, AlgebraicNumber]
) -> int | None:
    """By Liouville's inequality, an algebraic number that is not zero is not too small either."""
    if poly.is_constant():
        return ring.evident_sign(poly)
    poly *= lcm(*(int(c.q) for c in poly.coeffs()))
    size = sum(abs(int(c.p)) for c in poly.coeffs()).bit_length()
    for i in variables(poly):
        measure = sum(abs(int(c)) for c in roots[i].minimal.coeffs()).bit_length()
        size += -(-degree(poly, i) * measure // roots[i].minimal.degree())
    gap = size * prod(roots[i].minimal.degree() for i in variables(poly))
    bits = 2 * gap + balls.BITS
    if bits > _MAX_BITS:
        return None
    known = {ring.generators[i]: roots[i].refined(bits) for i in variables(poly)}
    ball = balls.enclose(ring.expression(poly), known, bits)
    return 0 if ball.abs_upper() < flint.arb(2) ** -gap else balls.sign(ball)
