"""Volterra's Lyapunov function and its relatives, with weights that have formulas.

The derivative must equal minus a sum of known non-negative terms: squares, and z - 1 - log z for
the ratios z of the fluxes to their values at the equilibrium. That is linear in all weights. A
linear program finds which terms are needed in one example, and algebra then gives the weights.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.constraints import sides
from popc.compiler.analysis.algebra.dependence import left_kernel
from popc.compiler.analysis.algebra.floats import evaluate
from popc.compiler.analysis.algebra.forms import by_shape, factored, is_defined, length, summands
from popc.compiler.analysis.algebra.rings import Ring, rational
from popc.compiler.analysis.certificates.arguments import Lyapunov
from popc.compiler.analysis.certificates.checker.facts import StateSet
from popc.compiler.analysis.certificates.checker.regularity import is_regular
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.dynamics.field import Array

_MAX_COLUMNS = 400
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


@dataclass(frozen=True)
class _Cone:
    """Non-negative weights for which the functions' derivatives, terms and ratios add up to 0."""

    functions: Sequence[sympy.Expr]
    terms: Sequence[sympy.Expr]
    ratios: Sequence[sympy.Expr]


def balanced(draft: Draft, point: Values, everywhere: bool) -> Iterator[Lyapunov]:
    known = draft.known
    where = known.inside if everywhere else known.limit
    states = [x for x in known.states if where.varies(where.reduced(x))]
    plain = [volterra(x, point[x]) for x in states]
    for functions in plain, [*plain, *_relatives(draft, point, states)]:
        functions = [f for f in functions if is_regular(f, where)]
        slopes = [known.derivative(function) for function in functions]
        terms, ratios = _dictionary(draft, point, where, states, slopes)
        if functions and len(terms) + len(ratios) <= _MAX_COLUMNS:
            yield from _solutions(draft, point, where, _Cone(functions, terms, ratios), everywhere)


def _relatives(draft: Draft, point: Values, states: Sequence[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """Squares, the integrals of sigmoid and of ratio-dependent responses, and the same of totals."""
    present = [x for x in states if point[x] != 0 and x.is_nonnegative]
    for x in present:
        yield from ((x - point[x]) ** 2, x + point[x] ** 2 / x, sympy.log(x) + point[x] / x)
    partial = (sympy.Add(*present[:count]) for count in range(2, len(present) + 1))
    for total in partial:
        level = total.xreplace(point)
        yield from ((total - level) ** 2, volterra(total, level))


def _dictionary(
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


def _solutions(
    draft: Draft, point: Values, where: StateSet, cone: _Cone, everywhere: bool
) -> Iterator[Lyapunov]:
    """Each adds an edge of the cone that gives weight to one more of the functions."""
    from scipy.optimize import linprog  # Most reports need no SciPy.

    count, squares = len(cone.functions), len(cone.terms)
    rows, numbers = _matrix(draft, where, cone)
    prices = np.ones(numbers.shape[1])
    prices[count : count + squares] = _PRICE_OF_A_SQUARE
    weights = [sympy.S.Zero] * len(prices)
    for i in range(min(count, len(draft.known.states))):
        if weights[i] != 0:
            continue
        wanted = np.eye(1, len(prices), i)
        result = linprog(
            prices, None, None, np.vstack([numbers, wanted]), np.append(np.zeros(len(numbers)), 1)
        )
        if not result.success:
            continue
        support = np.flatnonzero(result.x > _ZERO * result.x.max())
        kernel = left_kernel(
            sympy.Matrix(
                [
                    [rows[r].get(j, 0) for r in _independent(numbers[:, support])] or [0]
                    for j in support
                ]
            )
        )
        if len(kernel) != 1 or (unit := kernel[0][list(support).index(i)]) == 0:
            continue
        for j, weight in zip(support, kernel[0], strict=True):
            weights[j] = factored(weights[j] + weight / unit)
        short = [_shortened(draft, point, weight) for weight in weights]
        function = sympy.Add(*(w * f for w, f in zip(short, cone.functions, strict=False)))
        terms = (w * t for w, t in zip(short[count:], cone.terms, strict=False) if w != 0)
        pairs = zip(cone.ratios, short[count + squares :], strict=True)
        yield Lyapunov(function, tuple(terms), {z: w for z, w in pairs if w != 0}, everywhere)


def _matrix(draft: Draft, where: StateSet, cone: _Cone) -> tuple[list[dict[int, Any]], Array]:
    """A row for each monomial in the states and their logarithms: exact, and in like units."""
    logarithms: dict[sympy.Expr, sympy.Symbol] = {}

    def mean(ratio: sympy.Expr) -> sympy.Expr:
        powers = (f.as_base_exp() for f in sympy.Mul.make_args(ratio) if where.varies(f))
        return (
            ratio - 1 - sympy.Add(*(k * logarithms.setdefault(b, sympy.Dummy()) for b, k in powers))
        )

    columns = [*map(draft.known.derivative, cone.functions), *cone.terms, *map(mean, cone.ratios)]
    ring = Ring(columns := [where.reduced(column) for column in columns])
    varies = [where.varies(g) or g in logarithms.values() for g in ring.generators]
    rows: dict[tuple[int, ...], dict[int, Any]] = {}
    for j, numerator in enumerate(ring.cleared(columns)[0]):
        for powers, number in numerator.terms():
            row = rows.setdefault(tuple(k for k, v in zip(powers, varies, strict=True) if v), {})
            parts = zip(ring.generators, powers, varies, strict=True)
            constant = sympy.Mul(
                rational(number), *(g ** int(k) for g, k, v in parts if k and not v)
            )
            row[j] = row.get(j, 0) + constant
    random = np.random.default_rng(0)
    values: dict[Any, Any] = {
        p: v * (1 + _JITTER * random.normal()) for p, v in draft.values.items()
    }
    numbers = np.zeros((len(rows), len(columns)))
    for i, row in enumerate(rows.values()):
        for j, entry in row.items():
            numbers[i, j] = evaluate(entry, values)
    logs, is_entry = np.log(np.abs(numbers) + (numbers == 0)), numbers != 0
    for _ in range(_SCALINGS):  # The logarithms of each row and column come to average zero.
        for axis in 1, 0:
            logs -= (
                is_entry * logs.sum(axis, keepdims=True) / is_entry.sum(axis, keepdims=True).clip(1)
            )
    numbers = np.sign(numbers) * np.exp(logs)
    return list(rows.values()), numbers


def _independent(rows: Array) -> list[int]:
    chosen: list[int] = []
    norms = np.linalg.norm(rows, axis=1)
    for i in np.flatnonzero(norms):
        trial = [*chosen, int(i)]
        if len(trial) < rows.shape[1] and np.linalg.matrix_rank(
            rows[trial] / norms[trial, None], _ZERO
        ) == len(trial):
            chosen = trial
    return chosen


def _shortened(draft: Draft, point: Values, weight: sympy.Expr) -> sympy.Expr:
    """At the equilibrium each state's gains equal its losses, so their quotient may be put in."""
    if not weight.free_symbols:
        return weight
    pairs = [sides(sympy.Add(*summands(f.xreplace(point)))) for f in draft.known.rhs]
    units = [gains / losses for gains, losses in pairs if gains != 0 and losses != 0]
    units += [p / value for p, value in draft.known.always.solved if p not in point]
    while True:
        best = min(
            (factored(weight * u**k) for u in units for k in (1, -1)), key=length, default=weight
        )
        if length(best) >= length(weight):
            return weight
        weight = best
