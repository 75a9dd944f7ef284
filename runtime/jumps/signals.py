"""Cutting time into pieces, on which the rates' functions of time, or signals, are constant.

A step function is constant between its steps. A smooth forcing is replaced by an upper
bound, from interval arithmetic. Events are proposed at that bound, and take place with the chance
forcing/bound: this is Lewis and Shedler's thinning, which is exact for any bound.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array
from popc.runtime.intervals import Interval, bounds
from popc.runtime.jumps.blocks import TabulatedBlock
from popc.runtime.memory import require_room
from popc.runtime.switches import cuts
from popc.runtime.values import Overlay, Values

_WASTE = 1 / 50
"""A piece is halved while it alone could add this share to the proposals of a whole run."""
_MOST_HALVINGS, _FEW_PIECES, _MOST_BOUNDS = 40, 1024, 2**20
_ABOVE_ROUNDING, _STEPS_OF_A_BOUND = 1 + 2.0**-30, 1024
"""Bounds are rounded up to ten bits, which covers rounding errors, whatever the processor's are."""


class UnfitForcing(Exception):
    """A block's forcing is negative or has no bound near a time."""

    def __init__(self, block: TabulatedBlock, time: float, value: float) -> None:
        self.block, self.time, self.value = block, time, value


def pieces(values: Values, signals: Sequence[TabulatedBlock], until: float) -> tuple[Array, Array]:
    """The ends of the pieces, and the signals on them as (pieces, signal cells)."""
    if not signals:
        return np.array([until]), np.empty((1, 0))
    edges = np.array([0.0, until])
    if any(block.role == "step" for block in signals):
        edges = np.append(0.0, cuts(values.blueprint, Overlay(values.numbers), 1, until)[0])
    cells = sum(block.size for block in signals)
    require_room(8 * cells * len(edges), "the table of rates in time", "simulate for less time")
    forcings = [block for block in signals if block.role == "bound"]
    edges = _refined(edges, forcings, values.parameters)
    columns = [
        (_upper_bounds if block.role == "bound" else _middles)(block, edges, values.parameters)
        for block in signals
    ]
    return edges[1:], np.hstack(columns)


def _refined(edges: Array, forcings: Sequence[TabulatedBlock], parameters: Array) -> Array:
    """Halve the pieces that have no bound, and while there are few, those with a poor one."""
    given, cells = len(edges), sum(block.size for block in forcings)
    for _ in range(_MOST_HALVINGS):
        unbounded, poor = np.zeros((2, len(edges) - 1), dtype=bool)
        for block in forcings:
            _require(block, edges, _middles(block, edges, parameters))
            low, high = _ranges(block, edges, parameters)
            unbounded |= ~(high < np.inf).all(axis=1)
            poor |= _is_poor(low, high, np.diff(edges)[:, None]).any(axis=1)
        halved = unbounded | (poor & (len(edges) + poor.sum() <= given + _FEW_PIECES))
        if not halved.any() or (len(edges) - given) * cells > _MOST_BOUNDS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[halved] / 2)
    return edges


@np.errstate(all="ignore")
def _is_poor(low: Array, high: Array, widths: Array) -> NDArray[np.bool_]:
    """Where many proposals would be wasted, or the forcing may be negative."""
    proposals = np.where(high < np.inf, high * widths, 0).sum(axis=0)
    return ~((low >= 0) & ((high - low) * widths <= _WASTE * proposals))


def _middles(block: TabulatedBlock, edges: Array, parameters: Array) -> Array:
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    return np.broadcast_to(block.signal(middles, parameters), (len(middles), block.size))


def _ranges(block: TabulatedBlock, edges: Array, parameters: Array) -> tuple[Array, Array]:
    low, high = bounds(block.signal(Interval(edges[:-1, None], edges[1:, None]), parameters))
    shape = (len(edges) - 1, block.size)
    return np.broadcast_to(low, shape), np.broadcast_to(high, shape)


def _upper_bounds(block: TabulatedBlock, edges: Array, parameters: Array) -> Array:
    high = _ranges(block, edges, parameters)[1]
    _require(block, edges, np.where(np.isnan(high), np.inf, high))
    mantissa, exponent = np.frexp(high * _ABOVE_ROUNDING)
    return np.ldexp(np.ceil(mantissa * _STEPS_OF_A_BOUND) / _STEPS_OF_A_BOUND, exponent)


def _require(block: TabulatedBlock, edges: Array, table: Array) -> None:
    for piece, place in np.argwhere(~((table >= 0) & (table < np.inf)))[:1].tolist():
        raise UnfitForcing(block, edges[piece : piece + 2].mean(), table[piece, place])
