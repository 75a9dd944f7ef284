"""Diagrams and cycles in words, for the terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from textwrap import fill

from popc.compiler.number_text import rounded
from popc.dynamics.bifurcation.intervals import Attractor, attractors, courses, stability_across
from popc.dynamics.bifurcation.records import (
    Branch,
    CycleBranch,
    End,
    EquilibriumCurves,
    Point,
    community,
)
from popc.dynamics.cycles.records import Cycle, State
from popc.results import Diagram, Settlement

WIDTH = 88
_CONTINUUM = 10
"""So many samples at one value of the parameter are a continuum, and not a very short branch."""

_ENDS = {
    "infinity": "it runs off to infinity",
    "assumption": "it reaches the limit of an assumption",
    "switch": "it ends at a switch in the equations",
    "branch": "it meets other branches",
    "hopf": "the cycles shrink to a Hopf point",
    "period_doubling": "it joins the cycles of half the period",
    "cycle_branch": "it joins other cycles",
    "infinite_period": "the period diverges, as the cycles run into an equilibrium",
    "stalled": "it could not be followed further",
    "steps": "it was not followed further",
}
POINT_NAMES = {
    "hopf": "Hopf",
    "branch": "branch point",
    "period_doubling": "period doubling",
    "cycle_fold": "fold of cycles",
    "cycle_transcritical": "transcritical of cycles",
    "cycle_branch": "branch point of cycles",
}
_ATTRACTORS = {
    "equilibrium": ("equilibrium", "equilibria"),
    "curve": ("curve of equilibria", "curves of equilibria"),
    "cycle": ("cycle", "cycles"),
    "levels": ("family of cycles", "families of cycles"),
}
_SEARCH = (
    "This is a numerical search. It can miss a small detached branch, and cycles that neither "
    "meet a branch found here nor attract a trial run."
)


def as_text(result: Diagram | Settlement) -> str:
    lines = _diagram(result) if isinstance(result, Diagram) else _settlement(result)
    return "\n".join(lines)


def _diagram(diagram: Diagram) -> Iterator[str]:
    name, (low, high) = diagram.parameter, diagram.range
    yield f"{diagram.model.name}: {name} from {rounded(low, 10)} to {rounded(high, 10)}"
    crossings = [point for branch in diagram.cycles for point in branch.crossings]
    points = sorted([*diagram.points, *crossings], key=lambda point: point.value)
    sections = {
        "What is stable": list(_attractors(diagram)),
        "Bifurcations": list(_points(name, points)) or ["  none"],
        "Equilibria": [line for branch in diagram.branches for line in _branch(name, branch)],
        "Curves of equilibria": [line for f in diagram.families for line in _family(diagram, f)],
        "Cycles": [line for branch in diagram.cycles for line in _cycles(name, branch)],
        "Notes": [_wrapped(note, 2) for note in (*diagram.notes, _SEARCH)],
    }
    for heading, lines in sections.items():
        if lines:
            yield from ("", heading, *lines)


def _attractors(diagram: Diagram) -> Iterator[str]:
    def named(found: Counter[Attractor]) -> Iterator[str]:
        for (kind, present), count in found.items():
            one, several = _ATTRACTORS[kind]
            yield f"{one if count == 1 else f'{count} {several}'} with {community(present)}"

    spans = attractors(diagram)
    places = [f"{diagram.parameter} = {_course([span.low, span.high])}" for span in spans]
    for place, span in zip(places, spans, strict=True):
        label = place.ljust(max(map(len, places)) + 1)
        found = "; ".join(named(span.what)) or "nothing that was found"
        yield _wrapped(f"{label} {found}", 2, hang=len(label) + 1)


def _points(name: str, points: Sequence[Point]) -> Iterator[str]:
    places = [f"{name} = {rounded(p.value, 10 if p.period is None else 7)}" for p in points]
    for place, point in zip(places, points, strict=True):
        label, kind = place.ljust(max(map(len, places))), POINT_NAMES.get(point.type, point.type)
        yield _wrapped(f"{label}  {kind}: {_meaning(point)}", 2, hang=4)
        if point.period is None:
            yield _wrapped(f"at {_listed(point.state)}", 6)
        if point.invasion_rates and not point.invaders:
            yield _wrapped(_invasions(point.invasion_rates), 6)


def _meaning(point: Point) -> str:
    invasion = f"{community(point.invaders)} can invade"
    side = "on one side of" if point.invades == "either" else point.invades
    if point.type == "transcritical":
        return f"{invasion} {side} this value"
    if point.type == "hopf":
        omega, l1 = ("undefined" if x is None else rounded(x, 10) for x in (point.omega, point.l1))
        return f"{point.criticality}, omega = {omega}, l1 = {l1}"
    if point.type == "zip":
        event = "turns back" if point.event == "turns" else point.event
        return f"it {event} on the curve with {community(point.present)}"
    if point.period is not None:
        cycle = f"the cycle with {community(point.present)} (period {rounded(point.period, 7)})"
        return f"{invasion} {cycle} {side} this value" if point.invaders else f"on {cycle}"
    return "two equilibria meet and vanish" if point.type == "fold" else "equilibria branch off"


def _invasions(rates: State) -> str:
    def verdict(rate: float) -> str:
        if rate != rate:
            return "has no invasion rate"
        if rate == 0:
            return "is neutral (invasion rate 0)"
        return f"{'can' if rate > 0 else 'cannot'} invade (rate {rounded(rate, 8)})"

    return "; ".join(f"{species} {verdict(rate)}" for species, rate in rates.items())


def _branch(name: str, branch: Branch) -> Iterator[str]:
    yield from _curve(name, branch)
    for end, state in zip(branch.ends, branch.states.T[[0, -1]], strict=True):
        lost = [x for x in branch.present if state[branch.species.index(x)] == 0]
        yield from _end(name, end, lost)
    last = {x: branch[x][-1] for x in branch.present}
    if last and branch.ends[1].reason == "range":
        yield _wrapped(f"at {name} = {rounded(branch.values[-1], 7)}: {_listed(last)}", 4)


def _curve(name: str, curve: Branch | CycleBranch) -> Iterator[str]:
    closed = " (a closed loop)" if curve.ends[0].reason == "closed" else ""
    yield _wrapped(f"with {community(curve.present)}{closed}", 2, hang=5)
    for stability, values in courses(curve):
        is_upright = len(values) == len(curve.stretches) == 1 and len(curve.values) >= _CONTINUUM
        alone = " alone: a continuum at this one value" if is_upright else ""
        yield f"    {stability:<9} {name} = {_course(values)}{alone}"


def _end(name: str, end: End, lost: Sequence[str]) -> Iterator[str]:
    vanish = f"{community(lost)} {'reach' if len(lost) > 1 else 'reaches'} zero"
    extinction = vanish if lost else "a species reaches zero"
    if text := extinction if end.reason == "extinction" else _ENDS.get(end.reason):
        yield _wrapped(f"at {name} = {rounded(end.value, 7)}: {text}", 4)


def _course(values: Iterable[float]) -> str:
    """With more digits where two values would look the same."""
    ends = list(values)
    texts = ([rounded(value, digits) for value in ends] for digits in (7, 10))
    return " to ".join(max(texts, key=lambda text: len(set(text))))


def _family(diagram: Diagram, family: EquilibriumCurves) -> Iterator[str]:
    name = diagram.parameter
    yield _wrapped(f"with {community(family.present)}, and its stability across", 2, hang=5)
    for span in stability_across(diagram, family):
        kinds = sorted(span.what)
        word, parts = ("mixed", f": {' and '.join(kinds)} parts") if kinds[1:] else (kinds[0], "")
        yield f"    {word:<9} {name} = {_course([span.low, span.high])}{parts}"
    for value in family.turns:
        yield f"    the whole curve changes at once, at {name} = {rounded(value, 10)}"
    for path in family.zips:
        yield "    the zip point, between the parts, runs through"
        for i in dict.fromkeys(round(k * (len(path.values) - 1) / 4) for k in range(5)):
            state = {species: path[species][i] for species in path.present}
            yield _wrapped(f"{name} = {rounded(path.values[i], 7):<10} {_listed(state)}", 6)


def _cycles(name: str, branch: CycleBranch) -> Iterator[str]:
    yield from _curve(name, branch)
    if branch.level is not None:
        yield _wrapped(f"on the level of the first integral through {_listed(branch.level)}", 4)
    peaks = branch.maximum
    for end, i in zip(branch.ends, (0, -1), strict=True):
        yield from _end(name, end, [min(branch.present, key=lambda x: peaks[x][i] / max(peaks[x]))])
    yield f"    periods from {_course([branch.periods.min(), branch.periods.max()])}"
    # The ends tend to be degenerate, unless they are those of the range.
    i = next((i for i in (-1, 0) if branch.ends[i].reason == "range"), len(branch.values) // 2)
    cycle = branch.cycles[i]
    ranges = [
        f"{x} in [{rounded(cycle.minimum[x], 5)}, {rounded(cycle.maximum[x], 5)}]"
        for x in cycle.present
    ]
    facts = [", ".join(text.replace(" ", "\xa0") for text in ranges)]
    facts += [_invasions(cycle.invasion_rates)] if cycle.invasion_rates else []
    yield _wrapped(f"at {name} = {rounded(branch.values[i], 7)}: {'; '.join(facts)}", 4)


def _settlement(settlement: Settlement) -> Iterator[str]:
    yield f"{settlement.model.name}: {settlement.outcome}"
    yield from ("", _wrapped(settlement.explanation, 0, hang=0), "")
    if settlement.cycle is not None:
        yield from _cycle(settlement.cycle)
    elif settlement.outcome == "equilibrium":
        yield _wrapped(f"At {_listed(settlement.state, 10)}", 0)
    else:
        yield _wrapped(f"At t = {rounded(settlement.time)}: {_listed(settlement.state, 10)}", 0)


def _cycle(cycle: Cycle) -> Iterator[str]:
    yield f"Period       {rounded(cycle.period, 10)}"
    multipliers = ", ".join(_multipliers(cycle.multipliers))
    doubt = "" if cycle.reliable else " (they failed their check)"
    yield _wrapped(f"Multipliers  {multipliers or 'none but 1'}{doubt}", 0, hang=13)
    if cycle.invasion_rates:
        yield _wrapped(f"Absent       {_invasions(cycle.invasion_rates)}", 0, hang=13)
    if not cycle.feasible:
        yield "It breaks an assumption of the spec."
    width = max(map(len, cycle.present))
    yield from ("", " " * width + "".join(f"{h:>18}" for h in ("minimum", "mean", "maximum")))
    for x in cycle.present:
        figures = cycle.minimum[x], cycle.mean[x], cycle.maximum[x]
        yield f"{x:<{width}}" + "".join(f"{rounded(figure, 10):>18}" for figure in figures)


def _multipliers(multipliers: Iterable[complex]) -> Iterator[str]:
    for m in multipliers:
        if m.imag >= 0:
            yield f"{rounded(m.real, 7)} ± {rounded(m.imag, 7)}i" if m.imag else rounded(m.real, 7)


def _listed(state: State, digits: int = 7) -> str:
    """With no-break spaces, so that a line never ends inside an entry."""
    return ", ".join(f"{name}\xa0=\xa0{rounded(value, digits)}" for name, value in state.items())


def _wrapped(text: str, indent: int, hang: int = 2) -> str:
    first, rest = " " * indent, " " * (indent + hang)
    lines = fill(text, WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)
    return lines.replace("\xa0", " ")
