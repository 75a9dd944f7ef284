"""The bifurcations of cycles: where a multiplier crosses the unit circle, or a species invades."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from popc.dynamics.bifurcation.cycle_curve import March, Stop
from popc.dynamics.bifurcation.records import Point
from popc.dynamics.continuation.implicit import steps_at_dips
from popc.dynamics.cycles.floquet import NOISE
from popc.dynamics.stability import invasion_rates

CLEAR_SLOPE = 1e-5
MAX_REFINEMENTS = 150


@dataclass(frozen=True, eq=False)
class Event:
    position: float
    """Along the branch: 2.5 is halfway between the stops 2 and 3."""
    stop: Stop
    test: int
    """A position in `Floquet.growths`."""
    point: Point | None
    """None if the change of stability could not be located."""


def refined(march: March, stops: Sequence[Stop]) -> list[Stop]:
    """Add stops wherever a multiplier may have crossed the unit circle twice within one step."""
    found, failed = list(stops), set()
    for _ in range(MAX_REFINEMENTS):
        growths = np.array([stop.floquet.growths for stop in found])
        growths[np.abs(growths) < 1e3 * NOISE] = 0
        leaps = [i for i, pair in enumerate(pairwise(found)) if _leaps(*pair)]
        steps = [i for i in (*leaps, *steps_at_dips(growths)) if found[i] not in failed]
        if not steps:
            break
        a, b = found[steps[0] : steps[0] + 2]
        shortest = 1e-7 if steps[0] in leaps else 1e-3
        apart = march.length(a.orbit, b.orbit.moved(a.orbit, -1.0)) > shortest
        if apart and (middle := march.between(a, b, 0.5)):
            found.insert(steps[0] + 1, middle)
        else:
            failed.add(a)
    return found


def _leaps(a: Stop, b: Stop) -> bool:
    """Whether a multiplier went from above 1 to below -1, or back, unseen between the two."""

    def parities(stop: Stop) -> np.ndarray:
        multipliers = stop.floquet.multipliers
        real = multipliers.real[multipliers.imag == 0]
        return np.array([(real > 1 + NOISE).sum(), (real < -1 - NOISE).sum()]) % 2

    return a.floquet.reliable and b.floquet.reliable and bool((parities(a) != parities(b)).all())


def events_along(march: March, stops: Sequence[Stop]) -> list[Event]:
    growths = np.array([stop.floquet.growths for stop in stops])
    noise = stops[0].floquet.noise
    events: list[Event] = []
    for test, before, after in _sign_changes(growths, noise):
        i = next(i for i in range(before, after) if not growths[i + 1, test] * growths[i, test] > 0)
        if np.isnan(growths[before:after, test]).any():
            events.append(Event(i, stops[i], test, None))
            continue
        share, stop = _located(march, stops[i], stops[i + 1], test)
        point = None
        if abs(stop.floquet.growths[test]) < max(1e-3, noise):
            rising = bool(growths[after, test] > 0)
            point = _point(march, stop, test, _turns(stops, i), rising)
        events.append(Event(i + share, stop, test, point))
    leaps = [(i, a) for i, (a, b) in enumerate(pairwise(stops)) if _leaps(a, b)]
    events += [Event(i, stop, 0, None) for i, stop in leaps]
    events.sort(key=lambda event: event.position)
    # Both multipliers of a complex pair cross at a torus point.
    return [b for a, b in pairwise([None, *events]) if b and not (a and _repeats(a, b))]


def _repeats(a: Event, b: Event) -> bool:
    kinds = [event.point and (event.point.type, event.point.invaders) for event in (a, b)]
    return kinds[0] == kinds[1] and b.position - a.position < 1e-4


def _sign_changes(growths: np.ndarray, noise: float) -> Iterator[tuple[int, int, int]]:
    for test, column in enumerate(growths.T):
        for i, j in pairwise(np.flatnonzero(np.abs(column) > noise).tolist()):
            if column[i] * column[j] < 0:
                yield test, i, j


def _located(march: March, a: Stop, b: Stop, test: int) -> tuple[float, Stop]:
    tried = {0.0: a, 1.0: b}
    if not a.floquet.growths[test] * b.floquet.growths[test] < 0:
        return 1.0, b

    def growth(share: float) -> float:
        stop = tried.get(share) or march.between(a, b, share, parts=2)
        if stop is None or not abs(stop.floquet.growths[test]) > 1e-10:
            value = 0.0  # This ends the search.
        else:
            # A multiplier, unlike its logarithm, passes smoothly through 0.
            value = float(np.expm1(min(stop.floquet.growths[test], 5.0)))
        if stop is not None:
            tried[share] = stop
        return value

    brentq(growth, 0.0, 1.0, xtol=1e-9, maxiter=40, disp=False)
    sizes = {share: abs(stop.floquet.growths[test]) for share, stop in tried.items()}
    best = min(sizes, key=lambda share: np.nan_to_num(sizes[share], nan=np.inf))
    return best, tried[best]


def _turns(stops: Sequence[Stop], i: int) -> bool:
    """In a canard the parameter stands still to within rounding, so look as far as need be."""
    before = next((s.slope for s in stops[i::-1] if abs(s.slope) > CLEAR_SLOPE), 0.0)
    after = next((s.slope for s in stops[i + 1 :] if abs(s.slope) > CLEAR_SLOPE), 0.0)
    return before * after <= 0


def _point(march: March, stop: Stop, test: int, turns: bool, rising: bool) -> Point:
    face, orbit = march.chart.face, stop.orbit
    group = test - len(stop.floquet.logarithms)
    if group >= 0:
        kind = "cycle_transcritical"
    elif (multiplier := stop.floquet.multipliers[test]).imag != 0:
        kind = "torus"
    elif multiplier.real < 0:
        kind = "period_doubling"
    else:
        kind = "cycle_fold" if turns else "cycle_branch"
    return Point(
        kind,
        stop.value,
        face.field.named(face.embed(march.chart.with_values(orbit.u[0, 0], orbit.values))),
        face.names,
        invaders=tuple(face.field.names[i] for i in face.invaders[group]) if group >= 0 else (),
        invades=None if group < 0 else "above" if rising == (stop.slope > 0) else "below",
        invasion_rates=invasion_rates(face, stop.floquet.invasions / orbit.period),
        period=orbit.period,
    )
