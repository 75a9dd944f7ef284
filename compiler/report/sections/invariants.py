"""Conserved totals, first integrals and their cosymmetries."""

from collections.abc import Iterator

from popc.compiler.analysis.findings import Findings
from popc.compiler.analysis.forms import length
from popc.compiler.analysis.invariants import FirstIntegral
from popc.compiler.report.document import Block, Display, Line, Paragraph, Stress, Text
from popc.compiler.report.maths.formula import vector, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.displays import all_of, is_printable, statement, weighted_sum
from popc.compiler.report.sections.wording import agreeing, counted, listing

MAX_SHOWN = 12
_MAX_IN_SENTENCE = 48
_MAX_UNMET = 16
"""The length of the equalities for an integral that is worth showing though they do not hold."""


def statements(findings: Findings) -> Iterator[Text]:
    integrals = [integral for integral in findings.first_integrals if integral.met]
    constants = [weighted_sum(law.total, findings.species) for law in findings.conservation_laws]
    constants += [lay_out(integral.expression) for integral in integrals]
    if constants:
        count = counted(len(constants), "function", "functions").capitalize() + " of the state"
        is_short = sum(map(width, constants)) <= _MAX_IN_SENTENCE
        is_special = any(integral.conditions or not integral.general for integral in integrals)
        yield (
            (Stress("Conserved."), " ", listing(constants) if is_short else count),
            (agreeing(constants, " stays", " stay"), " constant along a run"),
            " at these values." if is_special else ".",
        )


def blocks(findings: Findings) -> Iterator[Block]:
    laws, integrals = findings.conservation_laws, findings.first_integrals
    if laws:
        lead = agreeing(laws, "This total never changes:", "These totals never change:")
        totals = (Line(weighted_sum(law.total, findings.species)) for law in laws[:MAX_SHOWN])
        yield Display(lead, tuple(totals))
    unmet = [i for i in integrals if not i.met and sum(map(length, i.conditions)) <= _MAX_UNMET]
    shown = [integral for integral in integrals if integral.met][:MAX_SHOWN] or unmet[:1]
    if shown:
        yield Paragraph(
            "A first integral is constant along any run that has its species. Its gradient gives"
            " a cosymmetry: a field that is everywhere orthogonal to the flow."
        )
    yield from map(_integral, shown)
    if hidden := len(laws[MAX_SHOWN:]) + len(integrals) - len(shown):
        more = counted(hidden, "more invariant" if shown or laws else "first integral")
        yield Paragraph(f"The JSON report has {more}, with the equalities that each needs.")


def _integral(integral: FirstIntegral) -> Display:
    lead: Text = "For all values:" if integral.general else "At these values:"
    if integral.conditions:
        status = {True: ", as here", False: ", which is not so here", None: ""}[integral.met]
        lead = "When ", all_of(integral.conditions), f"{status}:"
    lines = [statement(integral.expression, "first integral")]
    if is_printable(*integral.cosymmetry):
        lines.append(Line(vector(map(lay_out, integral.cosymmetry)), "cosymmetry"))
    return Display(lead, tuple(lines))
