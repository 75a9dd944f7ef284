"""Formulas in MathML Core, which browsers typeset with no script and no download."""

from html import escape

from popc.compiler.number_text import split_power
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula
from popc.compiler.symbol_names import split_name, unstarred

_OPERATORS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "^": "↑", "...": "…"}
_BRACKETS = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_THIN = '<mspace width="0.12em"></mspace>'


def mathml(formula: Formula) -> str:
    """One element, to stand inside `<math>`."""
    match formula:
        case fm.Var(text, True):
            return _tag("mrow", _name(text), '<mo lspace="0" rspace="0">′</mo>')
        case fm.Var(text):
            return _name(text)
        case fm.Numeral(text):
            return _numeral(text)
        case fm.Operator(text, prefix):
            return _operator(text, prefix)
        case fm.MathRow(_, items):
            return _tag("mrow", *run(items))
        case fm.Group(body):
            return _fenced("()", mathml(body))
        case fm.Quotient(top, bottom):
            return _tag("mfrac", mathml(top), mathml(bottom))
        case fm.Power(base, exponent):
            return _tag("msup", mathml(base), mathml(exponent))
        case fm.FuncCall("sqrt", argument):
            return _tag("msqrt", mathml(argument))
        case fm.FuncCall(function, argument) if function in _BRACKETS:
            return _fenced(_BRACKETS[function], mathml(argument))
        case fm.FuncCall(function, argument):
            return _tag("mrow", _tag("mi", escape(function)), mathml(fm.Group(argument)))
    rows = [(value, _operator("if", True) + mathml(when)) for value, when in formula.branches]
    rows.append((formula.otherwise, _tag("mtext", "otherwise")))
    return _fenced("{", table([[mathml(value), when] for value, when in rows]))


def run(items: tuple[Formula, ...]) -> list[str]:
    """The markup of each item. A product gets a dot only before a number."""
    texts = list(map(mathml, items))
    for i, item in enumerate(items):
        if item == fm.Operator("*") and texts[i + 1].startswith(("<mn>", "<msup><mn>")):
            texts[i] = _tag("mo", "·")
    return texts


def table(rows: list[list[str]]) -> str:
    lines = (_tag("mtr", *(_tag("mtd", cell) for cell in row)) for row in rows)
    return f'<mtable displaystyle="true">{"".join(lines)}</mtable>'


def matrix(rows: list[list[Formula]]) -> str:
    return _fenced("()", table([list(map(mathml, row)) for row in rows]))


def _tag(name: str, *children: str) -> str:
    return f"<{name}>{''.join(children)}</{name}>"


def _fenced(brackets: str, body: str) -> str:
    stretchy = "true" if "<mfrac>" in body or "<mtable" in body else "false"
    opening, *closing = (f'<mo stretchy="{stretchy}">{bracket}</mo>' for bracket in brackets)
    return _tag("mrow", opening, body, *closing)


def _operator(text: str, prefix: bool) -> str:
    if text == "*":
        return _THIN
    if text == "i":
        return '<mi mathvariant="normal">i</mi>'
    if text.isalnum():
        return _tag("mtext", f"{text}\u00a0" if prefix else f"\u00a0{text}\u00a0")
    if text in "(){}/":
        return f'<mo stretchy="false" lspace="0" rspace="0">{text}</mo>'
    form = "prefix" if prefix else "infix"
    return f'<mo form="{form}">{escape(_OPERATORS.get(text, text))}</mo>'


def _numeral(text: str) -> str:
    digits, exponent = split_power(text.replace("inf", "∞"))
    if not exponent:
        return _tag("mn", digits)
    power = _tag("msup", _tag("mn", "10"), _tag("mn", str(exponent).replace("-", "−")))
    return _tag("mrow", _tag("mn", digits), _tag("mo", "×"), power)


def _name(name: str) -> str:
    if (plain := unstarred(name)) != name:
        return _tag("msup", _name(plain), "<mo>*</mo>")
    stem, subscripts = split_name(name)
    letters = f'<mi class="word">{escape(stem)}</mi>' if len(stem) > 1 else _tag("mi", escape(stem))
    below = (_tag("mn" if part.isdecimal() else "mi", escape(part)) for part in subscripts)
    comma = '<mo rspace="0">,</mo>'
    return _tag("msub", letters, _tag("mrow", comma.join(below))) if subscripts else letters
