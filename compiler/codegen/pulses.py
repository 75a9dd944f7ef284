"""The times at which a smooth function of time may have a narrow pulse.

A pulse needs a steep function, such as `exp` or a high power. It then lies where a sine in the
argument has a crest or a zero, or where a line such as t - 300 passes through zero.
"""

from collections.abc import Iterator
from fractions import Fraction

from popc.compiler import algebra
from popc.compiler.algebra import FALSE, TIME, ZERO, call, compare, div, mul, number, sub
from popc.compiler.expr import Apply, Expr, walk

_GENTLE_POWER, _GENTLE_SWING = number(3), number(10)
"""A power, or a swing in the argument of `exp`, up to these makes a pulse that any solver feels."""
_PHASES = [number(Fraction(k, 64)) for k in (-63, 1, 63)]
"""Values of a sine: near its extremes and zero, but not on them, where a divisor may vanish."""


def is_signal(expr: Expr) -> bool:
    """Whether it changes with time alone."""
    return expr.uses_time and not expr.uses_state


def _signals(expr: Expr) -> Iterator[Expr]:
    return filter(is_signal, walk([expr], enter=lambda node: node.uses_time))


def pulse_steps(node: Expr) -> Iterator[Expr]:
    """Step functions of time that jump at the pulses which this one operation can make."""
    match node:
        case Apply("exp" | "expm1" | "tanh" | "atan" | "cosh", (argument,)):
            yield from _centres(argument, _swings_widely(argument))
        case Apply("^", (base, exponent)) if exponent.uses_time:
            yield from pulse_steps(call("exp", mul(exponent, call("log", base))))
        case Apply("^", (base, exponent)) if not exponent.uses_state:
            if (is_high := compare(">", call("abs", exponent), _GENTLE_POWER)) is not FALSE:
                yield from _centres(base, is_high)


def _centres(argument: Expr, is_steep: Expr) -> Iterator[Expr]:
    for angle in (sine.children[0] for sine in _sines(argument)):
        quarter_turns = call("floor", div(mul(number(2), angle), call("pi")))
        yield algebra.when(is_steep, quarter_turns, ZERO)
    for node in _signals(argument):
        if len(algebra.operands("+", node)) > 1 and _is_line(node):
            yield call("sign", node)


def _sines(expr: Expr) -> list[Expr]:
    return [
        node for node in _signals(expr) if isinstance(node, Apply) and node.op in ("sin", "cos")
    ]


def _is_line(expr: Expr) -> bool:
    """Straight in time, or in pieces. Any other sum may stay so near zero that no search ends."""
    timed = [child for child in expr.children if child.uses_time]
    is_linear = isinstance(expr, Apply) and expr.op in ("+", "*", "mod") and len(timed) == 1
    return expr is TIME or (is_linear and _is_line(timed[0]))


def _swings_widely(argument: Expr) -> Expr:
    """A condition on the parameters."""
    if argument.uses_state or not (sines := _sines(argument)):
        return FALSE
    try:
        values = [
            algebra.substitute(argument, {TIME: _PHASES[1], **dict.fromkeys(sines, phase)})
            for phase in _PHASES
        ]
    except algebra.NumberTooLarge:
        return algebra.TRUE
    swing = sub(algebra.extreme("max", *values), algebra.extreme("min", *values))
    return compare(">", swing, _GENTLE_SWING)
