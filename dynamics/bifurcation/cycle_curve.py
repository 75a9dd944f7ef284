"""Pseudo-arclength continuation of periodic orbits, and the reasons for which it stops."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.records import End, Mask
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.cycles.collocation import Orbit, fixed_values, resolved, solve
from popc.dynamics.cycles.coordinates import DEEPEST, Chart
from popc.dynamics.cycles.floquet import Floquet, floquet

TOLERANCE = 2e-6
MOST_INTERVALS = 300
LONGEST_STEP, SHORTEST_STEP = 0.2, 1e-6
MAX_STEPS = 600
SMALLEST_SWING = 1e-3
"""Cycles start from a Hopf point with this swing in the chart, and end in one below it."""
RAREST = 1e-4
"""Cycles start from a smaller face with this share of the invader, and end in one below it."""
EVEN = 1e-3
"""Cycles whose halves differ by less than this have come down to a period doubling."""


@dataclass(frozen=True, eq=False)
class Stop:
    """A cycle on a branch. The tangent has length 1."""

    orbit: Orbit
    tangent: Orbit
    slope: float
    """The parameter's part of the tangent."""
    floquet: Floquet

    @property
    def value(self) -> float:
        return float(self.orbit.values[0])

    @property
    def cost(self) -> float:
        """The work that it took, in units of the least that a cycle takes."""
        return (1 + len(self.orbit.mesh) / 60) * (1 + (self.orbit.u.shape[-1] / 9) ** 3)

    def reversed(self) -> "Stop":
        return replace(self, tangent=self.tangent.weighted(-1, -1, -1), slope=-self.slope)


@dataclass(frozen=True, eq=False)
class March:
    scan: Scan
    chart: Chart

    def dual(self, orbit: Orbit, change: Orbit) -> Orbit:
        """The normal whose product with a change is their scaled inner product at this orbit.

        A step never takes a small cycle through its Hopf point, and is long where a species
        sinks through many decades.
        """
        scale = np.maximum(1 + 0.15 * orbit.swing, 0.5 * orbit.swing - 3)
        swing = np.minimum(scale, orbit.swing.max())
        return change.weighted(swing**-2, 4.0, self._value_scale(orbit) ** -2)

    def _value_scale(self, orbit: Orbit) -> float:
        return float(self.scan.frame.scale(orbit.values)[0]) / 8

    def length(self, orbit: Orbit, change: Orbit) -> float:
        return float(np.sqrt(change.dot(self.dual(orbit, change))))

    def stop(self, found: tuple[Orbit, Orbit] | None) -> Stop | None:
        if found is None:
            return None
        orbit, tangent = found
        share = 1 / self.length(orbit, tangent)
        tangent = tangent.weighted(share, share, share)
        slope = float(tangent.values[0]) / self._value_scale(orbit)
        return Stop(orbit, tangent, slope, floquet(self.chart, orbit))

    def first(self, guess: Orbit, normal: Orbit) -> Stop | None:
        return self.stop(resolved(self.chart, guess, normal, TOLERANCE, MOST_INTERVALS))

    def between(self, a: Stop, b: Stop, share: float, parts: int = 1) -> Stop | None:
        """On a mesh with each interval in that many `parts`."""
        chord = b.orbit.moved(a.orbit, -1.0)
        mesh = b.orbit.mesh.subdivided(np.full(len(b.orbit.mesh), parts))
        guess = b.orbit.moved(chord, share - 1).on(mesh)
        return self.stop(solve(self.chart, guess, self.dual(b.orbit, chord)))

    def passes(self, stops: Sequence[Stop], orbit: Orbit) -> bool:
        """Whether this very cycle lies on the branch between two of these stops."""
        value = orbit.values[0]
        for a, b in pairwise(stops):
            periods = a.orbit.log_period, b.orbit.log_period
            similar = min(periods) - 0.05 < orbit.log_period < max(periods) + 0.05
            if similar and (a.value - value) * (b.value - value) <= 0 and a.value != b.value:
                share = (value - b.value) / (a.value - b.value)
                guess = b.orbit.moved(b.orbit.moved(a.orbit, -1.0), -share)
                found = solve(self.chart, guess, fixed_values(guess))
                if found and same_cycle(found[0], orbit):
                    return True
        return False

    def end(self, stops: Sequence[Stop], reason: str) -> End:
        rest = _remainder(stops) if reason == "infinite_period" else 0.0
        value = stops[-1].value + (rest if np.isfinite(rest) else 0.0)
        return self.scan.end(reason, min(max(value, self.scan.low), self.scan.high))

    def onward(self, start: Stop, budget: float) -> tuple[list[Stop], str]:
        """The stops from `start` on, as many as the budget pays for, and why they end."""
        stops, length = [start], LONGEST_STEP / 4
        while len(stops) < MAX_STEPS and (budget := budget - stops[-1].cost) > 0:
            there, lands = self._step(stops[-1], length)
            if there is None:
                length /= 3
                if length < SHORTEST_STEP:
                    return stops, "infinite_period" if self._lingers(stops, 1e-3) else "stalled"
                continue
            stops.append(there)
            if len(stops) > 6 and self.passes(stops[-2:], start.orbit):
                return [*stops[:-1], start], "closed"
            if reason := "range" if lands else self._ending(stops):
                return stops, reason
            length = min(1.5 * length, LONGEST_STEP)
        return stops, "steps"

    def _step(self, here: Stop, length: float) -> tuple[Stop | None, bool]:
        orbit = here.orbit.remeshed(TOLERANCE, MOST_INTERVALS)
        tangent = here.tangent.on(orbit.mesh)
        guess, normal = orbit.moved(tangent, length), self.dual(orbit, tangent)
        allowed = np.clip(guess.values, self.scan.low, self.scan.high)
        if lands := bool(allowed != guess.values):
            share = float((allowed - orbit.values)[0] / tangent.values[0])
            guess = replace(orbit.moved(tangent, share), values=allowed)
            normal = fixed_values(guess).weighted(0, 0, np.sign(here.slope))
        found = solve(self.chart, guess, normal)
        if found is None or self.length(orbit, found[0].moved(guess, -1.0)) > 0.3 * length + 1e-5:
            return None, False
        if lands:
            found = replace(found[0], values=allowed), found[1]
        there = self.stop(found)
        if there is None or not self.scan.low <= there.value <= self.scan.high:
            return None, False
        turns_sharply = self.dual(orbit, tangent).dot(there.tangent) < 0.8 and length > 1e-4
        return (None if turns_sharply or _halves(here, there) else there), lands

    def _ending(self, stops: Sequence[Stop]) -> str | None:
        last = stops[-1]
        swings = [stop.orbit.swing.max() for stop in stops]
        if swings[-1] < min(SMALLEST_SWING, 0.1 * max(swings)):
            return "hopf"
        if last.orbit.unevenness < min(EVEN, stops[-2].orbit.unevenness):
            return "period_doubling"
        peaks = np.array([stop.orbit.u.max(axis=(0, 1)) for stop in stops])
        fading = self.chart.logged & (peaks[-1] < peaks.max(axis=0) + np.log(RAREST))
        if fading.any() and abs(last.slope) < 1e-2:
            return "extinction"
        if (peaks[-1] > np.where(self.chart.logged, peaks[0] + 30, 1e6)).any():
            return "infinity"
        growth = last.orbit.period / min(stop.orbit.period for stop in stops)
        converges = growth > 200 and abs(_remainder(stops)) < 2e-3 * self._value_scale(last.orbit)
        if (abs(last.slope) < 1e-6 or converges) and self._lingers(stops, 1e-4):
            return "infinite_period"
        too_long = growth > 1e5
        too_deep = (self.chart.logged & ~self._factored & (last.orbit.u < -DEEPEST)).any()
        too_rough = last.orbit.mesh.error(last.orbit.u).max() > 1e3 * TOLERANCE
        if too_long or too_deep or too_rough:
            return "infinite_period" if self._lingers(stops, 1e-3) and too_long else "stalled"
        return None

    @property
    def _factored(self) -> Mask:
        return self.scan.field.factored[self.chart.face.present]

    def _lingers(self, stops: Sequence[Stop], share: float) -> bool:
        """Whether the period grows because the cycle all but halts, near an equilibrium."""
        orbit = stops[-1].orbit
        states = self.chart.states(orbit.gauss)
        velocity = self.chart.velocity(orbit.gauss, orbit.values)[0]
        rates = velocity * np.where(self.chart.logged, states, self.chart.units)
        speeds = np.abs(rates / (np.ptp(states, axis=(0, 1)) + 1e-300)).max(axis=-1)
        growing = stops[-1].tangent.log_period > 0.05
        return bool(growing and speeds.min() < share * orbit.mesh.average(speeds))


def _remainder(stops: Sequence[Stop]) -> float:
    """How much further the parameter goes, if it nears a limit as a power of the period T.

    The power is -1 towards a heteroclinic cycle of species and -2 towards a fold on the cycle.
    Towards a saddle loop the approach is exponential, and next to nothing remains.
    """
    a, b = stops[-2:] if len(stops) > 1 else 2 * [stops[0]]
    before, after = (stop.tangent.values[0] / stop.tangent.log_period for stop in (a, b))
    power = np.log(before / after) / (b.orbit.log_period - a.orbit.log_period)
    return float(after / power) if power > 0.5 else np.inf


def same_cycle(one: Orbit, other: Orbit) -> bool:
    tolerance = 1e-4 * max(one.swing.max(), 1e-2)
    return bool(
        abs(one.log_period - other.log_period) < 1e-4
        and np.abs(one.mean - other.mean).max() < tolerance
        and np.abs(one.swing - other.swing).max() < 100 * tolerance
    )


def _halves(a: Stop, b: Stop) -> bool:
    """Whether a step goes through a period doubling, or falls onto the cycle that is doubled."""
    before, after = a.orbit, b.orbit
    if before.unevenness > 0.5 and after.unevenness > 0.2:
        return False
    return after.unevenness < 0.3 * before.unevenness or before.mismatch.dot(after.mismatch) < 0
