"""Where the equations are smooth enough for the theorems, and whether species stay positive."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import sympy

from popc.compiler.analysis.algebra import Exprs
from popc.compiler.analysis.algebra.forms import by_shape, evident_sign, summands
from popc.compiler.analysis.algebra.nonsmooth import KINKS
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet

_ANALYTIC = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.tanh, sympy.atan)


@lru_cache(maxsize=8192)
def is_regular(expr: sympy.Expr, where: StateSet, kinks: bool = False, roots: bool = False) -> bool:
    """Whether it has a continuous derivative all over the set.

    With `kinks`, a Lipschitz function will do. With `roots` as well, a continuous one will.
    """
    if expr.is_Pow and expr.exp.is_Integer:
        is_defined = expr.exp > 0 or where.is_nonzero(expr.base)
    elif expr.is_Pow:
        order = Fact(expr.exp, ">") if roots else Fact(expr.exp - 1, ">=")
        is_defined = where.implies(Fact(expr.base, ">")) or (
            not where.varies(expr.exp)
            and where.implies(order)
            and where.implies(Fact(expr.base, ">="))
        )
    elif isinstance(expr, sympy.log):
        is_defined = where.implies(Fact(expr.args[0], ">"))
    elif expr.is_Atom:
        is_defined = bool(expr.is_real)
    else:
        is_defined = isinstance(expr, (sympy.Add, sympy.Mul, *_ANALYTIC, *KINKS * kinks))
    return bool(is_defined) and all(is_regular(arg, where, kinks, roots) for arg in expr.args)


@lru_cache(maxsize=1024)
def per_capita(rate: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """rate/x, term by term, so that x cancels wherever it is a factor."""
    terms = sympy.Add.make_args(rate)
    return sympy.Add(*(s / x for t in terms for s in (summands(t) if (t / x).has(1 / x) else [t])))


@lru_cache(maxsize=256)
def keeps_positive(rhs: Exprs, closed: StateSet) -> bool:
    """Whether runs in this polyhedron go on, with all species positive, while they are bounded."""
    left = {x: f for x, f in zip(closed.states, rhs, strict=True) if x.is_nonnegative}
    inside = closed.given(*(Fact(x, ">") for x in left))
    if not all(is_regular(f, inside, kinks=True) for f in rhs):
        return False
    while safe := [x for x, f in left.items() if _stays_positive(x, f, closed, inside)]:
        closed = closed.given(*(Fact(x, ">") for x in safe))
        left = {x: f for x, f in left.items() if x not in safe}
    return not left


def _stays_positive(x: sympy.Symbol, rate: sympy.Expr, closed: StateSet, inside: StateSet) -> bool:
    """Whether x' >= -C x on each compact part of the closed set, so that x cannot reach zero."""
    terms = [shape * c for shape, c in by_shape(rate, closed.states).items()]
    smooth, singular = sympy.sift(terms, lambda t: is_regular(t, closed, kinks=True), binary=True)

    def is_harmless(term: sympy.Expr) -> bool:
        loss = term / x
        if any(is_regular(bound, closed, kinks=True) for bound in majorants(loss, closed)):
            return True
        if is_regular(loss, inside) and loss.free_symbols & {*closed.states} == {x}:
            return inside.implies(Fact(-loss.diff(x), ">="))
        return inside.implies(Fact(term, ">="))

    return points_inward(x, sympy.Add(*smooth), closed) and all(map(is_harmless, singular))


def points_inward(x: sympy.Symbol, rate: sympy.Expr, closed: StateSet) -> bool:
    if closed.signs.termwise(inflow := rate.xreplace({x: sympy.S.Zero}), False):
        return True
    face = closed.given(Fact(x, "=="))
    return face.implies(Fact(inflow, ">=")) or face.is_empty


def majorants(term: sympy.Expr, where: StateSet) -> Iterator[sympy.Expr]:
    """With each denominator that is a sum of positive terms replaced by one of them."""
    positive = {x: sympy.Dummy(positive=True) for x in where.states if x.is_nonnegative}
    choices = []
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        is_sum = base.is_Add and power.is_negative and where.varies(base)
        parts = summands(base) if is_sum else []
        is_positive = parts and all(evident_sign(p.xreplace(positive)) == 1 for p in parts)
        choices.append([part**power for part in parts] if is_positive else [factor])
    return (sympy.Mul(*chosen) for chosen in product(*choices))
