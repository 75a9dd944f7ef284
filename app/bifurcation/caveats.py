"""What a diagram leaves out, in words. Nothing that was given up goes unsaid."""

from collections.abc import Iterator, Sequence

from popc.bifurcation.equilibria.atlas import MAX_BRANCHES, MAX_FACES, Atlas
from popc.bifurcation.results import Branch, CycleBranch, Diagram
from popc.bifurcation.scan import Scan
from popc.bifurcation.text import community

_UNFINISHED = {
    "stalled": "could not be followed past",
    "steps": "took too many steps, and were not followed past",
}


def caveats(scan: Scan, atlas: Atlas, diagram: Diagram) -> Iterator[str]:
    name = scan.name
    if scan.allowed != diagram.range:
        low, high = scan.allowed
        yield f"The spec's assumptions allow only {name} from {low:.8g} to {high:.8g}."
    if len(scan.field.laws):
        yield "Conserved totals are held at their starting values, and their zeros are left out."
    if not atlas.every_face:
        yield (
            f"There are more than {MAX_FACES} possible communities. Only those that runs from the "
            "start reach, the full one, and their neighbours were followed."
        )
    if not atlas.finished:
        yield f"Only the first {MAX_BRANCHES} branches of equilibria were followed."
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
                f"At {name} = {special.point.value:.8g}, the stability of the equilibrium with "
                f"{community(special.face.names)} jumps, at a switch in the equations."
            )
    yield from _unfinished(name, "equilibria", diagram.branches)
    yield from _unfinished(name, "cycles", diagram.cycles)
    for family in diagram.families:
        yield from _unfinished(name, "zip points", family.zips)
        reasons = {end.reason for segment in family.segments for end in segment.ends}
        if reasons & {"infinity", *_UNFINISHED}:
            yield f"The curve of equilibria with {community(family.present)} is shown only in part."
    for branch in diagram.cycles:
        yield from _doubts(name, branch)


def _unfinished(name: str, what: str, curves: Sequence[Branch | CycleBranch]) -> Iterator[str]:
    for curve in curves:
        for end in curve.ends:
            if end.reason in _UNFINISHED:
                yield (
                    f"The {what} with {community(curve.present)} {_UNFINISHED[end.reason]} "
                    f"{name} = {end.value:.8g}."
                )


def _doubts(name: str, branch: CycleBranch) -> Iterator[str]:
    subject = f"cycles with {community(branch.present)}"
    doubtful = branch.values[[not cycle.reliable for cycle in branch.cycles]]
    if len(doubtful):
        yield (
            f"The multipliers of some {subject} failed their check, for {name} from "
            f"{doubtful.min():.8g} to {doubtful.max():.8g}. Bifurcations there may be missing."
        )
    outside = branch.values[[not cycle.feasible for cycle in branch.cycles]]
    if len(outside):
        yield (
            f"The {subject} break an assumption of the spec for {name} from "
            f"{outside.min():.4g} to {outside.max():.4g}."
        )
