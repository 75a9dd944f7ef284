"""The solution in closed form, where one equation is left."""

from collections.abc import Iterator

from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Display
from popc.compiler.report.maths.formula import Var
from popc.compiler.report.sections.displays import all_of, equation


def blocks(findings: Findings) -> Iterator[Block]:
    if (found := findings.symbolic.solution) is None:
        return
    lead = (
        ("If ", all_of(found.valid_if), ", the") if found.valid_if else "The",
        (" run that starts at ", Var(found.start.name), " is, for as long as it stays finite"),
        " and positive," if found.start.is_positive else ",",
    )
    values = {found.state: found.formula, **found.others}
    yield Display(lead, tuple(equation(Var(name), value) for name, value in values.items()))
