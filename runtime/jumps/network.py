"""A model's jump process at given values, as the tables that both engines run on.

The cells are the states, the clock, a zero and a one, the signals (see signals.py), the chances of
forced flows, the terms of sums with their trees, the rates of the flows, and last the tree of
partial sums over those rates. Each cell comes after the cells that it reads.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array
from popc.runtime.errors import InputError
from popc.runtime.jumps.blocks import Instances, Positions, TabulatedBlock
from popc.runtime.memory import require_room
from popc.runtime.values import Values

SUM, PRODUCT = 0, 1
"""The shapes of the nodes of trees. Generated shapes are numbered after them."""
CLOCK, ZERO, ONE, FIRST_SIGNAL = range(4)
"""Counted from the end of the states."""


@dataclass(frozen=True, eq=False)
class RateGraph:
    nodes: Positions
    """For each cell: its shape, its level, and where its operands and its constants begin.

    A cell's level is above those of its operands. Cells of level 0 are not kept up to date.
    """
    operands: Positions
    constants: Array
    first_reader: Positions
    readers: Positions
    """The cells that read cell k are `readers[first_reader[k]:first_reader[k + 1]]`."""
    first_flow: int
    root: int
    """The cell with the total rate."""
    origins: NDArray[np.intp]
    """Which instance of the spec's flows each flow is. Those whose rate is always 0 have none."""
    chances: Positions
    """For each flow, the cell with the chance that it takes place; 0 if it always does."""
    targets: Positions
    whole: Array
    part: Array
    """(flows, width): a flow adds `whole` to each target, and one more with the chance `part`."""


def network_of(values: Values, blocks: Sequence[TabulatedBlock]) -> RateGraph:
    jumps = values.blueprint.jumps
    builder = _Builder(values.blueprint.states.size, jumps.FAN, jumps.WIDTH)
    for block in blocks:
        if block.is_signal:
            builder.add_signal(block)
        elif block.role == "flow":
            builder.add_flows(block, block.instances(values.parameters))
        else:
            builder.add_shared(block, block.instances(values.parameters))
    return builder.finished()


class _Builder:
    def __init__(self, states: int, fan: int, width: int) -> None:
        self._states, self._fan, self._width = states, fan, width
        self._size = 0
        self._levels = np.zeros(0, dtype=np.int32)
        self._batches: list[tuple[int, Positions, Array]] = []
        self._add_inputs(states + FIRST_SIGNAL)
        self._cells: list[Positions] = []
        """For each block that others read, the cell that stands for each place in its box."""
        none = np.zeros((0, width), dtype=np.int32)
        self._flows = [(np.arange(0), none[:, 0], none, none.astype(float))]
        """Batches of origins, chances, targets and changes."""

    def add_signal(self, block: TabulatedBlock) -> None:
        self._cells.append(self._add_inputs(block.size))

    def add_shared(self, block: TabulatedBlock, batches: Iterable[Instances]) -> None:
        parts = [(batch.places, self._add_instances(block, batch)) for batch in batches]
        places, cells = map(np.concatenate, zip(*parts, strict=True))
        if block.role == "fold":
            terms = len(block.box[-1])
            shape = SUM if block.op == "+" else PRODUCT
            cells = self._add_trees(shape, cells, places // terms, block.size // terms)
        else:
            self._levels[cells] = 0
        self._cells.append(cells)

    def add_flows(self, block: TabulatedBlock, batches: Iterable[Instances]) -> None:
        for batch in batches:
            count, width = batch.changes.shape
            self._add_instances(block, batch)
            chances = np.zeros(count, dtype=np.int32)
            if block.chance is not None:
                chances = self._cells[block.chance][batch.at[:, 0].astype(int)]
            targets = np.zeros((count, self._width), dtype=np.int32)
            changes = np.zeros((count, self._width))
            targets[:, :width], changes[:, :width] = np.rint(batch.states), batch.changes
            self._flows.append((block.origin + batch.places, chances, targets, changes))

    def finished(self) -> RateGraph:
        origins, chances, targets, changes = map(np.concatenate, zip(*self._flows, strict=True))
        first_flow = self._size - len(origins)
        rates = np.arange(first_flow, self._size, dtype=np.int32)
        (root,) = self._add_trees(SUM, rates, np.zeros(len(rates), dtype=int), 1).tolist()
        nodes, operands, constants = self._node_tables()
        whole = np.floor(changes)
        with np.errstate(invalid="ignore"):
            part = changes - whole
        return RateGraph(
            nodes, operands, constants, *self._readers(nodes, operands), first_flow, root,
            origins, chances, targets, whole, part,
        )  # fmt: skip

    def _add_inputs(self, count: int) -> Positions:
        cells = self._add(SUM, np.empty((count, 0), dtype=np.int32), np.empty((count, 0)))
        self._levels[cells] = 0
        return cells

    def _add_instances(self, block: TabulatedBlock, batch: Instances) -> Positions:
        operands = np.rint(batch.at).astype(np.int32)
        for k, source in enumerate(block.sources):
            if source is not None:
                operands[:, k] = self._cells[source][operands[:, k]]
        return self._add(block.shape, operands, batch.constants)

    def _add(self, shape: int, operands: Positions, constants: Array) -> Positions:
        first, self._size = self._size, self._size + len(operands)
        if self._size > len(self._levels):
            _require_room(self._size, self._width)
            self._levels = np.resize(self._levels, 2 * self._size)
        self._levels[first : self._size] = 1 + self._levels[operands].max(axis=1, initial=0)
        self._batches.append((shape, operands, constants))
        return np.arange(first, self._size, dtype=np.int32)

    def _add_trees(self, shape: int, cells: Positions, owners: Any, count: int) -> Positions:
        """Join the cells of each owner into one, a level at a time. The owners are sorted."""
        neutral = self._states + (ZERO if shape == SUM else ONE)
        roots = np.full(count, neutral, dtype=np.int32)
        while True:
            alone = np.bincount(owners, minlength=count)[owners] == 1
            roots[owners[alone]] = cells[alone]
            cells, owners = cells[~alone], owners[~alone]
            if not len(cells):
                return roots
            slots = (np.arange(len(owners)) - np.searchsorted(owners, owners)) % self._fan
            parents = np.cumsum(slots == 0) - 1
            children = np.full((parents[-1] + 1, self._fan), neutral, dtype=np.int32)
            children[parents, slots] = cells
            cells = self._add(shape, children, np.empty((len(children), 0)))
            owners = owners[slots == 0]

    def _node_tables(self) -> tuple[Positions, Positions, Array]:
        facts = [(shape, at.shape[1], c.shape[1]) for shape, at, c in self._batches]
        shapes, *sizes = np.repeat(facts, [len(at) for _, at, _ in self._batches], axis=0).T
        firsts = [np.cumsum(size) - size for size in sizes]
        nodes = np.column_stack([shapes, self._levels[: self._size], *firsts])
        operands = np.concatenate([at.ravel() for _, at, _ in self._batches])
        constants = np.concatenate([c.ravel() for _, _, c in self._batches])
        if max(len(operands), len(constants)) >= 2**31:
            raise InputError("the rates of this model have too many operands for a jump process")
        return nodes.astype(np.int32, order="C"), operands, constants

    def _readers(self, nodes: Positions, operands: Positions) -> tuple[Positions, Positions]:
        cells = np.arange(len(nodes), dtype=np.int32)
        readers = np.repeat(cells, np.diff(nodes[:, 2], append=len(operands)))
        is_fixed = (operands == self._states + ZERO) | (operands == self._states + ONE)
        kept = (nodes[readers, 1] > 0) & ~is_fixed
        operands, readers = operands[kept], readers[kept]
        first = np.append(0, np.cumsum(np.bincount(operands, minlength=len(nodes))))
        return first.astype(np.int32), readers[np.argsort(operands, kind="stable")]


def _require_room(cells: int, width: int) -> None:
    """The tables are checked each time that they double."""
    remedy = "leave out with `if` the flows and terms that are always zero"
    require_room(2 * cells * (20 + 4 * width), "the table of flows", remedy)
