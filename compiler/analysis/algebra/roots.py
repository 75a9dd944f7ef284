"""All the real roots of one equation in one unknown, over a point that gives the other symbols."""

from collections.abc import Sequence

import flint
import sympy

from popc.compiler.analysis.algebra import balls
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.isolation import RealRoots, isolate
from popc.compiler.analysis.algebra.points import Algebraic, ExactPoint, Isolated, Value
from popc.compiler.analysis.algebra.polynomials import (
    Polynomial,
    Ring,
    coefficients,
    degree,
    leading,
    rational,
    reductum,
    variables,
)
from popc.compiler.analysis.obstacles import Obstructed


def real_roots(
    equation: sympy.Expr,
    unknown: sympy.Symbol,
    point: ExactPoint,
    guards: Sequence[Constraint] = (),
) -> RealRoots | None:
    """None if the equation holds for every value. Roots that fail a guard may be left out."""
    equation = point.substitute(equation)
    ring = Ring([equation], [unknown])
    poly = ring.numerator(equation)
    if poly.is_zero():
        return None
    found = RealRoots()
    for factor, _ in poly.factor()[1]:
        if ring.evident_sign(factor):
            continue
        if any(ring.generators[i].has(unknown) for i in variables(factor) if i):
            found += isolate(ring.expression(factor), unknown, point, guards)
        elif (values := _polynomial_roots(ring, factor, point)) is not None:
            found += RealRoots(tuple(values))
        else:
            return None
    return found


def _polynomial_roots(ring: Ring, poly: Polynomial, point: ExactPoint) -> list[Value] | None:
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
        if not below or not decided_sign(point.having(unknown, root), equation)
    ]


def _rational_polynomial_roots(poly: Polynomial) -> list[Value]:
    numbers = [part.leading_coefficient() if len(part) else 0 for part in coefficients(poly, 0)]
    found: list[Value] = []
    for factor, _ in flint.fmpq_poly(numbers).numer().factor()[1]:
        if factor.degree() == 1:
            found.append(rational(flint.fmpq(-factor[0], factor[1])))
        else:
            found.extend(Algebraic.all_of(factor))
    return found


def _simple_roots(equation: sympy.Expr, parts: list[sympy.Expr], point: ExactPoint) -> list[Value]:
    """Of a polynomial whose coefficients are known only as balls."""
    with balls.precision():
        poly = flint.acb_poly([point.ball(part) for part in parts])
        try:
            roots = poly.roots(tol=poly.root_bound() * 2.0**-350, maxprec=4 * balls.BITS)
        except ValueError:
            raise Obstructed from None
        near = [root for root in roots if root.imag.contains(0)]
        # The conjugate of a root is a root. If it can be no other one, the root is real.
        if any(sum(root.conjugate().overlaps(other) for other in roots) > 1 for root in near):
            raise Obstructed
        return [Isolated(equation, root.real) for root in near]


def decided_sign(point: ExactPoint, expr: sympy.Expr) -> int:
    sign = point.sign(expr)
    if sign is None:
        raise Obstructed
    return sign
