"""SymPy expressions as quotients of FLINT polynomials, where factoring takes microseconds.

What is not polynomial, such as exp(-S/a) or x^q, becomes one more generator of the ring.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import flint
import sympy

from popc.compiler.analysis.algebra import Exprs, Symbols, Values
from popc.compiler.analysis.findings import Obstacle, Obstructed

Polynomial: TypeAlias = Any
Quotient: TypeAlias = tuple[Polynomial, Polynomial]
Power: TypeAlias = tuple[sympy.Expr, sympy.Expr]
"""A base and an exponent."""

MAX_DEGREE = 2000
MAX_TERMS = 60_000
MAX_PRODUCT = 4_000_000
"""The most pairs of terms that one multiplication may combine."""
MAX_ROOT = 12
"""x^(1/2) and x^(1/3) are powers of one generator, but x^0.137 does not make it x^(1/1000)."""


class Ring:
    """A polynomial ring in which each of the given expressions is a quotient.

    A *variable* is the position of a generator. The symbols in `first` come first.
    """

    def __init__(
        self, exprs: Iterable[sympy.Expr], first: Symbols = (), max_terms: int = MAX_TERMS
    ) -> None:
        self._max_terms = max_terms
        atoms, multiples = _inventory(exprs)
        self._units = {key: _common_unit(found) for key, found in multiples.items()}
        atoms |= {self._power(*key, c)[0] for key, found in multiples.items() for c in found}
        self.generators = (*first, *sorted(atoms - set(first), key=_order))
        self._context = flint.fmpq_mpoly_ctx.get(("v", len(self.generators)), "lex")
        self.one = self._context.constant(1)
        pairs = zip(self.generators, self._context.gens(), strict=True)
        self._done: dict[sympy.Expr, Quotient] = {g: (poly, self.one) for g, poly in pairs}

    def quotient(self, expr: sympy.Expr) -> Quotient:
        """The numerator and the denominator, in lowest terms."""
        if expr not in self._done:
            self._done[expr] = self._convert(expr)
        return self._done[expr]

    def numerator(self, expr: sympy.Expr) -> Polynomial:
        return self.quotient(expr)[0]

    def polynomial(self, terms: Mapping[tuple[int, ...], Any]) -> Polynomial:
        """From the coefficients by exponents."""
        return self._context.from_dict(terms)

    def cleared(self, exprs: Iterable[sympy.Expr]) -> tuple[list[Polynomial], Polynomial]:
        """The numerators over the least common denominator, and that denominator."""
        quotients = list(map(self.quotient, exprs))
        common = reduce(lambda a, b: a * b / a.gcd(b), (q[1] for q in quotients), self.one)
        return [top * (common / bottom) for top, bottom in quotients], common

    def expression(self, poly: Polynomial, renamed: Values | None = None) -> sympy.Expr:
        generators = [renamed.get(g, g) for g in self.generators] if renamed else self.generators
        terms = []
        for exponents, coefficient in poly.terms():
            powers = (g ** int(e) for g, e in zip(generators, exponents, strict=True) if e)
            terms.append(sympy.Mul(rational(coefficient), *powers))
        return sympy.Add(*terms)

    def without_whole_powers(self, top: Polynomial, bottom: Polynomial) -> Quotient:
        """The same quotient with sqrt(D)^2 as D, and so for other roots. The ring must hold D."""
        roots = [(i, g) for i, g in enumerate(self.generators) if g.is_Pow and g.exp.is_Rational]
        for i, root in sorted(roots, key=lambda pair: -sympy.count_ops(pair[1])):
            order, variable = int(root.exp.q), self._context.gen(i)
            if (most := max(degree(top, i), degree(bottom, i)) // order) > 0:
                above, below = _raise(self.quotient(root.base), int(root.exp.p))
                reduced = [0 * self.one, 0 * self.one]
                for side, poly in enumerate((top, bottom)):
                    for k, part in enumerate(coefficients(poly, i)):
                        weight = above ** (k // order) * below ** (most - k // order)
                        reduced[side] += times(part, weight) * variable ** (k % order)
                top, bottom = reduced
        if bottom.is_zero():
            raise Obstructed(Obstacle.UNDEFINED)
        return _lowest(top, bottom)

    def evident_sign(self, poly: Polynomial) -> int | None:
        """The sign, if all terms share it whatever values the generators take. Otherwise None."""
        signs = {1 if coefficient > 0 else -1 for coefficient in poly.coeffs()}
        if len(signs) != 1:
            return None if signs else 0
        unsure = [i for i in variables(poly) if not self.generators[i].is_positive]
        even = [i for i in unsure if not self.generators[i].is_nonnegative]
        monomials = poly.monoms() if unsure else [()]
        if any(monomial[i] % 2 for monomial in monomials for i in even):
            return None
        strict = any(not any(monomial[i] for i in unsure) for monomial in monomials)
        return signs.pop() if strict else None

    def _convert(self, expr: sympy.Expr) -> Quotient:
        if expr.is_Rational:
            return self.one * flint.fmpq(expr.p, expr.q), self.one
        if expr.is_Add or expr.is_Mul:
            combine = _add if expr.is_Add else _multiply
            return reduce(lambda a, b: self._bounded(combine(a, b)), map(self.quotient, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self._bounded(_raise(self.quotient(expr.base), int(expr.exp)))
        result = self.one, self.one
        for base, term, multiple in _power_parts(expr):
            if term is not None:
                base, multiple = self._power(base, term, multiple)
            result = _multiply(result, _raise(self.quotient(base), int(multiple)))
        return result

    def _bounded(self, quotient: Quotient) -> Quotient:
        if sum(map(len, quotient)) > self._max_terms:
            raise Obstructed(Obstacle.SIZE)
        return quotient

    def _power(self, base: sympy.Expr, term: sympy.Expr, multiple: sympy.Rational) -> Power:
        """base^(multiple * term) as a generator and a whole exponent."""
        unit = self._units[base, term] or multiple
        return sympy.Pow(base, unit * term), int(multiple / unit)


def rational(number: Any) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def is_radical(expr: sympy.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= MAX_ROOT)


def variables(poly: Polynomial) -> list[int]:
    return [i for i, power in enumerate(poly.degrees()) if power > 0]


def degree(poly: Polynomial, variable: int) -> int:
    return int(poly.degrees()[variable])


def coefficients(poly: Polynomial, variable: int) -> list[Polynomial]:
    """Of each power of the variable, the lowest first."""
    found = []
    while not poly.is_zero():
        poly, constant = divmod(poly, poly.context().gen(variable))
        found.append(constant)
    return found


def coefficients_in(expr: sympy.Expr, x: sympy.Symbol, max_degree: int | None = None) -> Exprs:
    """Of its numerator, the lowest first. Empty if x is inside a function or above `max_degree`."""
    ring = Ring([expr], [x])
    parts = coefficients(ring.numerator(expr), 0)
    if any(g.has(x) for g in ring.generators[1:]) or (max_degree and parts[max_degree + 1 :]):
        return ()
    return tuple(map(ring.expression, parts))


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > MAX_PRODUCT:
        raise Obstructed(Obstacle.SIZE)
    return left * right


def _add(left: Quotient, right: Quotient) -> Quotient:
    (a, b), (c, d) = left, right
    if b == d:
        return _lowest(a + c, b)
    common = b.gcd(d)
    return _lowest(times(a, d / common) + times(c, b / common), times(b, d / common))


def _multiply(left: Quotient, right: Quotient) -> Quotient:
    (a, d), (c, b) = _lowest(left[0], right[1]), _lowest(right[0], left[1])
    return times(a, c), times(b, d)


def _lowest(numerator: Polynomial, denominator: Polynomial) -> Quotient:
    if denominator.is_one():
        return numerator, denominator
    common = numerator.gcd(denominator)
    return numerator / common, denominator / common


def _raise(quotient: Quotient, exponent: int) -> Quotient:
    if abs(exponent) > MAX_DEGREE:
        raise Obstructed(Obstacle.SIZE)
    top, bottom = quotient if exponent > 0 else quotient[::-1]
    if bottom.is_zero():
        raise Obstructed(Obstacle.UNDEFINED)
    return reduce(times, [top] * abs(exponent)), reduce(times, [bottom] * abs(exponent))


def _inventory(exprs: Iterable[sympy.Expr]) -> tuple[set[sympy.Expr], dict[Power, set[sympy.Expr]]]:
    """The atoms, and for each base and term of an exponent the multiples of it that occur."""
    atoms, multiples, seen = set(), defaultdict(set), set()
    pending = list(exprs)
    while pending:
        expr = pending.pop()
        if expr in seen or expr.is_Rational:
            continue
        seen.add(expr)
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            pending.extend(expr.args)
        elif expr.is_Pow or isinstance(expr, sympy.exp) or expr is sympy.E:
            for base, term, multiple in _power_parts(expr):
                if term is None:
                    pending.append(base)
                else:
                    multiples[base, term].add(multiple)
        else:
            atoms.add(expr)
    return atoms, multiples


@lru_cache(maxsize=4096)
def _power_parts(expr: sympy.Expr) -> tuple[tuple[sympy.Expr, sympy.Expr | None, sympy.Expr], ...]:
    """A power as a product of base^(multiple * term). Whole powers have the term None."""
    parts = []
    for base, summand in _elementary_powers(*expr.as_base_exp()):
        multiple, term = summand.as_coeff_Mul(rational=True)
        if term == 1 and base is not sympy.E:
            parts.append((base, None, sympy.floor(multiple)))
            multiple -= sympy.floor(multiple)
        parts.append((base, term, multiple))
    return tuple(part for part in parts if part[2])


def _elementary_powers(base: sympy.Expr, exponent: sympy.Expr) -> Iterator[Power]:
    """With one term in each exponent, and with exp(c log z) as z^c."""
    for inner, power in _positive_factors(base, exponent):
        for summand in sympy.Add.make_args(sympy.expand_mul(power)):
            logarithms = [f for f in sympy.Mul.make_args(summand) if isinstance(f, sympy.log)]
            if inner is sympy.E and len(logarithms) == 1 and logarithms[0].args[0].is_positive:
                yield from _elementary_powers(logarithms[0].args[0], summand / logarithms[0])
            else:
                yield inner, summand


def _positive_factors(base: sympy.Expr, exponent: sympy.Expr) -> Iterator[Power]:
    rest = []
    for factor in sympy.Mul.make_args(base):
        inner, power = factor.as_base_exp()
        # A power that is not whole is real only if its base is not negative.
        if inner.is_positive or (factor == base and not power.is_Integer):
            yield inner, power * exponent
        else:
            rest.append(factor)
    if rest:
        yield sympy.Mul(*rest), exponent


def _common_unit(multiples: set[sympy.Rational]) -> sympy.Rational | None:
    unit = reduce(sympy.gcd, multiples, sympy.S.Zero)
    if max(map(abs, multiples)) > MAX_ROOT * unit:
        return None
    return -unit if max(multiples) < 0 else unit


def _order(atom: sympy.Expr) -> tuple[bool, Any]:
    return (False, atom.name) if atom.is_Symbol else (True, sympy.default_sort_key(atom))
