"""The blocks of a generated jumps.py, evaluated for many instances at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array

Positions = NDArray[np.int32]

_INSTANCES_AT_ONCE = 2**17


class Instances(NamedTuple):
    """Some instances of a block, a row for each."""

    places: NDArray[np.intp]
    """In the block's box."""
    at: Array
    """Where each operand is, in the box of its source."""
    constants: Array
    states: Array
    changes: Array


@dataclass(frozen=True)
class TabulatedBlock:
    """Cells with one formula, as codegen/jumps/graph.py has them: one for each point of `box`."""

    fill: Callable[..., None]
    role: str
    """`step` or `bound` (signals), `chance`, `fold` or `flow`."""
    box: Sequence[range]
    scratch: int
    sources: Sequence[int | None]
    """The block that each operand comes from; None for the states and the clock."""
    shape: int = 0
    op: str = ""
    origin: int = 0
    chance: int | None = None

    @property
    def size(self) -> int:
        return prod(map(len, self.box))

    @property
    def is_signal(self) -> bool:
        return self.role in ("step", "bound")

    def signal(self, t: Any, parameters: Array) -> Any:
        """At a column of times or of intervals, with a column for each instance."""
        return self._filled(t, parameters, np.arange(self.size))[2][0]

    def instances(self, parameters: Array) -> Iterator[Instances]:
        """Those that are needed at these values, a batch at a time."""
        for first in range(0, self.size, _INSTANCES_AT_ONCE):
            places = np.arange(first, min(first + _INSTANCES_AT_ONCE, self.size))
            needed, *tables = (
                _table(columns, len(places)) for columns in self._filled(None, parameters, places)
            )
            kept = needed.all(axis=1)
            yield Instances(places[kept], *(table[kept] for table in tables))

    def _filled(self, t: Any, parameters: Array, places: NDArray[np.intp]) -> list[dict[int, Any]]:
        within = np.unravel_index(places, list(map(len, self.box))) if self.box else ()
        indices = [values.start + k for values, k in zip(self.box, within, strict=True)]
        outputs: list[dict[int, Any]] = [{} for _ in range(5)]
        with np.errstate(all="ignore"):
            self.fill(t, parameters, np.zeros(self.scratch), *outputs, *indices)
        return outputs


def _table(columns: dict[int, Any], rows: int) -> Array:
    table = np.empty((rows, len(columns)))
    for k, column in columns.items():
        table[:, k] = column
    return table
