"""A scan from start to finish: branches of equilibria, then curves of them, then cycles.

Its notes put into words all that was left out or given up.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.branches import MAX_FACES, BranchTracer, branch_of
from popc.dynamics.bifurcation.cycle_branches import CycleTracer, Omission
from popc.dynamics.bifurcation.cycle_starts import from_hopf_points
from popc.dynamics.bifurcation.families import TracedFamily, follow_family
from popc.dynamics.bifurcation.intervals import courses
from popc.dynamics.bifurcation.records import Branch, CycleBranch, Point, ScanResult, community
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.cycles.records import Cycle
from popc.dynamics.field import Progress

SAME_VALUE = 1e-8
"""In the parameter's scale, for what must happen at one value."""
_UNFINISHED = {
    "stalled": "could not be followed past",
    "steps": "took too many steps, and were not followed past",
}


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
    notes = [*_notes(scan, equilibria, result, tracer.omissions)]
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


def _notes(
    scan: Scan,
    equilibria: BranchTracer,
    diagram: ScanResult,
    omissions: Mapping[Omission, list[float]],
) -> Iterator[str]:
    name = scan.name
    if scan.allowed != diagram.range:
        low, high = scan.allowed
        yield f"The spec's assumptions allow only {name} from {low:.8g} to {high:.8g}."
    if scan.field.plane_count:
        yield "States keep to the equalities that the spec assumes, and stability is within them."
    if scan.field.has_other_equality:
        yield (
            "An assumed equality of states is not a plane that runs keep to. Equilibria may be "
            "missing, and their stability counts the directions that leave it."
        )
    if scan.field.total_count > scan.field.plane_count:
        yield "Conserved totals are held at their starting values, and their zeros are left out."
    if not scan.field.smooth:
        yield (
            "The equations have switches (if, min, max, abs or steps). States that slide along a "
            "switch are not found, and cycles that cross one may not be followed."
        )
    if not equilibria.listed:
        yield (
            f"There are more than {MAX_FACES} possible communities. Only those that runs from the "
            "start reach, the full one, and their neighbours were followed."
        )
    if equilibria.unfinished:
        more = len(equilibria.unfinished) - 1
        others = f", and in {more} more communities" * (more > 0)
        yield (
            "The limit on work was reached. Branches are missing with "
            f"{community(equilibria.unfinished[0].names)}{others}."
        )
    if not (diagram.branches or equilibria.continua):
        yield "No feasible equilibrium was found in this range."
    for face, dimension in equilibria.continua.items():
        if dimension > 1:
            yield (
                f"The equilibria with {community(face.names)} form a continuum of dimension "
                f"{dimension}. Only its edges were followed."
            )
    for found in equilibria.bifurcations:
        if found.point.type == "abrupt":
            yield (
                f"Near {name} = {found.point.value:.5g}, the stability of the equilibrium with "
                f"{community(found.face.names)} jumps, at a switch or a pole in the equations."
            )
    yield from _without_jacobian(name, diagram.branches)
    yield from _unfinished(name, "equilibria", diagram.branches)
    yield from _unfinished(name, "cycles", diagram.cycles)
    for family in diagram.families:
        yield from _unfinished(name, "zip points", family.zips)
        reasons = {end.reason for segment in family.segments for end in segment.ends}
        if reasons & {"infinity", *_UNFINISHED}:
            yield f"The curve of equilibria with {community(family.present)} is shown only in part."
    yield from _doubts(name, diagram.cycles)
    yield from (f"At {name} = {_some(at)}, {why.value}" for why, at in omissions.items() if at)


def _without_jacobian(name: str, branches: Sequence[Branch]) -> Iterator[str]:
    for branch in branches:
        for stability, corners in courses(branch):
            if stability == "undefined":
                yield (
                    f"For {name} from {min(corners):.7g} to {max(corners):.7g}, an equilibrium "
                    f"with {community(branch.present)} has no Jacobian. Its stability is not "
                    "known, and bifurcations may be missing."
                )


def _unfinished(name: str, what: str, curves: Sequence[Branch | CycleBranch]) -> Iterator[str]:
    for present in dict.fromkeys(curve.present for curve in curves):
        ends = [end for curve in curves if curve.present == present for end in curve.ends]
        for reason, words in _UNFINISHED.items():
            if values := [end.value for end in ends if end.reason == reason]:
                yield f"The {what} with {community(present)} {words} {name} = {_some(values)}."


def _doubts(name: str, branches: Sequence[CycleBranch]) -> Iterator[str]:
    flaws: dict[str, Callable[[Cycle], bool]] = {
        "have multipliers that failed their check, so bifurcations may be missing": (
            lambda cycle: not cycle.reliable
        ),
        "have an invasion rate that is not defined": (
            lambda cycle: any(map(math.isnan, cycle.invasion_rates.values()))
        ),
        "break an assumption of the spec": lambda cycle: not cycle.feasible,
    }
    for present in dict.fromkeys(branch.present for branch in branches):
        alike = [branch for branch in branches if branch.present == present]
        samples = [pair for b in alike for pair in zip(b.values, b.cycles, strict=True)]
        for flaw, has in flaws.items():
            if values := [value for value, cycle in samples if has(cycle)]:
                yield (
                    f"For {name} from {min(values):.7g} to {max(values):.7g}, cycles with "
                    f"{community(present)} {flaw}."
                )


def _some(values: Iterable[float]) -> str:
    """All of them, if they are few."""
    texts = list(dict.fromkeys(f"{value:.7g}" for value in sorted(values)))
    return ", ".join(texts) if len(texts) < 7 else f"{texts[0]}, ..., {texts[-1]}"
