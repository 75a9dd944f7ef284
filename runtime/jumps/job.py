"""What an engine is asked to do and what it hands back, and the call to the compiled engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array
from popc.runtime.jumps.network import Network
from popc.runtime.jumps.streams import Streams

LARGEST_COUNT = 2**53
"""Counts are held in doubles, which are exact below this."""

FAILED_RUN, FAILED_TIME, FAILED_STEPS, FAILED_CELLS = range(4)
LOGGED_TIME, LOGGED_FLOW, LOGGED_STATES = range(3)

_NUMBERS_IN_A_LOG = 2**17


@dataclass(frozen=True, eq=False)
class Course:
    """What all the runs of an ensemble have in common."""

    network: Network
    start: Array
    ends: Array
    signals: Array
    times: Array
    most_steps: int


class Outcome:
    """An engine fills it."""

    def __init__(self, course: Course, runs: int) -> None:
        states = len(course.start)
        self.counts: NDArray[np.int64] = np.empty((states, runs, len(course.times)), np.int64)
        self.extinctions: Array = np.empty((states, runs))
        self.events: NDArray[np.int64] = np.empty(runs, np.int64)
        self.wreck: Array = np.full(FAILED_CELLS + len(course.network.nodes), -1.0)
        """Where the first run that failed stood. If there is one, all else is void."""


def run_compiled(
    binary: ModuleType, course: Course, streams: Streams, outcome: Outcome, logging: bool
) -> Iterator[Array]:
    """Yields every few milliseconds: when `logging` a single run, a row for each new event."""
    network, columns = course.network, LOGGED_STATES + len(course.start)
    log = np.empty((logging * max(1, _NUMBERS_IN_A_LOG // columns), columns))
    arrays = {**vars(network), **vars(course), **vars(outcome), "streams": streams, "log": log}
    arrays["memory"] = binary.jump_memory(len(network.nodes))
    more = True
    while more:
        more, logged = binary.advance_jumps(
            arrays, len(network.nodes), network.first_flow, *network.targets.shape, network.root,
            *course.signals.shape, *outcome.counts.shape[1:], len(log), course.most_steps,
        )  # fmt: skip
        yield log[:logged].copy()
