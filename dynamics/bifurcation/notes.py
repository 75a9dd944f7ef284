"""What a diagram leaves out, in words. Nothing that was given up goes unsaid."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum

from popc.dynamics.bifurcation.branches import MAX_FACES, BranchTracer
from popc.dynamics.bifurcation.records import Branch, CycleBranch, ScanResult
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.cycles.records import Cycle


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


_UNFINISHED = {
    "stalled": "could not be followed past",
    "steps": "took too many steps, and were not followed past",
}


def notes_on(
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
    yield from _unfinished(name, "equilibria", diagram.branches)
    yield from _unfinished(name, "cycles", diagram.cycles)
    for family in diagram.families:
        yield from _unfinished(name, "zip points", family.zips)
        reasons = {end.reason for segment in family.segments for end in segment.ends}
        if reasons & {"infinity", *_UNFINISHED}:
            yield f"The curve of equilibria with {community(family.present)} is shown only in part."
    yield from _doubts(name, diagram.cycles)
    yield from (f"At {name} = {_some(values)}, {why.value}" for why, values in omissions.items())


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


def community(present: Sequence[str]) -> str:
    return ", ".join(present) or "no species"


def _some(values: Iterable[float]) -> str:
    """All of them, if they are few."""
    texts = list(dict.fromkeys(f"{value:.7g}" for value in sorted(values)))
    return ", ".join(texts) if len(texts) < 7 else f"{texts[0]}, ..., {texts[-1]}"
