"""Closed forms for the roots of quadratics and of x^n = c, and inequalities freed of them."""

from collections.abc import Iterator
from dataclasses import replace

import sympy

from popc.compiler.analysis.branches import Branch, Link
from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.forms import evident_sign, factored, factored_within, length, product
from popc.compiler.analysis.obstacles import Obstructed
from popc.compiler.analysis.polynomials import Ring, coefficients

_MAX_LENGTH = 110
_MAX_TERMS = 150


def by_radicals(branch: Branch) -> list[Branch]:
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
        root = power ** sympy.Rational(1, len(parts) - 1)
        return [] if evident_sign(power) == -1 else [root], power
    if len(parts) != 3:
        return None
    c, b, a = parts
    discriminant = product(b**2 - 4 * a * c, _MAX_TERMS)
    outside = sympy.Mul(*(factor ** (power // 2) for factor, power in discriminant.factors))
    odd = (factor for factor, power in discriminant.factors if power % 2)
    inside = discriminant.coefficient * sympy.Mul(*odd)
    if evident_sign(inside) == -1:
        return [], inside
    values = [(sign * outside * sympy.sqrt(inside) - b) / (2 * a) for sign in (-1, 1)]
    return list(map(factored, values)), inside


def _links(branch: Branch, root: Link, value: sympy.Expr) -> tuple[Link, ...]:
    known: dict[sympy.Symbol, sympy.Expr] = {}
    for link in branch.links:
        expr = (value if link is root else link.expr).xreplace(known)
        known[link.unknown] = min(_forms(expr), key=length)
        if length(known[link.unknown]) > _MAX_LENGTH:
            raise Obstructed
    return tuple(Link(unknown, expr) for unknown, expr in known.items())


def _forms(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    yield (quotient := product(expr, 4 * _MAX_TERMS).expr)
    top, bottom = sympy.fraction(quotient)
    if (other := conjugate(bottom)) is not None:
        yield factored(factored(top * other) / factored(bottom * other))


def conjugate(expr: sympy.Expr) -> sympy.Expr | None:
    """With the other sign of its only square root."""
    roots = [power for power in expr.atoms(sympy.Pow) if power.exp == sympy.S.Half]
    return expr.xreplace({roots[0]: -roots[0]}) if len(roots) == 1 else None


def rational_rivals(margin: sympy.Expr) -> Iterator[sympy.Expr]:
    """Where a + b sqrt(D) changes sign, so does a factor of a^2 - b^2 D, or D itself."""
    other = conjugate(margin)
    norm = None if other is None else factored_within(margin * other, _MAX_TERMS)
    if norm is None:
        return
    factors = [factor for factor, _ in product(norm).factors if not evident_sign(factor)]
    for rival in dict.fromkeys((*factors, sympy.Mul(*factors), factored((margin + other) / 2))):
        if not rival.is_number:
            yield from (rival, -rival)
