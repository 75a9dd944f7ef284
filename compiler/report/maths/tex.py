"""Formulas in LaTeX, using only what pdflatex with amsmath, MathJax and KaTeX all know."""

import re
from itertools import pairwise

from popc.compiler.number_text import split_power
from popc.compiler.report.maths import formula as fm
from popc.compiler.report.maths.formula import Formula
from popc.compiler.symbol_names import GREEK, split_name, unstarred

COMMANDS = {letter: "\\" + name for name, letter in GREEK.items()}

_OPERATORS = {
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "±": r"\pm",
    "{": r"\lbrace",
    "}": r"\rbrace",
    "≈": r"\approx",
    "^": r"\uparrow",
    "...": r"\ldots",
    "i": r"\mathrm{i}",
}
_BRACKETS = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left\lvert ", r"\right\rvert"),
    "floor": (r"\left\lfloor ", r"\right\rfloor"),
    "ceil": (r"\left\lceil ", r"\right\rceil"),
}
# Markdown would take the backslash of `\,` for an escape of its own.
_THIN = r"\thinspace"


def tex(formula: Formula) -> str:
    match formula:
        case fm.Var(text, primed):
            return _name(text) + "'" * primed
        case fm.Numeral(text):
            return _numeral(text)
        case fm.Operator(text, prefix) if text.isalnum() and text != "i":
            return rf"\text{{{text}}}{_THIN}" if prefix else rf"\text{{ {text} }}"
        case fm.Operator(text):
            return _OPERATORS.get(text, text)
        case fm.MathRow(_, items):
            return " ".join(filter(None, run(items))).replace(" , ", ", ")
        case fm.Group(body):
            return _bracketed(tex(body))
        case fm.Quotient(top, bottom):
            return rf"\frac{{{tex(top)}}}{{{tex(bottom)}}}"
        case fm.Power(base, exponent):
            return f"{tex(base)}^{{{tex(exponent)}}}"
        case fm.FuncCall(function, argument) if function in _BRACKETS:
            return tex(argument).join(_BRACKETS[function])
        case fm.FuncCall(function, argument):
            return rf"\mathrm{{{function}}}{_bracketed(tex(argument))}"
    rows = [rf"{tex(value)} & \text{{if }} {tex(when)}" for value, when in formula.branches]
    rows.append(rf"{tex(formula.otherwise)} & \text{{otherwise}}")
    return r"\begin{cases} " + r" \cr ".join(rows) + r" \end{cases}"


def run(items: tuple[Formula, ...]) -> list[str]:
    """The LaTeX of each item. Factors get a dot or a space only where they would run together."""
    texts = list(map(tex, items))
    for i, (before, item) in enumerate(pairwise(items), start=1):
        if item == fm.Operator("*"):
            worded = _is_word(before) or _is_word(items[i + 1])
            texts[i] = r"\cdot" if texts[i + 1][0].isdigit() else _THIN * worded
    return texts


def _is_word(factor: Formula) -> bool:
    match factor:
        case fm.Var(text):
            return len(split_name(unstarred(text))[0]) > 1
        case fm.Power(base, _):
            return _is_word(base)
    return isinstance(factor, fm.FuncCall)


def _bracketed(body: str) -> str:
    tall = r"\frac" in body or r"\begin" in body
    return rf"\left({body}\right)" if tall else f"({body})"


def _numeral(text: str) -> str:
    if text == "inf":
        return r"\infty"
    digits, power = split_power(text)
    return rf"{digits} \times 10^{{{power}}}" if power else digits


def _name(name: str) -> str:
    if (plain := unstarred(name)) != name:
        return rf"{{{_name(plain)}^{{*}}}}"
    stem, subscripts = split_name(name)
    below = ",".join(_word(part, "mathrm") for part in subscripts)
    return _word(stem, "mathit") + (f"_{{{below}}}" if below else "")


def _word(word: str, font: str) -> str:
    if word in COMMANDS:
        return COMMANDS[word]
    if re.fullmatch(r"[A-Za-z]|-?[0-9]+", word):
        return word
    escaped = word.replace("_", r"\_")
    return rf"\{font if word.isascii() else 'textit'}{{{escaped}}}"
