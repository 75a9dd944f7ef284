"""What an engine is asked to do and what it hands back, and the call to the compiled engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array
from popc.runtime.jumps.network import RateGraph
from popc.runtime.jumps.streams import Streams

LARGEST_COUNT = 2**53
"""Counts are held in doubles, which are exact below this."""

FAILED_RUN, FAILED_TIME, FAILED_STEPS, FAILED_CELLS = range(4)
LOGGED_STATES = 2
"""A row of the log has the time and the flow, and from here on the counts."""

_NUMBERS_IN_A_LOG = 2**17


@dataclass(frozen=True, eq=False)
class JumpSetup:
    """What all the runs of an ensemble have in common."""

    network: RateGraph
    start: Array
    ends: Array
    signals: Array
    """The ends of the pieces of time, and the functions of time on each; see signals.py."""
    times: Array
    most_steps: int


class JumpOutput:
    """The arrays that an engine fills."""

    def __init__(self, setup: JumpSetup, runs: int) -> None:
        states = len(setup.start)
        self.counts: NDArray[np.int64] = np.empty((states, runs, len(setup.times)), np.int64)
        self.extinctions: Array = np.empty((states, runs))
        self.events: NDArray[np.int64] = np.empty(runs, np.int64)
        self.failure_state: Array = np.full(FAILED_CELLS + len(setup.network.nodes), -1.0)
        """The number, time, steps and cells of the first run that failed. All else is then void."""


def run_compiled(
    binary: ModuleType, setup: JumpSetup, streams: Streams, output: JumpOutput, logging: bool
) -> Iterator[Array]:
    """Yields every few milliseconds: when `logging` a single run, a row for each new event."""
    network, columns = setup.network, LOGGED_STATES + len(setup.start)
    log = np.empty((logging * max(1, _NUMBERS_IN_A_LOG // columns), columns))
    arrays = {**vars(network), **vars(setup), **vars(output), "streams": streams, "log": log}
    arrays["wreck"] = output.failure_state  # Its name in binaries of format 1.
    arrays["memory"] = binary.jump_memory(len(network.nodes))
    more = True
    while more:
        more, logged = binary.advance_jumps(
            arrays, len(network.nodes), network.first_flow, *network.targets.shape, network.root,
            *setup.signals.shape, *output.counts.shape[1:], len(log), setup.most_steps,
        )  # fmt: skip
        yield log[:logged].copy()
