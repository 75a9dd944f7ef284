"""The thresholds at which oscillations set in."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.findings import Family, Findings, Hopf
from popc.compiler.report.document import Block, Display, Strong, Text
from popc.compiler.report.maths.formula import Formula, Var, slashed, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.parametric import in_parameters
from popc.compiler.report.sections.displays import equation
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import agreeing, assigned, exact_number, listing

_MAX_IN_SUMMARY = 4
_IN_SENTENCE, _ON_A_LINE, _ON_TWO_LINES = 36, 60, 130
_ONSETS = {True: "grow above", False: "grow below", None: "start or stop at"}


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    """In symbols if there is one short threshold, and otherwise at the model's values."""
    families = [
        family
        for top in findings.symbolic.equilibria
        for family in (top, *top.boundary)
        if family.hopf and not {*map(str, family.hopf[0].value.free_symbols)} & {*family.present}
    ]
    found = [(f, here) for f in families if (here := _critical_value(f, naming.values)) is not None]
    thresholds = {(family.hopf[0].parameter, family.hopf[0].value) for family in families}
    if len(thresholds) == 1 and _fits((hopf := families[0].hopf[0]).value, _IN_SENTENCE):
        note = _value_here(hopf, found[0][1] if found else None)
        clause = _clause(families[0], lay_out(hopf.value), naming), (", ", note) if note else ""
        yield Strong("Hopf threshold."), " Oscillations ", clause, "."
    elif found:
        title = Strong(agreeing(found, "Hopf threshold.", "Hopf thresholds."))
        clauses = [_clause(family, exact_number(here), naming) for family, here in found]
        shown = listing(clauses, most=_MAX_IN_SUMMARY)
        yield title, " With the other values as they are, oscillations ", shown, "."


def _clause(family: Family, value: Formula, naming: Naming) -> Text:
    hopf = family.hopf[0]
    where = ("in ", naming.community(family.present), " ") if naming.species else ""
    return where, _ONSETS[hopf.stable_below], " ", assigned(hopf.parameter.name, value)


def _value_here(hopf: Hopf, here: sympy.Expr | None) -> Text:
    return "" if here is None or here == hopf.value else ("here ", exact_number(here))


def _fits(expr: sympy.Expr, room: int) -> bool:
    return width(slashed(lay_out(expr))) <= room


def _critical_value(family: Family, values: Values) -> sympy.Expr | None:
    """With the other parameters at their values, if the crossing really happens then."""
    hopf = family.hopf[0]
    value = hopf.value.xreplace(values)
    if not (
        value.is_number and (value.is_positive if hopf.parameter.is_positive else value.is_real)
    ):
        return None
    there = {**values, hopf.parameter: value}
    frequency = hopf.frequency.xreplace(there)
    try:
        conditions = [in_parameters(c.relation, family).xreplace(there) for c in family.feasible_if]
    except TypeError:  # A side of an inequality is not a real number there.
        return None
    is_real = frequency.is_number and frequency.is_positive
    return value if is_real and all(holds is sympy.true for holds in conditions) else None


def blocks(family: Family, values: Values, frequency: str) -> Iterator[Block]:
    if family.hopf and _fits((hopf := family.hopf[0]).value, _ON_TWO_LINES):
        here = _critical_value(family, values)
        lines = [equation(Var(hopf.parameter.name), hopf.value, _value_here(hopf, here))]
        if _fits(hopf.frequency, _ON_A_LINE):
            lines.append(equation(Var(frequency), hopf.frequency, "the angular frequency there"))
        yield Display(f"Oscillations {_ONSETS[hopf.stable_below]} the Hopf threshold", tuple(lines))
