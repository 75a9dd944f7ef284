"""The equations, what their names stand for, and the Jacobian."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import sympy

from popc.compiler.analysis.findings import Findings
from popc.compiler.analysis.forms import length
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, Display, Line, Matrix, Paragraph, Table, Text
from popc.compiler.report.maths.formula import ELLIPSIS, Formula, Name, slashed, width
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.sections.wording import (
    all_of,
    assigned,
    equation,
    exact_number,
    is_printable,
    listing,
    number,
    separated,
)

MAX_EQUATIONS = 16
MAX_ROWS = 40
MAX_JACOBIAN_LENGTH = 330
MAX_MATRIX_WIDTH = 70
_MAX_ELEMENTS = 4
_MAX_DEFINITIONS = 30


def blocks(findings: Findings) -> Iterator[Block]:
    equations = findings.equations
    if equations is None or len(equations.states) > MAX_EQUATIONS:
        count = len(findings.species)
        yield Paragraph(f"Its {count:,} equations are not written out here.")
    else:
        yield from _equations(equations)
    if findings.fixed:
        fixed = (assigned(name, lay_out(value)) for name, value in findings.fixed.items())
        yield Paragraph(("Fixed for this report: ", listing(fixed, most=MAX_ROWS), "."))
    if equations and equations.assumptions:
        assumed = [a for a in equations.assumptions if is_printable(a)]
        yield Paragraph(("Assumed: ", all_of(assumed) or "what the spec assumes", "."))
    yield _quantities(findings)
    if equations and len(equations.states) <= MAX_EQUATIONS:
        yield from _jacobian(equations)


def _equations(equations: Equations) -> Iterator[Block]:
    shorthand = _Shorthand(equations.definitions)
    pairs = zip(equations.states, equations.rhs, strict=True)
    lines = (
        equation(Name(x.name, primed=True), shorthand.used(per_capita(f, x))) for x, f in pairs
    )
    yield Display("", tuple(lines))
    if definitions := shorthand.definitions():
        yield Display("where", definitions)


def per_capita(derivative: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """As x*(...) if each term has the factor x."""
    terms = sympy.Add.make_args(derivative)
    powers = [term.as_powers_dict().get(state, sympy.S.Zero) for term in terms]
    if len(terms) == 1 or not all(power.is_Integer and power > 0 for power in map(sympy.S, powers)):
        return derivative
    return state * sympy.Add(*(term / state for term in terms))


class _Shorthand:
    """Puts the spec's `let` names back where they shorten an expression."""

    def __init__(self, definitions: Mapping[str, sympy.Expr]) -> None:
        useful = [(name, expr) for name, expr in definitions.items() if length(expr) > 3]
        self._definitions = {
            sympy.Symbol(name, positive=True): expr for name, expr in useful[:_MAX_DEFINITIONS]
        }
        self._needed: set[sympy.Symbol] = set()

    def used(self, expr: sympy.Expr, without: sympy.Symbol | None = None) -> sympy.Expr:
        longest = length(self._definitions[without]) if without else length(expr) + 1
        for name, value in sorted(self._definitions.items(), key=lambda item: -length(item[1])):
            if length(value) < longest and is_printable(value) and length(expr) < 1000:
                shorter = (
                    expr.xreplace({value: name}) if value.is_Add else _factor_out(expr, value, name)
                )
                if length(shorter) < length(expr):
                    expr = shorter
                    self._needed.add(name)
        return expr

    def definitions(self) -> tuple[Line, ...]:
        written: dict[sympy.Symbol, sympy.Expr] = {}
        while pending := self._needed - written.keys():
            written |= {name: self.used(self._definitions[name], name) for name in pending}
        return tuple(equation(Name(n.name), written[n]) for n in self._definitions if n in written)


def _factor_out(expr: sympy.Expr, product: sympy.Expr, name: sympy.Symbol) -> sympy.Expr:
    factors = set(sympy.Mul.make_args(product.as_coeff_Mul()[1]))
    return expr.replace(
        lambda part: factors <= set(sympy.Mul.make_args(part)), lambda part: name * part / product
    )


def _quantities(findings: Findings) -> Table:
    equations = findings.equations
    exact = {**equations.values, **equations.starts} if equations else {}
    values: dict[str, Formula] = {
        name: number(value) for name, value in findings.parameters.items() if value is not None
    }
    values |= {symbol.name: exact_number(value) for symbol, value in exact.items()}
    kinds = (
        {x.name: _kind(x) for x in (*equations.states, *equations.parameters)} if equations else {}
    )
    free = [name for name in findings.parameters if name not in findings.fixed]
    arrays = groupby([*findings.species, *free], key=lambda name: name.partition("[")[0])
    rows: list[tuple[Text, ...]] = []
    for elements in (list(group) for _, group in arrays):
        shown: list[Text] = [values.get(name, "none") for name in elements]
        first = elements[0]
        rows.append(
            (
                _abridged(list(map(Name, elements)), 2),
                kinds.get(first, "state" if first in findings.species else "derived" * bool(kinds)),
                shown[0] if len(set(shown)) == 1 else _abridged(shown, _MAX_ELEMENTS),
                findings.descriptions.get(first, ""),
            )
        )
    if len(rows) > MAX_ROWS:
        rows[MAX_ROWS:] = [(f"and {len(rows) - MAX_ROWS:,} more", "", "", "")]
    columns = 4 if any(row[3] for row in rows) else 3
    header = ("Name", "Kind", "Start or value", "Meaning")
    return Table(header[:columns], tuple(row[:columns] for row in rows))


def _kind(symbol: sympy.Symbol) -> str:
    if symbol.is_positive:
        return "rate"
    return "species" if symbol.is_nonnegative else "either sign"


def _abridged(items: Sequence[Text], most: int) -> Text:
    return separated(items if len(items) <= most else [*items[: most - 1], ELLIPSIS, items[-1]])


def _jacobian(equations: Equations) -> Iterator[Block]:
    if sum(map(length, equations.rhs)) <= MAX_JACOBIAN_LENGTH:
        jacobian = equations.jacobian
        if not all(map(is_expressible, jacobian)):
            return
        if sum(map(length, jacobian)) <= MAX_JACOBIAN_LENGTH:
            yield Paragraph("The Jacobian is")
            yield matrix(unused_name("J", equations), jacobian)
            return
    yield Paragraph("The Jacobian is too long to print; it is in the JSON report.")


def unused_name(name: str, equations: Equations) -> str:
    taken = {*map(str, equations.states), *map(str, equations.parameters), *equations.definitions}
    while name in taken or any(other.startswith(f"{name}[") for other in taken):
        name += name[-1]
    return name


def matrix(name: str, entries: sympy.ImmutableMatrix) -> Block:
    """Entry by entry, if it is wider than a page."""
    rows = tuple(tuple(map(lay_out, row)) for row in entries.tolist())
    columns = zip(*rows, strict=True)
    if sum(3 + max(width(slashed(entry)) for entry in c) for c in columns) <= MAX_MATRIX_WIDTH:
        return Matrix(Name(name), rows)
    lines = (
        equation(Name(f"{name}[{i},{j}]"), entry)
        for i, row in enumerate(entries.tolist(), start=1)
        for j, entry in enumerate(row, start=1)
        if entry != 0
    )
    return Display("", tuple(lines))
