"""The order of the sections. One with nothing to say is left out."""

from collections.abc import Iterable, Sequence

from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Document, Figure, Heading
from popc.compiler.report.sections import (
    at_values,
    gaps,
    invariants,
    model,
    special,
    summary,
    turing,
)
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.in_general import InGeneral


def compose(findings: Findings, figures: Sequence[Figure]) -> Document:
    cast = Cast(findings)
    general = InGeneral(findings, cast)
    diagrams = [figure for figure in figures if figure.kind == "flows"]
    sections: dict[str, Iterable[Block]] = {
        "Summary": summary.blocks(findings, cast),
        "The model": [*diagrams, *model.blocks(findings)],
        "Equilibria at these values": at_values.blocks(findings, cast),
        "Figures": [figure for figure in figures if figure not in diagrams],
        "Movement between patches": turing.blocks(findings),
        "Equilibria in general": general.blocks,
        "Continua at special values": special.blocks(findings, cast),
        "Invariants": invariants.blocks(findings),
        "Not finished": gaps.blocks(findings, cast),
        "Appendix": general.appendix,
    }
    blocks: list[Block] = []
    for title, section in sections.items():
        if body := list(section):
            blocks += [Heading(title), *body]
    return Document(findings.name, findings.title, tuple(blocks))
