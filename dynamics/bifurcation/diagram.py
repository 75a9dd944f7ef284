"""A scan from start to finish: branches of equilibria, then curves of them, then cycles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.branches import BranchTracer, branch_of
from popc.dynamics.bifurcation.cycle_branches import CycleTracer
from popc.dynamics.bifurcation.cycle_starts import from_hopf_points
from popc.dynamics.bifurcation.families import TracedFamily, follow_family
from popc.dynamics.bifurcation.notes import notes_on
from popc.dynamics.bifurcation.records import Point, ScanResult
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.field import Progress

SAME_VALUE = 1e-8
"""In the parameter's scale, for what must happen at one value."""


@np.errstate(all="ignore")
def run_scan(scan: Scan, cycles: bool, progress: Progress) -> ScanResult:
    equilibria = BranchTracer(scan)
    equilibria.follow_all(lambda share: progress(int(67 * share), 100))
    curves = (face for face, dimension in equilibria.continua.items() if dimension == 1)
    families = [f for face in curves if (f := follow_family(scan, face, equilibria.bifurcations))]
    tracer = CycleTracer(scan)
    if cycles:
        starts = list(from_hopf_points(scan, equilibria.bifurcations, families))
        tracer.follow_all(equilibria, starts, lambda share: progress(int(67 + 33 * share), 100))
    points = [found.point for found in equilibria.bifurcations if found.point.type != "abrupt"]
    points = [*_with_zips(scan, points, families), *tracer.points]
    result = ScanResult(
        parameter=scan.name,
        range=tuple(scan.field.bounds[0].tolist()),
        species=scan.field.names,
        points=tuple(sorted(points, key=lambda point: point.value)),
        branches=tuple(branch_of(scan, traced) for traced in equilibria.traced),
        families=tuple(family.record for family in families),
        cycles=tuple(tracer.branches),
        notes=(),
    )
    notes = [*notes_on(scan, equilibria, result, tracer.omissions)]
    notes += [] if cycles else ["Cycles were not looked for."]
    return replace(result, notes=tuple(dict.fromkeys(notes)))


def _with_zips(scan: Scan, points: list[Point], families: list[TracedFamily]) -> list[Point]:
    """What must happen at one value is given one value, to the last digit."""

    def snapped(point: Point, values: Sequence[float]) -> Point:
        same = (v for v in values if abs(v - point.value) < SAME_VALUE * scan.scale(point.value))
        return replace(point, value=next(same, point.value))

    turns = [value for family in families for value in family.record.turns]
    points = [snapped(point, turns) for point in points]
    values = [point.value for point in points]
    return [*points, *(snapped(point, values) for family in families for point in family.points)]
