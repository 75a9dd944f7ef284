"""Undoing exponentials, logarithms and powers in an equation."""

from collections import defaultdict

import sympy

from popc.compiler.analysis.algebra import Symbols
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.forms import factored, vanishes
from popc.compiler.analysis.algebra.rings import Ring
from popc.compiler.analysis.findings import Reason

Inverse = tuple[sympy.Expr, tuple[Constraint, ...]]


def inverted(equation: sympy.Expr, unknowns: Symbols) -> Inverse | None:
    """An equation with one function less and the same roots, and when it has any."""
    ring = Ring([equation])
    expanded = ring.expression(ring.numerator(equation))
    terms: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in sympy.Add.make_args(expanded):
        coefficient, varying = term.as_independent(*unknowns, as_Add=False)
        terms[varying] += coefficient
    if len(terms) > 2 or any(map(vanishes, terms.values())):
        return None
    if len(terms) == 1:
        return _preimage(next(iter(terms)), sympy.S.Zero, unknowns)
    low, high = sorted(terms, key=sympy.default_sort_key)
    if not low.is_positive:
        return None
    ratio = sympy.powsimp(high / low, combine="exp")
    return _preimage(ratio, factored(-terms[low] / terms[high]), unknowns)


def _preimage(expr: sympy.Expr, value: sympy.Expr, unknowns: Symbols) -> Inverse | None:
    """expr = value, with the outermost function of `expr` inverted."""
    positive = (Constraint(value, Reason.EXISTS),)
    if isinstance(expr, sympy.log):
        return expr.args[0] - sympy.exp(value), ()
    if isinstance(expr, sympy.tanh):
        return expr.args[0] - sympy.atanh(value), (Constraint(1 - value**2, Reason.EXISTS),)
    base, exponent = expr.as_base_exp()
    if not base.has(*unknowns):
        if not base.is_positive or vanishes(base - 1):
            return None
        return exponent * sympy.log(base) - _logarithm(value), positive
    if exponent.is_Integer or exponent.has(*unknowns):
        return None
    if value == 0:
        return (base, ()) if exponent.is_positive else None
    return base - factored(value ** (1 / exponent)), positive


def _logarithm(value: sympy.Expr) -> sympy.Expr:
    """With the exponentials taken out, so that log(c*exp(-a)) is log(c) - a."""
    powers, rest = sympy.sift(sympy.Mul.make_args(value), lambda f: f.func is sympy.exp, True)
    return sympy.Add(sympy.log(sympy.Mul(*rest)), *(power.args[0] for power in powers))
