"""All branches of cycles in a scan: from Hopf points, from trial runs, and from one another."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation import cycle_starts
from popc.dynamics.bifurcation.branches import BranchTracer
from popc.dynamics.bifurcation.cycle_curve import SAME_END, CycleCurve, CyclePoint, same_cycle
from popc.dynamics.bifurcation.cycle_starts import CycleStart
from popc.dynamics.bifurcation.intervals import stretches_of
from popc.dynamics.bifurcation.records import CycleBranch, End, Point
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.trial_runs import trial_runs
from popc.dynamics.continuation.curves import follow
from popc.dynamics.continuation.zeros import Zero, in_order, merged, refined, zeros
from popc.dynamics.cycles.collocation import Orbit
from popc.dynamics.cycles.floquet import NOISE
from popc.dynamics.cycles.records import cycle_of
from popc.dynamics.faces import Face
from popc.dynamics.field import Array, Indices
from popc.dynamics.tolerances import RESIDUAL, SAME_POINT, SAME_STATE

MAX_DOUBLINGS, MAX_DOUBLED_BRANCHES = 2, 8
BUDGET = 6000.0
"""For all the branches of a scan, in units of `CyclePoint.cost`. One branch may take a third."""
MEETINGS = "cycle_transcritical", "cycle_branch"
WAYS_OUT = {"period_doubling": [(-1, 1)], "cycle_branch": [(1, 1), (1, -1)]}
"""For each branch that leaves a bifurcation, its multiplier and the side of the eigenfunction."""
ALIKE = 0.02
"""In logarithms, for the cycles with which two branches reach one bifurcation."""
SHORTEST_STEP, MOST_ADDED = 1e-3, 150
"""Where a multiplier comes close to the unit circle."""
LOCATED = 1e-3
"""If the growth over a period does not come this close to zero, it jumps."""
CLEAR_GROWTH = 1e3 * NOISE
"""A smaller one is too rough to show a dip."""


Crossings = dict[Zero[CyclePoint], Point | None]
"""The zeros of `Floquet.growths`, each with its bifurcation, or None if it could not be located."""


class Omission(Enum):
    """Why cycles may be missing at some values."""

    UNSTARTED = "the cycles that branch off could not be started."
    UNLOCATED = "the cycles change stability at a point that could not be located."
    CASCADE = "the doubled cycles were not followed, for a cascade has no end."
    BUDGET = "cycles were not followed, for the limit on work was reached."
    NEUTRAL = "a run closes on itself, as on a family of neutral cycles. They were not followed."
    RESTLESS = (
        "a run kept swinging and reached no cycle that could be solved for. It may be chaotic, "
        "quasi-periodic or slow to settle: `popc cycle` looks closer."
    )


class CycleTracer:
    """Follows branches of cycles. Their bifurcations give the first cycles of further ones."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.branches: list[CycleBranch] = []
        self.omissions: defaultdict[Omission, list[float]] = defaultdict(list)
        self._bifurcations: list[tuple[Point, Orbit]] = []
        self._followed: list[tuple[CycleCurve, list[CyclePoint]]] = []
        self._waiting: deque[CycleStart] = deque()
        self._budget, self._doubled = BUDGET, 0

    @property
    def points(self) -> list[Point]:
        return [point for point, _ in self._bifurcations]

    def follow_all(
        self, equilibria: BranchTracer, starts: list[CycleStart], progress: Callable[[float], None]
    ) -> None:
        for done, start in enumerate(starts):
            progress(done / (len(starts) + 1))
            self._follow(start)
        progress(len(starts) / (len(starts) + 1))
        self._follow_waiting()
        for value, found in trial_runs(self.scan, equilibria, self._covers):
            if found and found.floquet.is_neutral and not found.distance:
                self.omissions[Omission.NEUTRAL].append(value)
            elif found and (start := cycle_starts.from_run(self.scan, found)).point:
                self._follow(start)
                self._follow_waiting()
            else:
                self.omissions[Omission.RESTLESS].append(value)
        # A branch that was not followed from its origin may have been reached from its far end.
        ends = [
            end.value for b in self.branches for end in b.ends if end.reason == "period_doubling"
        ]
        cascade = self.omissions[Omission.CASCADE]
        cascade[:] = [
            value for value in cascade if not np.isclose(ends, value, SAME_STATE, 0).any()
        ]

    def _follow_waiting(self) -> None:
        while self._waiting:
            self._follow(self._waiting.popleft())

    def _covers(self, face: Face, value: float) -> bool:
        """Whether a known cycle attracts within the face at this value."""
        return any(
            (a.value - value) * (b.value - value) < 0 and a.floquet.attracts and b.floquet.attracts
            for curve, points in self._followed
            if curve.system.face is face
            for a, b in pairwise(points)
        )

    def _follow(self, start: CycleStart) -> None:
        first, origin = start.point, start.origin
        if first is None:
            if origin:
                self.omissions[Omission.UNSTARTED].append(origin.value)
            return
        if not self.scan.low <= first.value <= self.scan.high or self._is_known(start, first):
            return
        value = (origin or first).value
        if origin and origin.reason == "period_doubling":
            if start.doublings > MAX_DOUBLINGS or self._doubled == MAX_DOUBLED_BRANCHES:
                self.omissions[Omission.CASCADE].append(value)
                return
            self._doubled += 1
        if self._budget <= 0:
            self.omissions[Omission.BUDGET].append(value)
            return
        curve = replace(start.curve, budget=min(self._budget, BUDGET / 3))
        path = follow(curve, first, origin.reason if origin else None)
        behind, ahead = (curve.end(way.points, way.reasons[1]) for way in (path.reversed(), path))
        ends = origin if origin and behind.reason != "closed" else behind, ahead
        points, crossings = cycle_crossings(curve, path.points)
        self._budget -= sum(p.cost for p in [*points, *8 * [zero.point for zero in crossings]])
        self._followed.append((curve, points))
        self.branches.append(_branch(curve, points, crossings, ends))
        for zero, bifurcation in crossings.items():
            self._record(start, zero, bifurcation)
        for end, point in zip(ends, (points[0], points[-1]), strict=True):
            if end.reason == "period_doubling" and end is not origin:
                self._waiting.append(cycle_starts.from_halving(curve, point.y))

    def _alongside(self, curve: CycleCurve) -> Iterator[tuple[int, CycleCurve, list[CyclePoint]]]:
        for i, (known, points) in enumerate(self._followed):
            if known.system.face is curve.system.face and known.system.level is curve.system.level:
                yield i, known, points

    def _is_known(self, start: CycleStart, first: CyclePoint) -> bool:
        if start.origin is not None and self._arrived_at(start.curve, first, start.origin):
            return True
        # Cycles that all lie at one value are neutral, and another branch can only cross them.
        value, reach = first.value, SAME_STATE * self.scan.scale(first.value)
        crossing = start.origin is not None and start.origin.reason == "cycle_branch"
        return any(
            (crossing and all(abs(point.value - value) < reach for point in points))
            or curve.passes(points, _in_units_of(curve, start.curve, first.y))
            for _, curve, points in self._alongside(start.curve)
        )

    def _arrived_at(self, curve: CycleCurve, first: CyclePoint, origin: End) -> bool:
        """Whether a branch has already ended in this bifurcation. It then gets its exact value."""
        for i, known, points in self._alongside(curve):
            ends = self.branches[i].ends
            for side, end in enumerate(ends):
                orbit = _in_units_of(curve, known, points[-side].y)
                # On the way to a smaller face, the rare species may differ widely.
                alike = np.abs(orbit.mean - first.y.mean) < ALIKE
                if (
                    end == End(origin.reason, points[-side].value)
                    and abs(end.value - origin.value) < SAME_END * self.scan.scale(first.value)
                    and abs(orbit.log_period - first.y.log_period) < ALIKE / 2
                    and (alike.sum() >= 2 if origin.reason == "extinction" else alike.all())
                ):
                    ends = (ends[0], origin) if side else (origin, ends[1])
                    self.branches[i] = replace(self.branches[i], ends=ends)
                    return True
        return False

    def _record(self, start: CycleStart, zero: Zero[CyclePoint], point: Point | None) -> None:
        """Keeps a bifurcation if it is new, and queues the branches that leave it."""
        curve, cycle = start.curve, zero.point
        if point is None:
            self.omissions[Omission.UNLOCATED].append(cycle.value)
            return
        if point.type not in MEETINGS and not any(
            (known.type, known.present) == (point.type, point.present)
            and math.isclose(known.value, point.value, rel_tol=SAME_STATE)
            and same_cycle(orbit, cycle.y)
            for known, orbit in self._bifurcations
        ):
            self._bifurcations.append((point, cycle.y))
        origin, is_doubling = End(point.type, point.value), point.type == "period_doubling"
        for multiplier, side in WAYS_OUT.get(point.type, ()):
            first = cycle_starts.from_multiplier(curve, cycle.y, multiplier, side)
            self._waiting.append(CycleStart(curve, first, origin, start.doublings + is_doubling))
        if point.type == "cycle_transcritical":
            group = zero.test - len(cycle.floquet.logarithms)
            invaded = cycle_starts.from_invasion(curve, cycle.y, group)
            self._waiting.append(replace(invaded, doublings=start.doublings))


def _in_units_of(target: CycleCurve, source: CycleCurve, orbit: Orbit) -> Orbit:
    return replace(orbit, u=orbit.u * source.system.units / target.system.units)


def _branch(
    curve: CycleCurve, points: Sequence[CyclePoint], crossings: Crossings, ends: tuple[End, End]
) -> CycleBranch:
    system, face = curve.system, curve.system.face
    samples = merged(curve, points, [zero for zero, point in crossings.items() if point])
    values = np.array([point.value for point, _ in samples])
    swings = np.array([point.y.swing.max() for point, _ in samples])
    lengths = np.abs(np.diff(values)) / curve.scan.width + np.abs(np.diff(swings)) / 100
    stabilities = [None if is_zero else point.floquet.stability for point, is_zero in samples]
    return CycleBranch(
        present=face.names,
        values=values,
        cycles=tuple(cycle_of(system, point.y, point.floquet) for point, _ in samples),
        stretches=stretches_of(stabilities, lengths),
        ends=ends,
        crossings=tuple(p for p in crossings.values() if p and p.type in MEETINGS),
        level=None if system.level is None else face.field.named(system.level),
    )


def cycle_crossings(
    curve: CycleCurve, followed: Sequence[CyclePoint]
) -> tuple[list[CyclePoint], Crossings]:
    """The points, with more where a step might hide two crossings, and the crossings in order."""

    def table(points: Sequence[CyclePoint], noise: float = CLEAR_GROWTH) -> Array:
        growths = np.array([point.floquet.growths for point in points])
        return np.where(np.abs(growths) <= noise, 0.0, growths)

    points = refined(curve, followed, table, SHORTEST_STEP, MOST_ADDED, _leaps)[0]
    found = list(zeros(curve, points, table(points, points[0].floquet.noise), _excess))
    leaps = [Zero(ab[0], 0, False, i, ab) for i, ab in enumerate(pairwise(points)) if _leaps(*ab)]
    crossings: Crossings = {}
    for zero in in_order(curve, points, [*found, *leaps]):
        floquet = zero.point.floquet
        is_located = zero in found and abs(floquet.growths[zero.test]) < max(LOCATED, floquet.noise)
        point = _point(curve, points, zero) if is_located else None
        # Both multipliers of a complex pair cross at a torus point.
        if not any(
            (point and (point.type, point.invaders)) == (known and (known.type, known.invaders))
            and curve.distance(last.point.y, zero.point.y) < SAME_POINT
            for last, known in [*crossings.items()][-1:]
        ):
            crossings[zero] = point
    return points, crossings


def _excess(point: CyclePoint, test: int) -> float:
    """A multiplier's size less 1. Unlike its logarithm, that passes smoothly through 0."""
    growth = point.floquet.growths[test]
    return 0.0 if abs(growth) < RESIDUAL else float(np.expm1(min(growth, 5.0)))


def _leaps(a: CyclePoint, b: CyclePoint) -> bool:
    """Whether a multiplier went from above 1 to below -1, or back, unseen between the two."""

    def parities(point: CyclePoint) -> Indices:
        multipliers = point.floquet.multipliers
        real = multipliers.real[multipliers.imag == 0]
        return np.array([(real > 1 + NOISE).sum(), (real < -1 - NOISE).sum()]) % 2

    return a.floquet.reliable and b.floquet.reliable and bool((parities(a) != parities(b)).all())


def _turns(points: Sequence[CyclePoint], zero: Zero[CyclePoint]) -> bool:
    """From the nearest points on each side whose slopes and multipliers are clear of noise.

    In a canard the parameter stands still to within rounding, and across a kink both are rough.
    """

    def slope(side: Sequence[CyclePoint]) -> float:
        clear = (p for p in side if abs(p.floquet.growths[zero.test]) > p.floquet.noise)
        return next((p.slope for p in clear if abs(p.slope) > SAME_POINT), 0.0)

    return slope(points[zero.after :: -1]) * slope(points[zero.after + 1 :]) <= 0


def _point(curve: CycleCurve, points: Sequence[CyclePoint], zero: Zero[CyclePoint]) -> Point:
    face, orbit, floquet = curve.system.face, zero.point.y, zero.point.floquet
    group = zero.test - len(floquet.logarithms)
    if group >= 0:
        kind = "cycle_transcritical"
    elif (multiplier := floquet.multipliers[zero.test]).imag != 0:
        kind = "torus"
    elif multiplier.real < 0:
        kind = "period_doubling"
    else:
        kind = "cycle_fold" if _turns(points, zero) else "cycle_branch"
    side = "above" if zero.rising == (zero.point.slope > 0) else "below"
    return Point(
        kind,
        zero.point.value,
        face.field.named(face.embed(curve.system.with_values(orbit.u[0, 0], orbit.values))),
        face.names,
        invaders=face.invader_names(group),
        invades=side if group >= 0 else None,
        invasion_rates=face.by_species(floquet.invasions / orbit.period),
        period=orbit.period,
    )
