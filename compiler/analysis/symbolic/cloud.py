"""Many sets of parameters in floating point. They suggest what to prove, and prove nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from popc.compiler.analysis.constraints import Constraint
from popc.compiler.analysis.floats import Array, evaluate, newton_roots
from popc.compiler.analysis.symbolic.solutions import Solution

Mask = NDArray[np.bool_]
Values = Mapping[sympy.Symbol, sympy.Expr]

_SIZE, _SIZE_WITH_ROOTS = 6000, 900
_JITTER = 1e-7
"""Round numbers often lie on a boundary, where rounding errors would decide."""


class Cloud:
    """`forced` replaces a parameter by an expression in the others."""

    def __init__(self, solution: Solution, forced: Values | None = None) -> None:
        self._solution = solution
        self._setting = solution.piece.frame.setting
        self._source = np.random.default_rng(0)
        branch = solution.branch
        self.symbols = (*self._setting.parameters, *(branch.free if branch else ()))
        self._size = _SIZE_WITH_ROOTS if solution.implicit else _SIZE
        self._usual = np.array([self._usual_value(x) for x in self.symbols])
        self._round = self._draw()
        noise = 1 + _JITTER * self._source.normal(size=self._round.shape)
        self._known: dict[sympy.Basic, Any] = dict(
            zip(self.symbols, (self._round * noise).T, strict=True)
        )
        self._known |= {p: evaluate(v, dict(self._known)) for p, v in (forced or {}).items()}
        self.valid = self._solve()
        for assumption in self._setting.on_parameters:
            self.valid &= self._of(assumption) == 1
        for symbol in forced or ():
            self.valid &= (self._of(symbol) > 0) | (not symbol.is_positive)

    @cached_property
    def feasible(self) -> Mask:
        return self.valid & self.where(self._solution.constraints)

    def where(self, constraints: Iterable[Constraint]) -> Mask:
        mask = self.valid.copy()
        for constraint in constraints:
            margin = self._of(constraint.margin)
            mask &= margin > 0 if constraint.strict else margin >= 0
        return mask

    def examples(self, mask: Mask) -> Iterator[Values]:
        """Those that differ least from the model's values first."""
        rows = self._round[mask]
        with np.errstate(all="ignore"):
            distance = np.abs(np.log(np.abs(rows / self._usual))).sum(axis=1)
        cost = (
            3 * (rows != self._usual).sum(axis=1)
            + distance
            + (rows != _rounded(rows, 1)).sum(axis=1)
        )
        for row in dict.fromkeys(map(tuple, rows[np.argsort(cost, kind="stable")[:50]].tolist())):
            yield {x: self._exact(x, value) for x, value in zip(self.symbols, row, strict=True)}

    def _exact(self, symbol: sympy.Symbol, value: float) -> sympy.Expr:
        own = self._setting.values.get(symbol)
        return own if own is not None and float(own) == value else sympy.Rational(f"{value:.6g}")

    def _of(self, expr: sympy.Basic) -> Array:
        return np.broadcast_to(evaluate(expr, self._known), self._size)

    def _usual_value(self, symbol: sympy.Symbol) -> float:
        return float(self._setting.values.get(symbol, 0)) or 1.0

    def _draw(self) -> Array:
        """The model's values with a few, many or all of them changed, by little or by much."""
        source, shape = self._source, (self._size, len(self.symbols))
        spread = source.choice([0.3, 1.0, 1.0, 2.5], (self._size, 1))
        centre = np.where(source.random((self._size, 1)) < 0.8, self._usual, 1.0)
        drawn = centre * np.exp(spread * source.normal(size=shape))
        signed = np.array([not x.is_nonnegative for x in self.symbols], dtype=bool)
        drawn *= np.where(signed & (source.random(shape) < 0.4), -1, 1)
        drawn = np.where(spread < 1, _rounded(drawn, 2), _rounded(drawn, 1))
        chance = source.choice([1, 2, 4, np.inf, np.inf], (self._size, 1)) / max(1, shape[1])
        chance[: self._size // 100] = 0
        is_free = np.arange(shape[1]) >= len(self._setting.parameters)
        return np.where(is_free | (source.random(shape) < chance), drawn, self._usual)

    def _solve(self) -> Mask:
        found = np.ones(self._size, dtype=bool)
        if (branch := self._solution.branch) is None:
            piece = self._solution.piece
            return self._find(piece.equations, piece.frame.unknowns)
        for link in branch.links:
            if link.is_root:
                found &= self._find((link.expr,), (link.unknown,))
            else:
                self._known[link.unknown] = self._of(link.expr)
        return found

    def _find(self, equations: tuple[sympy.Expr, ...], unknowns: tuple[sympy.Symbol, ...]) -> Mask:
        roots, found = newton_roots(equations, unknowns, self._known, self._size)
        self._known.update(zip(unknowns, roots.T, strict=True))
        return found


def _rounded(values: Array, digits: int) -> Array:
    unit = 10.0 ** (np.floor(np.log10(np.abs(values))) + 1 - digits)
    inverse = np.round(1 / unit)
    with np.errstate(all="ignore"):
        return np.where(unit < 1, np.round(values / unit) / inverse, np.round(values / unit) * unit)
