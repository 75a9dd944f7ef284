"""Evaluating static expressions for every value of their indices at once, with NumPy."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.compiler.algebra import COMPARISONS, CONDITIONS, EXACT_FUNCTIONS
from popc.compiler.expr import Apply, Expr, Index, Number, Reduce, combinations, walk

Array = NDArray[Any]
Grid = Mapping[Index, Array]
"""The values of some indices, in flat arrays of one length."""

_BLOCK = 1 << 16
_EXACT = frozenset(["+", "*", "^", "if", *CONDITIONS, *EXACT_FUNCTIONS])


def _factorial(x: float) -> float:
    try:
        return math.gamma(x + 1)
    except (ValueError, OverflowError):
        return math.nan


def _snap_to_integer(x: Array) -> Array:
    """Undo rounding next to a whole number, so that 49 * (1/49) is 1 as in exact arithmetic."""
    whole = np.rint(x)
    return np.where(np.abs(x - whole) <= 1e-14 * np.abs(whole), whole, x)


_OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "+": lambda *terms: _snap_to_integer(reduce(np.add, terms)),
    "*": lambda *factors: _snap_to_integer(reduce(np.multiply, factors)),
    "^": np.power,
    "if": np.where,
    **COMPARISONS,
    "and": lambda *clauses: reduce(np.logical_and, clauses, np.True_),
    "or": lambda *clauses: reduce(np.logical_or, clauses, np.False_),
    "not": np.logical_not,
    "pi": lambda: np.pi,
    "min": np.minimum,
    "max": np.maximum,
    "factorial": np.vectorize(_factorial, otypes=[float]),
    "choose": lambda x, n: np.power(x, n) / math.factorial(int(n)),
}
"""Every other function has the same name in NumPy."""


def is_exact(expr: Expr) -> bool:
    """Whether giving its indices their values leaves a rational number, or true or false."""
    return expr.is_static and all(
        node.op in _EXACT and (node.op != "^" or _is_whole(node.args[1]))
        for node in walk([expr])
        if isinstance(node, Apply)
    )


def _is_whole(expr: Expr) -> bool:
    for node in walk([expr]):
        match node:
            case Number(value) if value.denominator != 1:
                return False
            case Apply("^", (_, exponent)) if not (
                isinstance(exponent, Number) and exponent.value > 0
            ):
                return False
    return True


def grids(indices: Sequence[Index]) -> Iterator[Grid]:
    """Every combination of the indices in order, the last one fastest, a block at a time."""
    total = combinations(indices)
    for first in range(0, total, _BLOCK):
        rest = np.arange(first, min(first + _BLOCK, total))
        grid = {}
        for index in reversed(indices):
            rest, position = np.divmod(rest, len(index.members))
            grid[index] = position + float(index.members.values.start)
        yield grid


def evaluate(expr: Expr, grid: Grid) -> Array:
    """The values on the grid: NaN or infinite where they are undefined."""
    values: dict[Expr, Array] = {}
    with np.errstate(all="ignore"):
        for node in walk([expr], enter=lambda node: not isinstance(node, Reduce)):
            values[node] = np.asarray(_value(node, values, grid))
    shape = np.broadcast_shapes((1,), *(array.shape for array in grid.values()))
    return np.broadcast_to(values[expr], shape)


def _value(node: Expr, values: Mapping[Expr, Array], grid: Grid) -> Any:
    match node:
        case Number(value):
            return float(value) if abs(value) < 2**1023 else math.inf * (1 if value > 0 else -1)
        case Index():
            return grid[node]
        case Reduce():
            return _reduced(node, grid)
    assert isinstance(node, Apply), "only static expressions are evaluated"
    operation = _OPERATIONS.get(node.op) or getattr(np, node.op)
    return operation(*(values[arg] for arg in node.args))


def _reduced(node: Reduce, grid: Grid) -> Array:
    """A sum is computed once for each distinct combination of the indices that it uses."""
    used = node.free_indices
    codes = np.zeros(1)
    for index in used:
        codes = codes * len(index.members) + (grid[index] - index.members.values.start)
    _, rows, inverse = np.unique(codes, return_index=True, return_inverse=True)
    members = np.array(node.index.members.values, dtype=float)
    combine = np.add if node.op == "+" else np.multiply
    step = max(1, _BLOCK // max(1, len(members)))
    totals = []
    for block in np.split(rows, range(step, len(rows), step)):
        inner = {index: np.repeat(grid[index][block], len(members)) for index in used}
        inner[node.index] = np.tile(members, len(block))
        terms = evaluate(node.body, inner).reshape(len(block), len(members))
        totals.append(combine.reduce(terms, axis=1))
    return np.concatenate(totals)[inverse]
