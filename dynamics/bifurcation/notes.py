"""What a diagram leaves out, in words. Nothing that was given up goes unsaid."""

import math
from collections.abc import Callable, Iterator, Sequence

from popc.dynamics.bifurcation.branches import MAX_FACES, Atlas
from popc.dynamics.bifurcation.records import Branch, Cycle, CycleBranch
from popc.dynamics.bifurcation.scan import Scan
from popc.output.diagram_text import community, some
from popc.results import Diagram

_UNFINISHED = {
    "stalled": "could not be followed past",
    "steps": "took too many steps, and were not followed past",
}


def caveats(scan: Scan, atlas: Atlas, diagram: Diagram) -> Iterator[str]:
    name, states = scan.name, scan.field.equations.states
    if scan.allowed != diagram.range:
        low, high = scan.allowed
        yield f"The spec's assumptions allow only {name} from {low:.8g} to {high:.8g}."
    if scan.field.planes:
        yield "States keep to the equalities that the spec assumes, and stability is within them."
    if any(a.is_Equality and a.has(*states) for a in scan.field.equations.assumptions):
        yield (
            "An assumed equality of states is not a plane that runs keep to. Equilibria may be "
            "missing, and their stability counts the directions that leave it."
        )
    if len(scan.field.laws) > len(scan.field.planes):
        yield "Conserved totals are held at their starting values, and their zeros are left out."
    if not scan.field.smooth:
        yield (
            "The equations have switches (if, min, max, abs or steps). States that slide along a "
            "switch are not found, and cycles that cross one may not be followed."
        )
    if not atlas.every_face:
        yield (
            f"There are more than {MAX_FACES} possible communities. Only those that runs from the "
            "start reach, the full one, and their neighbours were followed."
        )
    if atlas.unfinished:
        others = f", and in {len(atlas.unfinished) - 1} more communities" * (
            len(atlas.unfinished) > 1
        )
        yield (
            "The limit on work was reached. Branches are missing with "
            f"{community(atlas.unfinished[0].names)}{others}."
        )
    if not (diagram.branches or atlas.continua):
        yield "No feasible equilibrium was found in this range."
    for face, dimension in atlas.continua.items():
        if dimension > 1:
            yield (
                f"The equilibria with {community(face.names)} form a continuum of dimension "
                f"{dimension}. Only its edges were followed."
            )
    for special in atlas.specials:
        if special.point.type == "abrupt":
            yield (
                f"Near {name} = {special.point.value:.5g}, the stability of the equilibrium with "
                f"{community(special.face.names)} jumps, at a switch or a pole in the equations."
            )
    yield from _unfinished(name, "equilibria", diagram.branches)
    yield from _unfinished(name, "cycles", diagram.cycles)
    for family in diagram.families:
        yield from _unfinished(name, "zip points", family.zips)
        reasons = {end.reason for segment in family.segments for end in segment.ends}
        if reasons & {"infinity", *_UNFINISHED}:
            yield f"The curve of equilibria with {community(family.present)} is shown only in part."
    yield from _doubts(name, diagram.cycles)


def _unfinished(name: str, what: str, curves: Sequence[Branch | CycleBranch]) -> Iterator[str]:
    for present in dict.fromkeys(curve.present for curve in curves):
        ends = [end for curve in curves if curve.present == present for end in curve.ends]
        for reason, words in _UNFINISHED.items():
            if values := [end.value for end in ends if end.reason == reason]:
                yield f"The {what} with {community(present)} {words} {name} = {some(values)}."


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
