"""The equalities between parameters under which a matrix loses rank.

This is Gaussian elimination that splits into two cases at each pivot which might vanish. In the
case that it does, the pivot is solved for one parameter, so every answer comes in solved form.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from math import prod

import sympy

from popc.compiler.analysis.algebra import Symbols, Values
from popc.compiler.analysis.algebra.forms import factored, vanishes
from popc.compiler.analysis.algebra.rings import Polynomial, Ring, coefficients, degree, variables

Case = Values
"""Some parameters in terms of the others."""

MAX_SPLITS = 60
MAX_TERMS = 24
"""An equality with more terms than this is of no use to a reader."""
MAX_PIVOT_TERMS = 400

_Rows = list[list[Polynomial]]


def rank(matrix: sympy.Matrix) -> int:
    """For parameters in general position."""
    ring = Ring(matrix)
    rows, count = [ring.cleared(row)[0] for row in matrix.tolist()], 0
    while places := _places(rows):
        i, j = min(places, key=lambda place: len(rows[place[0]][place[1]]))
        rows, count = [_divided(row, _content(row)) for row in _eliminated(rows, i, j)], count + 1
    return count


def rank_drops(matrix: sympy.Matrix, parameters: Symbols) -> tuple[list[Case], bool]:
    """The widest cases of less than the general rank, and whether they are all."""
    if (general := rank(matrix)) == 0:
        return [], True
    search = _CaseSplit(Ring(matrix), parameters)
    paths = search.paths([search.ring.cleared(row)[0] for row in matrix.tolist()], general - 1, [])
    cases = [case for case in map(search.solved, paths) if case is not None]
    return widest([case for case in cases if _is_defined(matrix, case)]), search.complete


def combined(first: Case, then: Case) -> Case | None:
    """Both at once, or None if the second makes a denominator of the first vanish."""
    if not _is_defined(sympy.Matrix(list(first.values())), then):
        return None
    return {**{name: factored(value.xreplace(then)) for name, value in first.items()}, **then}


def widest(cases: list[Case]) -> list[Case]:
    """Without those that are special cases of others."""
    kept: list[Case] = []
    for case in sorted(cases, key=len):
        if not any(holds(other, case) for other in kept):
            kept.append(case)
    return kept


def holds(case: Case, values: Case) -> bool:
    """Whether its equalities are defined and true once the values are put in."""
    gaps = ((name - value).xreplace(values) for name, value in case.items())
    return _is_defined(sympy.Matrix(list(case.values())), values) and all(map(vanishes, gaps))


def _is_defined(exprs: sympy.Matrix, values: Case) -> bool:
    divisors = (power.base for power in exprs.atoms(sympy.Pow) if power.exp.is_negative)
    return not any(vanishes(divisor.xreplace(values)) for divisor in divisors)


@dataclass(frozen=True)
class _Step:
    """One solved equality: slope * unknown + rest = 0, where the slope is not zero."""

    unknown: int
    slope: Polynomial
    rest: Polynomial

    def applied(self, row: list[Polynomial]) -> list[Polynomial]:
        """The row without the unknown, times the power of the slope that keeps it polynomial."""
        top = max((degree(entry, self.unknown) for entry in row), default=0)
        weights = [(-self.rest) ** k * self.slope ** (top - k) for k in range(top + 1)]
        parts = (zip(coefficients(entry, self.unknown), weights, strict=False) for entry in row)
        return [sum((a * b for a, b in pairs), 0 * self.slope) for pairs in parts]


class _CaseSplit:
    """A *path* is a list of equalities, solved one after another. Later parameters go first."""

    def __init__(self, ring: Ring, parameters: Symbols) -> None:
        self.ring, self.complete, self._splits = ring, True, 0
        inner = {name for g in ring.generators if not g.is_Symbol for name in g.free_symbols}
        self._ordinal = {name: i for i, name in enumerate(parameters) if name not in inner}

    def paths(self, rows: _Rows, most: int, nonzero: list[Polynomial]) -> Iterator[list[_Step]]:
        """The ways to leave the rows a rank of at most `most`, keeping each of `nonzero` so."""
        if any(polynomial.is_zero() for polynomial in nonzero):
            return
        excluded = [factor for polynomial in nonzero for factor, _ in polynomial.factor()[1]]
        rows = [self._reduced(row, excluded) for row in rows]
        places = _places(rows)
        if min(len({i for i, _ in places}), len({j for _, j in places})) <= most:
            yield []
            return
        i, j = min(places, key=lambda place: self._cost(rows[place[0]][place[1]]))
        if len(rows[i][j]) > MAX_PIVOT_TERMS:
            self.complete = False
            return
        if most > 0:
            yield from self.paths(_eliminated(rows, i, j), most - 1, [*excluded, rows[i][j]])
        for path in self._zeros(rows[i][j], excluded):
            rest, known = rows, excluded
            for step in path:
                rest = list(map(step.applied, rest))
                known = [step.slope, *(step.applied([factor])[0] for factor in known)]
            yield from (path + more for more in self.paths(rest, most, known))

    def solved(self, path: list[_Step]) -> Case | None:
        case: Case | None = {}
        for step in path:
            value = factored(-self.ring.expression(step.rest) / self.ring.expression(step.slope))
            if case is not None:
                case = combined(case, {self.ring.generators[step.unknown]: value})
        return case

    def _cost(self, entry: Polynomial) -> tuple[bool, int]:
        return not self.ring.evident_sign(entry), len(entry)

    def _reduced(self, row: list[Polynomial], excluded: list[Polynomial]) -> list[Polynomial]:
        """Without the common factors that cannot vanish."""
        factors = _content(row).factor()[1] if row else []
        safe = (f**n for f, n in factors if f in excluded or self.ring.evident_sign(f))
        return _divided(row, prod(safe, start=self.ring.one))

    def _zeros(self, entry: Polynomial, excluded: list[Polynomial]) -> Iterator[list[_Step]]:
        for factor, _ in entry.factor()[1]:
            if factor in excluded or self.ring.evident_sign(factor):
                continue
            self._splits += 1
            step = min(self._steps(factor), key=self._difficulty, default=None)
            if step is None or len(factor) > MAX_TERMS or self._splits > MAX_SPLITS:
                self.complete = False
                continue
            yield [step]
            yield from self.paths([[step.slope, step.rest]], 0, excluded)

    def _steps(self, factor: Polynomial) -> Iterator[_Step]:
        for unknown in variables(factor):
            if degree(factor, unknown) == 1 and self.ring.generators[unknown] in self._ordinal:
                rest, slope = coefficients(factor, unknown)
                yield _Step(unknown, slope, rest)

    def _difficulty(self, step: _Step) -> tuple[int, ...]:
        """Best is a divisor that cannot vanish, and then an answer that is evidently positive."""
        unknown = self.ring.generators[step.unknown]
        doubtful = bool(unknown.is_positive) and not self.ring.evident_sign(step.rest)
        risky, size = self._cost(step.slope)
        return risky, doubtful, size, -self._ordinal[unknown]


def _places(rows: _Rows) -> list[tuple[int, int]]:
    """The row and column of each entry that is not zero."""
    return [(i, j) for i, row in enumerate(rows) for j, entry in enumerate(row) if len(entry)]


def _eliminated(rows: _Rows, i: int, j: int) -> _Rows:
    """The Schur complement of one entry, times that entry. Its rank is lower by one."""
    complement = [
        [entry * rows[i][j] - row[j] * rows[i][k] for k, entry in enumerate(row) if k != j]
        for row in rows[:i] + rows[i + 1 :]
    ]
    return [row for row in complement if row]


def _content(row: list[Polynomial]) -> Polynomial:
    return reduce(lambda a, b: a.gcd(b), row)


def _divided(row: list[Polynomial], divisor: Polynomial) -> list[Polynomial]:
    return row if divisor.is_zero() else [entry / divisor for entry in row]
