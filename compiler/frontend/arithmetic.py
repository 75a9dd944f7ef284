"""Literals, operators and built-in functions, applied to values that are already lowered.

An operation that is not defined everywhere appends a check of its constant operands to `pending`.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from popc.compiler import algebra
from popc.compiler.expr import Expr, Number
from popc.compiler.frontend import limits
from popc.compiler.frontend.budget import beyond_floats
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Mistake
from popc.compiler.frontend.obligations import NonZero, Obligation
from popc.compiler.prose import counted
from popc.grammar.tree import Span

_ALIASES = {
    "ln": "log",
    "ceiling": "ceil",
    **{f"arc{name}": f"a{name}" for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
}
_UNBOUNDED = limits.SPEC_BYTES
_ARITIES: Mapping[str, range] = {
    **{name: range(count, count + 1) for name, count in algebra.FUNCTIONS.items()},
    "sqrt": range(1, 2),
    "pow": range(2, 3),
    "log": range(1, 3),
    "min": range(2, _UNBOUNDED),
    "max": range(2, _UNBOUNDED),
    **dict.fromkeys(_ALIASES, range(1, 2)),
}
BUILT_IN = tuple(_ARITIES)


def literal(digits: str, span: Span) -> Expr:
    if len(digits) > limits.DIGITS:
        raise Mistake(Code.NUMBER_SIZE, f"a number may have {limits.DIGITS:,} digits", span)
    exponent = digits.lower().partition("e")[2]
    if exponent and abs(int(exponent)) > 2 * limits.DIGITS:
        raise beyond_floats(span)
    return algebra.number(Fraction(digits))


def reciprocal(divisor: Expr, span: Span, pending: list[Obligation]) -> Expr:
    if divisor.is_static and not (isinstance(divisor, Number) and divisor.value):
        pending.append(NonZero(divisor, span))
    return algebra.power(divisor, algebra.MINUS_ONE)


def power(base: Expr, exponent: Expr, span: Span, pending: list[Obligation]) -> Expr:
    return _finite(algebra.power(base, exponent), span, pending)


def _finite(result: Expr, span: Span, pending: list[Obligation]) -> Expr:
    if result.is_static and not isinstance(result, Number):
        pending.append(Obligation(result, span))
    return result


def require_arity(name: str, count: int, span: Span) -> None:
    allowed = _ARITIES[name]
    if count not in allowed:
        wanted = counted(allowed.start, "argument")
        if len(allowed) > 1:
            wanted = f"{allowed.start} or {2 if name == 'log' else 'more'} arguments"
        hint = f"over a set, write `{name}(x[i] for i in S)`" if name in ("min", "max") else ""
        raise Mistake(Code.ARGUMENTS, f"`{name}` takes {wanted}, not {count}", span, hint)


def call(name: str, args: Sequence[Expr], span: Span, pending: list[Obligation]) -> Expr:
    match name, args:
        case "sqrt", [x]:
            return power(x, algebra.number(Fraction(1, 2)), span, pending)
        case "pow", [base, exponent]:
            return power(base, exponent, span, pending)
        case "log", [x, base]:
            logs = [call("log", [arg], span, pending) for arg in (x, base)]
            return algebra.mul(logs[0], reciprocal(logs[1], span, pending))
        case "min" | "max", _:
            return algebra.extreme(name, *args)
        case "mod", [_, divisor]:
            reciprocal(divisor, span, pending)
        case "choose", [_, n] if not (
            isinstance(n, Number) and n.value in range(limits.CHOICE + 1)
        ):
            message = f"in `choose(x, n)`, n must be a whole constant from 0 to {limits.CHOICE}"
            raise Mistake(Code.ARGUMENTS, message, span)
    return _finite(algebra.call(_ALIASES.get(name, name), *args), span, pending)
