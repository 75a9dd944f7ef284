"""Which names of an imported model are never negative.

SBML promises no signs, and popc enforces those of a `species` and a `rate`, so each is claimed
only with a proof. The states of a set stay non-negative if each starts so and, on the face where
it is zero and the others are non-negative, has a derivative that is not negative. That holds for
as long as the equations have a value: up to the 0/0 of S*I/(S + I), say, but not beyond.
"""

from collections.abc import Set
from dataclasses import dataclass, replace

from popc.compiler import algebra
from popc.compiler.expr import Apply, Element, Expr, Number, Time
from popc.compiler.sbml import intervals
from popc.compiler.sbml.intervals import ANY, FALSE, NON_NEGATIVE, TRUE, Enclosure, hull
from popc.compiler.sbml.statements import Form, ImportedSpec

_LOGARITHMS = frozenset(["log", "log2", "log10"])


@dataclass(frozen=True)
class _Bounds:
    always: Enclosure
    at_start: Enclosure
    uses_zero_state: bool = False
    """Whether it depends on the state that is taken to be zero."""
    is_singular: bool = False
    """Whether that state's being zero makes it infinite, so that 0 times it need not be 0."""


def non_negative_names(spec: ImportedSpec) -> frozenset[Element]:
    """The constants and states that are proved never to be negative."""
    at_rest = SignProver(spec, frozenset())
    names = {
        name
        for name, declaration in spec.declarations.items()
        if declaration.form is not Form.DEFINITION
        and declaration.value is not None
        and at_rest.is_non_negative(declaration.value)
    }
    terms: dict[Element, list[Expr]] = {}
    for state, term in spec.terms():
        terms.setdefault(state, []).append(term)
    derivatives = {state: algebra.add(*parts) for state, parts in terms.items()}
    while True:
        count = len(names)
        for state, derivative in derivatives.items():
            if state in names and not SignProver(spec, names, state).is_non_negative(derivative):
                names.remove(state)
        if len(names) == count:
            return frozenset(names)


class SignProver:
    """Evaluates on intervals in place of numbers. Constants have their values."""

    def __init__(self, spec: ImportedSpec, non_negative: Set[Element], zero: Element | None = None):
        self._spec = spec
        self._non_negative = non_negative
        self._known: dict[Expr, _Bounds] = {zero: _Bounds(hull(0), hull(0), True)} if zero else {}

    def is_non_negative(self, expr: Expr) -> bool:
        bounds = self._bounds(expr, self._known)
        return bounds.always.low >= 0 and not bounds.is_singular

    def _bounds(self, expr: Expr, known: dict[Expr, _Bounds]) -> _Bounds:
        if expr not in known:
            known[expr] = self._evaluate(expr, known)
        return known[expr]

    def _evaluate(self, expr: Expr, known: dict[Expr, _Bounds]) -> _Bounds:
        match expr:
            case Number(value):
                point = hull(float(value)) if abs(value) < 1e308 else ANY
                return _Bounds(point, point)
            case Time():
                return _Bounds(NON_NEGATIVE, hull(0))
            case Element():
                return self._named(expr, known)
        assert isinstance(expr, Apply)
        args = [self._bounds(arg, known) for arg in expr.args]
        if function := self._spec.functions.get(expr.op):
            return self._bounds(function.body, dict(zip(function.arguments, args, strict=True)))
        return _apply(expr.op, args)

    def _named(self, name: Element, known: dict[Expr, _Bounds]) -> _Bounds:
        declaration = self._spec.declarations[name]
        value = None if declaration.value is None else self._bounds(declaration.value, known)
        if value is not None and declaration.form is not Form.STATE:
            return value
        always = NON_NEGATIVE if name in self._non_negative else ANY
        return _Bounds(always, always if value is None else value.at_start)


def _apply(op: str, args: list[_Bounds]) -> _Bounds:
    if op == "if" and args[0].always in (TRUE, FALSE):
        return replace(args[1] if args[0].always == TRUE else args[2], uses_zero_state=True)
    has_pole = op in _LOGARITHMS or (op == "^" and args[1].always.low < 0)
    return _Bounds(
        intervals.evaluate(op, [arg.always for arg in args]),
        intervals.evaluate(op, [arg.at_start for arg in args]),
        any(arg.uses_zero_state for arg in args),
        any(arg.is_singular for arg in args)
        or (has_pole and args[0].uses_zero_state and args[0].at_start.has_zero),
    )
