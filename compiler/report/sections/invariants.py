"""Conserved totals, first integrals and their cosymmetries."""

from collections.abc import Iterator
from itertools import groupby

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Findings, FirstIntegral
from popc.compiler.report.document import Block, Display, MathLine, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import vector
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.maths.plain import plain
from popc.compiler.report.sections.displays import all_of, is_printable, statement, weighted_sum
from popc.compiler.report.sections.wording import agreeing, counted, listing

MAX_SHOWN = 12
_MAX_IN_SENTENCE = 48
_MAX_UNMET = 14
"""The length of the equalities for an integral that is worth showing though they do not hold."""


def statements(findings: Findings) -> Iterator[Text]:
    integrals = [integral for integral in findings.first_integrals if integral.met]
    constants = [weighted_sum(law.total, findings.species) for law in findings.conservation_laws]
    constants += [lay_out(integral.expression) for integral in integrals]
    if constants:
        count = counted(len(constants), "quantity", "quantities").capitalize()
        is_short = sum(len(plain(constant)) for constant in constants) <= _MAX_IN_SENTENCE
        is_special = any(integral.conditions or not integral.general for integral in integrals)
        subject = listing(constants) if is_short else f"{count}, given below,"
        verb, end = agreeing(constants, "stays", "stay"), " at these values" * is_special
        yield Strong("Conserved."), " ", subject, f" {verb} constant along a run{end}."


def blocks(findings: Findings) -> Iterator[Block]:
    laws, integrals = findings.conservation_laws, findings.first_integrals
    if laws:
        lead = agreeing(laws, "This total never changes:", "These totals never change:")
        totals = (MathLine(weighted_sum(law.total, findings.species)) for law in laws[:MAX_SHOWN])
        yield Display(lead, tuple(totals))
    unmet = [i for i in integrals if not i.met and sum(map(length, i.conditions)) <= _MAX_UNMET]
    shown = [integral for integral in integrals if integral.met][:MAX_SHOWN] or unmet[:1]
    if shown:
        yield Paragraph(
            "A first integral is constant along any run that has its species. Its gradient gives"
            " a cosymmetry: a field that is everywhere orthogonal to the flow."
        )
    for scope, group in groupby(shown, _scope):
        yield Display(scope, tuple(line for integral in group for line in _lines(integral)))
    if hidden := len(laws[MAX_SHOWN:]) + len(integrals) - len(shown):
        more = counted(hidden, "more invariant" if shown or laws else "first integral")
        are_special = not laws[MAX_SHOWN:] and len(shown) < MAX_SHOWN
        yield Paragraph(f"The JSON report has {more}{', for special values' * are_special}.")


def _scope(integral: FirstIntegral) -> Text:
    if not integral.conditions:
        return "For all values:" if integral.general else "At these values:"
    status = {True: ", as here", False: ", which is not so here", None: ""}[integral.met]
    return "When ", all_of(integral.conditions), f"{status}:"


def _lines(integral: FirstIntegral) -> Iterator[MathLine]:
    yield statement(integral.expression, "first integral")
    if is_printable(*integral.cosymmetry):
        yield MathLine(vector(map(lay_out, integral.cosymmetry)), "its cosymmetry")
