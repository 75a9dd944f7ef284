"""The bifurcations of cycles: where a multiplier crosses the unit circle, or a species invades."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from popc.dynamics.bifurcation.cycle_curve import CycleCurve, CyclePoint
from popc.dynamics.bifurcation.records import Point
from popc.dynamics.continuation.zeros import Zero, in_order, refined, zeros
from popc.dynamics.cycles.floquet import NOISE
from popc.dynamics.field import Array, Indices
from popc.dynamics.tolerances import RESIDUAL, SAME_POINT

SHORTEST_STEP, MOST_ADDED = 1e-3, 150
"""Where a multiplier comes close to the unit circle."""
LOCATED = 1e-3
"""If the growth over a period does not come this close to zero, it jumps."""
CLEAR_GROWTH = 1e3 * NOISE
"""A smaller one is too rough to show a dip."""


Crossings = dict[Zero[CyclePoint], Point | None]
"""The zeros of `Floquet.growths`, each with its bifurcation, or None if it could not be located."""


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


def _turns(points: Sequence[CyclePoint], i: int) -> bool:
    """In a canard the parameter stands still to within rounding, so look as far as need be."""
    before = next((p.slope for p in points[i::-1] if abs(p.slope) > SAME_POINT), 0.0)
    after = next((p.slope for p in points[i + 1 :] if abs(p.slope) > SAME_POINT), 0.0)
    return before * after <= 0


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
        kind = "cycle_fold" if _turns(points, zero.after) else "cycle_branch"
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
