"""Coefficients that meet inequalities, by a linear program on samples and counterexamples."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from popc.compiler.analysis.algebra.floats import evaluate, short_decimal
from popc.compiler.analysis.certificates.checker.facts import Fact, StateSet
from popc.compiler.analysis.certificates.search.draft import Draft
from popc.dynamics.field import Array

Columns = Mapping[Any, sympy.Expr]
"""A function of the state for each unknown coefficient."""
Coefficients = Mapping[Any, sympy.Expr]

_DRAWS, _FIRST_ROWS, _MORE_ROWS = 6000, 150, 40
_ROUNDS = 14
_LEAST_MARGIN = 1e-6
"""As a share of the terms of an inequality. With less, the samples leave no room to round."""
_DIGITS = range(1, 8)


class StateSamples:
    """Random states in a set: over many decades, near its bounds and near the equilibria."""

    def __init__(self, draft: Draft, where: StateSet) -> None:
        centres = tuple(tuple(target.floats.values()) for target in draft.equilibria)
        self._where, self._values = where, dict(draft.values)
        self.states = self._within(_drawn(where, centres, tuple(draft.values.items())))

    def __len__(self) -> int:
        return len(self.states)

    def of(self, *exprs: sympy.Expr) -> Array:
        """With a row for each expression."""
        return self._at(self.states, *exprs)

    def _at(self, states: Array, *exprs: sympy.Expr) -> Array:
        known: dict[sympy.Basic, Any] = dict(zip(self._where.states, states.T, strict=True))
        known |= self._values
        return np.array([np.broadcast_to(evaluate(e, known), len(states)) for e in exprs], float)

    def add_near(self, values: Mapping[sympy.Expr, sympy.Rational]) -> None:
        """A counterexample, and some states around it."""
        others = self.states[0] if len(self) else np.ones(len(self._where.states))
        state = [float(values.get(x, y)) for x, y in zip(self._where.states, others, strict=True)]
        spread = np.append(0, np.geomspace(1e-3, 1, _MORE_ROWS))[:, None]
        near = state * np.exp(
            spread * np.random.default_rng(0).normal(size=(len(spread), len(state)))
        )
        is_first = np.arange(len(near)) == 0
        self.states = np.vstack([self.states, self._within(near, is_first)])

    def _within(self, states: Array, trusted: Any = False) -> Array:
        where = self._where
        states = self._at(states, *map(where.reduced, where.states)).T
        facts = [fact for fact in where.reduced_facts if where.varies(fact.expr)]
        is_in = np.ones(len(states), dtype=bool)
        margins = self._at(states, *(fact.expr for fact in facts))
        for (_, relation), margin in zip(facts, margins, strict=True):
            is_in &= {">": margin > 0, ">=": margin >= 0, "==": margin == 0}[relation]
        return states[is_in | trusted]


@lru_cache(maxsize=256)
def _drawn(
    where: StateSet, centres: tuple[tuple[float, ...], ...], values: tuple[Any, ...]
) -> Array:
    random, shape = np.random.default_rng(0), (_DRAWS, len(where.states))
    points = np.array(centres, dtype=float).reshape(-1, shape[1])
    sizes = np.abs(points).max(axis=0, initial=0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    tops = _upper_bounds(where, dict(values))
    wide = sizes * 10 ** (random.uniform(-1, 1, shape) * random.choice([0.5, 1, 2, 5], (_DRAWS, 1)))
    shares = random.random(shape) ** random.choice([0.05, 1, 1, 3, 10], shape)
    states = np.where(np.isfinite(tops) & (random.random(shape) < 0.9), tops * shares, wide)
    if len(points):
        spread = 10 ** random.uniform(-2.5, 0, (_DRAWS, 1)) * random.normal(size=shape)
        near = points[random.integers(len(points), size=_DRAWS)]
        near = np.where(near == 0, sizes * np.abs(spread), near * np.exp(spread))
        states = np.where(
            random.random(shape) < random.choice([0, 0, 0.6, 1], (_DRAWS, 1)), near, states
        )
    signed = [not x.is_nonnegative for x in where.states]
    return np.asarray(states * np.where(signed & (random.random(shape) < 0.4), -1, 1))


def _upper_bounds(where: StateSet, values: dict[sympy.Basic, Any]) -> Array:
    """From the linear facts in which no state has a positive weight."""
    tops, zeros = np.full(len(where.states), np.inf), dict.fromkeys(where.states, sympy.S.Zero)
    for expr in (fact.expr for fact in where.reduced_facts if where.varies(fact.expr)):
        slopes = np.array([evaluate(expr.diff(x), dict(values)) for x in where.states], dtype=float)
        if (slopes <= 0).all():
            room = evaluate(expr.xreplace(zeros), dict(values))
            tops[slopes < 0] = np.fmin(tops[slopes < 0], -room / slopes[slopes < 0])
    return tops


def looks_positive(draft: Draft, where: StateSet, expr: sympy.Expr, *margins: sympy.Expr) -> bool:
    """At those samples at which no margin is negative. It spares the checker some work."""
    values, *others = StateSamples(draft, where).of(expr, *margins)
    return not ((values < 0) & np.all(np.array(others) >= 0, axis=0)).any()


def fit(
    draft: Draft,
    goals: Sequence[tuple[StateSet, Columns]],
    positive: Sequence[Hashable],
    nonnegative: Collection[Hashable] = (),
    relation: str = ">",
) -> Coefficients | None:
    """Short numbers with which each sum is positive on its set. The first positive one is 1."""
    keys = list(dict.fromkeys([*positive, *(key for _, columns in goals for key in columns)]))
    samples = [StateSamples(draft, where) for where, _ in goals]
    is_signed = np.array([key not in (*positive, *nonnegative) for key in keys])
    for _ in range(_ROUNDS):
        blocks = [
            each.of(*(columns.get(key, sympy.S.Zero) for key in keys)).T
            for each, (_, columns) in zip(samples, goals, strict=True)
        ]
        if (numbers := _short_solution(blocks, len(positive), is_signed)) is None:
            return None
        found, is_refuted = dict(zip(keys, numbers, strict=True)), False
        for each, (where, columns) in zip(samples, goals, strict=True):
            goal = Fact(combination(found, columns), relation)
            if not where.evidently(goal) and (answer := where.counterexample(goal)).possible:
                each.add_near(answer.values)
                is_refuted = True
        if not is_refuted:
            return found
    return None


def combination(coefficients: Coefficients, columns: Columns) -> sympy.Expr:
    return sympy.Add(*(coefficients[key] * column for key, column in columns.items()))


@np.errstate(all="ignore")
def _short_solution(blocks: list[Array], count: int, is_signed: Any) -> list[sympy.Rational] | None:
    """For rows that must all be positive, with the first `count` unknowns positive."""
    rows = np.vstack(blocks)
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    units = np.array([np.median(np.abs(c[c != 0])) if c.any() else 1.0 for c in rows.T])
    rows = np.vstack([np.eye(count, len(units)), rows / units])
    rows /= np.abs(rows).sum(axis=1, keepdims=True)
    if (solution := _widest(rows, count, is_signed)) is None:
        return None
    margin, numbers = (rows @ solution).min(), solution / units
    for candidate in _roundings(numbers / numbers[0]):
        scaled = np.array(candidate, dtype=float) * units * numbers[0]
        if (rows @ scaled).min() > margin / 4:
            return candidate
    return None


def _widest(rows: Array, count: int, is_signed: Any) -> Array | None:
    """The greatest margin, and then few terms with half of it. Rows join in as they are broken."""
    from scipy.optimize import linprog  # Most reports need no SciPy.

    size = rows.shape[1]
    is_used = np.arange(len(rows)) % max(1, len(rows) // _FIRST_ROWS) == 0
    is_used[:count] = True
    bounds = [(0, 1)] * size + [(0, int(signed)) for signed in is_signed]
    cost, margins = np.append(np.zeros(2 * size), -1), (0.0, 1.0)
    for _ in range(4 * _ROUNDS):
        used = rows[is_used]
        matrix = np.hstack([-used, used, np.ones((len(used), 1))])
        result = linprog(cost, matrix, np.zeros(len(used)), bounds=[*bounds, margins])
        if not result.success or (margin := result.x[-1]) < _LEAST_MARGIN:
            return None
        solution: Array = result.x[:size] - result.x[size:-1]
        values = rows @ solution
        if values.min() < 0.8 * margin:
            is_used[np.argsort(values)[:_MORE_ROWS]] = True
        elif cost[-1]:
            cost, margins = np.append(np.ones(2 * size), 0), (margin / 2, margin / 2)
        else:
            return solution
    return None


def _roundings(numbers: Array) -> Iterator[list[sympy.Rational]]:
    return ([short_decimal(number, digits) for number in numbers] for digits in _DIGITS)
