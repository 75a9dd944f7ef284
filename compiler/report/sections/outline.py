"""The order of the sections, and of the statements in the summary. Empty ones are left out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Bullets, Document, Figure, Heading
from popc.compiler.report.sections import (
    all_starts,
    at_values,
    counts,
    explicit,
    hopf,
    invariants,
    model,
    outcome,
    reproduction,
    special,
    turing,
    unfinished,
    verdicts,
)
from popc.compiler.report.sections.in_general import GeneralSection
from popc.compiler.report.sections.naming import Naming


def compose(findings: Findings, figures: Sequence[Figure], symbols: bool = False) -> Document:
    """With `symbols`, equilibria have mathematical labels."""
    naming = Naming(findings, symbols)
    any_total = replace(findings, symbolic=findings.for_any_total or findings.symbolic)
    general = GeneralSection(any_total, naming)
    diagrams = [figure for figure in figures if figure.kind == "flows"]
    summary = (
        *model.statements(findings),
        *turing.statements(findings),
        *outcome.statements(findings, naming),
        *all_starts.statements(findings, naming, outcome.other_outcome(findings.numeric)),
        *reproduction.statements(any_total, naming),
        *all_starts.theorem_statements(findings, naming),
        *outcome.invasion_statements(findings, naming),
        *verdicts.statements(any_total.symbolic, naming),
        *counts.statements(any_total.symbolic, naming),
        *hopf.statements(any_total, naming),
        *special.statements(findings, naming),
        *invariants.statements(findings),
        *unfinished.statements(findings, naming),
    )
    sections: dict[str, Iterable[Block]] = {
        "Summary": [Bullets(summary)] if summary else [],
        "The model": [*diagrams, *model.blocks(findings)],
        "Equilibria at these values": at_values.blocks(findings, naming),
        "Reproduction numbers": reproduction.blocks(any_total, naming),
        "Hopf points at these values": hopf.table(findings, naming),
        "Figures": [figure for figure in figures if figure not in diagrams],
        "Movement between patches": turing.blocks(findings),
        "Equilibria in general": general.blocks,
        "From every start": all_starts.blocks(findings, naming),
        "The solution": explicit.blocks(any_total),
        "Continua at special values": special.blocks(findings, naming),
        "Invariants": invariants.blocks(findings),
        "Not finished": unfinished.blocks(findings, naming),
        "Appendix": general.appendix,
    }
    blocks: list[Block] = []
    for title, section in sections.items():
        if body := list(section):
            blocks += [Heading(title), *body]
    return Document(findings.name, findings.title, tuple(blocks))
