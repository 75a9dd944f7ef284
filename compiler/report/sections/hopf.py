"""The thresholds at which oscillations set in."""

import math
from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.bifurcations import Criticality, HopfPoint, ZipPoint
from popc.compiler.analysis.findings import Family, Findings, Hopf, Reason, Verdict
from popc.compiler.report.document import Block, Display, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import Var, slashed, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.parametric import hopf_equations, in_parameters
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.displays import equation
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import (
    agreeing,
    assigned,
    exact_number,
    filled,
    listing,
    number,
)
from popc.dynamics.tolerances import SAME_POINT

_MAX_IN_SUMMARY = 4
_IN_SENTENCE, _ON_A_LINE, _ON_TWO_LINES = 36, 60, 130
_ONSETS = {True: "grow above", False: "grow below", None: "start or stop at"}
_MAX_ROWS = 24
_AT_THESE_VALUES = " With the other values as they are, oscillations {}."
_CYCLES = {
    Criticality.SUPERCRITICAL: "a small stable cycle grows out of the equilibrium",
    Criticality.SUBCRITICAL: "a small unstable cycle shrinks into the equilibrium",
    Criticality.DEGENERATE: "the first Lyapunov coefficient does not give its direction",
}


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    """In symbols if there is one short threshold, and otherwise at the model's values."""
    families = [
        family
        for top in findings.symbolic.equilibria
        for family in (top, *top.boundary)
        if family.hopf and not {*map(str, family.hopf[0].value.free_symbols)} & {*family.present}
    ]
    families = [f for f in families if f.verdict is not Verdict.NEVER] or families
    found = [(f, here) for f in families if (here := _critical_value(f, naming.values)) is not None]
    thresholds = {(h.parameter, h.value, h.stable_below) for f in families for h in f.hopf[:1]}
    if len(thresholds) == 1 and _fits((hopf := families[0].hopf[0]).value, _IN_SENTENCE):
        note = _value_here(hopf, found[0][1] if found else None)
        onset = _onset([family.present for family in families], hopf.stable_below, naming)
        clause = onset, assigned(hopf.parameter.name, lay_out(hopf.value))
        direction, *others = {_in_brief(family, findings, naming) for family in families}
        sentence = filled(" Oscillations {}{}.", clause, (", ", note) if note else "")
        yield Strong("Hopf threshold."), sentence, "" if others else direction
    elif found:
        title = Strong(agreeing(found, "Hopf threshold.", "Hopf thresholds."))
        clauses = (_clause(family, here, findings, naming) for family, here in found)
        yield title, filled(_AT_THESE_VALUES, listing(clauses, most=_MAX_IN_SUMMARY))
    stated = {family.present for family, _ in found}
    computed = (p for p in findings.hopf_points if not p.invaded and p.present not in stated)
    points = sympy.sift(computed, lambda point: point.present).values()
    nearest = [min(each, key=lambda point: _distance(point, findings)) for each in points]
    if nearest:
        title = Strong(agreeing(nearest, "Hopf point.", "Hopf points."))
        shown = listing((_place(point, naming) for point in nearest), most=_MAX_IN_SUMMARY)
        yield title, filled(_AT_THESE_VALUES, shown), " This is computed, and not proved."


def _place(point: HopfPoint, naming: Naming) -> Text:
    onset = _onset([point.present], point.stable_below, naming)
    return onset, assigned(point.parameter, number(point.value)), f" ({point.criticality})"


def _distance(point: HopfPoint, findings: Findings) -> float:
    return abs(math.log(abs(point.value / (findings.parameters[point.parameter] or 1))))


def _computed(family: Family, findings: Findings, naming: Naming) -> HopfPoint | None:
    """The point on the first threshold, with the other parameters at their values."""
    if (here := _critical_value(family, naming.values)) is not None:
        along = family.present, family.hopf[0].parameter.name
        for point in (p for p in findings.hopf_points if (p.present, p.parameter) == along):
            if math.isclose(point.value, here, rel_tol=SAME_POINT):
                return point
    return None


def _in_brief(family: Family, findings: Findings, naming: Naming) -> str:
    if proved := family.hopf[0].criticality:
        return f" The bifurcation is {proved} for all values."
    here = _computed(family, findings, naming)
    return f" Here the bifurcation is computed to be {here.criticality}." if here else ""


def _onset(faces: Sequence[tuple[str, ...]], stable_below: bool | None, naming: Naming) -> Text:
    communities = listing(map(naming.community, dict.fromkeys(faces)), most=_MAX_IN_SUMMARY)
    where = ("in ", communities, " ") if naming.species else ""
    return where, _ONSETS[stable_below], " "


def _clause(family: Family, value: sympy.Expr, findings: Findings, naming: Naming) -> Text:
    hopf, here = family.hopf[0], _computed(family, findings, naming)
    direction = hopf.criticality or (here and here.criticality)
    onset = _onset([family.present], hopf.stable_below, naming)
    aside = f" ({direction})" if direction else ""
    return onset, assigned(hopf.parameter.name, exact_number(value)), aside


def _value_here(hopf: Hopf, here: sympy.Expr | None) -> Text:
    return "" if here is None or here == hopf.value else ("here ", exact_number(here))


def _fits(expr: sympy.Expr, room: int) -> bool:
    return width(slashed(lay_out(expr))) <= room


def _critical_value(family: Family, values: Values) -> sympy.Expr | None:
    """With the other parameters at their values, if the crossing really happens then."""
    hopf = family.hopf[0]
    value = hopf.value.xreplace(values)
    is_allowed = value.is_positive if hopf.parameter.is_positive else value.is_real
    if not (value.is_number and is_allowed):
        return None
    there = {**values, hopf.parameter: value}
    frequency = hopf.frequency.xreplace(there)
    try:
        conditions = [in_parameters(c.relation, family).xreplace(there) for c in family.feasible_if]
    except TypeError:  # A side of an inequality is not a real number there.
        return None
    is_real = frequency.is_number and frequency.is_positive
    return value if is_real and all(holds is sympy.true for holds in conditions) else None


def blocks(family: Family, findings: Findings, naming: Naming, frequency: str) -> Iterator[Block]:
    if family.zip_points:  # A threshold of a parameter would only say the same in another way.
        yield from (_zip_point(point, family) for point in family.zip_points)
        return
    if family.hopf and _fits((hopf := family.hopf[0]).value, _ON_TWO_LINES):
        here = _critical_value(family, naming.values)
        lines = [equation(Var(hopf.parameter.name), hopf.value, _value_here(hopf, here))]
        if _fits(hopf.frequency, _ON_A_LINE):
            lines.append(equation(Var(frequency), hopf.frequency, "the angular frequency there"))
        yield Display(f"Oscillations {_ONSETS[hopf.stable_below]} the Hopf threshold", tuple(lines))
    elif family.hopf:
        parameter = Var(family.hopf[0].parameter.name)
        yield Paragraph(filled("The Hopf threshold of {} is {}.", parameter, displays.IN_JSON))
    elif equations := hopf_equations(family, short=True):
        lead = "No formula for a Hopf threshold was found. Oscillations can set in only where"
        lead += " one of these holds:" if equations[1:] else ""
        yield Display(lead, tuple(map(displays.statement, equations)))
        is_searched = not family.free and family.present in findings.hopf_searched
        if is_searched and all(p.present != family.present for p in findings.hopf_points):
            yield Paragraph("No Hopf point was found by changing one of the model's values.")
    if family.hopf:
        yield Paragraph(_direction(family, findings, naming))


def _direction(family: Family, findings: Findings, naming: Naming) -> str:
    if proved := family.hopf[0].criticality:
        sign = "negative" if proved is Criticality.SUPERCRITICAL else "positive"
        reason = f"the first Lyapunov coefficient is {sign}"
        cycle = _cycle(proved, _stable_within(family))
        return f"The bifurcation is {proved} for all values, since {reason}: {cycle}."
    if here := _computed(family, findings, naming):
        scope = "This is computed at the model's values, and not proved."
        cycle = _cycle(here.criticality, "the community" if here.invaded else "")
        return f"The bifurcation is {here.criticality}: {cycle}. {scope}"
    return "The direction of the bifurcation was not found."


def _cycle(direction: Criticality, within: str) -> str:
    if within and direction is Criticality.SUPERCRITICAL:
        return f"a small cycle, stable within {within}, grows out of the equilibrium"
    return _CYCLES[direction]


def _stable_within(family: Family) -> str:
    """Empty if the other eigenvalues are known to be stable at the threshold. They are if the
    only condition is that against oscillations, and there is no room for a second pair."""
    reasons = [condition.reason for condition in family.stable_if or ()]
    is_all = reasons == [Reason.NO_OSCILLATION] and family.verdict is not Verdict.NEVER
    if is_all and len(family.present) < 4:
        return ""
    return "the community" if len(family.present) == 2 else "the plane of the oscillation"


def _zip_point(point: ZipPoint, family: Family) -> Display:
    state = family.state or {}
    moving = (name for name in point.state if point.along in map(str, state[name].free_symbols))
    side = " is larger" if point.stable_below else " is smaller"
    lead: Text = "Oscillations start or stop at the zip point"
    if point.stable_below is not None:
        lead = "Oscillations grow where ", Var(point.along), f"{side} than at the zip point"
    lines = tuple(equation(Var(name), point.state[name]) for name in moving)
    return Display((lead, ", if that is feasible:"), lines)


def table(findings: Findings, naming: Naming) -> Iterator[Block]:
    points = [point for point in findings.hopf_points if not point.invaded]
    if not points:
        return
    hidden = len(points[_MAX_ROWS:])
    yield Paragraph(
        "An equilibrium loses its stability to oscillations at these values of one parameter, with"
        " the others as they are. Beyond a supercritical point a small stable cycle takes its"
        " place, and beyond a subcritical one there is none nearby. The points are computed in"
        " floating point, and there may be others."
        + (f" The JSON report has {hidden:,} more." if hidden else "")
    )
    rows = (
        (
            naming.members(p.present) if naming.species else "",
            assigned(p.parameter, number(p.value)),
            "below" if p.stable_below else "above",
            number(math.tau / p.frequency, 4),
            p.criticality.value,
        )
        for p in points[:_MAX_ROWS]
    )
    yield displays.table(("Residents", "Hopf point", "Stable", "Period", "Direction"), rows)
