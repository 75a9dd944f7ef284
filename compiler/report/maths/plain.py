"""Formulas as the text of a spec."""

from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula, Level, at_least, in_line, slashed

_SPACING = {"*": "*", "/": "/", ",": ", ", "i": "i", "not": "not "}


def plain(formula: Formula) -> str:
    match formula:
        case fm.Var(text, primed):
            return text + "'" * primed
        case fm.Numeral(text):
            return text
        case fm.Operator(text, prefix):
            return _SPACING.get(text, text if prefix else f" {text} ")
        case fm.MathRow(_, items):
            return "".join(map(plain, items))
        case fm.Group(body):
            return f"({plain(body)})"
        case fm.Quotient():
            return plain(slashed(formula))
        case fm.Power(base, exponent):
            return f"{plain(base)}^{plain(at_least(Level.ATOM, exponent))}"
        case fm.FuncCall(function, argument):
            return f"{function}({plain(argument)})"
    return plain(fm.Group(in_line(formula)))
