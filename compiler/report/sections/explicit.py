"""The solution in closed form, where one equation is left."""

from collections.abc import Iterator

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Findings
from popc.compiler.equations import TIME
from popc.compiler.report.document import Block, Display
from popc.compiler.report.maths.formula import Var
from popc.compiler.report.sections.displays import all_of, equation, unused_name


def blocks(findings: Findings) -> Iterator[Block]:
    if (found := findings.symbolic.solution) is None or findings.equations is None:
        return
    lead = (
        ("If ", all_of(found.valid_if), ", the") if found.valid_if else "The",
        (" run that starts at ", Var(found.start.name), " is, for as long as it stays finite"),
        " and positive," if found.start.is_positive else ",",
    )
    roots = sympy.ordered({p.base for p in found.formula.atoms(sympy.Pow) if p.exp == sympy.S.Half})
    long = next(
        (sympy.sqrt(r) for r in roots if length(r) > 3 and not r.has(found.start, TIME)), None
    )
    name = unused_name("D", findings.equations)
    formula = found.formula if long is None else found.formula.subs(long, sympy.Symbol(name))
    values = {found.state: formula, **found.others, **({} if long is None else {name: long})}
    yield Display(lead, tuple(equation(Var(name), value) for name, value in values.items()))
