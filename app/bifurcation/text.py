"""Diagrams and cycles in words, for the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from textwrap import fill

from popc.bifurcation.results import (
    Branch,
    Cycle,
    CycleBranch,
    Diagram,
    Family,
    Point,
    Settlement,
    State,
)

WIDTH = 100

_ENDS = {
    "range": "the end of the range",
    "extinction": "a species' extinction",
    "infinity": "infinity",
    "assumption": "the limit of an assumption",
    "switch": "a switch in the equations",
    "hopf": "a Hopf point",
    "period_doubling": "a period doubling",
    "cycle_branch": "a branch point of cycles",
    "infinite_period": "an orbit of infinite period",
    "stalled": "a point where the method stalled",
    "steps": "the limit on steps",
}


def describe(result: Diagram | Settlement) -> str:
    lines = _diagram(result) if isinstance(result, Diagram) else _settlement(result)
    return "\n".join(lines)


def community(present: Sequence[str]) -> str:
    return ", ".join(present) or "no species"


def _diagram(diagram: Diagram) -> Iterator[str]:
    name, (low, high) = diagram.parameter, diagram.range
    yield f"{diagram.model.name}: {name} from {low:.10g} to {high:.10g}"
    crossings = [point for branch in diagram.cycles for point in branch.crossings]
    points = sorted([*diagram.points, *crossings], key=lambda point: point.value)
    sections = {
        "Bifurcations": [line for point in points for line in _point(name, point)] or ["  none"],
        "Equilibria": [line for branch in diagram.branches for line in _branch(name, branch)],
        "Curves of equilibria": [line for f in diagram.families for line in _family(name, f)],
        "Cycles": [line for branch in diagram.cycles for line in _cycles(name, branch)],
        "Notes": [_wrapped(note, 2) for note in diagram.notes],
    }
    for heading, lines in sections.items():
        if lines:
            yield from ("", heading, *lines)


def _point(name: str, point: Point) -> Iterator[str]:
    place = f"{name} = {point.value:.10g}"
    yield _wrapped(f"{place:<18} {point.type.replace('_', ' ')}: {_meaning(point)}", 2)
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
        l1 = "undefined" if point.l1 is None else f"{point.l1:.10g}"
        return f"{point.criticality}, omega = {point.omega:.10g}, l1 = {l1}"
    if point.type == "zip":
        return f"it {point.event} on the curve with {community(point.present)}"
    if point.period is not None:
        cycle = f"the cycle with {community(point.present)} of period {point.period:.10g}"
        return f"{invasion} {cycle} {side} this value" if point.invaders else f"on {cycle}"
    return "two equilibria meet and vanish" if point.type == "fold" else "equilibria branch off"


def _invasions(rates: State) -> str:
    def verdict(rate: float) -> str:
        if rate != rate:
            return "has no invasion rate"
        if rate == 0:
            return "is neutral (invasion rate 0)"
        return f"{'can' if rate > 0 else 'cannot'} invade (rate {rate:.8g})"

    return "; ".join(f"{species} {verdict(rate)}" for species, rate in rates.items())


def _branch(name: str, branch: Branch) -> Iterator[str]:
    plain = all(end.reason == "range" for end in branch.ends)
    yield f"  {community(branch.present)}" + ("" if plain else f": {_course(branch)}")
    yield from _stretches(name, branch)


def _course(curve: Branch | CycleBranch) -> str:
    if curve.ends[0].reason == "closed":
        return "a closed loop"
    first, last = (_ENDS[end.reason] for end in curve.ends)
    return f"from {first} to {last}"


def _stretches(name: str, curve: Branch | CycleBranch) -> Iterator[str]:
    """A stretch that turns back is given with its turning values."""
    values = curve.values.copy()
    values[[0, -1]] = [end.value for end in curve.ends]
    for stretch in curve.stretches:
        part = values[stretch.first : stretch.last + 1]
        turns = [v for v in (part.min(), part.max()) if _is_turn(v, part[0], part[-1])]
        turns.sort(key=part.tolist().index)
        course = " to ".join(dict.fromkeys(f"{v:.7g}" for v in (part[0], *turns, part[-1])))
        yield f"    {stretch.stability:<9} {name} = {course}"


def _is_turn(value: float, first: float, last: float) -> bool:
    return min(abs(value - first), abs(value - last)) > 1e-6 * abs(value)


def _family(name: str, family: Family) -> Iterator[str]:
    low, high = (family.segments[i].values[0] for i in (0, -1))
    yield f"  {community(family.present)}: seen from {name} = {low:.4g} to {high:.4g}"
    for value in family.turns:
        yield f"    the whole curve changes its stability at once, at {name} = {value:.10g}"
    for path in family.zips:
        yield f"    a zip runs along it from {name} = {path.values[0]:.10g} to {path.values[-1]:.10g}"
        for i in dict.fromkeys(round(k * (len(path.values) - 1) / 4) for k in range(5)):
            state = {species: path[species][i] for species in path.present}
            yield _wrapped(f"{name} = {path.values[i]:<10.7g} {_listed(state)}", 6)
    yield from _stability_across(name, family.segments)


def _stability_across(name: str, segments: Sequence[Branch]) -> Iterator[str]:
    spans: list[tuple[str, float, float]] = []
    for segment in segments:
        kinds = " and ".join(sorted({stretch.stability for stretch in segment.stretches}))
        first = spans.pop()[1] if spans and spans[-1][0] == kinds else segment.values[0]
        spans.append((kinds, first, segment.values[0]))
    for kinds, first, last in spans:
        yield f"    across, it is {kinds} at the values tried from {name} = {first:.4g} to {last:.4g}"


def _cycles(name: str, branch: CycleBranch) -> Iterator[str]:
    yield f"  {community(branch.present)}: {_course(branch)}"
    if branch.level is not None:
        yield _wrapped(f"on the level of the first integral through {_listed(branch.level)}", 4)
    yield from _stretches(name, branch)
    yield f"    period from {branch.periods[0]:.7g} to {branch.periods[-1]:.7g}"
    last = branch.cycles[-1]
    ranges = (f"{x} in [{last.minimum[x]:.5g}, {last.maximum[x]:.5g}]" for x in last.present)
    yield _wrapped(f"the last has {', '.join(ranges)}", 4)
    if last.invasion_rates:
        yield _wrapped(f"there {_invasions(last.invasion_rates)}", 4)


def _settlement(settlement: Settlement) -> Iterator[str]:
    yield f"{settlement.model.name}: {settlement.outcome}"
    yield from ("", _wrapped(settlement.explanation, 0, hang=0), "")
    if settlement.cycle is not None:
        yield from _cycle(settlement.cycle)
    else:
        place = "At" if settlement.outcome == "equilibrium" else f"At t = {settlement.time:.6g}:"
        yield _wrapped(f"{place} {_listed(settlement.state, 10)}", 0)


def _cycle(cycle: Cycle) -> Iterator[str]:
    yield f"Period       {cycle.period:.10g}"
    multipliers = ", ".join(_multipliers(cycle.multipliers))
    yield f"Multipliers  {multipliers}" + ("" if cycle.reliable else " (they failed their check)")
    if cycle.invasion_rates:
        yield f"Absent       {_invasions(cycle.invasion_rates)}"
    if not cycle.feasible:
        yield "It breaks an assumption of the spec."
    width = max(map(len, cycle.present))
    yield from ("", " " * width + "".join(f"{h:>18}" for h in ("minimum", "mean", "maximum")))
    for x in cycle.present:
        figures = cycle.minimum[x], cycle.mean[x], cycle.maximum[x]
        yield f"{x:<{width}}" + "".join(f"{figure:>18.10g}" for figure in figures)


def _multipliers(multipliers: Iterable[complex]) -> Iterator[str]:
    for m in multipliers:
        if m.imag >= 0:
            yield f"{m.real:.7g} ± {m.imag:.7g}i" if m.imag else f"{m.real:.7g}"


def _listed(state: State, digits: int = 7) -> str:
    """With no-break spaces, so that a line never ends inside an entry."""
    return ", ".join(f"{name}\xa0=\xa0{value:.{digits}g}" for name, value in state.items())


def _wrapped(text: str, indent: int, hang: int = 2) -> str:
    margins = {"initial_indent": " " * indent, "subsequent_indent": " " * (indent + hang)}
    return fill(text, WIDTH, break_on_hyphens=False, **margins).replace("\xa0", " ")
