"""A formula as it is laid out: terms in reading order, signs placed, brackets decided."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from popc.compiler.notation import Level


@dataclass(frozen=True)
class Var:
    text: str
    primed: bool = False


@dataclass(frozen=True)
class Numeral:
    """Not negative, as Python writes it: `12`, `0.5`, `1e-09`, `inf`."""

    text: str


@dataclass(frozen=True)
class Operator:
    """As a spec has it, or one of `=`, `,`, `±`, a lone bracket, or the imaginary unit `i`."""

    text: str
    prefix: bool = False


@dataclass(frozen=True)
class MathRow:
    level: Level
    items: tuple[Formula, ...]


@dataclass(frozen=True)
class Group:
    body: Formula


@dataclass(frozen=True)
class Quotient:
    top: Formula
    bottom: Formula


@dataclass(frozen=True)
class Power:
    base: Formula
    exponent: Formula


@dataclass(frozen=True)
class FuncCall:
    function: str
    argument: Formula


@dataclass(frozen=True)
class Cases:
    branches: tuple[tuple[Formula, Formula], ...]
    """Values and their conditions. The first that holds counts."""
    otherwise: Formula


Formula = Var | Numeral | Operator | MathRow | Group | Quotient | Power | FuncCall | Cases

ELLIPSIS = Operator("...", prefix=True)


def level_of(formula: Formula) -> Level:
    match formula:
        case MathRow(level, _):
            return level
        case Quotient():
            return Level.PRODUCT
        case Numeral(text) if "e" in text:
            return Level.PRODUCT
        case Power():
            return Level.POWER
    return Level.ATOM


def is_operator(formula: Formula, among: str) -> bool:
    """Whether it is one of these signs, between two operands."""
    return formula in [Operator(sign) for sign in among]


def at_least(level: Level, formula: Formula) -> Formula:
    """In brackets, unless it binds at least this tightly."""
    return formula if level_of(formula) >= level else Group(formula)


def joined(operator: str, level: Level, parts: Iterable[Formula]) -> Formula:
    items = [item for part in parts for item in (Operator(operator), part)][1:]
    return items[0] if len(items) == 1 else MathRow(level, tuple(items))


def negated(formula: Formula) -> Formula:
    return MathRow(Level.SUM, (Operator("-", prefix=True), at_least(Level.PRODUCT, formula)))


def equated(*sides: Formula) -> Formula:
    return joined("=", Level.RELATION, sides)


def vector(entries: Iterable[Formula]) -> Formula:
    return Group(joined(",", Level.LIST, entries))


def braced(entries: Iterable[Formula]) -> Formula:
    inside = joined(",", Level.LIST, entries)
    return MathRow(Level.ATOM, (Operator("{", prefix=True), inside, Operator("}", prefix=True)))


def width(formula: Formula) -> int:
    """Its approximate width when typeset, in characters."""
    match formula:
        case Var(text) | Numeral(text):
            return len(text) - 2 * text.count("[")
        case Operator(text):
            return {"*": 0, ",": 1, "/": 1}.get(text, 1 + len(text))
        case MathRow(_, items):
            return sum(map(width, items))
        case Group(body):
            return 2 + width(body)
        case Quotient(top, bottom):
            return 1 + max(width(top), width(bottom))
        case Power(base, exponent):
            return width(base) + width(exponent)
        case FuncCall(function, argument):
            return len(function) + 2 + width(argument)
    widths = [width(value) + width(condition) for value, condition in formula.branches]
    return 10 + max(*widths, width(formula.otherwise))


def pieces(formula: Formula, most: int) -> list[Formula]:
    """Split it into parts of at most that width, between which a line may break."""

    def run(*parts: Formula) -> list[Formula]:
        return [piece for part in parts for piece in pieces(part, most)]

    if width(formula) <= most:
        return [formula]
    match formula:
        case MathRow(_, items):
            return run(*items)
        case Group(body):
            return run(Operator("("), body, Operator(")"))
        case Quotient(top, bottom):
            return run(at_least(Level.PRODUCT, top), Operator("/"), at_least(Level.POWER, bottom))
        case Power(base, exponent) if width(exponent) > most // 2:
            return run(base, Operator("^"), Group(exponent))
        case Power(Group(body), exponent):
            return [*run(Operator("("), body), Power(Operator(")"), exponent)]
        case Power(FuncCall() as base, exponent):
            return run(Power(Group(base), exponent))
        case FuncCall(function, argument):
            return run(Operator(function, prefix=True), Operator("("), argument, Operator(")"))
        case Cases():
            return run(Group(in_line(formula)))
    return [formula]


def slashed(formula: Formula) -> Formula:
    """With its fractions on the line, as `a/(b c)`."""
    match formula:
        case Quotient(top, bottom):
            parts = at_least(Level.PRODUCT, top), at_least(Level.POWER, bottom)
            return joined("/", Level.PRODUCT, map(slashed, parts))
        case MathRow(level, items):
            return MathRow(level, tuple(map(slashed, items)))
        case Group(body):
            return Group(slashed(body))
        case FuncCall(function, argument):
            return FuncCall(function, slashed(argument))
    return formula


def in_line(cases: Cases) -> Formula:
    """`a if condition else b`."""
    items = [
        item
        for value, condition in cases.branches
        for item in (value, Operator("if"), condition, Operator("else"))
    ]
    return MathRow(Level.LIST, (*items, cases.otherwise))
