"""An ensemble of jump runs: checked, computed in chunks, and gathered into a result."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popc.runtime import arguments
from popc.runtime.blueprint import Array, describe_assumption
from popc.runtime.chunks import Workers
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.jump_results import Counts, JumpEvents, JumpPaths, JumpSummary
from popc.runtime.jumps import streams
from popc.runtime.jumps.failures import FlowNames, failure
from popc.runtime.jumps.job import FAILED_RUN, JumpOutput, JumpSetup, run_compiled
from popc.runtime.jumps.moments import Moments
from popc.runtime.jumps.numpy_engine import run_interpreted
from popc.runtime.jumps.setup import setup_of
from popc.runtime.memory import require_room
from popc.runtime.problem import carry_on

if TYPE_CHECKING:
    from popc.runtime.model import Model

_MOST_RUNS, _FEW_RUNS, _MOST_NUMBERS, _FEW_NUMBERS = 2**14, 128, 2**20, 2**18
"""Limits on a chunk: large ones fill the vector lanes, and small ones the cache."""


class JumpChunk(NamedTuple):
    kept: Any
    """The counts as (species, runs, points), or for a summary their Moments."""
    extinctions: Array
    events: Counts
    breach: str | None


class Events(NamedTuple):
    """Consecutive events of one run: their times, their flows and the counts after each."""

    t: Array
    flow: NDArray[np.object_]
    y: Counts


@dataclass(frozen=True, eq=False)
class JumpEnsemble:
    """A checked ensemble. Called with a range of run numbers, it computes those runs."""

    model: Model
    setup: JumpSetup
    runs: int
    seed: int
    summarised: bool

    def __call__(self, span: range, poll: Callable[[], None]) -> JumpChunk:
        output = JumpOutput(self.setup, len(span))
        for _ in self._simulate(span, output, logging=False):
            poll()
        counts = output.counts
        kept = Moments.of(counts, self.runs) if self.summarised else counts
        breach = self._breach(span, self.setup.times, counts)
        return JumpChunk(kept, output.extinctions, output.events, breach)

    def chunks(self, workers: Workers) -> Iterator[tuple[range, JumpChunk]]:
        """The results in order; afterwards, a warning if a run left an assumption."""
        if workers.client is None and self.model._blueprint.binary is None:
            workers = replace(workers, count=1)  # NumPy holds the GIL.
        breach = None
        for span, chunk in workers.run(self, self.runs, self._chunk_size(workers)):
            breach = breach or chunk.breach
            yield span, chunk
        _warn(breach)

    def paths(self, workers: Workers) -> JumpPaths:
        states, points = len(self.setup.start), len(self.setup.times)
        remedy = "ask for a summary, or stream them with `popc gillespie --out`"
        require_room(self.runs * (states * (points + 1) + 1), "keeping every path", remedy)
        counts = np.empty((states, self.runs, points), dtype=np.int64)
        extinctions, events = np.empty((states, self.runs)), np.empty(self.runs, dtype=np.int64)
        for span, chunk in self.chunks(workers):
            runs = slice(span.start, span.stop)
            counts[:, runs], extinctions[:, runs], events[runs], _ = chunk
        return JumpPaths(self.model, self.seed, self.setup.times, counts, events, extinctions)

    def summary(self, workers: Workers, with_times: bool = True) -> JumpSummary:
        """Without the times to extinction, its memory does not grow with the runs at all."""
        shape = len(self.setup.start), self.runs * with_times
        require_room(prod(shape), "keeping the times to extinction", "ask for fewer runs")
        extinctions, moments = np.empty(shape), None
        for span, chunk in self.chunks(workers):
            moments = chunk.kept if moments is None else moments + chunk.kept
            if with_times:
                extinctions[:, span.start : span.stop] = chunk.extinctions
        assert moments is not None
        statistics = moments.statistics(self.runs)
        times = self.setup.times
        return JumpSummary(self.model, self.seed, times, self.runs, statistics, extinctions)

    def count_events(self) -> int:
        """A first pass over the single run, so that it fails before anything is kept."""
        return int(self(range(1), carry_on).events[0])

    def stretches(self, count: int, workers: Workers) -> Iterator[Events]:
        """The start of the single run, and then its `count` events."""
        names, origins = FlowNames(self.model._blueprint), self.setup.network.origins
        start = self.setup.start[:, None].astype(np.int64)
        yield Events(np.zeros(1), np.array([""], dtype=object), start)
        done, breach = 0, self._breach(range(1), np.zeros(1), start[:, None])
        for log in filter(len, self._simulate(range(1), JumpOutput(self.setup, 1), logging=True)):
            t, logged_flows, y = log[:, 0], log[:, 1].astype(int), log[:, 2:].T.astype(np.int64)
            fired, which = np.unique(logged_flows, return_inverse=True)
            flows = np.array([names.name_at(k) for k in origins[fired].tolist()], dtype=object)
            done, breach = done + len(log), breach or self._breach(range(1), t, y[:, None])
            yield Events(t, flows[which], y)
            if workers.progress is not None:
                workers.progress(done, count)
        _warn(breach)

    def events(self, workers: Workers) -> JumpEvents:
        count, states = self.count_events(), len(self.setup.start)
        remedy = "stream them with `popc gillespie --events --out`"
        require_room((count + 1) * (states + 2), f"keeping all {count:,} events", remedy)
        t, flow = np.empty(count + 1), np.empty(count + 1, dtype=object)
        y, first = np.empty((states, count + 1), dtype=np.int64), 0
        for stretch in self.stretches(count, workers):
            rows = slice(first, first := first + len(stretch.t))
            t[rows], flow[rows], y[:, rows] = stretch
        return JumpEvents(self.model, self.seed, t, y, float(self.setup.times[-1]), flow)

    def _chunk_size(self, workers: Workers) -> int:
        blueprint, each = self.model._blueprint, len(self.setup.start) * len(self.setup.times)
        if workers.client is None and blueprint.binary is None:
            # NumPy pays for each step whatever the number of runs in it.
            each += len(self.setup.network.nodes)
            return max(1, min(_MOST_RUNS, 4 * _MOST_NUMBERS // each))
        largest = min(_MOST_RUNS, _MOST_NUMBERS // each, max(_FEW_RUNS, _FEW_NUMBERS // each))
        if not blueprint.jumps.ON_LANES:
            return workers.chunk_size(self.runs, min(largest, self.runs // (32 * workers.count)))
        # Lanes fall idle at the end of a chunk, so a smooth progress bar is not worth small ones.
        unwatched = replace(workers, progress=None).chunk_size(self.runs, largest)
        return max(workers.chunk_size(self.runs, largest), min(unwatched, _FEW_RUNS))

    def _simulate(self, span: range, output: JumpOutput, logging: bool) -> Iterator[Array]:
        blueprint = self.model._blueprint
        job = self.setup, streams.seeded(self.seed, span), output, logging
        if blueprint.binary is not None:
            yield from run_compiled(blueprint.binary, *job)
        else:
            yield from run_interpreted(blueprint.jumps, *job)
        if (failed := int(output.failure_state[FAILED_RUN])) >= 0:
            raise failure(blueprint, self.setup, output.failure_state, self._named(span[failed]))

    def _breach(self, span: range, times: Array, counts: Counts) -> str | None:
        """The first run that breaks an assumption at one of these times, and when it does."""
        blueprint = self.model._blueprint
        if not blueprint.watched.size:
            return None
        out: dict[int, Any] = {}
        parameters = self.model._values.parameters
        with np.errstate(all="ignore"):
            blueprint.jumps.watch(times, counts.astype(float), parameters, {}, out)
        tables = {k: np.broadcast_to(broken, counts.shape[1:]) for k, broken in out.items()}
        firsts = [(int(table.argmax()), k) for k, table in tables.items() if table.any()]
        if not firsts:
            return None
        place, position = min(firsts)
        run, point = divmod(place, len(times))
        assumption = describe_assumption(blueprint.watched, position)
        return f"{self._named(span[run])} has left {assumption} by t = {times[point]:.6g}"

    def _named(self, run: int) -> str:
        return f"run {run} of seed {self.seed}"


def _warn(breach: str | None) -> None:
    if breach:
        warnings.warn(breach, PopcWarning, stacklevel=5)


def plan_ensemble(
    model: Model, until: Any, runs: Any, points: Any, seed: Any, summary: Any, events: Any,
    max_events: Any,
) -> JumpEnsemble:  # fmt: skip
    end, count = arguments.positive(until, "until"), arguments.whole(runs, "runs", 1)
    if events and (summary or count > 1):
        raise InputError("every event is kept for a single run only, and not with a summary")
    if count >= 2**60:
        raise InputError("an ensemble of so many runs could never finish")
    seed = secrets.randbits(48) if seed is None else arguments.whole(seed, "seed", 0)
    if seed >= 2**64:
        raise InputError("`seed` must be less than 2^64")
    points = 2 if events else arguments.whole(points, "points", 2)
    each = (12 if summary else 2) * (len(model.species) + 1)
    require_room(each * points, "the summary" if summary else "one run", "ask for fewer points")
    most_steps = min(arguments.whole(max_events, "max_events", 1), 2**53)
    setup = setup_of(model._values, arguments.even_times(end, points), most_steps)
    return JumpEnsemble(model, setup, count, seed, bool(summary))
