"""Expressions as MathML, in the subset that SBML Level 3 Version 2 allows."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element as Xml
from xml.etree.ElementTree import SubElement

from popc.compiler import algebra
from popc.compiler.algebra import MINUS_ONE, ONE, ZERO, call
from popc.compiler.expr import Apply, Expr, Number, Time
from popc.compiler.number_text import shortest, split_power

MATHML = "http://www.w3.org/1998/Math/MathML"
TIME_URL = "http://www.sbml.org/sbml/symbols/time"
MAX_INTEGER = 2**31 - 1

_TAGS = {
    "^": "power",
    "<": "lt",
    "<=": "leq",
    "==": "eq",
    "!=": "neq",
    "log": "ln",
    "ceil": "ceiling",
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
"""Every other operator that `_rewritten` leaves has its own name in MathML."""


def write_math(expr: Expr, ids: Mapping[Expr, str]) -> Xml:
    """`ids` names the states and parameters, and any larger expression that has a name."""
    math = Xml("math", xmlns=MATHML)
    math.append(_write(expr, ids))
    return math


def _write(expr: Expr, ids: Mapping[Expr, str]) -> Xml:
    if expr in ids:
        return _leaf("ci", ids[expr])
    match expr:
        case Number(value):
            return _number(value)
        case Time():
            return _leaf("csymbol", "t", encoding="text", definitionURL=TIME_URL)
        case Apply("pi"):
            return Xml("pi")
        case Apply("and" | "or", ()):
            return Xml("true" if expr is algebra.TRUE else "false")
        case Apply("+", terms):
            return _sum(terms, ids)
        case Apply(op) if op == "*" or algebra.split_exponent(expr)[1] < 0:
            return _product(expr, ids)
        case Apply("if", (condition, then, otherwise)):
            piece = _node("piece", _write(then, ids), _write(condition, ids))
            return _node("piecewise", piece, _node("otherwise", _write(otherwise, ids)))
        case Apply("log2" | "log10" as op, (x,)):
            return _apply("log", _node("logbase", _number(Fraction(op[3:]))), _write(x, ids))
    assert isinstance(expr, Apply), "sets are written out before export"
    if (rewritten := _rewritten(expr)) is not None:
        return _write(rewritten, ids)
    return _apply(_TAGS.get(expr.op, expr.op), *(_write(arg, ids) for arg in expr.args))


def _rewritten(expr: Apply) -> Expr | None:
    """The functions that SBML lacks, in terms of those that it has."""
    match expr.op, expr.args:
        case "expm1", (x,):
            return algebra.sub(call("exp", x), ONE)
        case "log1p", (x,):
            return call("log", algebra.add(ONE, x))
        case "mod", (x, y):
            return algebra.sub(x, algebra.mul(y, call("floor", algebra.div(x, y))))
        case "sign", (x,):
            rest = algebra.when(algebra.compare("<", x, ZERO), MINUS_ONE, ZERO)
            return algebra.when(algebra.compare(">", x, ZERO), ONE, rest)
    return None


def _sum(terms: Sequence[Expr], ids: Mapping[Expr, str]) -> Xml:
    gains = [term for term in terms if algebra.split_coefficient(term)[0] > 0]
    losses = [algebra.neg(term) for term in terms if algebra.split_coefficient(term)[0] < 0]
    parts = [_joined("plus", part, ids) for part in (gains, losses) if part]
    return _apply("minus", *parts) if losses else parts[0]


def _product(expr: Expr, ids: Mapping[Expr, str]) -> Xml:
    if algebra.split_coefficient(expr)[0] < 0:
        return _apply("minus", _write(algebra.neg(expr), ids))
    above, below = [], []
    for factor in algebra.operands("*", expr):
        base, exponent = algebra.split_exponent(factor)
        if exponent < 0:
            below.append(algebra.power(base, algebra.number(-exponent)))
        else:
            above.append(factor)
    top = _joined("times", above or [ONE], ids)
    return _apply("divide", top, _joined("times", below, ids)) if below else top


def _joined(tag: str, parts: Sequence[Expr], ids: Mapping[Expr, str]) -> Xml:
    written = [_write(part, ids) for part in parts]
    return _apply(tag, *written) if len(written) > 1 else written[0]


def _number(value: Fraction) -> Xml:
    is_short = max(abs(value.numerator), value.denominator) <= MAX_INTEGER
    if is_short and value.denominator == 1:
        return _leaf("cn", str(value), type="integer")
    decimal = shortest(value)
    if is_short and Fraction(decimal) != value:
        return _pair("rational", str(value.numerator), str(value.denominator))
    mantissa, power = split_power(decimal)
    return _pair("e-notation", mantissa, str(power)) if power else _leaf("cn", decimal)


def _pair(kind: str, first: str, second: str) -> Xml:
    node = _leaf("cn", first, type=kind)
    SubElement(node, "sep").tail = second
    return node


def _leaf(tag: str, text: str, **attributes: str) -> Xml:
    node = Xml(tag, attributes)
    node.text = text
    return node


def _node(tag: str, *children: Xml) -> Xml:
    node = Xml(tag)
    node.extend(children)
    return node


def _apply(tag: str, *args: Xml) -> Xml:
    return _node("apply", Xml(tag), *args)
