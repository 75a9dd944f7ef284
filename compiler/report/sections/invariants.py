"""Conserved totals, first integrals and their cosymmetries."""

from collections.abc import Iterator

from popc.compiler.analysis.findings import Findings
from popc.compiler.analysis.forms import length
from popc.compiler.analysis.invariants import FirstIntegral
from popc.compiler.report.document import Block, Display, Line, Paragraph, Stress, Text
from popc.compiler.report.maths.formula import vector
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.wording import (
    all_of,
    counted,
    is_printable,
    listing,
    statement,
)

MAX_LAWS = 12
MAX_UNMET = 2
_MAX_IN_SENTENCE = 16
_MAX_UNMET_LENGTH = 40


def statements(findings: Findings) -> Iterator[Text]:
    integrals = [integral for integral in findings.first_integrals if integral.met]
    constants = [
        *(law.total for law in findings.conservation_laws),
        *(i.expression for i in integrals),
    ]
    if not constants:
        return
    subject: Text = counted(len(constants), "quantity", "quantities").capitalize()
    if sum(map(length, constants)) <= _MAX_IN_SENTENCE:
        subject = listing(map(lay_out, constants))
    verb = " stays" if len(constants) == 1 else " stay"
    special = any(integral.conditions or not integral.general for integral in integrals)
    yield (
        (Stress("Conserved."), " ", subject, f"{verb} constant along every run"),
        " at these values." if special else ".",
    )


def blocks(findings: Findings) -> Iterator[Block]:
    laws = findings.conservation_laws
    if laws:
        lead = "This total never changes:" if len(laws) == 1 else "These totals never change:"
        yield Display(lead, tuple(statement(law.total) for law in laws[:MAX_LAWS]))
    unmet = [
        i for i in findings.first_integrals if i.met is False and _size(i) <= _MAX_UNMET_LENGTH
    ]
    shown = [*(i for i in findings.first_integrals if i.met is not False), *unmet[:MAX_UNMET]][
        :MAX_LAWS
    ]
    for integral in shown:
        yield _integral(integral)
    hidden = len(laws[MAX_LAWS:]) + len(findings.first_integrals) - len(shown)
    explained = "A first integral is constant along every run with its species present. Its cosymmetry is a field orthogonal to the flow."
    more = f"The JSON report has {counted(hidden, 'more invariant' if shown or laws else 'first integral')}, which need equalities between the parameters."
    if shown or hidden:
        yield Paragraph(" ".join([explained] * bool(shown) + [more] * bool(hidden)))


def _size(integral: FirstIntegral) -> int:
    return sum(map(length, [integral.expression, *integral.conditions]))


def _integral(integral: FirstIntegral) -> Display:
    lead: Text = "For all values of the parameters:" if integral.general else "At these values:"
    if integral.conditions:
        status = {True: ", as here", False: ", which is not so here", None: ""}[integral.met]
        lead = "When ", all_of(integral.conditions), f"{status}:"
    lines = [statement(integral.expression, "first integral")]
    if is_printable(*integral.cosymmetry):
        lines.append(Line(vector(map(lay_out, integral.cosymmetry)), "cosymmetry"))
    return Display(lead, tuple(lines))
