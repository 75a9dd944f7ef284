"""All the real roots of one equation in one unknown, over a point that gives the other symbols."""

from collections.abc import Sequence

import flint
import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.elimination import leading, reductum
from popc.compiler.analysis.algebra.isolation import RealRoots, isolate
from popc.compiler.analysis.algebra.points import AlgebraicNumber, ExactPoint, IsolatedRoot, Value
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, coefficients, degree, variables
from popc.compiler.analysis.findings import Obstructed

_ACCURACY = 2.0**-350
"""Of a root, relative to the largest. The rest of `balls.BITS` may be lost in the coefficients."""


def real_roots(
    equation: sympy.Expr, x: sympy.Symbol, point: ExactPoint, constraints: Sequence[Constraint] = ()
) -> RealRoots | None:
    """None if the equation holds for every value. Roots that fail a constraint may be left out."""
    equation = point.substitute(equation)
    ring = Ring([equation], [x])
    poly = ring.numerator(equation)
    if poly.is_zero():
        return None
    found = RealRoots()
    for factor, _ in poly.factor()[1]:
        if ring.evident_sign(factor):
            continue
        if any(ring.generators[i].has(x) for i in variables(factor) if i):
            found += isolate(ring.expression(factor), x, point, constraints)
        elif (values := _polynomial_roots(ring, factor, point)) is not None:
            found += RealRoots(tuple(values))
        else:
            return None
    return found


def _polynomial_roots(ring: Ring, poly: Polynomial, point: ExactPoint) -> list[Value] | None:
    """In variable 0. Resultants eliminate the algebraic numbers among the coefficients."""
    while not poly.is_zero() and not decided_sign(point, ring.expression(leading(poly, 0))):
        poly = reductum(poly, 0)
    if poly.is_zero():
        return None
    parts = [ring.expression(part) for part in coefficients(poly, 0)]
    if len(parts) <= 2:
        return [-parts[0] / parts[1]] if len(parts) == 2 else []
    below = {i: point.algebraic(ring.generators[i]) for i in variables(poly) if i}
    norm = poly
    for i, root in below.items():
        if root is None:
            return _simple_roots(ring.expression(poly), parts, point)
        if degree(norm, i) > 0:
            norm = norm.resultant(root.in_variable(norm.context().gen(i)), i)
    if norm.is_zero():
        return _simple_roots(ring.expression(poly), parts, point)
    # The norm also has the roots that belong to the conjugates of the point.
    unknown, equation = ring.generators[0], ring.expression(poly)
    return [
        root
        for root in _rational_polynomial_roots(norm)
        if not below or not decided_sign(point.with_value(unknown, root), equation)
    ]


def _rational_polynomial_roots(poly: Polynomial) -> list[Value]:
    numbers = [part.leading_coefficient() if len(part) else 0 for part in coefficients(poly, 0)]
    found: list[Value] = []
    for factor, _ in flint.fmpq_poly(numbers).numer().factor()[1]:
        if factor.degree() == 1:
            found.append(sympy.Rational(-int(factor[0]), int(factor[1])))
        else:
            found.extend(AlgebraicNumber.all_of(factor))
    return found


def _simple_roots(equation: sympy.Expr, parts: list[sympy.Expr], point: ExactPoint) -> list[Value]:
    """Of a polynomial whose coefficients are known only as balls."""
    with balls.precision():
        poly = flint.acb_poly([point.ball(part) for part in parts])
        try:
            roots = poly.roots(tol=poly.root_bound() * _ACCURACY, maxprec=4 * balls.BITS)
        except ValueError:
            raise Obstructed from None
        near = [root for root in roots if root.imag.contains(0)]
        # The conjugate of a root is a root. If it can be no other one, the root is real.
        if any(sum(root.conjugate().overlaps(other) for other in roots) > 1 for root in near):
            raise Obstructed
        return [IsolatedRoot(equation, root.real) for root in near]


def decided_sign(point: ExactPoint, expr: sympy.Expr) -> int:
    sign = point.sign(expr)
    if sign is None:
        raise Obstructed
    return sign
