"""Which names of an imported model are never negative.

SBML promises no signs, and popc enforces those of a `species` and a `rate`, so each is claimed
only with a proof. The states of a set stay non-negative if each starts so and, on the face where
it is zero and the others are non-negative, has a derivative that is not negative.
"""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from functools import reduce
from operator import mul

from popc.compiler.expr import Apply, Element, Expr, Number, Time
from popc.compiler.sbml.draft import Draft, Form

ANY = frozenset([-1, 0, 1])
NON_NEGATIVE = frozenset([0, 1])
POSITIVE = frozenset([1])

_ODD = frozenset(["sinh", "tanh", "asin", "atan", "asinh"])
_LOGARITHMS = frozenset(["log", "log2", "log10"])


@dataclass(frozen=True)
class _Signs:
    possible: frozenset[int]
    is_tied: bool = False
    """Whether it depends on the state that is taken to be zero."""
    is_singular: bool = False
    """Whether that state's being zero may make it infinite, so that 0 times it need not be 0."""

    @property
    def is_non_negative(self) -> bool:
        return -1 not in self.possible and not self.is_singular


def non_negative_names(draft: Draft) -> frozenset[Element]:
    """The constants and states that are proved never to be negative."""
    at_rest = Prover(draft, frozenset())
    constants, states = (
        {
            name
            for name, declaration in draft.declarations.items()
            if declaration.form is form
            and declaration.value is not None
            and at_rest.is_non_negative(declaration.value)
        }
        for form in (Form.CONSTANT, Form.STATE)
    )
    terms: dict[Element, list[Expr]] = {state: [] for state in states}
    for state, term in draft.terms():
        terms.get(state, []).append(term)
    while True:
        leaking = {
            state
            for state in states
            if not all(map(Prover(draft, states, zero=state).is_non_negative, terms[state]))
        }
        if not leaking:
            return frozenset(constants | states)
        states -= leaking


class Prover:
    """Evaluates on signs in place of numbers. Constants have the signs of their values."""

    def __init__(self, draft: Draft, non_negative: Set[Element], zero: Element | None = None):
        self._draft = draft
        self._non_negative = non_negative
        self._known: dict[Expr, _Signs] = {zero: _Signs(frozenset([0]), True)} if zero else {}
        self._calls: dict[tuple[str, tuple[_Signs, ...]], _Signs] = {}

    def is_non_negative(self, expr: Expr) -> bool:
        return self._signs(expr, self._known).is_non_negative

    def _signs(self, expr: Expr, known: dict[Expr, _Signs]) -> _Signs:
        if expr not in known:
            known[expr] = self._evaluate(expr, known)
        return known[expr]

    def _evaluate(self, expr: Expr, known: dict[Expr, _Signs]) -> _Signs:
        match expr:
            case Number(value):
                return _Signs(frozenset([(value > 0) - (value < 0)]))
            case Time():
                return _Signs(NON_NEGATIVE)
            case Element():
                declaration = self._draft.declarations[expr]
                if declaration.form is not Form.STATE and declaration.value is not None:
                    return self._signs(declaration.value, known)
                return _Signs(NON_NEGATIVE if expr in self._non_negative else ANY)
        assert isinstance(expr, Apply)
        args = tuple(self._signs(arg, known) for arg in expr.args)
        if expr.op not in self._draft.functions:
            return _apply(expr, args)
        if (expr.op, args) not in self._calls:
            function = self._draft.functions[expr.op]
            scope: dict[Expr, _Signs] = dict(zip(function.arguments, args, strict=True))
            self._calls[expr.op, args] = self._signs(function.body, scope)
        return self._calls[expr.op, args]


def _apply(expr: Apply, args: tuple[_Signs, ...]) -> _Signs:
    signs = [arg.possible for arg in args]
    has_pole = expr.op in _LOGARITHMS or (expr.op == "^" and -1 in signs[1])
    return _Signs(
        _possible(expr, signs),
        any(arg.is_tied for arg in args),
        any(arg.is_singular for arg in args) or (has_pole and args[0].is_tied and 0 in signs[0]),
    )


def _possible(expr: Apply, signs: list[frozenset[int]]) -> frozenset[int]:
    match expr.op:
        case "+":
            return reduce(_add, signs)
        case "*":
            return _combine(mul, signs)
        case "min" | "max":
            return _combine(min if expr.op == "min" else max, signs)
        case "^":
            return _power(signs[0], signs[1], expr.args[1])
        case "if":
            return signs[1] | signs[2]
        case "abs":
            return frozenset(map(abs, signs[0]))
        case "exp" | "cosh" | "pi":
            return POSITIVE
    return signs[0] if expr.op in _ODD else ANY


def _combine(op: Callable[[int, int], int], signs: Iterable[frozenset[int]]) -> frozenset[int]:
    return reduce(lambda left, right: frozenset(op(a, b) for a in left for b in right), signs)


def _add(left: frozenset[int], right: frozenset[int]) -> frozenset[int]:
    if any(a * b < 0 for a in left for b in right):
        return ANY
    return frozenset(a or b for a in left for b in right)


def _power(base: frozenset[int], exponent: frozenset[int], written: Expr) -> frozenset[int]:
    possible = set(base & POSITIVE)
    if -1 in base:
        parity = written.value % 2 if isinstance(written, Number) else None
        possible |= {1} if parity == 0 else {-1} if parity == 1 else {-1, 1}
    if 0 in base:
        possible |= {0 if sign > 0 else 1 for sign in exponent}
    return frozenset(possible)
