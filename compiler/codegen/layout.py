"""Where elements live in generated code's flat arrays. A box is all combinations of indices."""

from collections.abc import Sequence
from math import prod

from popc.compiler import algebra
from popc.compiler.algebra import ONE, add, call, mul, number, operands
from popc.compiler.codegen.statements import Write
from popc.compiler.expr import Element, Expr, Index, IndexSet
from popc.compiler.system import Loop


def position_of(element: Element) -> Expr:
    return flat_position(element.symbol.offset, element.symbol.sets, element.subscripts)


def flat_position(offset: int, sets: Sequence[IndexSet], subscripts: Sequence[Expr]) -> Expr:
    """Row-major position. It is in bounds even in a branch that is computed and then dropped."""
    parts = [
        scaled(
            add(_within(subscript, members), number(-members.values[0])),
            prod(map(len, sets[k + 1 :])),
        )
        for k, (members, subscript) in enumerate(zip(sets, subscripts, strict=True))
    ]
    return add(*parts, number(offset))


def box_position(offset: int, indices: Sequence[Index]) -> Expr:
    """The position in a table that has an entry for every combination of the indices."""
    return flat_position(offset, [index.members for index in indices], indices)


def box_size(indices: Sequence[Index]) -> int:
    return prod(len(index.members) for index in indices)


def boxes(values: Sequence[tuple[Expr, Loop]]) -> list[Write]:
    """Lay indexed values out in the array `out`, one after another, each with a full box."""
    writes, offset = [], 0
    for value, loop in values:
        writes.append(Write("out", box_position(offset, loop.indices), value, loop))
        offset += box_size(loop.indices)
    return writes


def scaled(position: Expr, stride: int) -> Expr:
    return add(*(mul(number(stride), term) for term in operands("+", position)))


def _within(subscript: Expr, members: IndexSet) -> Expr:
    first, last = members.values[0], members.values[-1]
    low, high = _bounds(subscript)
    if low < first:
        subscript = call("max", subscript, number(first))
    return call("min", subscript, number(last)) if high > last else subscript


def _bounds(subscript: Expr) -> tuple[float, float]:
    """The extremes of an affine subscript; any other is taken as unbounded."""
    low = high = 0.0
    for term in operands("+", subscript):
        coefficient, rest = algebra.split_coefficient(term)
        if isinstance(rest, Index):
            ends = [float(coefficient * rest.members.values[k]) for k in (0, -1)]
        elif rest is ONE:
            ends = [float(coefficient)]
        else:
            return -float("inf"), float("inf")
        low, high = low + min(ends), high + max(ends)
    return low, high
