"""Many sets of parameters in floating point. They suggest what to prove, and prove nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Exprs, Symbols, Values
from popc.compiler.analysis.algebra.constraints import Constraint
from popc.compiler.analysis.algebra.floats import evaluate, relative, short_decimal
from popc.compiler.analysis.findings import Reason
from popc.compiler.analysis.in_general.solutions import Solution
from popc.dynamics.field import Array, Indices, Mask
from popc.dynamics.newton import find_roots, sizes_of
from popc.dynamics.tolerances import RESIDUAL

_SETS, _SETS_WITH_ROOTS = 4000, 600
_PARENTS, _CHILDREN = 20, 15
"""`around_best` keeps so many sets, and draws so many new ones near each."""
_DIFFERENCE = 1e-7
"""The relative step with which equations are differentiated."""
_JITTER = 1e-7
"""Round numbers often lie on a boundary, so each set is tried a little to either side."""


class ParameterSamples:
    """Random sets of parameters, each with the state that the solution has there.

    `forced` replaces parameters by expressions in the others. `sets` takes the place of the random
    ones, and `starts` then gives Newton's method a guess for each unknown.
    """

    def __init__(
        self,
        solution: Solution,
        forced: Values | None = None,
        sets: Array | None = None,
        starts: Mapping[sympy.Basic, Array] | None = None,
    ) -> None:
        self._solution, self._starts, self._problem = solution, starts, solution.face.problem
        self._source = np.random.default_rng(0)
        self.symbols = self._problem.parameters + (solution.system.free if solution.system else ())
        self._usual = np.array([float(self._problem.values.get(x, 0)) or 1.0 for x in self.symbols])
        sets = self._draw() if sets is None else sets
        self._sets = np.concatenate([sets, sets])
        shift = _JITTER * self._source.normal(size=sets.shape)
        columns = (self._sets * (1 + np.concatenate([shift, -shift]))).T
        self._known: dict[sympy.Basic, Any] = dict(zip(self.symbols, columns, strict=True))
        self._known |= {p: evaluate(v, dict(self._known)) for p, v in (forced or {}).items()}
        self._valid = self._solve()
        for assumption in self._problem.on_parameters:
            self._valid &= self._of(assumption) == 1
        for parameter in forced or ():
            self._valid &= (self._of(parameter) > 0) | (not parameter.is_positive)

    @cached_property
    def is_feasible(self) -> Mask:
        return self.where(self._solution.constraints)

    def where(self, constraints: Iterable[Constraint]) -> Mask:
        mask = self._valid.copy()
        for constraint in constraints:
            margin = self._of(constraint.margin)
            least = _JITTER if constraint.reason is Reason.UNEVEN else 0
            mask &= margin > least if constraint.strict else margin >= 0
        return mask

    def agrees(self, given: Sequence[Constraint], one: Constraint, other: Constraint) -> bool:
        return bool((self.where([*given, one]) == self.where([*given, other])).all())

    def examples(self, mask: Mask) -> Iterator[Values]:
        """Those that differ least from the model's values first."""
        rows = self._sets[mask]
        cost = np.abs(np.log(np.abs(rows / self._usual))).sum(axis=1)
        cost += ((rows != self._usual) * (3 + (rows != _rounded(rows, 1)))).sum(axis=1)
        if not self._solution.implicit:  # Avoid a set that is in the mask on one side only.
            cost += 100 * ~np.roll(mask, len(mask) // 2)[mask]
        for row in dict.fromkeys(map(tuple, rows[np.argsort(cost, kind="stable")[:400]].tolist())):
            yield {x: self._exact(x, value) for x, value in zip(self.symbols, row, strict=True)}

    def around_best(self, wanted: Sequence[Constraint]) -> ParameterSamples:
        """New sets near the feasible ones at which the worst of the constraints does best."""
        size = len(self._sets)
        scores = [np.broadcast_to(relative(c.margin, self._known), size) for c in wanted]
        places = np.flatnonzero(self.is_feasible)
        best = places[np.argsort(-np.min(scores, axis=0)[places], kind="stable")[:_PARENTS]]
        parents = np.repeat(best, _CHILDREN)
        source = np.random.default_rng(best)
        spread = source.choice([0.1, 0.3, 0.8], (len(parents), 1))
        sets = self._sets[parents] * np.exp(spread * source.normal(size=self._sets[parents].shape))
        radicals = self._solution.system.radicals if self._solution.system else ()
        unknowns = (*self._solution.face.unknowns, *radicals)
        starts = {x: np.tile(self._of(x)[parents], 2) for x in unknowns}
        return ParameterSamples(self._solution, sets=_rounded(sets, 2), starts=starts)

    def _exact(self, symbol: sympy.Symbol, value: float) -> sympy.Expr:
        own = self._problem.values.get(symbol)
        return own if own is not None and float(own) == value else short_decimal(value, 6)

    def _of(self, expr: sympy.Basic) -> Array:
        return np.broadcast_to(evaluate(expr, self._known), len(self._sets))

    def _draw(self) -> Array:
        """The model's values with a few, many or all of them changed, by little or by much."""
        count = _SETS_WITH_ROOTS if self._solution.implicit else _SETS
        source, shape = self._source, (count, len(self.symbols))
        spread = source.choice([0.3, 1.0, 1.0, 2.5], (count, 1))
        centre = np.where(source.random((count, 1)) < 0.8, self._usual, 1.0)
        drawn = centre * np.exp(spread * source.normal(size=shape))
        signed = np.array([not x.is_nonnegative for x in self.symbols], dtype=bool)
        drawn *= np.where(signed & (source.random(shape) < 0.4), -1, 1)
        drawn = np.where(spread < 1, _rounded(drawn, 2), _rounded(drawn, 1))
        chance = source.choice([1, 2, 4, np.inf, np.inf], (count, 1)) / max(1, shape[1])
        chance[: count // 30] = 0
        is_free = np.arange(shape[1]) >= len(self._problem.parameters)
        return np.where(is_free | (source.random(shape) < chance), drawn, self._usual)

    def _solve(self) -> Mask:
        if (system := self._solution.system) is None:
            return self._find(self._solution.piece.equations, self._solution.face.unknowns)
        found = np.ones(len(self._sets), dtype=bool)
        for eq in system.equations:
            if eq.is_root:
                found &= self._find((eq.expr,), (eq.unknown,))
            else:
                self._known[eq.unknown] = self._of(eq.expr)
        return found

    @np.errstate(all="ignore")
    def _find(self, equations: Exprs, unknowns: Symbols) -> Mask:
        """Stores the roots that Newton's method finds, and says for which sets it found one."""
        signed, ones = np.array([not x.is_positive for x in unknowns], bool), np.ones(len(unknowns))
        constants = {part: self._of(part) for e in equations for part in _constants(e, unknowns)}

        def linearised(states: Array, rows: Indices) -> tuple[Array, Array]:
            steps = _DIFFERENCE * sizes_of(states, signed, ones)
            nearby = states + np.vstack([0 * ones, np.diag(ones)])[:, None] * steps
            known = {part: values[rows] for part, values in constants.items()}
            known |= dict(zip(unknowns, np.moveaxis(nearby, 2, 0), strict=True))
            values = np.zeros((*nearby.shape[:2], len(equations)))
            for i, equation in enumerate(equations):
                values[..., i] = evaluate(equation, known)
            return values[0], np.moveaxis(values[1:] - values[0], 0, 2) / steps[:, None]

        source, count = np.random.default_rng(0), len(self._sets)
        spread = source.normal(size=(count, len(unknowns))) * source.choice([0.7, 2, 5], (count, 1))
        guesses = np.where(signed, np.sinh(spread), np.exp(spread))
        if self._starts and unknowns:
            guesses = np.transpose([self._starts[x] for x in unknowns])
        roots, stops = find_roots(linearised, guesses, signed, ones, 12 if self._starts else 50)
        self._known.update(zip(unknowns, roots.T, strict=True))
        residual, jacobian = linearised(roots, np.arange(count))
        terms = (np.abs(jacobian) @ sizes_of(roots, signed, ones)[..., None])[..., 0]
        return np.asarray(stops & (np.abs(residual) <= RESIDUAL * terms).all(axis=1))


def _constants(expr: sympy.Basic, unknowns: Symbols) -> Iterator[sympy.Basic]:
    """The largest parts that hold no unknown."""
    if expr.free_symbols.isdisjoint(unknowns):
        yield expr
    else:
        yield from (part for arg in expr.args for part in _constants(arg, unknowns))


@np.errstate(all="ignore")
def _rounded(values: Array, digits: int) -> Array:
    """Dividing by a power of ten gives the float that the decimal stands for."""
    unit = 10.0 ** (np.floor(np.log10(np.abs(values))) + 1 - digits)
    whole = np.round(values / unit)
    return np.where(unit < 1, whole / np.round(1 / unit), whole * unit)
