"""Expressions, conditions and matrices, set out for reading."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from popc.compiler.analysis.forms import length
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, Display, Line, Matrix, Text
from popc.compiler.report.maths.formula import ELLIPSIS, Formula, Name, equated, slashed, width
from popc.compiler.report.maths.layout import lay_out, lay_out_terms
from popc.compiler.report.sections.wording import listing

MAX_LENGTH = 160
"""Of a printed formula, in names and numbers. Nobody reads a longer one."""
MAX_MATRIX_WIDTH = 76
IN_JSON = "too long to print; see the JSON report"


def is_printable(*exprs: sympy.Basic) -> bool:
    return all(length(expr) <= MAX_LENGTH for expr in exprs)


def equation(left: Formula, value: sympy.Expr, note: Text = "", most: int = MAX_LENGTH) -> Line:
    if length(value) <= most:
        return Line(equated(left, lay_out(value)), note)
    return Line(equated(left, ELLIPSIS), IN_JSON)


def statement(relation: sympy.Basic, note: Text = "") -> Line:
    if not is_printable(relation):
        return Line(ELLIPSIS, (note, ": ", IN_JSON) if note else IN_JSON)
    return Line(written(relation), note)


def written(relation: sympy.Basic) -> Formula:
    """An equality has one sign here, as in print."""
    if isinstance(relation, sympy.Eq):
        return equated(lay_out(relation.lhs), lay_out(relation.rhs))
    return lay_out(relation)


def all_of(relations: Iterable[sympy.Basic]) -> Text:
    return listing(map(written, relations))


def weighted_sum(total: sympy.Expr, states: Sequence[str]) -> Formula:
    """In the model's order: S + I + R."""

    def position(term: sympy.Expr) -> list[int]:
        return [states.index(s.name) for s in term.free_symbols if s.name in states]

    return lay_out_terms(sorted(sympy.Add.make_args(total), key=position))


def solved(state: Mapping[str, sympy.Expr], free: Sequence[str]) -> Iterator[Line]:
    """The coordinates that are neither zero nor free."""
    for name, value in state.items():
        if value != 0 and name not in free:
            yield equation(Name(name), value)


def per_capita(derivative: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """As x*(...) if each term has the factor x."""
    terms = sympy.Add.make_args(derivative)
    powers = [sympy.S.One * term.as_powers_dict().get(state, 0) for term in terms]
    if len(terms) == 1 or not all(power.is_Integer and power > 0 for power in powers):
        return derivative
    return state * sympy.Add(*(term / state for term in terms))


def unused_name(name: str, equations: Equations, also: Iterable[sympy.Symbol] = ()) -> str:
    """With a number, if the model has the name itself."""
    own = (*equations.states, *equations.parameters, *equations.definitions, *also)
    taken = {str(other).partition("[")[0] for other in own}
    candidates = (f"{name}{serial or ''}" for serial in range(len(taken) + 1))
    return next(candidate for candidate in candidates if candidate not in taken)


def matrix(name: str, entries: Sequence[Sequence[sympy.Expr]]) -> Block:
    """Entry by entry, if it is wider than a page."""
    rows = tuple(tuple(map(lay_out, row)) for row in entries)
    columns = zip(*rows, strict=True)
    if sum(2 + max(width(slashed(entry)) for entry in c) for c in columns) <= MAX_MATRIX_WIDTH:
        return Matrix(Name(name), rows)
    lines = (
        equation(Name(f"{name}[{i},{j}]"), entry)
        for i, row in enumerate(entries, start=1)
        for j, entry in enumerate(row, start=1)
        if entry != 0
    )
    return Display("", tuple(lines))
