"""Closed forms for the roots of quadratics and of x^n = c, and inequalities freed of them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    factored_within,
    length,
    product,
    vanishes,
)
from popc.compiler.analysis.algebra.rings import coefficients_in
from popc.compiler.analysis.algebra.triangular import DefiningEquation, TriangularSystem
from popc.compiler.analysis.findings import Condition, Obstructed, Reason

_MAX_LENGTH = 110
_MAX_TERMS = 150


def by_radicals(system: TriangularSystem) -> list[TriangularSystem]:
    """A system for each root, if that gives short closed forms. Otherwise the system itself."""
    with suppress(Obstructed):
        if len(system.roots) == 1:
            values, margin = _roots(system.roots[0])
            real = (Constraint(margin, Reason.EXISTS), *system.constraints)
            return [replace(system, equations=_solved(system, v), constraints=real) for v in values]
    return [system]


def _roots(eq: DefiningEquation) -> tuple[list[sympy.Expr], sympy.Expr]:
    """The roots, and what must be positive for them to be real."""
    parts = coefficients_in(eq.expr, eq.unknown)
    if parts and eq.unknown.is_positive and not any(part != 0 for part in parts[1:-1]):
        power = factored(-parts[0] / parts[-1])
        return [] if evident_sign(power) == -1 else [_root_of(power, len(parts) - 1)], power
    if len(parts) != 3:
        raise Obstructed
    c, b, a = parts
    if vanishes(b**2 - 4 * a * c):
        return [factored(-b / (2 * a))], sympy.S.One
    discriminant = product(b**2 - 4 * a * c, _MAX_TERMS)
    outside = sympy.Mul(*(factor ** (power // 2) for factor, power in discriminant.factors))
    odd = (factor for factor, power in discriminant.factors if power % 2)
    inside = _radicand([discriminant.coefficient, *odd])
    if evident_sign(inside) == -1:
        return [], inside
    number, inside = inside.as_content_primitive() if inside.is_Add else (sympy.S.One, inside)
    whole, rest = sympy.sqrt(number).as_coeff_Mul()
    root = whole * outside * sympy.sqrt(rest**2 * inside)
    return [factored((sign * root - b) / (2 * a)) for sign in (-1, 1)], inside


def _root_of(positive: sympy.Expr, order: int) -> sympy.Expr:
    top, bottom = sympy.fraction(positive)
    exponent = sympy.Rational(1, order)
    if sign := evident_sign(top) or evident_sign(bottom):
        return (sign * top) ** exponent / (sign * bottom) ** exponent
    return positive**exponent


def _radicand(factors: list[sympy.Expr]) -> sympy.Expr:
    """Positive factors go inside a sum, or SymPy would give each a root of its own."""
    positive = sympy.Mul(*(factor for factor in factors if factor.is_positive))
    others = [factor for factor in factors if not factor.is_positive]
    sums = [factor for factor in factors if factor.is_Add]
    if not sums:
        return sympy.Mul(*factors)
    host = max(sums, key=lambda factor: (factor in others, length(factor)))
    positive /= 1 if host in others else host
    rest = (factor for factor in others if factor != host)
    return sympy.Mul(sympy.Add(*(positive * term for term in host.args)), *rest)


def _solved(system: TriangularSystem, root: sympy.Expr) -> tuple[DefiningEquation, ...]:
    """All unknowns in closed form, given that of the one root."""
    known: dict[sympy.Symbol, sympy.Expr] = {}
    for eq in system.equations:
        expr = root if eq.is_root else eq.expr
        known[eq.unknown] = min(factored_forms(expr.xreplace(known)), key=length)
        if length(known[eq.unknown]) > _MAX_LENGTH:
            raise Obstructed
    return tuple(DefiningEquation(unknown, expr) for unknown, expr in known.items())


def factored_forms(expr: sympy.Expr, max_terms: int = 4 * _MAX_TERMS) -> list[sympy.Expr]:
    """Factored, and also with no square root in the denominator. That may lose a special value."""
    quotient = product(expr, max_terms).expr
    top, bottom = sympy.fraction(quotient)
    if _square_root(bottom) is None:
        return [quotient]
    other = conjugate(bottom)
    above, below = (factored_within(side * other, max_terms) for side in (top, bottom))
    if above is None or below is None or below == 0:
        return [quotient]
    return [quotient, factored(above / below)]


def in_terms_of(value: sympy.Expr, x: sympy.Symbol, closed_form: sympy.Expr) -> sympy.Expr:
    """A value with the square root that it shares with the closed form of x replaced by x."""
    root = _square_root(closed_form)
    if root is None or not value.has(root):
        return value
    slope = factored((closed_form - conjugate(closed_form)) / (2 * root))
    mean = factored((closed_form + conjugate(closed_form)) / 2)
    if slope == 0 or slope.has(root.base) or mean.has(root.base):
        return value
    options = (form.xreplace({root: (x - mean) / slope}) for form in factored_forms(value))
    return min(map(factored, options), key=length)


def _square_root(expr: sympy.Expr) -> sympy.Expr | None:
    roots = (power for power in expr.atoms(sympy.Pow) if power.exp == sympy.S.Half)
    return max(roots, key=lambda root: (length(root), sympy.default_sort_key(root)), default=None)


def has_radical(conditions: Iterable[Condition]) -> bool:
    return any(_square_root(condition.relation) is not None for condition in conditions)


def conjugate(expr: sympy.Expr) -> sympy.Expr:
    """With the other sign of its longest square root."""
    root = _square_root(expr)
    return expr if root is None else expr.xreplace({root: -root})


def rational_candidates(margin: sympy.Expr) -> Iterator[sympy.Expr]:
    """Margins that may have the sign of a + b sqrt(D): factors of a^2 - b^2 D, or of a."""
    other = conjugate(margin)
    norm = None if other == margin else factored_within(margin * other, _MAX_TERMS)
    if norm is None:
        return
    factors = [factor for factor, _ in product(norm).factors if not evident_sign(factor)]
    rational = [f for f, _ in product(margin + other).factors if not evident_sign(f)]
    for candidate in dict.fromkeys((*factors, sympy.Mul(*factors), sympy.Mul(*rational))):
        if not candidate.is_number:
            yield from (candidate, -candidate)
