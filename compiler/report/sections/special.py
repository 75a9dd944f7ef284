"""Continua of equilibria that need an equality between parameters."""

from collections.abc import Iterator

from popc.compiler.analysis.degeneracy import Degeneracy
from popc.compiler.analysis.findings import Findings
from popc.compiler.analysis.forms import length
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Stress, Text
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import all_of, listing, names, solved, statement

MAX_FAMILIES = 6
_MAX_IN_SENTENCE = 20
_MAX_DETAIL = 70


def statements(findings: Findings, cast: Cast) -> Iterator[Text]:
    """Only where the model's own values are special. The others are rarely met by chance."""
    families = findings.degeneracies.families if findings.degeneracies else ()
    for family in [family for family in families if family.met][-1:]:
        is_short = sum(map(length, family.conditions)) <= _MAX_IN_SENTENCE
        reason = all_of(family.conditions) if is_short else "the values meet special equalities"
        yield (
            (Stress("Special values."), " The continuum of ", cast.community(family.present)),
            (" exists because ", reason, ". Almost any change to these parameters breaks it."),
        )


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    found = findings.degeneracies
    if found is None or not found.families:
        return
    shown = sorted(found.families, key=lambda f: (not f.met, len(f.conditions)))[:MAX_FAMILIES]
    hidden = len(found.families) - len(shown)
    unresolved = listing(map(cast.community, found.unresolved))
    yield Paragraph(
        (
            "Growth per capita is linear in the species, so the equilibria of a community form a",
            " line or a plane when its equations become dependent.",
            f" The JSON report has {hidden:,} more cases." * bool(hidden),
            (" There may be others, for ", unresolved, ".") if unresolved else "",
            " These are all the cases." * (not unresolved and not hidden),
        )
    )
    for family in shown:
        yield from _family(family, cast)


def _family(family: Degeneracy, cast: Cast) -> Iterator[Block]:
    kind = {1: "a line", 2: "a plane"}.get(len(family.free), f"dimension {len(family.free)}")
    yield Heading(
        (cast.heading(family.present), f": {kind}", ", at these values" * bool(family.met)), 2
    )
    feasible = [statement(relation, "it is feasible") for relation in family.feasible_if or ()]
    yield Display("It appears when", (*map(statement, family.conditions), *feasible))
    if sum(map(length, [*family.state.values(), *family.extent])) > _MAX_DETAIL:
        yield Paragraph(
            "Its coordinates, and the part of it that is feasible, are in the JSON report."
        )
        return
    if lines := tuple(solved(family.state, family.free)):
        yield Display(("It consists of the points with ", all_of(family.extent), " and"), lines)
    else:
        yield Paragraph(
            ("Every positive value of ", names(family.free), " is then an equilibrium.")
        )
