"""A branch of periodic orbits as a curve to be continued, and the reasons for which it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.records import End
from popc.dynamics.bifurcation.scan import INFINITY, Scan
from popc.dynamics.continuation.curves import Curve, CurvePoint, StepControl
from popc.dynamics.cycles.collocation import SAME_LOOP, Orbit, fixed_values, resolved, solve
from popc.dynamics.cycles.coordinates import LogSystem
from popc.dynamics.cycles.floquet import Floquet, floquet
from popc.dynamics.field import Array
from popc.dynamics.tolerances import DEEPEST, TINY

TOLERANCE, MOST_INTERVALS = 2e-6, 300
"""Of the mesh."""
SMALLEST_SWING = 1e-3
"""Cycles start from a Hopf point with this swing in logarithms, and end in one below it."""
RAREST = 1e-4
"""Cycles start from a smaller face with this share of the invader, and end in one below it."""
EVEN = 1e-3
"""Cycles whose halves differ by less than this have come down to a period doubling."""
LEAST_COSINE, CORNER_STEP = 0.8, 1e-4
"""Between the tangents at the two ends of a step, unless it is shorter than that."""
SLOW, HALTED = 1e-3, 1e-4
"""A cycle's least speed, as a share of its mean, near an equilibrium and at one."""
LONG, LONGEST = 200, 1e5
"""Multiples of the branch's shortest period: to extrapolate from, and to give up at."""
NEARLY_UPRIGHT, UPRIGHT = 1e-2, 1e-6
"""Slopes at which the parameter has all but stopped, and has stopped."""
SAME_END = 2e-3
"""In the parameter's scale, for an end that is estimated and not solved for."""


@dataclass(frozen=True, eq=False)
class CyclePoint(CurvePoint[Orbit]):
    floquet: Floquet

    @property
    def value(self) -> float:
        return float(self.y.values[0])

    @property
    def cost(self) -> float:
        """The work that it took, in units of the least that a cycle takes."""
        return (1 + len(self.y.mesh) / 60) * (1 + (self.y.u.shape[-1] / 9) ** 3)


@dataclass(frozen=True, eq=False)
class CycleCurve(Curve[Orbit, CyclePoint]):
    scan: Scan
    system: LogSystem
    budget: float = np.inf
    """For following it one way, in units of `CyclePoint.cost`."""

    control = StepControl(
        first=0.05, longest=0.2, shortest=1e-6, growth=1.5, cut=1 / 3, deviation=0.3, most=600
    )
    resolution = np.inf

    def dual(self, at: Orbit, change: Orbit) -> Orbit:
        """The normal whose `dot` with another change is their inner product at this orbit.

        A step never takes a small cycle through its Hopf point, and is long where a species
        sinks through many decades.
        """
        scale = np.minimum(np.maximum(1 + 0.15 * at.swing, 0.5 * at.swing - 3), at.swing.max())
        values = change.values / self._value_scale(at) ** 2
        return Orbit(change.mesh, change.u / scale**2, 4 * change.log_period, values)

    def _value_scale(self, at: Orbit) -> float:
        return self.scan.scale(at.values[0]) / 8

    def inner(self, at: Orbit, one: Orbit, other: Orbit) -> float:
        return self.dual(at, one).dot(other)

    def first(self, guess: Orbit, normal: Orbit) -> CyclePoint | None:
        """From a rough guess, on a mesh that is adapted to it."""
        return self._point(resolved(self.system, guess, normal, TOLERANCE, MOST_INTERVALS))

    def prepared(self, point: CyclePoint) -> tuple[Orbit, Orbit]:
        orbit = point.y.remeshed(TOLERANCE, MOST_INTERVALS)
        return orbit, point.tangent.on(orbit.mesh)

    def advance(self, guess: Orbit, direction: Orbit) -> CyclePoint | None:
        return self._point(self._solved(guess, self.dual(guess, direction)))

    def _solved(self, guess: Orbit, normal: Orbit) -> tuple[Orbit, Orbit] | None:
        if self.scan.field.smooth:
            return solve(self.system, guess, normal)
        # Even a short step moves the kinks off the edges of the mesh.
        return resolved(self.system, guess, normal, TOLERANCE, MOST_INTERVALS)

    def between(self, a: CyclePoint, b: CyclePoint) -> CyclePoint | None:
        chord = b.y - a.y
        return self.advance(b.y - chord * 0.5, chord)

    def interpolate(self, a: CyclePoint, b: CyclePoint, share: float) -> CyclePoint | None:
        """On a mesh that is twice as fine, since bifurcations are located with it."""
        chord, mesh = b.y - a.y, b.y.mesh.subdivided(np.full(len(b.y.mesh), 2))
        return self.advance((b.y - chord * (1 - share)).on(mesh), chord)

    def limited(self, y: Orbit) -> tuple[Array, Array, Array]:
        return y.values, self.scan.box.lower, self.scan.box.upper

    def with_limited(self, y: Orbit, coordinates: Array) -> Orbit:
        return replace(y, values=coordinates)

    def is_safe(self, here: CyclePoint, there: CyclePoint, length: float, at_limit: bool) -> bool:
        is_smooth = self.inner(here.y, there.tangent, here.tangent) >= LEAST_COSINE
        is_inside = self.scan.low <= there.value <= self.scan.high
        return is_inside and (is_smooth or length <= CORNER_STEP) and not _halves(here.y, there.y)

    def passes(self, points: Sequence[CyclePoint], y: Orbit) -> bool:
        value = y.values[0]
        for a, b in pairwise(points):
            periods = a.y.log_period, b.y.log_period
            similar = min(periods) - 0.05 < y.log_period < max(periods) + 0.05
            if similar and (a.value - value) * (b.value - value) <= 0 and a.value != b.value:
                guess = b.y - (b.y - a.y) * ((value - b.value) / (a.value - b.value))
                found = self._solved(guess, fixed_values(guess))
                if found and same_cycle(found[0], y):
                    return True
        return False

    def end(self, points: Sequence[CyclePoint], reason: str) -> End:
        rest = _remainder(points) if reason == "infinite_period" else 0.0
        value = points[-1].value + (rest if np.isfinite(rest) else 0)
        value = min(max(value, self.scan.low), self.scan.high)
        return self.scan.end("range" if reason == "limit" else reason, value)

    def stall_reason(self, points: list[CyclePoint]) -> str:
        return "infinite_period" if self._slows_down(points[-1], SLOW) else "stalled"

    def end_reason(self, points: list[CyclePoint]) -> str | None:
        last, logged = points[-1], self.system.logged
        swings = [point.y.swing.max() for point in points]
        if swings[-1] < min(SMALLEST_SWING, 0.1 * max(swings)):
            return "hopf"
        if last.y.unevenness < min(EVEN, points[-2].y.unevenness):
            return "period_doubling"
        peaks = np.array([point.y.u.max(axis=(0, 1)) for point in points])
        fading = logged & (peaks[-1] < peaks.max(axis=0) + np.log(RAREST))
        if fading.any() and abs(last.slope) < NEARLY_UPRIGHT:
            return "extinction"
        if (peaks[-1] > np.where(logged, peaks[0] + 30, INFINITY)).any():
            return "infinity"
        growth = last.y.period / min(point.y.period for point in points)
        converges = growth > LONG and abs(_remainder(points)) < SAME_END * self._value_scale(last.y)
        if (abs(last.slope) < UPRIGHT or converges) and self._slows_down(last, HALTED):
            return "infinite_period"
        if growth > LONGEST:
            return self.stall_reason(points)
        factored = self.scan.field.factored[self.system.face.present]
        is_too_deep = (logged & ~factored & (last.y.u < -DEEPEST)).any()
        if is_too_deep or last.y.mesh.error(last.y.u).max() > 1000 * TOLERANCE:
            return "stalled"
        return "steps" if sum(point.cost for point in points) >= self.budget else None

    def _point(self, found: tuple[Orbit, Orbit] | None) -> CyclePoint | None:
        if found is None:
            return None
        orbit, tangent = found[0], found[1] * (1 / self.length(*found))
        slope = float(tangent.values[0]) / self._value_scale(orbit)
        return CyclePoint(orbit, tangent, slope, floquet(self.system, orbit))

    def _slows_down(self, point: CyclePoint, share: float) -> bool:
        """Whether the period grows because the cycle all but halts, near an equilibrium."""
        system, orbit = self.system, point.y
        states = system.states(orbit.gauss)
        stretch = np.where(system.logged, states, system.units)
        rates = stretch * system.velocity(orbit.gauss, orbit.values)[0]
        speeds = np.abs(rates / (np.ptp(states, axis=(0, 1)) + TINY)).max(axis=-1)
        is_growing = point.tangent.log_period > 0.05
        return bool(is_growing and speeds.min() < share * orbit.mesh.average(speeds))


def _remainder(points: Sequence[CyclePoint]) -> float:
    """How much further the parameter goes, if it nears a limit as a power of the period T.

    The power is -1 towards a heteroclinic cycle of species and -2 towards a fold on the cycle.
    Towards a saddle loop the approach is exponential, and next to nothing remains.
    """
    a, b = points[-2:] if len(points) > 1 else 2 * [points[0]]
    before, after = (point.tangent.values[0] / point.tangent.log_period for point in (a, b))
    power = np.log(before / after) / (b.y.log_period - a.y.log_period)
    return float(after / power) if power > 0.5 else np.inf


def same_cycle(one: Orbit, other: Orbit) -> bool:
    tolerance = SAME_LOOP * max(one.swing.max(), 10 * SMALLEST_SWING)
    return bool(
        abs(one.log_period - other.log_period) < SAME_LOOP
        and np.abs(one.mean - other.mean).max() < tolerance
        and np.abs(one.swing - other.swing).max() < 100 * tolerance
    )


def _halves(before: Orbit, after: Orbit) -> bool:
    """Whether a step goes through a period doubling, or falls onto the cycle that is doubled."""
    if before.unevenness > 0.5 and after.unevenness > 0.2:
        return False
    return after.unevenness < 0.3 * before.unevenness or before.mismatch.dot(after.mismatch) < 0
