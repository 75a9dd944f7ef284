"""The jump engine of the NumPy back end. All runs step together, and every rate is recomputed.

It draws the same numbers as the compiled engines and adds in the same order, so it gives the same
runs. jump_runs.h is its counterpart.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array
from popc.runtime.jumps.blocks import Positions
from popc.runtime.jumps.job import FAILED_CELLS, LARGEST_COUNT, LOGGED_STATES, JumpOutput, JumpSetup
from popc.runtime.jumps.network import CLOCK, FIRST_SIGNAL, ONE, PRODUCT, SUM, RateGraph
from popc.runtime.jumps.streams import Streams, exponential, uniform

Flags = NDArray[np.bool_]


class _Batch(NamedTuple):
    """The cells of one level that have one shape."""

    shape: Callable[..., Any]
    cells: NDArray[np.intp]
    operands: Positions
    constants: Array

    def compute(self, y: Array) -> None:
        y[self.cells] = self.shape(*y[self.operands], *self.constants)


def run_interpreted(
    jumps: ModuleType, setup: JumpSetup, streams: Streams, output: JumpOutput, logging: bool
) -> Iterator[Array]:
    """As `run_compiled`."""
    runs = _Runs(jumps, setup, streams, output)
    while len(runs.run):
        with np.errstate(all="ignore"):
            log = runs.step(logging)
        yield log


def _batches(jumps: ModuleType, network: RateGraph, cells: NDArray[np.intp]) -> list[_Batch]:
    shapes = {
        SUM: (lambda *terms: reduce(np.add, terms), jumps.FAN, 0),
        PRODUCT: (lambda *factors: reduce(np.multiply, factors), jumps.FAN, 0),
        **jumps.SHAPES,
    }
    shape, level, first_operand, first_constant = network.nodes.T
    kinds = level[cells].astype(int) * len(shapes) + shape[cells]
    batches = []
    for kind in np.unique(kinds).tolist():
        own = cells[kinds == kind]
        function, operands, constants = shapes[kind % len(shapes)]
        at = network.operands[first_operand[own] + np.arange(operands)[:, None]]
        c = network.constants[first_constant[own] + np.arange(constants)[:, None]]
        batches.append(_Batch(function, own, at, c[..., None]))
    return batches


class _Runs:
    """The runs in progress. The last axis of each array in `_OF_EACH_RUN` goes over them."""

    _OF_EACH_RUN = (
        *("run", "_streams", "_y", "_last_present", "_t"),
        *("_steps", "_events", "_point", "_piece", "_broken"),
    )

    def __init__(self, jumps: ModuleType, setup: JumpSetup, streams: Streams, output: JumpOutput):
        self._setup, self._output = setup, output
        self._network = network = setup.network
        self._fan, self._forced, self._yields = jumps.FAN, jumps.FORCED, jumps.YIELDS
        self._rate_batches = _batches(jumps, network, np.flatnonzero(network.nodes[:, 1]))
        self._chance_batches = _batches(jumps, network, np.setdiff1d(network.chances, [0]))
        self._states = states = len(setup.start)
        self._rates = slice(network.first_flow, network.first_flow + len(network.origins))
        self._signals = slice(states + FIRST_SIGNAL, states + FIRST_SIGNAL + len(setup.signals.T))

        count = streams.shape[1]
        self.run, self._streams = np.arange(count), streams
        self._y, self._t = np.zeros((len(network.nodes), count)), np.zeros(count)
        self._y[:states], self._y[states + ONE] = setup.start[:, None], 1
        self._y[self._signals] = setup.signals[0, :, None]
        self._last_present = np.zeros((states, count))
        self._steps, self._events, self._point, self._piece = np.zeros((4, count), dtype=np.int64)
        self._broken = np.zeros(count, dtype=bool)

    def step(self, logging: bool) -> Array:
        setup, y = self._setup, self._y
        draws = uniform(self._streams, 2 + self._forced + self._yields)
        for batch in self._rate_batches:
            batch.compute(y)
        total = y[self._network.root]
        arrival = self._t + exponential(draws[0]) / np.abs(total)
        end = setup.ends[self._piece]
        stands = arrival < end
        is_over = ~stands & (self._piece == len(setup.ends) - 1)

        failed = self._broken | ~(total < np.inf) | (y[self._rates] < 0).any(axis=0)
        failed |= self._report(np.where(is_over, np.inf, np.fmin(arrival, end)))
        failed |= stands & (self._steps >= setup.most_steps)
        going = self._before_failure(failed)
        self._t = np.where(stands, arrival, end)
        if (moving := ~stands & ~is_over).any():
            self._piece += moving
            y[self._signals, moving] = setup.signals[self._piece[moving]].T

        runs, flows = self._fire(np.flatnonzero(stands & going), draws)
        log = np.empty((0, LOGGED_STATES + self._states))
        if logging:
            log = np.column_stack([self._t[runs], flows, y[: self._states, runs].T])
        if is_over.any() or not going.all():
            self._finish(is_over & going)
            self._keep(going & ~is_over)
        return log

    def _report(self, limit: Array) -> Flags:
        """Write the counts for the times before `limit`. Returns where one is too large."""
        reached = np.searchsorted(self._setup.times, limit)
        due = np.maximum(reached - self._point, 0)
        runs = np.repeat(np.arange(len(due)), due)
        too_large = np.zeros(len(due), dtype=bool)
        if len(runs):
            counts = self._y[: self._states, runs]
            points = np.arange(len(runs)) + (reached - np.cumsum(due))[runs]
            self._output.counts[:, self.run[runs], points] = counts
            too_large[runs] = ~(np.abs(counts) < LARGEST_COUNT).all(axis=0)
            self._point += due
        return too_large

    def _before_failure(self, failed: Flags) -> Flags:
        """Note the first of the runs that failed. Returns those that come before it."""
        going = np.ones(len(failed), dtype=bool)
        if failed.any():
            first, failure_state = failed.argmax(), self._output.failure_state
            failure_state[:FAILED_CELLS] = self.run[first], self._t[first], self._steps[first]
            failure_state[FAILED_CELLS:] = self._y[:, first]
            going[first:] = False
        return going

    def _fire(self, runs: NDArray[np.intp], draws: Array) -> tuple[Any, Any]:
        """Returns the runs in which an event took place, and their flows."""
        network, y = self._network, self._y
        flows = self._flows_at(runs, draws[1, runs] * y[network.root, runs])
        self._steps[runs] += 1
        if self._forced:
            accepted = self._accepted(runs, flows, draws[2, runs])
            runs, flows = runs[accepted], flows[accepted]
        self._events[runs] += 1
        columns = zip(network.targets[flows].T, network.whole[flows].T, strict=True)
        for k, (targets, change) in enumerate(columns):
            if k < self._yields:
                change = change + (draws[2 + self._forced + k, runs] < network.part[flows, k])
            y[targets, runs] += change
            changed = change != 0
            self._last_present[targets[changed], runs[changed]] = self._t[runs[changed]]
        return runs, flows

    def _flows_at(self, runs: NDArray[np.intp], target: Array) -> Any:
        """Descend the tree of partial sums, whose leaves all lie at one depth."""
        network, y = self._network, self._y
        cells = np.full(len(runs), network.root)
        slots, each = np.arange(self._fan)[:, None], np.arange(len(runs))
        while len(runs) and cells[0] >= self._rates.stop:
            children = network.operands[network.nodes[cells, 2] + slots]
            before = np.zeros(children.shape)
            np.cumsum(y[children[:-1], runs], axis=0, out=before[1:])
            target = np.minimum(target, np.nextafter(y[cells, runs], 0))
            child = (before[1:] <= target).sum(axis=0)
            target, cells = target - before[child, each], children[child, each]
        return cells - network.first_flow

    def _accepted(self, runs: NDArray[np.intp], flows: Any, trial: Array) -> Flags:
        self._y[self._states + CLOCK] = self._t
        for batch in self._chance_batches:
            batch.compute(self._y)
        cells = self._network.chances[flows]
        chance = np.where(cells, self._y[cells, runs], 1)
        self._broken[runs] |= ~((chance >= 0) & (chance <= 1))
        return trial < chance

    def _finish(self, over: Flags) -> None:
        absent = self._y[: self._states, over] == 0
        since = np.where(absent, self._last_present[:, over], np.inf)
        self._output.extinctions[:, self.run[over]] = since
        self._output.events[self.run[over]] = self._events[over]

    def _keep(self, kept: Flags) -> None:
        for name in self._OF_EACH_RUN:
            setattr(self, name, getattr(self, name).compress(kept, axis=-1))
