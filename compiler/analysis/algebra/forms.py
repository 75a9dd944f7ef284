"""Factored forms of expressions, and the tests of sign and of identity that they allow."""

import random
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import flint
import sympy

from popc.compiler.analysis.algebra import Symbols, Values, balls
from popc.compiler.analysis.algebra.nonsmooth import NOT_SMOOTH
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, coefficients, rational, variables
from popc.compiler.analysis.findings import Obstacle, Obstructed

MAX_TERMS = 3000
_SWELL = 20
"""How many times more terms there may be before factoring than after."""
_MAX_SEARCHED = 500
"""Larger polynomials are written out, since no bracketing would make them readable."""
_MAX_THOROUGH = 24
"""In a polynomial with more terms, only the three most promising variables are tried."""
_MAX_SUMMANDS = 200
"""A product that would have more terms is not multiplied out."""
_MAX_REMEMBERED = 50_000
_SAMPLES = 40

_compacted: dict[tuple[tuple[sympy.Expr, ...], str], sympy.Expr] = {}


@dataclass(frozen=True)
class Product:
    """A number times powers of irreducible polynomials."""

    coefficient: sympy.Rational
    factors: tuple[tuple[sympy.Expr, int], ...]
    terms: int = 0
    """In all the factors together, multiplied out."""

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


def is_defined(*exprs: sympy.Expr) -> bool:
    return not any(e.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I) for e in exprs)


def is_negated(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def product(expr: sympy.Expr, max_terms: int = MAX_TERMS) -> Product:
    found = _product(expr, max_terms)
    if isinstance(found, Obstacle):
        raise Obstructed(found)
    return found


@lru_cache(maxsize=8192)
def _product(expr: sympy.Expr, max_terms: int) -> Product | Obstacle:
    """A failure is remembered too, since it costs the most."""
    try:
        # Other functions may be related, as sqrt(D) is to D, so they must be in one ring.
        is_product = expr.is_Mul or expr.is_Pow
        if is_product and expr.is_rational_function() and not expr.has(sympy.Function):
            return _factor_by_factor(expr, max_terms)
        return _factorised(expr, max_terms)
    except Obstructed as stop:
        return stop.obstacle


def _factor_by_factor(expr: sympy.Expr, max_terms: int) -> Product:
    number, terms = sympy.S.One, 0
    powers: Counter[sympy.Expr] = Counter()
    for factor in sympy.Mul.make_args(expr):
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if not exponent.is_Integer:
            return _factorised(expr, max_terms)
        part = product(base, max_terms)
        number, terms = number * part.coefficient**exponent, terms + part.terms
        powers.update({inner: power * int(exponent) for inner, power in part.factors})
    if not number.is_Rational or terms > 2 * max_terms:
        raise Obstructed(Obstacle.SIZE if number.is_Rational else Obstacle.UNDEFINED)
    return Product(number, tuple((f, k) for f, k in powers.items() if k and number), terms)


def _factorised(expr: sympy.Expr, max_terms: int) -> Product:
    ring, top, bottom = _quotient(expr, _SWELL * max_terms)
    if len(top) > _SWELL * max_terms / 4:
        raise Obstructed(Obstacle.SIZE)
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
    """With sqrt(D)^2 turned back into D, of which the ring knows nothing."""
    roots = [p for p in expr.atoms(sympy.Pow) if p.exp.is_Rational and not p.exp.is_Integer]
    ring = Ring([expr, *(root.base for root in roots)], max_terms=max_terms)
    top, bottom = ring.quotient(expr)
    if not roots:
        return ring, top, bottom
    top, bottom = ring.without_whole_powers(top, bottom)
    if len(top) + len(bottom) > max_terms // 4:
        raise Obstructed(Obstacle.SIZE)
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
    samples = _samples(sorted(expr.free_symbols, key=str))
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
    if sympy.simplify(_denested(ring.expression(top))) == 0:
        return True
    raise Obstructed


def is_identity(expr: sympy.Expr) -> bool:
    """As `vanishes`, but False where neither answer is proved."""
    try:
        return vanishes(expr)
    except Obstructed:
        return False


def _samples(symbols: Symbols) -> Iterator[dict[sympy.Symbol, balls.Ball]]:
    """Random points, the same every time: positive ones, then with either sign where allowed."""
    signed, signs = [x for x in symbols if not x.is_nonnegative], random.Random(0)
    for flipped in ([], signed) if signed else ([],):
        sizes = random.Random(0)
        for _ in range(_SAMPLES if symbols else 1):
            sample = {x: flint.arb(sizes.lognormvariate(0, 1)) for x in symbols}
            yield sample | {x: signs.choice((-1, 1)) * sample[x] for x in flipped}


def _denested(expr: sympy.Expr) -> sympy.Expr:
    """Forcing takes every symbol as positive, so it is done only where signs decide nothing."""
    bases = (power.base for power in expr.atoms(sympy.Pow) if not power.exp.is_Integer)
    signed = any(not x.is_nonnegative for base in bases for x in base.free_symbols)
    force = not (signed or expr.has(*NOT_SMOOTH))
    return sympy.expand_log(sympy.powdenest(expr, force=force), force=force)


def compact(ring: Ring, poly: Polynomial) -> sympy.Expr:
    """The polynomial with the brackets that make it short."""
    if not 2 < len(poly) <= _MAX_SEARCHED:
        return ring.expression(poly)
    used = variables(poly)
    places = {f"v{variable}": f"v{place}" for place, variable in enumerate(used)}
    text = re.sub(r"v\d+", lambda name: places[name[0]], str(poly))
    key = tuple(ring.generators[variable] for variable in used), text
    if (found := _compacted.get(key)) is None:
        if len(_compacted) > _MAX_REMEMBERED:
            _compacted.clear()
        best = _best_variable(poly)
        found = ring.expression(poly) if best is None else collected(ring, poly, best)
        _compacted[key] = found
    return found


def _best_variable(poly: Polynomial) -> int | None:
    """The one by whose powers the polynomial is shortest."""
    splits = {variable: coefficients(poly, variable) for variable in variables(poly)}
    candidates = [v for v, parts in splits.items() if sum(map(bool, parts)) > 1]
    if len(poly) > _MAX_THOROUGH:
        candidates = sorted(candidates, key=lambda v: len(splits[v][0]))[:3]
    weights = {
        v: sum(bool(k) + _factored_weight(part) for k, part in enumerate(splits[v]) if part)
        for v in candidates
    }
    best = min(weights, key=weights.__getitem__, default=None)
    return best if best is not None and weights[best] < _weight(poly) else None


def collected(ring: Ring, poly: Polynomial, variable: int) -> sympy.Expr:
    """The polynomial by powers of one variable, with factored coefficients."""
    parts = enumerate(coefficients(poly, variable))
    return sympy.Add(*(bracketed(ring, part, (ring.generators[variable], k)) for k, part in parts))


def bracketed(ring: Ring, poly: Polynomial, *more: tuple[sympy.Expr, int]) -> sympy.Expr:
    """The polynomial as a product of compact factors."""
    number, factors = poly.factor()
    powers = tuple((compact(ring, factor), int(power)) for factor, power in factors)
    return Product(rational(number), (*more, *powers)).expr


def _weight(poly: Polynomial) -> int:
    """How many variables stand in it when it is multiplied out, and one for a constant term."""
    return str(poly).count("v") + (not poly.is_zero() and not any(poly.monomial(len(poly) - 1)))


def _factored_weight(poly: Polynomial) -> int:
    return sum(_weight(factor) for factor, _ in poly.factor()[1])


@lru_cache(maxsize=65536)
def length(expr: sympy.Basic) -> int:
    """The number of names and numbers that a reader has to take in."""
    return sum(map(length, expr.args)) if expr.args else int(expr != -1)


def summands(expr: sympy.Expr) -> list[sympy.Expr]:
    """Its terms once products are multiplied out, except inside a power or a function."""
    if expr.is_Add:
        return [summand for arg in expr.args for summand in summands(arg)]
    products = [sympy.S.One]
    for factor in expr.args if expr.is_Mul else ():
        products = [product * summand for summand in summands(factor) for product in products]
        if len(products) > _MAX_SUMMANDS:
            return [expr]
    return products if expr.is_Mul else [expr]


@lru_cache(maxsize=4096)
def by_shape(expr: sympy.Expr, states: tuple[sympy.Symbol, ...]) -> Values:
    """The coefficient of each *shape*: the part of a summand that depends on the states."""
    found: dict[sympy.Expr, sympy.Expr] = {}
    for summand in summands(expr):
        coefficient, shape = summand.as_independent(*states, as_Add=False)
        found[shape] = found.get(shape, sympy.S.Zero) + coefficient
    return {shape: coefficient for shape, coefficient in found.items() if coefficient != 0}
