"""All branches of cycles in a scan: from Hopf points, from runs, and from one another."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popc.bifurcation.cycles import starts
from popc.bifurcation.cycles.chart import chart_of
from popc.bifurcation.cycles.collocation import Orbit
from popc.bifurcation.cycles.march import March, Stop
from popc.bifurcation.cycles.points import Event, events_along
from popc.bifurcation.cycles.records import cycle_of
from popc.bifurcation.cycles.seeds import HopfSeed, run_seeds
from popc.bifurcation.equilibria.atlas import Atlas
from popc.bifurcation.results import CycleBranch, End, Point
from popc.bifurcation.scan import Scan
from popc.bifurcation.stretches import stretches_of

MAX_BRANCHES = 24
MAX_DOUBLINGS = 2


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
    for march, stop in run_seeds(scan, atlas, explorer.notes):
        explorer.explore(Start(march, stop, None))
    return Cycles(tuple(explorer.branches), tuple(explorer.points), tuple(explorer.notes))


class _Explorer:
    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.branches: list[CycleBranch] = []
        self.points: list[Point] = []
        self.notes: list[str] = []
        self._marched: list[tuple[March, list[Stop]]] = []

    def from_hopf(self, seed: HopfSeed) -> None:
        march = March(self.scan, chart_of(seed.face, seed.sizes, seed.level))
        stop = starts.from_hopf(march, seed.y, seed.omega)
        if stop is None:
            self._note("the cycles of the Hopf point", seed.y[-1], "could not be started")
        elif not self._arrived_at(march, stop, End("hopf", float(seed.y[-1]))):
            self.explore(Start(march, stop, End("hopf", float(seed.y[-1]))))

    def explore(self, first: Start) -> None:
        waiting = deque([first])
        while waiting:
            start = waiting.popleft()
            if not self.scan.low <= start.stop.value <= self.scan.high or self._is_known(start):
                continue
            if len(self.branches) >= MAX_BRANCHES:
                self._note("cycles", start.stop.value, "were not followed: there are too many")
                continue
            stops, ends = _marched(start)
            events = events_along(start.march, stops)
            self._marched.append((start.march, stops))
            self.branches.append(_branch(start.march, stops, events, ends))
            for event in events:
                waiting.extend(self._offshoots(start, event))

    def _is_known(self, start: Start) -> bool:
        if start.origin is not None and self._arrived_at(start.march, start.stop, start.origin):
            return True
        return any(
            march.chart.face is start.march.chart.face
            and march.chart.level is start.march.chart.level
            and march.passes(stops, _in_chart(march, start.march, start.stop))
            for march, stops in self._marched
        )

    def _arrived_at(self, march: March, stop: Stop, origin: End) -> bool:
        """Whether a branch has already ended in this bifurcation. It then gets its exact value."""
        frame = self.scan.frame()
        for i, (known, stops) in enumerate(self._marched):
            if (
                known.chart.face is not march.chart.face
                or known.chart.level is not march.chart.level
            ):
                continue
            for side, end in enumerate(self.branches[i].ends):
                orbit = _in_chart(march, known, stops[-side])
                if (
                    end.reason == origin.reason
                    and end.value != origin.value
                    and frame.distance(np.array([end.value]), np.array([origin.value])) < 0.03
                    and abs(orbit.log_period - stop.orbit.log_period) < 0.05
                    and _alike(orbit.mean, stop.orbit.mean, origin.reason)
                ):
                    ends = self.branches[i].ends
                    ends = (ends[0], origin) if side else (origin, ends[1])
                    self.branches[i] = replace(self.branches[i], ends=ends)
                    return True
        return False

    def _offshoots(self, start: Start, event: Event) -> Iterator[Start]:
        point, march, orbit = event.point, start.march, event.stop.orbit
        if point is None:
            self._note(
                "the cycles", event.stop.value, "change stability, but not how or just where"
            )
            return
        if point.type not in ("cycle_transcritical", "cycle_branch"):
            self.points.append(point)
        origin, doublings = End(point.type, point.value), start.doublings
        stops: list[Stop | None] = []
        if point.type == "period_doubling" and doublings >= MAX_DOUBLINGS:
            self._note("the doubled cycles", point.value, "were not followed: a cascade has no end")
        elif point.type == "period_doubling":
            stops, doublings = [starts.from_multiplier(march, orbit, -1)], doublings + 1
        elif point.type == "cycle_branch":
            stops = [starts.from_multiplier(march, orbit, 1, side) for side in (1, -1)]
        elif point.type == "cycle_transcritical":
            group = event.test - len(event.stop.floquet.logarithms)
            march, stop = starts.from_invasion(march, orbit, group)
            stops, origin = [stop], End("extinction", point.value)
        for stop in stops:
            if stop is None:
                self._note("the cycles that branch off", point.value, "could not be started")
            else:
                yield Start(march, stop, origin, doublings)

    def _note(self, subject: str, value: float, predicate: str) -> None:
        self.notes.append(f"At {self.scan.name} = {value:.8g}, {subject} {predicate}.")


def _in_chart(target: March, source: March, stop: Stop) -> Orbit:
    return stop.orbit.weighted(source.chart.units / target.chart.units, 1.0, 1.0)


def _alike(one: np.ndarray, other: np.ndarray, reason: str) -> bool:
    """Of mean coordinates. On the way to a smaller face, the rare species may differ widely."""
    close = np.abs(one - other) < 0.05
    return bool(close.sum() >= 2 if reason == "extinction" else close.all())


def _marched(start: Start) -> tuple[list[Stop], tuple[End, End]]:
    origin = start.origin
    doubled = origin is not None and origin.reason == "period_doubling"
    stops, reason = start.march.onward(start.stop, doubled)
    if origin is None:
        behind, why = ([start.stop], reason)
        if reason != "closed":
            behind, why = start.march.onward(start.stop.reversed())
        stops = [*(stop.reversed() for stop in behind[:0:-1]), *stops]
        origin = End(why, stops[0].value)
    return stops, (origin, End(reason, stops[-1].value))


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
        crossings=tuple(p for p in points if p.type in ("cycle_transcritical", "cycle_branch")),
        level=None if chart.level is None else chart.face.field.named(chart.level),
    )
