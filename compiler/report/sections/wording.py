"""Numbers, states and lists as they stand in sentences."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count as count_up
from string import Formatter

import sympy

from popc.compiler.analysis.findings import Stability
from popc.compiler.number_text import rounded
from popc.compiler.report.document import Strong, Text, Tone
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula, Var, equated
from popc.compiler.report.maths.layout import lay_out

DIGITS = 6
_EXACT_DIGITS = 12
_MAX_EXACT_WIDTH = 8
_NUMERALS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_TONES = {Stability.STABLE: Tone.STABLE, Stability.UNSTABLE: Tone.UNSTABLE}


def number(value: float, digits: int = DIGITS) -> Formula:
    text = rounded(value, digits)
    return fm.negated(fm.Numeral(text[1:])) if text.startswith("-") else fm.Numeral(text)


def is_decimal(value: sympy.Expr) -> bool:
    return bool(value.is_Rational) and sympy.Rational(str(value.evalf(_EXACT_DIGITS))) == value


def exact_number(value: sympy.Expr) -> Formula:
    """A decimal that ends is given in full. Other numbers are rounded, after a short exact form."""
    if not value.is_number or not value.is_real:
        return lay_out(value)
    if is_decimal(value):
        return number(float(value), _EXACT_DIGITS)
    exact, near = lay_out(value), number(float(value))
    is_short = fm.width(exact) <= (4 if value.is_Rational else _MAX_EXACT_WIDTH)
    return fm.joined("≈", fm.Level.RELATION, [exact, near]) if is_short else near


def assigned(name: str, value: Formula) -> Formula:
    return equated(Var(name), value)


def _tupled(entries: Iterable[Formula]) -> Formula:
    first, *rest = entries
    return fm.vector([first, *rest]) if rest else first


def point(state: Mapping[str, float]) -> Formula:
    return _tupled(map(number, state.values()))


def coordinates(states: Iterable[str]) -> Formula:
    return _tupled(map(Var, states))


def named_point(state: Mapping[str, float]) -> Formula:
    return equated(coordinates(state), point(state))


def spectrum(eigenvalues: Sequence[complex]) -> Text:
    """A conjugate pair stands once, with ±."""
    shown = [_eigenvalue(z) for z in eigenvalues if z.imag >= 0]
    return separated(shown if len(shown) <= 6 else [*shown[:3], fm.ELLIPSIS])


def _eigenvalue(z: complex) -> Formula:
    real, imaginary = number(z.real, 4), number(z.imag, 4)
    if not z.imag:
        return real
    start = (real, fm.Operator("±")) if z.real else (fm.Operator("±", prefix=True),)
    return fm.MathRow(fm.Level.SUM, (*start, imaginary, fm.Operator("i")))


def filled(template: str, *parts: Text) -> Text:
    """With a part for each `{}`, or for each `{0}`, `{1}` and so on."""
    pieces, places = Formatter().parse(template), count_up()
    return tuple(
        (words, "" if key is None else parts[int(key or next(places))])
        for words, key, _, _ in pieces
    )


def separated(items: Iterable[Text], by: str = ", ") -> Text:
    return tuple(part for item in items for part in (by, item))[1:]


def listing(items: Iterable[Text], last: str = "and", most: int = 8) -> Text:
    shown = list(items)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} more"]
    return (separated(shown[:-1]), f" {last} ", shown[-1]) if len(shown) > 1 else tuple(shown)


def names(items: Iterable[str]) -> Text:
    return listing(map(Var, items))


def counted(count: int, one: str, several: str = "") -> str:
    amount = _NUMERALS[count] if count < len(_NUMERALS) else f"{count:,}"
    return f"{amount} {one if count == 1 else several or one + 's'}"


def agreeing(subjects: Sequence[object], one: str, several: str) -> str:
    """The singular or the plural form, by the number of subjects."""
    return one if len(subjects) == 1 else several


def coloured(stability: Stability, words: str = "") -> Strong:
    return Strong(words or stability.value, _TONES.get(stability, Tone.UNSURE))
