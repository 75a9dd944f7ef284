"""Continua of equilibria that need an equality between parameters."""

from collections.abc import Iterator

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Degeneracies, Degeneracy, Findings
from popc.compiler.report.document import Block, Display, Heading, Mono, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import Level, MathRow, Operator
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.displays import all_of, solved, statement
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import counted, listing, names

MAX_FAMILIES = 4
_MAX_IN_SENTENCE = 20
_MAX_DETAIL = 50


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    """For the summary, if the model's own values meet such an equality."""
    families = findings.degeneracies.families if findings.degeneracies else ()
    for family in [family for family in families if family.met][-1:]:
        is_short = sum(map(length, family.conditions)) <= _MAX_IN_SENTENCE
        reason = all_of(family.conditions) if is_short else "the values meet special equalities"
        yield (
            (Strong("Special values."), " The continuum of ", naming.community(family.present)),
            (" exists only because ", reason, ". Almost any change to these values breaks it."),
        )


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    found = findings.degeneracies
    if found is None or not found.families:
        return
    ranked = sorted(found.families, key=lambda family: (not family.met, len(family.conditions)))
    yield Paragraph(_introduction(found, naming))
    for family in ranked[:MAX_FAMILIES]:
        yield from _family(family, naming)


def _introduction(found: Degeneracies, naming: Naming) -> Text:
    hidden = len(found.families[MAX_FAMILIES:])
    complete = " There are no others." if hidden else " The cases below are all that there are."
    unresolved = listing(map(naming.community, found.unresolved), most=4)
    return (
        "Growth per capita is linear in the species, so the equilibria of a community fill a line",
        " or a plane when its equations become dependent.",
        f" The JSON report has {counted(hidden, 'more case')}." * bool(hidden),
        (" There may be others, for ", unresolved, ".") if unresolved else complete,
        (" Give a case's equalities to ", Mono("--fix"), " to get its conditions for stability."),
    )


def _family(family: Degeneracy, naming: Naming) -> Iterator[Block]:
    kind = {1: "a line", 2: "a plane"}.get(len(family.free), f"dimension {len(family.free)}")
    yield Heading((naming.heading(family.present), f": {kind}", ", as here" * bool(family.met)), 2)
    feasible = [statement(relation, "it is feasible") for relation in family.feasible_if or ()]
    lead = "It needs" if family.feasible_if is None else "It appears when"
    yield Display(lead, (*map(statement, family.conditions), *feasible))
    if sum(map(length, [*family.state.values(), *family.extent])) > _MAX_DETAIL:
        yield Paragraph("The JSON report has its coordinates, and the part that is feasible.")
    elif lines := tuple(solved(family.state, family.free)):
        yield Display(("and consists of the points with ", _extent(family), " and"), lines)
    else:
        yield Paragraph((names(family.free), " may then rest anywhere with ", _extent(family), "."))


def _extent(family: Degeneracy) -> Text:
    """An interval reads `a < x < b`."""
    match family.extent:
        case (low, high) if low.is_Relational and high.is_Relational and low.rhs == high.lhs:
            sides = lay_out(low.lhs), lay_out(low.rhs), lay_out(high.rhs)
            signs = Operator(low.rel_op), Operator(high.rel_op)
            return MathRow(Level.RELATION, (sides[0], signs[0], sides[1], signs[1], sides[2]))
    return all_of(family.extent)
