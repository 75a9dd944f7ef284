"""Linear relations, with constant weights, between functions of the state."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import sympy
from sympy.polys.fields import sfield

from popc.compiler.analysis.algebra import Exprs, Symbols
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import bracketed
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, times
from popc.compiler.equations import TIME

MAX_RAYS = 200
_CLEARLY_NONZERO = 1e-6
"""A singular value so far above rounding shows independence. A smaller one is tested exactly."""


def relations(functions: Sequence[sympy.Expr], states: Symbols) -> list[Exprs]:
    """A basis of the weights w, made of parameters, for which sum(w * functions) is zero."""
    if not functions or _look_independent(functions, states):
        return []
    return left_kernel(coefficient_matrix(functions, states))


def coefficient_matrix(functions: Sequence[sympy.Expr], states: Symbols) -> sympy.Matrix:
    """Over one denominator: a row for each function, a column for each monomial in the state.

    Whatever is not rational, such as exp(-x/a), counts as one more variable. That can hide a
    relation, but never invents one.
    """
    field, fractions = sfield([*functions, sympy.Dummy()], domain=sympy.QQ)
    common = reduce(lambda a, b: a.lcm(b), {fraction.denom for fraction in fractions})
    varies = [generator.has(TIME, *states) for generator in field.symbols]
    columns: dict[tuple[int, ...], list[dict[tuple[int, ...], object]]] = {}
    for row, fraction in enumerate(fractions[:-1]):
        for powers, number in (fraction.numer * common.exquo(fraction.denom)).terms():
            monomial = tuple(power * flag for power, flag in zip(powers, varies, strict=True))
            constant = tuple(power - part for power, part in zip(powers, monomial, strict=True))
            columns.setdefault(monomial, [{} for _ in functions])[row][constant] = number
    entries = [[field.ring(terms).as_expr() for terms in column] for column in columns.values()]
    return sympy.Matrix(len(functions), len(entries), lambda i, j: entries[j][i])


def left_kernel(matrix: sympy.Matrix) -> list[Exprs]:
    """A basis in which each vector has a 1 where the others have 0."""
    ring = Ring(matrix)
    rows = [ring.cleared(matrix.col(j))[0] for j in range(matrix.cols)]
    return [tuple(map(sympy.factor, vector)) for vector in kernel(ring, rows, matrix.rows)]


def kernel(ring: Ring, rows: Sequence[Sequence[Polynomial]], size: int) -> list[Exprs]:
    """The vectors that each row annuls, by Gauss-Jordan elimination without fractions."""
    left, pivots = [list(row) for row in rows], dict[int, list[Polynomial]]()

    def without(row: list[Polynomial], pivot: list[Polynomial], j: int) -> list[Polynomial]:
        if row[j].is_zero():
            return row
        new = [times(a, pivot[j]) - times(b, row[j]) for a, b in zip(row, pivot, strict=True)]
        common = reduce(lambda a, b: a.gcd(b), new)
        return new if common.is_zero() else [entry / common for entry in new]

    for j in range(size):
        usable = (row for row in left if not row[j].is_zero())
        if (pivot := min(usable, key=lambda row: sum(map(len, row)), default=None)) is not None:
            left = [without(row, pivot, j) for row in left if row is not pivot]
            pivots = {k: without(row, pivot, j) for k, row in pivots.items()} | {j: pivot}

    def entry(j: int, free: int) -> sympy.Expr:
        if j not in pivots:
            return sympy.S(int(j == free))
        top, bottom = -pivots[j][free], pivots[j][j]
        return bracketed(ring, top / top.gcd(bottom)) / bracketed(ring, bottom / top.gcd(bottom))

    return [
        tuple(entry(j, free) for j in range(size)) for free in range(size) if free not in pivots
    ]


@np.errstate(all="ignore")
def _look_independent(functions: Sequence[sympy.Expr], states: Symbols) -> bool:
    """Sample them first, because a common denominator of many functions is costly.

    As in the exact search, a function such as `min` counts as one more variable.
    """
    found = sympy.Tuple(*functions).atoms(sympy.Symbol, sympy.Function, sympy.Min, sympy.Max)
    atoms = list(sympy.ordered(atom for atom in found if not isinstance(atom, sympy.exp)))
    random, count = np.random.default_rng(0), 2 * len(functions) + 2
    known = {a: random.uniform(0.2, 2, count if a.has(TIME, *states) else 1) for a in atoms}
    samples = np.array([np.broadcast_to(evaluate(f, known), count) for f in functions])
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    if not (norms := np.linalg.norm(samples, axis=1, keepdims=True)).all():
        return False
    return bool(np.linalg.matrix_rank(samples / norms, tol=_CLEARLY_NONZERO) == len(functions))


def tidy(weights: Exprs) -> Exprs:
    """The multiple that is shortest to write. It is never divided by what might be zero."""
    common = sympy.lcm_list([sympy.denom(weight) for weight in weights])
    whole = [sympy.factor(weight * common) for weight in weights]
    divisors = [w for w in reversed(whole) if w.is_positive or w.is_negative]
    candidates = [tuple(sympy.factor(w / divisor) for w in whole) for divisor in divisors]
    return min([*candidates, tuple(whole)], key=_length)


def _length(weights: Exprs) -> tuple[int, int]:
    parts = list(sympy.preorder_traversal(sympy.Tuple(*weights)))
    return sum(p.is_Symbol for p in parts), sum(p.is_Rational and p.q > 1 for p in parts)


def independent(vectors: Sequence[Exprs]) -> list[Exprs]:
    """Each vector that is no combination of those before it."""
    if not vectors:
        return []
    kernel = left_kernel(sympy.Matrix(vectors))
    redundant = {max(_support(relation)) for relation in kernel}
    return [vector for i, vector in enumerate(vectors) if i not in redundant]


def nonnegative_first(basis: Sequence[Exprs]) -> list[Exprs]:
    """A basis of the same space, with as many non-negative vectors of small support as exist.

    They are the extreme rays of a cone, found by the double description method.
    """
    rays = list(basis)
    for i in range(len(basis[0]) if basis else 0):
        above = [ray for ray in rays if ray[i].is_positive]
        below = [ray for ray in rays if ray[i].is_negative]
        crossings = [
            tuple(sympy.factor(p[i] * b - n[i] * a) for a, b in zip(p, n, strict=True))
            for p in above
            for n in below
        ]
        kept = [ray for ray in rays if ray[i].is_nonnegative]
        rays = _extreme(kept + crossings, basis, i)[:MAX_RAYS]
    rays.sort(key=lambda ray: (len(_support(ray)), sorted(_support(ray))))
    return independent([*rays, *basis])


def _extreme(rays: list[Exprs], basis: Sequence[Exprs], done: int) -> list[Exprs]:
    """Those with minimal support among the coordinates that are non-negative so far."""
    settled = {*range(done + 1), *(max(_support(vector)) for vector in basis)}
    by_support = {_support(ray) & settled: ray for ray in rays}
    return [ray for own, ray in by_support.items() if not any(s < own for s in by_support)]


def _support(weights: Exprs) -> frozenset[int]:
    return frozenset(i for i, weight in enumerate(weights) if weight != 0)
