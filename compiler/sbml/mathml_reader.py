"""libSBML's syntax trees as expressions.

SBML mixes truth values and numbers freely: true is 1, and every number but 0 is true.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import libsbml

from popc.compiler import algebra
from popc.compiler.algebra import MINUS_ONE, ONE, ZERO, as_number, call, number
from popc.compiler.expr import Apply, Expr, Number, walk
from popc.compiler.system import simplest_fraction
from popc.runtime.errors import InputError

if TYPE_CHECKING:
    from popc.compiler.sbml.formulas import FormulaReader

# An exact number is finite, so these two stand as formulas that overflow or have no value.
INFINITY = call("exp", number(1000))
NOT_A_NUMBER = call("log", MINUS_ONE)

AVOGADRO = number(Fraction("6.02214179e23"))
"""The value that SBML Level 3 fixes."""
MAX_CHAIN = 40


def literal(value: float) -> Expr:
    if math.isfinite(value):
        return number(simplest_fraction(value))
    if math.isnan(value):
        return NOT_A_NUMBER
    return INFINITY if value > 0 else algebra.neg(INFINITY)


def is_finite(expr: Expr) -> bool:
    return not any(node in (INFINITY, NOT_A_NUMBER) for node in walk([expr]))


def as_condition(expr: Expr) -> Expr:
    match expr:
        case Apply("if", (condition, Number(1), Number(0))):
            return condition
    return expr if algebra.is_condition(expr) else algebra.compare("!=", expr, ZERO)


def read_math(node: libsbml.ASTNode, reader: "FormulaReader", local: Mapping[str, Expr]) -> Expr:
    """`local` holds the arguments of a function, or the parameters of a kinetic law."""
    kind = node.getType()
    if node.isNumber():
        return _read_number(node)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == libsbml.AST_NAME:
        return local.get(node.getName()) or reader.element(node.getName())
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise InputError("popc does not support delays")
    args = [read_math(child, reader, local) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return reader.call(node.getName(), args)
    name = node.getOperatorName() if node.isOperator() else node.getName()
    if not node.hasCorrectNumberArguments():
        raise InputError(f"`{name}` has the wrong number of arguments")
    if kind == libsbml.AST_FUNCTION_RATE_OF:
        return reader.rate_of(args[0])
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        return _piecewise(args)
    if name in _LOGIC:
        return _LOGIC[name](*map(as_condition, args))
    if name not in _ARITHMETIC:
        raise InputError(f"popc does not support the function `{name}`")
    return _calculate(name, list(map(as_number, args)))


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """With a nested sum, product or `otherwise` spliced in: a spec limits its nesting."""
    kind, found = node.getType(), deque(children_of(node))
    if kind in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        while found and found[0].getType() == kind:
            found.extendleft(reversed(children_of(found.popleft())))
    elif kind == libsbml.AST_FUNCTION_PIECEWISE:
        while len(found) % 2 and found[-1].getType() == kind:
            found.extend(children_of(found.pop()))
    return list(found)


def children_of(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    return [node.getChild(i) for i in range(node.getNumChildren())]


def _read_number(node: libsbml.ASTNode) -> Expr:
    if node.isRational():
        return _divide(number(node.getNumerator()), number(node.getDenominator()))
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
        return literal(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return literal(node.getValue())


def _calculate(name: str, args: Sequence[Expr]) -> Expr:
    result = _ARITHMETIC[name](*args)
    if name not in _RELATIONS and is_finite(result) and not all(map(is_finite, args)):
        # Exact algebra has cancelled what IEEE arithmetic would not, as in INF - INF.
        raise InputError(f"popc does not support `{name}` of INF or NaN")
    return result


def _piecewise(args: Sequence[Expr]) -> Expr:
    values, conditions = map(as_number, args[::2]), map(as_condition, args[1::2])
    pieces = list(zip(conditions, values, strict=False))
    return _first_of(pieces, as_number(args[-1]) if len(args) % 2 else NOT_A_NUMBER)


def _first_of(pieces: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """A table of hundreds of pieces is split in halves, since a spec limits its nesting."""
    if len(pieces) > MAX_CHAIN:
        early, late = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        is_early = algebra.any_of(*(condition for condition, _ in early))
        return algebra.when(
            is_early, _first_of(early[:-1], early[-1][1]), _first_of(late, otherwise)
        )
    for condition, value in reversed(pieces):
        otherwise = algebra.when(condition, value, otherwise)
    return otherwise


def _divide(top: Expr, bottom: Expr) -> Expr:
    if bottom is not ZERO:
        return algebra.div(top, bottom)
    return NOT_A_NUMBER if top is ZERO else algebra.mul(top, INFINITY)


def _minus(first: Expr, second: Expr | None = None) -> Expr:
    return algebra.neg(first) if second is None else algebra.sub(first, second)


def _root(*args: Expr) -> Expr:
    degree = args[0] if len(args) == 2 else number(2)
    return algebra.power(args[-1], _divide(ONE, degree))


def _logarithm(*args: Expr) -> Expr:
    base = args[0] if len(args) == 2 else number(10)
    if base in (number(2), number(10)):
        return call("log2" if base is number(2) else "log10", args[-1])
    return algebra.div(call("log", args[-1]), call("log", base))


def _quotient(top: Expr, bottom: Expr) -> Expr:
    """It rounds toward zero, so that the remainder has the sign of the dividend."""
    ratio = _divide(top, bottom)
    return algebra.mul(call("sign", ratio), call("floor", call("abs", ratio)))


def _remainder(top: Expr, bottom: Expr) -> Expr:
    return algebra.mul(call("sign", top), call("mod", call("abs", top), call("abs", bottom)))


def _extreme(name: str, *args: Expr) -> Expr:
    if not args:
        raise InputError(f"`{name}` has no arguments")
    return algebra.extreme(name, *args)


def _relation(op: str, *args: Expr) -> Expr:
    pairs = combinations(args, 2) if op == "!=" else pairwise(args)
    return algebra.all_of(*(algebra.compare(op, *pair) for pair in pairs))


def _exclusive_or(*conditions: Expr) -> Expr:
    parity = call("mod", algebra.add(*map(as_number, conditions)), number(2))
    return algebra.compare("==", parity, ONE)


def _reciprocal_of(name: str, x: Expr) -> Expr:
    return algebra.div(ONE, call(name, x))


def _of_reciprocal(name: str, x: Expr) -> Expr:
    return call(name, _divide(ONE, x))


_CONSTANTS: Mapping[int, Expr] = {
    libsbml.AST_CONSTANT_TRUE: algebra.TRUE,
    libsbml.AST_CONSTANT_FALSE: algebra.FALSE,
    libsbml.AST_CONSTANT_PI: call("pi"),
    libsbml.AST_CONSTANT_E: call("exp", ONE),
    libsbml.AST_NAME_AVOGADRO: AVOGADRO,
    libsbml.AST_NAME_TIME: algebra.TIME,
}
_LOGIC: Mapping[str, Callable[..., Expr]] = {
    "and": algebra.all_of,
    "or": algebra.any_of,
    "not": algebra.negation,
    "xor": _exclusive_or,
    "implies": lambda premise, conclusion: algebra.any_of(algebra.negation(premise), conclusion),
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _TRIGONOMETRIC, strict=True))
_ARITHMETIC: Mapping[str, Callable[..., Expr]] = {
    "plus": algebra.add,
    "minus": _minus,
    "times": algebra.mul,
    "divide": _divide,
    "power": algebra.power,
    "root": _root,
    "log": _logarithm,
    "quotient": _quotient,
    "rem": _remainder,
    "ln": partial(call, "log"),
    "ceiling": partial(call, "ceil"),
    **{name: partial(_extreme, name) for name in ("min", "max")},
    **{name: partial(_relation, op) for name, op in _RELATIONS.items()},
    **{name: partial(call, name) for name in ("abs", "exp", "floor", "factorial", *_TRIGONOMETRIC)},
    **{f"arc{name}": partial(call, f"a{name}") for name in _TRIGONOMETRIC},
    **{name: partial(_reciprocal_of, plain) for name, plain in _RECIPROCALS.items()},
    **{f"arc{name}": partial(_of_reciprocal, f"a{plain}") for name, plain in _RECIPROCALS.items()},
}
