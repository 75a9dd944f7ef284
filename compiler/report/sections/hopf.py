"""The thresholds at which oscillations set in."""

from collections.abc import Iterator, Mapping

import sympy

from popc.compiler.analysis.findings import Family, Findings, Hopf
from popc.compiler.analysis.forms import length
from popc.compiler.report.document import Block, Display, Line, Stress, Text
from popc.compiler.report.maths.formula import Name
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import (
    assigned,
    equation,
    exact_number,
    is_printable,
    separated,
    value_at,
)

Values = Mapping[sympy.Symbol, sympy.Expr]

_MAX_IN_SUMMARY = 3
_MAX_IN_SENTENCE = 16


def statements(findings: Findings, cast: Cast) -> Iterator[Text]:
    values = findings.equations.values if findings.equations else {}
    families = [f for top in findings.symbolic.equilibria for f in (top, *top.boundary) if f.hopf]
    clauses = [clause for family in families if (clause := _clause(family, values, cast))]
    if clauses:
        yield Stress("Hopf threshold."), " ", separated(clauses[:_MAX_IN_SUMMARY], " ")


def _clause(family: Family, values: Values, cast: Cast) -> Text:
    hopf = family.hopf[0]
    here = _critical_value(family, hopf, values)
    is_short = length(hopf.value) <= _MAX_IN_SENTENCE and not hopf.value.is_number
    is_short &= not {symbol.name for symbol in hopf.value.free_symbols} & set(family.present)
    if here is None and not is_short:
        return ""
    value = lay_out(hopf.value) if is_short or here is None else exact_number(here)
    others = " with the other parameters at their values" * (not hopf.value.is_number)
    return (
        ("In ", cast.community(family.present), f", oscillations {_onset(hopf)} "),
        assigned(hopf.parameter.name, value),
        ("" if here is None else (", here ", exact_number(here)) if is_short else others, "."),
    )


def _onset(hopf: Hopf) -> str:
    return {True: "grow above", False: "grow below", None: "set in at"}[hopf.stable_below]


def _critical_value(family: Family, hopf: Hopf, values: Values) -> sympy.Expr | None:
    """With the other parameters at their values, if the crossing really happens then."""
    value = value_at(hopf.value, values)
    if value is None or (hopf.parameter.is_positive and not value.is_positive):
        return None
    there = {**values, hopf.parameter: value}
    frequency = value_at(hopf.frequency, there)
    if frequency is None or not frequency.is_positive:
        return None
    try:
        feasible = all(c.relation.xreplace(there) is sympy.true for c in family.feasible_if)
    except TypeError:  # A side of an inequality is not a real number there.
        return None
    return value if feasible else None


def blocks(family: Family, values: Values, frequency: str) -> Iterator[Block]:
    for hopf in family.hopf[:1]:
        here = _critical_value(family, hopf, values)
        note = ("here ", exact_number(here)) if here is not None and here != hopf.value else ""
        lines: list[Line] = [equation(Name(hopf.parameter.name), hopf.value, note)]
        if is_printable(hopf.frequency):
            lines.append(equation(Name(frequency), hopf.frequency, "their angular frequency there"))
        yield Display(f"Oscillations {_onset(hopf)} the Hopf threshold", tuple(lines))
