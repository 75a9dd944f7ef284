"""Volterra's Lyapunov function and its relatives, with weights that have formulas.

The derivative must equal minus a sum of known non-negative terms: squares, and z - 1 - log z for
the ratios z of the fluxes to their values at the equilibrium. That is linear in all weights. A
linear program finds which terms are needed in one example, and algebra then gives the weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.dependence import kernel
from popc.compiler.analysis.algebra.floats import short_decimal
from popc.compiler.analysis.algebra.forms import (
    by_shape,
    factored,
    is_defined,
    product,
)
from popc.compiler.analysis.algebra.rings import Ring
from popc.compiler.analysis.certificates.arguments import Lyapunov
from popc.compiler.analysis.certificates.checker.facts import StateSet
from popc.compiler.analysis.certificates.checker.regularity import is_regular
from popc.compiler.analysis.certificates.search.coordinates import in_fluxes, upstream
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.dynamics.field import Array

_MAX_COLUMNS = 400
_FEW_STATES = 4
"""With more, only Volterra's own function is tried."""
_JITTER = 0.01
"""The example is moved this much, so that no weight vanishes by a coincidence of its values."""
_ZERO = 1e-9
_SCALINGS = 30
_PRICE_OF_A_SQUARE = 0.3
"""As against a ratio. Squares read better."""


def volterra(x: sympy.Expr, level: sympy.Expr) -> sympy.Expr:
    """It is least at the level, which for an absent species is zero."""
    if not x.is_nonnegative:
        return (x - level) ** 2
    return x - level * sympy.log(x) if level != 0 else x


def balanced(draft: Draft, point: Values, everywhere: bool) -> Iterator[Lyapunov]:
    known = draft.known
    where = known.inside if everywhere else known.limit
    states = [x for x in upstream(known) if where.is_free(x)]
    functions: list[sympy.Expr] = []
    for more in _families(point, states):
        new = [f for f in more if is_regular(f, where) and where.varies(where.reduced(f).expand())]
        functions += new
        slopes = [known.derivative(function) for function in functions]
        terms, ratios = _nonnegative_terms(draft, point, where, states, slopes) if new else ([], [])
        if new and len(terms) + len(ratios) <= _MAX_COLUMNS:
            yield from _Cone(draft, where, functions, terms, ratios).edges(point, everywhere)


def _families(point: Values, states: Sequence[sympy.Symbol]) -> Iterator[list[sympy.Expr]]:
    """Volterra's, the integrals of sigmoid and ratio-dependent responses, and those of totals."""
    present = [x for x in states if point[x] != 0 and x.is_nonnegative]
    yield [volterra(x, point[x]) for x in states]
    if len(states) > _FEW_STATES:
        return
    yield [f for x in present for f in (x + point[x] ** 2 / x, sympy.log(x) + point[x] / x)]
    sums = [sympy.Add(*present[:count]) for count in range(2, len(present) + 1)]
    yield [(total - total.xreplace(point)) ** 2 for total in (*present, *sums)]
    yield [volterra(total, total.xreplace(point)) for total in sums[-1:]]


def _nonnegative_terms(
    draft: Draft,
    point: Values,
    where: StateSet,
    states: Sequence[sympy.Symbol],
    slopes: Sequence[sympy.Expr],
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    known, terms, ratios = draft.known, [], []
    shapes = dict.fromkeys(s for slope in slopes for s in by_shape(slope, known.states))
    shapes = {s: None for s in shapes if not s.has(sympy.Function) and where.varies(s)}
    for shape in [*shapes, *(d for s in shapes if (d := sympy.denom(s)).is_Add)]:
        level = shape.xreplace(point)
        if level == 0:
            terms.append(shape)
        elif is_defined(level):
            ratios.append(shape / level)
    present = [x for x in states if point[x] != 0]
    ratios += [(x / point[x]) ** k for x in present if x.is_nonnegative for k in (1, -1)]
    for x in present:
        own = [sympy.S.One, *by_shape(known.rate(x), known.states)]
        denominators = {sympy.denom(s) for s in shapes if sympy.denom(s).has(x)}
        multipliers = [s / x**k for s in own for k in (0, 1, 2) if not s.has(sympy.Function)]
        multipliers += [x**k / d for d in sympy.ordered(denominators) for k in (-1, 0, 1)]
        terms += [(x - point[x]) ** 2 * m for m in multipliers if x.is_nonnegative or m == 1]
    for total in (sympy.Add(*present[:count]) for count in range(2, len(present) + 1)):
        is_used = any(shape.has(total) for shape in shapes)
        terms += [(total - total.xreplace(point)) ** 2 / d for d in (1, total)[: 1 + is_used]]
    unique = (dict.fromkeys(found) for found in (terms, ratios))
    terms, ratios = ([e for e in found if is_regular(e, where)] for found in unique)
    return terms, ratios


@dataclass(frozen=True)
class _Cone:
    """The weights, none negative, for which the derivatives, terms and ratios add up to zero."""

    draft: Draft
    where: StateSet
    functions: Sequence[sympy.Expr]
    terms: Sequence[sympy.Expr]
    ratios: Sequence[sympy.Expr]

    def edges(self, point: Values, everywhere: bool) -> Iterator[Lyapunov]:
        """Each result adds an edge that gives weight to a function of one more state."""
        from scipy.optimize import linprog  # Most reports need no SciPy.

        count, squares, numbers = len(self.functions), len(self.terms), self._in_the_example()
        prices = np.ones(numbers.shape[1])
        prices[count : count + squares] = _PRICE_OF_A_SQUARE
        weights, level = [sympy.S.Zero] * len(prices), np.append(np.zeros(len(numbers)), 1)
        for x in self.where.states:
            wanted = [i for i, function in enumerate(self.functions) if function.has(x)]
            if not wanted or any(weights[i] != 0 for i in wanted):
                continue
            matrix = np.vstack([numbers, np.isin(range(len(prices)), wanted)])
            if not (result := linprog(prices, A_eq=matrix, b_eq=level)).success:
                continue
            support = np.flatnonzero(result.x > _ZERO * result.x.max()).tolist()
            if edge := self._edge(support):
                weights = [weight + edge.get(j, 0) for j, weight in enumerate(weights)]
                short = iter([in_fluxes(self.draft, point, weight) for weight in weights])
                functions, terms = (
                    [next(short) * e for e in part] for part in (self.functions, self.terms)
                )
                ratios = {z: w for z, w in zip(self.ratios, short, strict=True) if w != 0}
                yield Lyapunov(
                    sympy.Add(*functions), tuple(filter(None, terms)), ratios, everywhere
                )

    def _edge(self, support: list[int]) -> dict[int, sympy.Expr]:
        """With the first weight 1, or as much more as clears the denominators of unknown sign."""
        ring, rows = self._rows([self._columns[j] for j in support])
        found = kernel(
            ring, [[ring.polynomial(part) for part in row] for row in rows], len(support)
        )
        if len(found) != 1 or found[0][0] == 0:
            return {}
        weights = [factored(weight / found[0][0]) for weight in found[0]]
        for i in range(len(weights)):
            for factor, power in product(weights[i]).factors:
                if power < 0 and not self.where.is_nonzero(factor):
                    sign = 1 if self.draft.value(factor) > 0 else -1
                    weights = [factored(weight * (sign * factor) ** -power) for weight in weights]
        return dict(zip(support, weights, strict=True))

    @cached_property
    def _columns(self) -> list[sympy.Expr]:
        """The logarithm of each factor of a ratio is a variable. Those of constants cancel."""
        logarithms: dict[sympy.Expr, sympy.Dummy] = defaultdict(sympy.Dummy)

        def volterra_term(ratio: sympy.Expr) -> sympy.Expr:
            powers = (f.as_base_exp() for f in sympy.Mul.make_args(ratio) if self.where.varies(f))
            return ratio - 1 - sympy.Add(*(k * logarithms[base] for base, k in powers))

        slopes = map(self.draft.known.derivative, self.functions)
        columns = (*slopes, *self.terms, *map(volterra_term, self.ratios))
        return list(map(self.where.reduced, columns))

    def _rows(self, columns: Sequence[sympy.Expr]) -> tuple[Ring, list[list[dict[Any, Any]]]]:
        """For each monomial in the states, its coefficient in each column, term by term."""
        ring = Ring(columns)
        varies = [self.where.varies(g) or g.is_Dummy for g in ring.generators]
        rows: dict[tuple[int, ...], list[dict[Any, Any]]] = {}
        for j, numerator in enumerate(ring.cleared(columns)[0]):
            for powers, number in numerator.terms():
                own = tuple(k * flag for k, flag in zip(powers, varies, strict=True))
                rest = tuple(k - part for k, part in zip(powers, own, strict=True))
                rows.setdefault(own, [{} for _ in columns])[j][rest] = number
        return ring, list(rows.values())

    def _in_the_example(self) -> Array:
        """The rows in numbers, scaled so that each row and column has a geometric mean of 1."""
        random = np.random.default_rng(0)
        values = {
            p: short_decimal(v * (1 + _JITTER * random.normal()), 5)
            for p, v in self.draft.values.items()
        }
        ring, rows = self._rows([column.xreplace(values) for column in self._columns])
        constants = [1.0 if g.free_symbols else float(g) for g in ring.generators]
        numbers = np.zeros((len(rows), len(self._columns)))
        for i, row in enumerate(rows):
            for j, part in enumerate(row):
                for powers, number in part.items():
                    numbers[i, j] += float(number) * math.prod(
                        c ** int(k) for c, k in zip(constants, powers, strict=True)
                    )
        logs, is_entry = np.log(np.abs(numbers) + (numbers == 0)), numbers != 0
        for axis in (1, 0) * _SCALINGS:
            counts = is_entry.sum(axis, keepdims=True).clip(1)
            logs -= is_entry * logs.sum(axis, keepdims=True) / counts
        return np.asarray(np.sign(numbers) * np.exp(logs))
