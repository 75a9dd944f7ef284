"""The thresholds at which oscillations set in."""

from collections.abc import Iterator, Mapping

import sympy

from popc.compiler.analysis.findings import Family, Findings, Hopf
from popc.compiler.report.document import Block, Display, Stress, Text
from popc.compiler.report.maths.formula import Formula, Name, slashed, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.parametric import in_parameters
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.displays import equation
from popc.compiler.report.sections.wording import agreeing, assigned, exact_number, listing

Values = Mapping[sympy.Symbol, sympy.Expr]

_MAX_IN_SUMMARY = 4
_IN_SENTENCE, _ON_A_LINE, _ON_TWO_LINES = 36, 60, 130
_ONSETS = {True: "grow above", False: "grow below", None: "start or stop at"}


def statements(findings: Findings, cast: Cast) -> Iterator[Text]:
    """In symbols if there is one short threshold, and otherwise at the model's values."""
    values = findings.equations.values if findings.equations else {}
    families = [f for top in findings.symbolic.equilibria for f in (top, *top.boundary) if f.hopf]
    clauses: list[Text] = []
    for family in families:
        hopf = family.hopf[0]
        here = _critical_value(family, hopf, values)
        uses_states = any(symbol.name in family.present for symbol in hopf.value.free_symbols)
        if len(families) == 1 and not uses_states and _fits(hopf.value, _IN_SENTENCE):
            aside = _aside(hopf, here)
            clause = _clause(family, lay_out(hopf.value), cast), (", ", aside) if aside else ""
            yield Stress("Hopf threshold."), " Oscillations ", clause, "."
            return
        if here is not None:
            clauses.append(_clause(family, exact_number(here), cast))
    if clauses:
        title = Stress(agreeing(clauses, "Hopf threshold.", "Hopf thresholds."))
        shown = listing(clauses, most=_MAX_IN_SUMMARY)
        yield title, " With the other values as they are, oscillations ", shown, "."


def _clause(family: Family, value: Formula, cast: Cast) -> Text:
    hopf = family.hopf[0]
    where = ("in ", cast.community(family.present), " ") if cast.species else ""
    return where, _ONSETS[hopf.stable_below], " ", assigned(hopf.parameter.name, value)


def _aside(hopf: Hopf, here: sympy.Expr | None) -> Text:
    return "" if here is None or here == hopf.value else ("here ", exact_number(here))


def _fits(expr: sympy.Expr, room: int) -> bool:
    return width(slashed(lay_out(expr))) <= room


def _critical_value(family: Family, hopf: Hopf, values: Values) -> sympy.Expr | None:
    """With the other parameters at their values, if the crossing really happens then."""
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
        here = _critical_value(family, hopf, values)
        lines = [equation(Name(hopf.parameter.name), hopf.value, _aside(hopf, here))]
        if _fits(hopf.frequency, _ON_A_LINE):
            lines.append(equation(Name(frequency), hopf.frequency, "the angular frequency there"))
        yield Display(f"Oscillations {_ONSETS[hopf.stable_below]} the Hopf threshold", tuple(lines))
