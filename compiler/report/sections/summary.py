"""What an ecologist wants to know first. Each statement has its grounds in a later section."""

from collections.abc import Iterator

from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Bullets, Code, Stress, Text
from popc.compiler.report.sections import gaps, hopf, invariants, outcome, special, turing, verdicts
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import agreeing, names


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    items = (
        *_limits(findings),
        *turing.statements(findings),
        *outcome.statements(findings, cast),
        *verdicts.statements(findings.symbolic, cast),
        *hopf.statements(findings, cast),
        *special.statements(findings, cast),
        *invariants.statements(findings),
        *gaps.statements(findings, cast),
    )
    if items:
        yield Bullets(items)


def _limits(findings: Findings) -> Iterator[Text]:
    if findings.depends_on_time:
        remedy = " Its equilibria are not looked for; ", Code("popc simulate"), " solves it."
        yield Stress("The model depends on time."), remedy
    elif missing := findings.missing:
        lack = names(missing), agreeing(missing, " has", " have"), " no value."
        remedy = " With ", Code("--set"), " the report also gives the equilibria in numbers."
        yield Stress("Symbolic only."), " ", lack, remedy
