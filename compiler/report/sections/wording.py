"""Numbers, lists and formulas as they stand in sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from popc.compiler.analysis.findings import Stability
from popc.compiler.analysis.forms import length
from popc.compiler.report.document import Line, Stress, Text, Tone
from popc.compiler.report.maths.formula import (
    ELLIPSIS,
    Formula,
    Level,
    Name,
    Operator,
    Row,
    equated,
    joined,
    vector,
)
from popc.compiler.report.maths.layout import lay_out, numeral

DIGITS = 6
MAX_LENGTH = 160
"""Of a printed formula, in names and numbers. Nobody reads a longer one."""
IN_JSON = "too long to print; it is in the JSON report"

_TONES = {Stability.STABLE: Tone.STABLE, Stability.UNSTABLE: Tone.UNSTABLE}


def number(value: float, digits: int = DIGITS) -> Formula:
    whole = 10**digits <= abs(value) < 1e9
    return numeral(f"{value:.0f}" if whole else f"{value + 0.0:.{digits}g}")


def exact_number(value: sympy.Expr) -> Formula:
    """As it is if that is short, and with its decimal value where that is not plain to see."""
    if not value.is_number or not value.is_real:
        return lay_out(value)
    rounded = number(float(value))
    if value.is_Rational:
        exact = lay_out(value)
        ends = 10**40 % value.q == 0
        if len(f"{value.p}{value.q}") > (18 if ends else 7):
            return rounded
        return exact if ends or value.q < 10 else joined("≈", Level.RELATION, [exact, rounded])
    if length(value) > 8:
        return rounded
    return joined("≈", Level.RELATION, [lay_out(value), rounded])


def assigned(name: str, value: Formula) -> Formula:
    return equated(Name(name), value)


def point(state: Mapping[str, float]) -> Formula:
    values = list(map(number, state.values()))
    return vector(values) if len(values) > 1 else values[0]


def coordinates(names: Iterable[str]) -> Formula:
    symbols = list(map(Name, names))
    return vector(symbols) if len(symbols) > 1 else symbols[0]


def located(state: Mapping[str, float]) -> Formula:
    return equated(coordinates(state), point(state))


def spectrum(eigenvalues: Sequence[complex], most: int = 6) -> Text:
    """A conjugate pair stands once, with ±."""
    shown = [_eigenvalue(z) for z in eigenvalues if z.imag >= 0]
    return separated(shown if len(shown) <= most else [*shown[: most - 1], ELLIPSIS])


def _eigenvalue(z: complex) -> Formula:
    real, imaginary = number(z.real, 4), number(z.imag, 4)
    if not z.imag:
        return real
    start = (real, Operator("±")) if z.real else (Operator("±", prefix=True),)
    return Row(Level.SUM, (*start, imaginary, Operator("i")))


def separated(items: Iterable[Text], by: str = ", ") -> Text:
    return tuple(part for item in items for part in (by, item))[1:]


def listing(items: Iterable[Text], last: str = "and", most: int = 8) -> Text:
    shown = list(items)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} more"]
    return (separated(shown[:-1]), f" {last} ", shown[-1]) if len(shown) > 1 else tuple(shown)


def names(items: Iterable[str], last: str = "and") -> Text:
    return listing(map(Name, items), last)


def counted(count: int, one: str, several: str = "") -> str:
    words = "no one two three four five six seven eight nine".split()
    amount = words[count] if count < len(words) else f"{count:,}"
    return f"{amount} {one if count == 1 else several or one + 's'}"


def judged(stability: Stability, words: str = "") -> Stress:
    return Stress(words or stability.value, _TONES.get(stability, Tone.UNSURE))


def is_printable(*exprs: sympy.Basic) -> bool:
    return all(length(expr) <= MAX_LENGTH for expr in exprs)


def equation(left: Formula, value: sympy.Expr, note: Text = "") -> Line:
    if is_printable(value):
        return Line(equated(left, lay_out(value)), note)
    return Line(equated(left, ELLIPSIS), IN_JSON)


def statement(relation: sympy.Basic, note: Text = "") -> Line:
    if not is_printable(relation):
        return Line(ELLIPSIS, (note, ": ", IN_JSON) if note else IN_JSON)
    return Line(inequality(relation), note)


def inequality(relation: sympy.Basic) -> Formula:
    """An equality is written with one sign here, as in print."""
    if isinstance(relation, sympy.Eq):
        return equated(lay_out(relation.lhs), lay_out(relation.rhs))
    return lay_out(relation)


def all_of(relations: Iterable[sympy.Basic]) -> Text:
    return listing(map(inequality, relations))


def solved(state: Mapping[str, sympy.Expr], skipped: Sequence[str]) -> Iterator[Line]:
    """The coordinates that are neither zero nor free."""
    for name, value in state.items():
        if value != 0 and name not in skipped:
            yield equation(Name(name), value)


def value_at(expr: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr | None:
    """None unless it is a real number there."""
    value = expr.xreplace(values)
    return value if value.is_number and value.is_real and math.isfinite(value) else None
