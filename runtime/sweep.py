"""Many runs of one model, its members, which differ in parameters or starts."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime import arguments, switches
from popc.runtime.blueprint import Array
from popc.runtime.chunks import Workers
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.extremes import summarise
from popc.runtime.memory import require_room
from popc.runtime.problem import Problem, field_of, largest_atol, longest_step
from popc.runtime.results import Sweep
from popc.runtime.solve import LEFT_ASSUMPTION, UNFINISHED, solve
from popc.runtime.values import NOUN, Overlay, describe_negative, invalid_cases, real_numbers

if TYPE_CHECKING:
    from popc.runtime.model import Model

KEEP = ("final", "series", "range")
"""In the order of the generated integrator's codes."""

_LARGEST_CHUNK, _MOST_NUMBERS_IN_A_CHUNK = 2048, 2**20
_TIGHTER = 10
"""At one tolerance LSODA's error is about this many times DOP853's, and members should be alike."""


@dataclass
class Chunk:
    kept: Array
    """(states, members, numbers kept); NaN for a member that failed."""
    failed: NDArray[np.bool_]
    left_assumption: NDArray[np.bool_]
    reasons: dict[int, str] = field(default_factory=dict)
    """Why members failed, by place in the chunk; at least for the first."""
    inaccuracies: dict[int, str] = field(default_factory=dict)
    """For the members in which a species lost its digits: which, and when."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked sweep. Called with a span of members, it computes them."""

    model: Model
    axes: Mapping[str, Array]
    grid: bool
    until: float
    keep: str
    points: int
    transient: float
    rtol: float
    atol: float

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(len(values) for values in self.axes.values())
        return lengths if self.grid else lengths[:1]

    @property
    def width(self) -> int:
        return {"final": 1, "series": self.points, "range": 4}[self.keep]

    @property
    def times(self) -> Array:
        if self.keep != "series":
            return np.array([self.until])
        times = self.transient + arguments.even_times(self.until - self.transient, self.points)
        times[-1] = self.until
        return times

    def settings(self, span: range) -> dict[str, Array]:
        """The varied values of these members."""
        places = np.unravel_index(np.arange(span.start, span.stop), self.shape)
        return {
            name: values[places[k if self.grid else 0]]
            for k, (name, values) in enumerate(self.axes.items())
        }

    def cases(self, span: range) -> Overlay:
        columns: dict[int, Array] = {}
        for name, values in self.settings(span).items():
            _, positions, _ = self.model._blueprint.quantities.find(name, NOUN)
            table = np.broadcast_to(values.reshape(len(span), -1), (len(span), len(positions)))
            columns.update(zip(positions, table.T, strict=True))
        return self.model._values.varied(columns)

    def __call__(self, span: range, poll: Callable[[], None]) -> Chunk:
        return _Members(self, span, poll).run()

    def chunks(self, workers: Workers) -> Iterator[tuple[range, Chunk]]:
        """The results in order; afterwards, a warning for members that need one."""
        total, states = prod(self.shape), len(self.model.species)
        require_room(2 * states * self.width, "one member of the sweep", "ask for fewer points")
        each = states * self.width + len(self.cases(range(1)))
        size = workers.chunk_size(total, min(_LARGEST_CHUNK, _MOST_NUMBERS_IN_A_CHUNK // each))
        failed, left, inaccurate, examples = 0, 0, 0, ["", ""]
        for span, chunk in workers.run(self, total, size):
            failed, left = failed + chunk.failed.sum(), left + chunk.left_assumption.sum()
            inaccurate += len(chunk.inaccuracies)
            for k, notes in enumerate((chunk.reasons, chunk.inaccuracies)):
                if notes and not examples[k]:
                    examples[k] = f"at {self._named(span[min(notes)])}: {notes[min(notes)]}"
            yield span, chunk
        if failed:
            message = f"{failed} of {total} members failed and are NaN; the first, {examples[0]}"
            warnings.warn(message, PopcWarning, stacklevel=4)
        if inaccurate:
            message = f"{inaccurate} of {total} members lose accuracy; the first, {examples[1]}"
            warnings.warn(message, PopcWarning, stacklevel=4)
        if left:
            message = f"{left} of {total} members leave an `assume`; simulate one to see when"
            warnings.warn(message, PopcWarning, stacklevel=4)

    def gather(self, workers: Workers) -> Sweep:
        total, states = prod(self.shape), len(self.model.species)
        remedy = "keep less, or stream it with `popc sweep --out`"
        require_room(total * (states * self.width + 1), "the result of the sweep", remedy)
        kept, failed = np.empty((states, total, self.width)), np.empty(total, dtype=bool)
        for span, chunk in self.chunks(workers):
            kept[:, span.start : span.stop] = chunk.kept
            failed[span.start : span.stop] = chunk.failed
        kept, failed = kept.reshape(states, *self.shape, -1), failed.reshape(self.shape)
        return Sweep(self.model, dict(self.axes), self.grid, self.keep, self.times, failed, kept)

    def _named(self, member: int) -> str:
        settings = self.settings(range(member, member + 1))
        return ", ".join(f"{name} = {values[0].tolist()}" for name, values in settings.items())


def plan_sweep(
    model: Model, vary: Any, until: Any, grid: bool, keep: Any, points: Any, transient: Any,
    rtol: Any, atol: Any,
) -> Plan:  # fmt: skip
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("a sweep needs a dictionary from names to sequences of values")
    axes = {name: _axis(model, name, values) for name, values in vary.items()}
    spans = {name: model._blueprint.quantities.find(name, NOUN)[1] for name in axes}
    for (first, a), (second, b) in combinations(spans.items(), 2):
        if a.start < b.stop and b.start < a.stop:
            raise InputError(f"`{first}` and `{second}` overlap: vary each value once")
    if not grid and len(set(map(len, axes.values()))) > 1:
        raise InputError("with grid=False, every name needs the same number of values")
    end, begin = arguments.positive(until, "until"), real_numbers(transient, "transient")
    if begin.ndim or not 0 <= begin < end:
        raise InputError(f"`transient` must be at least 0 and less than `until`, which is {end:g}")
    plan = Plan(
        model, axes, bool(grid), end, arguments.one_of(keep, "keep", KEEP),
        arguments.whole(points, "points", 2), float(begin), *arguments.tolerances(rtol, atol),
    )  # fmt: skip
    if prod(plan.shape) >= 2**62:
        raise InputError(f"a sweep of {prod(plan.shape):.3g} members could never finish")
    model._values.require(ignoring=plan.cases(range(1)))
    rarest = {name: np.abs(v[v != 0]).min() for name, v in axes.items() if v.ndim == 1 and v.any()}
    start = model._values.updated(rarest).start
    return replace(plan, atol=min(plan.atol, largest_atol(start)))


def _axis(model: Model, name: str, values: Any) -> Array:
    _, positions, shape = model._blueprint.quantities.find(name, NOUN)
    array = real_numbers(values, name)
    if not array.ndim or not len(array) or array.shape[1:] not in ((), shape):
        raise InputError(f"`{name}` needs a sequence of values, not one of shape {array.shape}")
    if model._blueprint.is_nonnegative[positions.start] and array.min() < 0:
        raise InputError(describe_negative(model._blueprint, positions.start, array.min()))
    return array


class _Members:
    """One chunk: on vector lanes first, and then one by one for those that the lanes gave up."""

    def __init__(self, plan: Plan, span: range, poll: Callable[[], None]) -> None:
        self._plan, self._poll, self._count = plan, poll, len(span)
        self._blueprint = blueprint = plan.model._blueprint
        self._cases = plan.cases(span)
        first_state = blueprint.parameter_count
        self._positions = np.array([k for k in self._cases if k < first_state], dtype=np.intp)
        self._values = np.array([self._cases[k] for k in self._positions]).reshape(-1, len(span)).T
        self._starts = np.tile(plan.model._values.start, (len(span), 1))
        for position in (k for k in self._cases if k >= first_state):
            self._starts[:, position - first_state] = self._cases[position]
        self._cuts = switches.cuts(blueprint, self._cases, len(span), plan.until)
        if plan.keep == "range" and plan.transient:
            self._cuts = switches.with_cut(self._cuts, plan.transient)

    def run(self) -> Chunk:
        count, plan = self._count, self._plan
        kept = np.full((self._blueprint.states.size, count, plan.width), np.nan)
        chunk = Chunk(kept, np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))
        for reason, broken in invalid_cases(self._blueprint, self._cases, may_be_missing=False):
            refused = np.broadcast_to(broken, count)
            chunk.reasons.setdefault(int(refused.argmax()), reason)
            chunk.failed |= refused
        members = np.flatnonzero(~chunk.failed)
        if self._blueprint.solver_binary is not None and len(members):
            members = self._on_lanes(members, chunk)
        for member in members.tolist():
            self._alone(member, chunk)
        return chunk

    def _on_lanes(self, members: NDArray[np.intp], chunk: Chunk) -> NDArray[np.intp]:
        """Returns the members that the generated integrator could not finish."""
        plan = self._plan
        cuts = self._cuts[members] if len(self._cuts) > 1 else self._cuts
        out, status = field_of(self._blueprint, plan.model._values.parameters).integrate(
            self._starts[members].ravel(), self._positions, self._values[members].ravel(),
            cuts.ravel(), cuts.shape[1], plan.times, KEEP.index(plan.keep), plan.transient,
            plan.rtol, plan.atol, longest_step(self._blueprint, plan.until), True, self._poll,
        )  # fmt: skip
        chunk.kept[:, members] = out.reshape(-1, len(members), plan.width)
        chunk.left_assumption[members] = status & LEFT_ASSUMPTION != 0
        return members[status & UNFINISHED != 0]

    def _alone(self, member: int, chunk: Chunk) -> None:
        plan = self._plan
        self._poll()
        parameters = plan.model._values.parameters.copy()
        parameters[self._positions] = self._values[member]
        problem = Problem(
            self._blueprint, field_of(self._blueprint, parameters), parameters,
            self._starts[member], plan.times, self._cuts[member % len(self._cuts)],
            max(plan.rtol / _TIGHTER, arguments.SMALLEST_RTOL), plan.atol / _TIGHTER, self._poll,
        )  # fmt: skip
        is_range = plan.keep == "range"
        run = summarise(problem, plan.transient) if is_range else solve(problem, "LSODA")
        chunk.kept[:, member] = np.nan if run.failure else run.y
        if run.failure:
            chunk.failed[member], chunk.reasons[member] = True, str(run.failure)
            return
        chunk.left_assumption[member] = run.breach is not None
        if run.inaccuracy:
            chunk.inaccuracies[member] = run.inaccuracy
