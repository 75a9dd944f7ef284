"""A spec's values: numbers stored as data, and followers, whose formulas use parameters."""

from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray

from popc.compiler.algebra import number
from popc.compiler.codegen.layout import box_position
from popc.compiler.codegen.statements import Write
from popc.compiler.expr import Element, Expr, Index, Number, walk
from popc.compiler.frontend import static
from popc.compiler.system import Formula, Listing, Loop, Quantity, System, Table, continuous


def stored_values(quantity: Quantity) -> NDArray[np.float64]:
    """NaN where the spec gives no value, or one that follows parameters."""
    size = quantity.symbol.size
    match quantity.value:
        case Table(numbers):
            return numbers
        case Listing(exprs):
            return np.array([_constant(expr) for expr in exprs])
        case Formula((), expr):
            return np.full(size, _constant(expr))
        case Formula(indices, expr) if expr.is_static:
            return np.concatenate([static.evaluate(expr, grid) for grid in static.grids(indices)])
    return np.full(size, np.nan)


def _constant(expr: Expr) -> float:
    if isinstance(expr, Number):
        return float(expr.value)
    return float(static.evaluate(expr, {})[0]) if expr.is_static else np.nan


def followers(system: System) -> list[list[Write]]:
    """The writes to `out` for each follower, which comes after those that its formula uses.

    Positions count through the parameters and then the states.
    """
    writes = {
        symbol: _writes(quantity, system.parameter_count * symbol.kind.is_state + symbol.offset)
        for symbol, quantity in system.quantities.items()
    }
    followed = {
        symbol: [n.symbol for n in walk(w.value for w in own) if isinstance(n, Element)]
        for symbol, own in writes.items()
        if own
    }
    order = TopologicalSorter(followed).static_order()
    return [writes[symbol] for symbol in order if writes[symbol]]


def _writes(quantity: Quantity, offset: int) -> list[Write]:
    match quantity.value:
        case Listing(exprs):
            return [
                Write("out", number(offset + k), continuous(expr))
                for k, expr in enumerate(exprs)
                if expr.uses_parameter
            ]
        case Formula(indices, expr) if expr.uses_parameter:
            sets = quantity.symbol.sets
            indices = indices or tuple(Index("", members, k) for k, members in enumerate(sets))
            return [Write("out", box_position(offset, indices), continuous(expr), Loop(indices))]
    return []
