"""Closed forms for the roots of quadratics and of x^n = c, and inequalities freed of them."""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from popc.compiler.analysis.algebra.branches import Link, TriangularSystem
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import (
    evident_sign,
    factored,
    factored_within,
    length,
    product,
    vanishes,
)
from popc.compiler.analysis.algebra.polynomials import Ring, coefficients
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.obstacles import Obstructed

_MAX_LENGTH = 110
_MAX_TERMS = 150


def by_radicals(branch: TriangularSystem) -> list[TriangularSystem]:
    """A branch for each root, if that gives short closed forms. Otherwise the branch itself."""
    if len(branch.roots) != 1:
        return [branch]
    (root,) = branch.roots
    try:
        found = _roots(root)
        if found is None:
            return [branch]
        values, margin = found
        exists = (Constraint(margin, Reason.EXISTS), *branch.constraints)
        return [replace(branch, links=_links(branch, root, v), constraints=exists) for v in values]
    except Obstructed:
        return [branch]


def _roots(link: Link) -> tuple[list[sympy.Expr], sympy.Expr] | None:
    """The roots, and what must be positive for them to be real."""
    ring = Ring([link.expr], [link.unknown])
    if any(generator.has(link.unknown) for generator in ring.generators[1:]):
        return None
    parts = [ring.expression(part) for part in coefficients(ring.numerator(link.expr), 0)]
    if link.unknown.is_positive and not any(part != 0 for part in parts[1:-1]):
        power = factored(-parts[0] / parts[-1])
        return [] if evident_sign(power) == -1 else [_root_of(power, len(parts) - 1)], power
    if len(parts) != 3:
        return None
    c, b, a = parts
    if vanishes(b**2 - 4 * a * c):
        return [factored(-b / (2 * a))], sympy.S.One
    discriminant = product(b**2 - 4 * a * c, _MAX_TERMS)
    outside = sympy.Mul(*(factor ** (power // 2) for factor, power in discriminant.factors))
    inside = _radicand(
        [discriminant.coefficient, *(f for f, power in discriminant.factors if power % 2)]
    )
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


def _links(branch: TriangularSystem, root: Link, value: sympy.Expr) -> tuple[Link, ...]:
    known: dict[sympy.Symbol, sympy.Expr] = {}
    for link in branch.links:
        expr = value if link is root else link.expr
        known[link.unknown] = min(forms(expr.xreplace(known)), key=length)
        if length(known[link.unknown]) > _MAX_LENGTH:
            raise Obstructed
    return tuple(Link(unknown, expr) for unknown, expr in known.items())


def forms(expr: sympy.Expr, max_terms: int = 4 * _MAX_TERMS) -> list[sympy.Expr]:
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
    return min(
        (factored(form.xreplace({root: (x - mean) / slope})) for form in forms(value)), key=length
    )


def _square_root(expr: sympy.Expr) -> sympy.Expr | None:
    roots = (power for power in expr.atoms(sympy.Pow) if power.exp == sympy.S.Half)
    return max(roots, key=lambda root: (length(root), sympy.default_sort_key(root)), default=None)


def conjugate(expr: sympy.Expr) -> sympy.Expr:
    """With the other sign of its longest square root."""
    root = _square_root(expr)
    return expr if root is None else expr.xreplace({root: -root})


def rational_rivals(margin: sympy.Expr) -> Iterator[sympy.Expr]:
    """Where a + b sqrt(D) changes sign, so does a factor of a^2 - b^2 D, or D itself."""
    other = conjugate(margin)
    norm = None if other == margin else factored_within(margin * other, _MAX_TERMS)
    if norm is None:
        return
    factors = [factor for factor, _ in product(norm).factors if not evident_sign(factor)]
    rational = [f for f, _ in product(margin + other).factors if not evident_sign(f)]
    for rival in dict.fromkeys((*factors, sympy.Mul(*factors), sympy.Mul(*rational))):
        if not rival.is_number:
            yield from (rival, -rival)
