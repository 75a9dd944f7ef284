"""Formulas as the text of a spec."""

from popc.compiler.report.maths.formula import (
    Call,
    Formula,
    Group,
    Level,
    Name,
    Numeral,
    Operator,
    Power,
    Quotient,
    Row,
    at_least,
    in_line,
    slashed,
)

_SPACING = {"*": "*", "/": "/", ",": ", ", "i": "i", "not": "not "}


def plain(formula: Formula) -> str:
    match formula:
        case Name(text, primed):
            return text + "'" * primed
        case Numeral(text):
            return text
        case Operator(text, prefix):
            return _SPACING.get(text, text if prefix else f" {text} ")
        case Row(_, items):
            return "".join(map(plain, items))
        case Group(body):
            return f"({plain(body)})"
        case Quotient():
            return plain(slashed(formula))
        case Power(base, exponent):
            return f"{plain(base)}^{plain(at_least(Level.ATOM, exponent))}"
        case Call(function, argument):
            return f"{function}({plain(argument)})"
    return plain(Group(in_line(formula)))
