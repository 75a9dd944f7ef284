"""Expressions, conditions and matrices, set out for reading."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

import sympy

from popc.compiler.analysis.algebra.forms import factored_within, length
from popc.compiler.equations import Equations
from popc.compiler.report.document import Block, MathLine, Matrix, Tabular, Text
from popc.compiler.report.maths.formula import ELLIPSIS, Formula, Numeral, Var, equated, width
from popc.compiler.report.maths.layout import lay_out, lay_out_terms
from popc.compiler.report.sections.wording import listing
from popc.compiler.symbol_names import first_unused, names_in

MAX_LENGTH = 160
"""The most names and numbers in a printed formula. Nobody reads a longer one."""
MAX_MATRIX_WIDTH = 68
_MAX_ENTRY_TERMS = 30
IN_JSON = "too long to print; see the JSON report"


def is_printable(*exprs: sympy.Basic) -> bool:
    return all(length(expr) <= MAX_LENGTH for expr in exprs)


def equation(left: Formula, value: sympy.Expr, note: Text = "", most: int = MAX_LENGTH) -> MathLine:
    if length(value) <= most:
        return MathLine(equated(left, lay_out(value)), note)
    return MathLine(equated(left, ELLIPSIS), IN_JSON)


def statement(relation: sympy.Basic, note: Text = "") -> MathLine:
    if not is_printable(relation):
        return MathLine(ELLIPSIS, (note, ": ", IN_JSON) if note else IN_JSON)
    return MathLine(written(relation), note)


def written(relation: sympy.Basic) -> Formula:
    """Laid out, with `=` for an equality where a spec has `==`."""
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


def solved(state: Mapping[str, sympy.Expr], free: Sequence[str]) -> Iterator[MathLine]:
    """The coordinates that are neither zero nor free."""
    for name, value in state.items():
        if value != 0 and name not in free:
            yield equation(Var(name), value)


def per_capita(derivative: sympy.Expr, state: sympy.Symbol) -> sympy.Expr:
    """As x*(...) if each term has the factor x."""
    terms = sympy.Add.make_args(derivative)
    powers = [sympy.S.One * term.as_powers_dict().get(state, 0) for term in terms]
    if len(terms) == 1 or not all(power.is_Integer and power > 0 for power in powers):
        return derivative
    return state * sympy.Add(*(term / state for term in terms))


def unused_name(name: str, equations: Equations) -> str:
    """With the subscript 0, or 00, if the model has the name itself. Abbreviations count from 1."""
    return first_unused((name + "0" * zeros for zeros in count()), names_in(equations))


def table(header: Sequence[Text], rows: Iterable[Sequence[Text]]) -> Tabular:
    """Without the columns that are empty."""
    titles, *cells = zip(*(c for c in zip(header, *rows, strict=True) if any(c[1:])), strict=True)
    return Tabular(titles, tuple(cells))


def tidied(entries: sympy.ImmutableMatrix) -> list[list[sympy.Expr]]:
    """Each entry is factored if that makes it clearly shorter."""

    def shortest(entry: sympy.Expr) -> sympy.Expr:
        product = factored_within(entry, _MAX_ENTRY_TERMS)
        return product if product is not None and length(product) < 0.8 * length(entry) else entry

    return [list(map(shortest, row)) for row in entries.tolist()]


def matrix(name: str, entries: Sequence[Sequence[sympy.Expr]]) -> Block:
    whole = Matrix(Var(name), tuple(tuple(map(lay_out, row)) for row in entries))
    widths = (2 + max(map(width, column)) for column in zip(*whole.rows, strict=True))
    return whole if sum(widths) <= MAX_MATRIX_WIDTH else whole.by_entry()


def definition(relation: sympy.Eq, states: Sequence[str]) -> MathLine:
    """An equation for the equilibrium. A polynomial in one state is ordered by degree."""
    unknowns = [symbol for symbol in relation.free_symbols if symbol.name in states]
    if relation.rhs != 0 or len(unknowns) != 1 or not is_printable(relation):
        return statement(relation)
    terms = sympy.Add.make_args(relation.lhs)
    powers = {term: term.as_coeff_exponent(*unknowns)[1] for term in terms}
    if not all(power.is_Number for power in powers.values()):
        return statement(relation)
    terms = sorted(terms, key=lambda term: -powers[term])
    return MathLine(equated(lay_out_terms(terms), Numeral("0")))
