"""The forms in which expressions are compared and shown: factored, with compact factors."""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from popc.compiler.analysis import balls
from popc.compiler.analysis.findings import Obstacle
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.polynomials import (
    Polynomial,
    Ring,
    coefficients,
    rational,
    variables,
)

MAX_TERMS = 3000
_SWELL = 20
"""How many times more terms there may be before factoring than after."""
_MAX_SEARCHED = 60
"""Larger polynomials are written out, since no bracketing would make them readable."""


@dataclass(frozen=True)
class Product:
    """A number times powers of irreducible polynomials."""

    coefficient: sympy.Rational
    factors: tuple[tuple[sympy.Expr, int], ...]
    terms: int
    """In all the factors together, written out."""

    @property
    def expr(self) -> sympy.Expr:
        factors = [factor**power for factor, power in self.factors]
        if self.coefficient < 0:
            # A difference takes the minus sign: a*(c - b), not -a*(b - c).
            for i, (factor, power) in enumerate(self.factors):
                if power % 2 and factor.is_Add and any(map(is_negated, factor.args)):
                    factors[i] = (-factor) ** power
                    return sympy.Mul(-self.coefficient, *factors)
        return sympy.Mul(self.coefficient, *factors)


def is_negated(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


@lru_cache(maxsize=8192)
def product(expr: sympy.Expr, max_terms: int = MAX_TERMS) -> Product:
    ring, top, bottom = _quotient(expr, _SWELL * max_terms)
    (above, upper), (below, lower) = top.factor(), bottom.factor()
    powers = [*upper, *((factor, -power) for factor, power in lower)]
    terms = sum(len(factor) for factor, _ in powers)
    if terms > max_terms:
        raise Obstructed(Obstacle.SIZE)
    factors = tuple((compact(ring, factor), int(power)) for factor, power in powers)
    return Product(rational(above / below), factors, terms)


def factored(expr: sympy.Expr) -> sympy.Expr:
    return product(expr).expr


def factored_within(expr: sympy.Expr, max_terms: int) -> sympy.Expr | None:
    try:
        return product(expr, max_terms).expr
    except Obstructed:
        return None


def _quotient(expr: sympy.Expr, max_terms: int) -> tuple[Ring, Polynomial, Polynomial]:
    ring = Ring([expr], max_terms=max_terms)
    top, bottom = ring.quotient(expr)
    if any(g.is_Pow and g.exp.is_Rational for g in ring.generators):
        # SymPy turns sqrt(D)^2 back into D, which the ring does not know.
        expr = ring.expression(top) / ring.expression(bottom)
        ring = Ring([expr], max_terms=max_terms)
        top, bottom = ring.quotient(expr)
    return ring, top, bottom


@lru_cache(maxsize=8192)
def evident_sign(expr: sympy.Expr) -> int | None:
    """The sign, where it follows from the signs of the symbols term by term."""
    if expr.is_number:
        return balls.sign(balls.enclose(expr, {})) if expr != 0 else 0
    try:
        ring, top, bottom = _quotient(expr, MAX_TERMS)
    except Obstructed:
        return None
    upper, lower = ring.evident_sign(top), ring.evident_sign(bottom)
    if upper == 0:
        return 0
    return None if upper is None or lower is None else upper * lower


@lru_cache(maxsize=8192)
def vanishes(expr: sympy.Expr) -> bool:
    """Whether it is zero for all values of its symbols. Either answer is proved."""
    symbols = sorted(expr.free_symbols, key=str)
    samples = (dict(zip(symbols, values, strict=True)) for values in balls.scattered(len(symbols)))
    if balls.sign(balls.enclose(expr, next(samples))):
        return False
    ring, top, _ = _quotient(expr, _SWELL * MAX_TERMS)
    if top.is_zero():
        return True
    if all(ring.generators[i].is_Symbol for i in variables(top)):
        return False
    # Exponentials, logarithms and roots may be related in ways that the ring does not see.
    if any(balls.sign(balls.enclose(expr, sample)) for sample in samples):
        return False
    expanded = sympy.expand_log(sympy.powdenest(ring.expression(top), force=True), force=True)
    if sympy.simplify(expanded) == 0:
        return True
    raise Obstructed


def compact(ring: Ring, poly: Polynomial) -> sympy.Expr:
    """The polynomial with the brackets that make it short."""
    if not 2 < len(poly) <= _MAX_SEARCHED:
        return ring.expression(poly)
    options = [(_weight(poly), -1)]
    for variable in variables(poly):
        parts = [(k, part) for k, part in enumerate(coefficients(poly, variable)) if len(part)]
        if len(parts) > 1:
            options.append((sum(bool(k) + _factored_weight(part) for k, part in parts), variable))
    _, best = min(options)
    return ring.expression(poly) if best < 0 else collected(ring, poly, best)


def collected(ring: Ring, poly: Polynomial, variable: int) -> sympy.Expr:
    """The polynomial by powers of one variable, with factored coefficients."""
    terms = []
    for exponent, part in enumerate(coefficients(poly, variable)):
        number, factors = part.factor()
        powers = tuple((compact(ring, factor), int(power)) for factor, power in factors)
        power = ring.generators[variable] ** exponent
        terms.append(power * Product(rational(number), powers, len(part)).expr)
    return sympy.Add(*terms)


def _weight(poly: Polynomial) -> int:
    return sum(max(1, sum(map(bool, monomial))) for monomial in poly.monoms())


def _factored_weight(poly: Polynomial) -> int:
    return sum(_weight(factor) for factor, _ in poly.factor()[1])


@lru_cache(maxsize=65536)
def length(expr: sympy.Basic) -> int:
    """The number of names and numbers that a reader has to take in."""
    return sum(map(length, expr.args)) if expr.args else int(expr != -1)
