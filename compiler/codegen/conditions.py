"""What a run must watch for: broken assumptions, and the times at which the rates switch."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, add, call, compare, div, mul, number, sub
from popc.compiler.codegen.layout import boxes
from popc.compiler.codegen.statements import Write
from popc.compiler.expr import Apply, Expr, Number, operators_in, walk
from popc.compiler.system import Assumption, Loop, continuous

_ROUNDING, _SOLVER_ERROR = number(Fraction(1, 2**44)), number(Fraction(1, 2**24))
"""By what share of its terms an assumption may fail: one on parameters, and one on states."""
_GENTLE_POWER = 3
"""A power no higher than this makes no pulse that a solver could miss."""


def is_dynamic(assumption: Assumption) -> bool:
    """Whether it can break during a run."""
    return assumption.condition.uses_state or assumption.condition.uses_time


def breaches(assumptions: Sequence[Assumption]) -> list[Write]:
    """Sets `out` to 1 for each instance that is broken."""
    failures = [(_fails(continuous(a.condition), is_dynamic(a)), a.loop) for a in assumptions]
    return boxes([(algebra.when(failure, ONE, ZERO), loop) for failure, loop in failures])


def _fails(condition: Expr, dynamic: bool) -> Expr:
    """True only where the condition clearly fails: not by rounding, nor for want of a value."""
    assert isinstance(condition, Apply)
    match condition.op, condition.args:
        case "and", clauses:
            return algebra.any_of(*(_fails(clause, dynamic) for clause in clauses))
        case "or", clauses:
            return algebra.all_of(*(_fails(clause, dynamic) for clause in clauses))
        case "not", (inner,):
            return inner
        case "!=", (left, right):
            return compare("==", left, right)
        case "<", (left, right) if not dynamic:
            return compare(">=", left, right)
    left, right = condition.args
    excess = sub(left, right)
    scale = add(*(call("abs", term) for term in algebra.operands("+", excess)))
    slack = mul(_SOLVER_ERROR if dynamic else _ROUNDING, scale)
    return compare(">", call("abs", excess) if condition.op == "==" else excess, slack)


def switches(values: Sequence[Expr]) -> list[Write]:
    """Fills `out` with step functions of time that jump at each jump, kink or pulse."""
    return boxes([(step, Loop(step.free_indices)) for step in dict.fromkeys(_steps(values))])


def _steps(values: Sequence[Expr]) -> Iterator[Expr]:
    for node in walk(values, enter=lambda node: node.uses_time):
        match node:
            case Apply("<" | "<=" | "==" | "!=" | "min" | "max", (a, b)) if a is not b:
                yield from _signs(sub(a, b))
            case Apply("abs" | "sign", (inner,)):
                yield from _signs(inner)
            case Apply("floor" | "ceil", (inner,)) if _is_signal(node):
                yield call("floor", inner)
            case Apply("mod", (left, right)) if _is_signal(node):
                yield call("floor", div(left, right))
            case Apply("exp" | "expm1" | "tanh" | "atan" | "cosh", (inner,)):
                yield from _centres(inner)
            case Apply("^", (_, Number(exponent))) if abs(exponent) <= _GENTLE_POWER:
                pass
            case Apply("^", (base, exponent)):
                yield from chain(_centres(base), _centres(exponent))


def _centres(expr: Expr) -> Iterator[Expr]:
    """Where a steep function of `expr` may have a pulse: at a crest, or at a zero of a sum."""
    for node in filter(_is_signal, walk([expr], enter=lambda node: node.uses_time)):
        match node:
            case Apply("sin" | "cos", (angle,)):
                yield call("floor", div(mul(number(2), angle), call("pi")))
            case Apply("+", terms) if sum(term.uses_time for term in terms) == 1:
                if not operators_in(node) & {"sin", "cos"}:  # Other sums may only graze zero.
                    yield call("sign", node)


def _signs(expr: Expr) -> list[Expr]:
    """A product changes sign with each factor, whatever states the others hold."""
    return [call("sign", factor) for factor in algebra.operands("*", expr) if _is_signal(factor)]


def _is_signal(expr: Expr) -> bool:
    return expr.uses_time and not expr.uses_state
