"""All branches of cycles in a scan: from Hopf points, from runs, and from one another."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation import cycle_starts as starts
from popc.dynamics.bifurcation.branches import Atlas
from popc.dynamics.bifurcation.cycle_curve import March, Stop, same_cycle
from popc.dynamics.bifurcation.cycle_points import Event, events_along, refined
from popc.dynamics.bifurcation.cycle_seeds import HopfSeed, sightings
from popc.dynamics.bifurcation.records import CycleBranch, End, Point
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.stretches import stretches_of
from popc.dynamics.cycles.collocation import Orbit
from popc.dynamics.cycles.coordinates import chart_of
from popc.dynamics.cycles.records import cycle_of
from popc.dynamics.faces import Face
from popc.output.diagram_text import some

MAX_DOUBLINGS, MAX_DOUBLED_BRANCHES = 2, 8
BUDGET = 6000.0
"""For all the branches of a scan, in units of `Stop.cost`. One branch may take a third."""
CROSSINGS = "cycle_transcritical", "cycle_branch"

_UNSTARTED = "the cycles that branch off could not be started."
_UNLOCATED = "the cycles change stability at a point that could not be located."
_CASCADE = "the doubled cycles were not followed, for a cascade has no end."
_SPENT = "cycles were not followed, for the limit on work was reached."
_NEUTRAL = "a run closes on itself, as on a family of neutral cycles. They were not followed."
_RESTLESS = (
    "a run kept swinging and reached no cycle that could be solved for. It may be chaotic, "
    "quasi-periodic or slow to settle: `popc cycle` looks closer."
)


@dataclass(frozen=True, eq=False)
class Start:
    march: March
    stop: Stop
    origin: End | None
    """The bifurcation that the branch leaves. With none, it is followed both ways."""
    doublings: int = 0


@dataclass(frozen=True, eq=False)
class Cycles:
    branches: tuple[CycleBranch, ...]
    points: tuple[Point, ...]
    notes: tuple[str, ...]


def follow_cycles(
    scan: Scan, atlas: Atlas, seeds: Sequence[HopfSeed], progress: Callable[[int, int], None]
) -> Cycles:
    explorer = _Explorer(scan)
    for done, seed in enumerate(seeds):
        progress(done, len(seeds) + 1)
        explorer.from_hopf(seed)
    progress(len(seeds), len(seeds) + 1)
    explorer.drain()
    for sighting in sightings(scan, atlas, explorer.covers):
        if sighting.cycle:
            explorer.explore(Start(*sighting.cycle, origin=None))
            explorer.drain()
        else:
            explorer.omissions[_NEUTRAL if sighting.neutral else _RESTLESS].append(sighting.value)
    notes = [
        f"At {scan.name} = {some(values)}, {what}" for what, values in explorer.omissions.items()
    ]
    points = [event.point for event in explorer.events if event.point]
    return Cycles(tuple(explorer.branches), tuple(points), tuple(notes))


class _Explorer:
    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.branches: list[CycleBranch] = []
        self.events: list[Event] = []
        self.omissions: defaultdict[str, list[float]] = defaultdict(list)
        self._marched: list[tuple[March, list[Stop]]] = []
        self._waiting: deque[Start] = deque()
        self._budget, self._doubled = BUDGET, 0

    def from_hopf(self, seed: HopfSeed) -> None:
        march = March(self.scan, chart_of(seed.face, seed.sizes, seed.level))
        origin = End("hopf", float(seed.y[-1]))
        if stop := starts.from_hopf(march, seed.y, seed.omega):
            self.explore(Start(march, stop, origin))
        else:
            self.omissions[_UNSTARTED].append(origin.value)

    def drain(self) -> None:
        while self._waiting:
            self.explore(self._waiting.popleft())

    def covers(self, face: Face, value: float) -> bool:
        """Whether a known cycle attracts within the face at this value."""
        return any(
            (a.value - value) * (b.value - value) < 0 and a.floquet.attracts and b.floquet.attracts
            for march, stops in self._marched
            if march.chart.face is face
            for a, b in pairwise(stops)
        )

    def explore(self, start: Start) -> None:
        if not self.scan.low <= start.stop.value <= self.scan.high or self._is_known(start):
            return
        value = start.origin.value if start.origin else start.stop.value
        if start.origin and start.origin.reason == "period_doubling":
            if start.doublings > MAX_DOUBLINGS or self._doubled == MAX_DOUBLED_BRANCHES:
                self.omissions[_CASCADE].append(value)
                return
            self._doubled += 1
        if self._budget <= 0:
            self.omissions[_SPENT].append(value)
            return
        stops, ends = _marched(start, min(self._budget, BUDGET / 3))
        stops = refined(start.march, stops)
        events = events_along(start.march, stops)
        self._budget -= sum(stop.cost for stop in [*stops, *8 * [e.stop for e in events]])
        self._marched.append((start.march, stops))
        self.branches.append(_branch(start.march, stops, events, ends))
        for event in events:
            self._record(start, event)
        for end, stop in zip(ends, (stops[0], stops[-1]), strict=True):
            halves = end.reason == "period_doubling" and end is not start.origin
            if halves and (half := starts.from_halving(start.march, stop.orbit)):
                self._waiting.append(Start(start.march, half, None))

    def _alongside(self, march: March) -> Iterator[tuple[int, March, list[Stop]]]:
        for i, (known, stops) in enumerate(self._marched):
            if known.chart.face is march.chart.face and known.chart.level is march.chart.level:
                yield i, known, stops

    def _is_known(self, start: Start) -> bool:
        if start.origin is not None and self._arrived_at(start.march, start.stop, start.origin):
            return True
        # Cycles that all lie at one value are neutral, and another branch can only cross them.
        reach = 1e-6 * self.scan.frame.scale(start.stop.orbit.values)[0]
        crossing = start.origin is not None and start.origin.reason == "cycle_branch"
        return any(
            (crossing and all(abs(stop.value - start.stop.value) < reach for stop in stops))
            or march.passes(stops, _in_chart(march, start.march, start.stop))
            for _, march, stops in self._alongside(start.march)
        )

    def _arrived_at(self, march: March, stop: Stop, origin: End) -> bool:
        """Whether a branch has already ended in this bifurcation. It then gets its exact value."""
        reach = 2e-3 * self.scan.frame.scale(stop.orbit.values)[0]
        for i, known, stops in self._alongside(march):
            for side, end in enumerate(self.branches[i].ends):
                orbit = _in_chart(march, known, stops[-side])
                if (
                    end.reason == origin.reason
                    and end.value == stops[-side].value
                    and abs(end.value - origin.value) < reach
                    and abs(orbit.log_period - stop.orbit.log_period) < 0.01
                    and _alike(orbit.mean, stop.orbit.mean, origin.reason)
                ):
                    ends = self.branches[i].ends
                    ends = (ends[0], origin) if side else (origin, ends[1])
                    self.branches[i] = replace(self.branches[i], ends=ends)
                    return True
        return False

    def _record(self, start: Start, event: Event) -> None:
        if event.point is None:
            self.omissions[_UNLOCATED].append(event.stop.value)
            return
        if event.point.type not in CROSSINGS and not any(_same(event, e) for e in self.events):
            self.events.append(event)
        for offshoot in _offshoots(start, event, event.point):
            if offshoot is None:
                self.omissions[_UNSTARTED].append(event.stop.value)
            else:
                self._waiting.append(offshoot)


def _same(a: Event, b: Event) -> bool:
    assert a.point and b.point
    alike = (a.point.type, a.point.present) == (b.point.type, b.point.present)
    close = math.isclose(a.point.value, b.point.value, rel_tol=1e-6)
    return alike and close and same_cycle(a.stop.orbit, b.stop.orbit)


def _offshoots(start: Start, event: Event, point: Point) -> Iterator[Start | None]:
    """The first cycles of the branches that leave a bifurcation. None for each that fails."""
    march, orbit = start.march, event.stop.orbit
    origin, doublings = End(point.type, point.value), start.doublings
    stops: list[Stop | None] = []
    if point.type == "period_doubling":
        stops, doublings = [starts.from_multiplier(march, orbit, -1)], doublings + 1
    elif point.type == "cycle_branch":
        stops = [starts.from_multiplier(march, orbit, 1, side) for side in (1, -1)]
    elif point.type == "cycle_transcritical":
        group = event.test - len(event.stop.floquet.logarithms)
        march, stop = starts.from_invasion(march, orbit, group)
        stops, origin = [stop], End("extinction", point.value)
    for stop in stops:
        yield None if stop is None else Start(march, stop, origin, doublings)


def _in_chart(target: March, source: March, stop: Stop) -> Orbit:
    return stop.orbit.weighted(source.chart.units / target.chart.units, 1.0, 1.0)


def _alike(one: np.ndarray, other: np.ndarray, reason: str) -> bool:
    """Of mean coordinates. On the way to a smaller face, the rare species may differ widely."""
    close = np.abs(one - other) < 0.02
    return bool(close.sum() >= 2 if reason == "extinction" else close.all())


def _marched(start: Start, budget: float) -> tuple[list[Stop], tuple[End, End]]:
    march = start.march
    ahead, reason = march.onward(start.stop, budget)
    last = march.end(ahead, reason)
    if reason == "closed":
        return ahead, (last, last)
    if start.origin is not None:
        return ahead, (start.origin, last)
    behind, reason = march.onward(start.stop.reversed(), budget)
    stops = [*(stop.reversed() for stop in behind[:0:-1]), *ahead]
    return stops, (march.end(behind, reason), last)


def _branch(
    march: March, stops: Sequence[Stop], events: Sequence[Event], ends: tuple[End, End]
) -> CycleBranch:
    chart = march.chart
    samples = [(float(i), stop, stop.floquet.stability) for i, stop in enumerate(stops)]
    located = [(event.position, event.stop, None) for event in events if event.point]
    _, ordered, stabilities = zip(*sorted([*samples, *located], key=lambda s: s[0]), strict=True)
    values = np.array([stop.value for stop in ordered])
    swings = np.array([stop.orbit.swing.max() for stop in ordered])
    lengths = np.abs(np.diff(values)) / march.scan.width + np.abs(np.diff(swings)) / 100
    points = [event.point for event in events if event.point]
    return CycleBranch(
        present=chart.face.names,
        values=values,
        cycles=tuple(cycle_of(chart, stop.orbit, stop.floquet) for stop in ordered),
        stretches=stretches_of(stabilities, lengths),
        ends=ends,
        crossings=tuple(p for p in points if p.type in CROSSINGS),
        level=None if chart.level is None else chart.face.field.named(chart.level),
    )
