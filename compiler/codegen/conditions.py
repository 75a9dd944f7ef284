"""What a run must watch for: broken assumptions, and the times at which the rates switch."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from popc.compiler import algebra
from popc.compiler.algebra import ONE, ZERO, add, call, compare, div, mul, number, sub
from popc.compiler.codegen.layout import boxes
from popc.compiler.codegen.pulses import is_signal, pulse_steps
from popc.compiler.codegen.statements import Write
from popc.compiler.expr import Apply, Expr, walk
from popc.compiler.system import Assumption, Loop, continuous

_ROUNDING, _SOLVER_ERROR = number(Fraction(1, 2**44)), number(Fraction(1, 2**24))
"""By what share of its terms an assumption may fail: one on parameters, and one on states."""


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
    steps = [step for step in dict.fromkeys(_steps(values)) if step.uses_time]
    return boxes([(step, Loop(step.free_indices)) for step in steps])


def _steps(values: Sequence[Expr]) -> Iterator[Expr]:
    for node in walk(values, enter=lambda node: node.uses_time):
        match node:
            case Apply("<" | "<=" | "==" | "!=" | "min" | "max", (a, b)) if a is not b:
                yield from _signs(sub(a, b))
            case Apply("abs" | "sign", (inner,)):
                yield from _signs(inner)
            case Apply("floor" | "ceil", (inner,)) if is_signal(node):
                yield call("floor", inner)
            case Apply("mod", (left, right)) if is_signal(node):
                yield call("floor", div(left, right))
        yield from pulse_steps(node) if node.uses_time else ()


def _signs(expr: Expr) -> list[Expr]:
    """A product changes sign with each factor, whatever states the others hold."""
    return [call("sign", factor) for factor in algebra.operands("*", expr) if is_signal(factor)]
