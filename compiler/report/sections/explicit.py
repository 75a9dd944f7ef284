"""The solution in closed form, where one equation is left."""

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Findings
from popc.compiler.equations import TIME
from popc.compiler.report.document import Block, Display
from popc.compiler.report.maths.formula import Formula, Group, Level, MathRow, Numeral, Var
from popc.compiler.report.sections.displays import all_of, equation, unused_name


def blocks(findings: Findings) -> Iterator[Block]:
    if (found := findings.symbolic.solution) is None or findings.equations is None:
        return
    start = MathRow(Level.ATOM, (Var(found.state), Group(Numeral("0"))))
    lead = (
        ("If ", all_of(found.valid_if), ", the") if found.valid_if else "The",
        (" run that starts at ", start, " is, for as long as it stays finite"),
        " and positive," if found.start.is_positive else ",",
    )
    roots = sympy.ordered({p.base for p in found.formula.atoms(sympy.Pow) if p.exp == sympy.S.Half})
    constant = (r for r in roots if length(r) > 3 and not r.has(found.start, TIME))
    long = next(map(sympy.sqrt, constant), None)
    name = unused_name("D", findings.equations)
    formula = found.formula if long is None else found.formula.subs(long, sympy.Symbol(name))
    values = {found.state: formula, **found.others, **({} if long is None else {name: long})}
    lines = tuple(equation(Var(name), value) for name, value in values.items())
    yield Display(lead, _replaced(lines, Var(found.start.name), start))


def _replaced(part: Any, old: Formula, new: Formula) -> Any:
    """Throughout nested records and tuples."""
    if part == old:
        return new
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{key: _replaced(x, old, new) for key, x in vars(part).items()})
    return tuple(_replaced(x, old, new) for x in part) if isinstance(part, tuple) else part
