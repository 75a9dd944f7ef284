"""`sum`, `prod`, `min` and `max` over the indices of a `for` clause."""

from collections.abc import Sequence
from typing import NamedTuple

from popc.compiler import algebra
from popc.compiler.algebra import FALSE, ONE, TRUE, ZERO
from popc.compiler.expr import Expr, combinations
from popc.compiler.frontend import limits
from popc.compiler.frontend.budget import Budget
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Mistake
from popc.compiler.frontend.environment import LoopEnv
from popc.compiler.frontend.obligations import NonEmpty, Obligation
from popc.grammar import tree

_REDUCTIONS = {"sum": ("+", ZERO), "prod": ("*", ONE)}
NAMES = (*_REDUCTIONS, "min", "max")


class _Candidate(NamedTuple):
    passes: Expr
    value: Expr


def require_known(name: tree.Name) -> None:
    if name.key not in NAMES:
        message = f"`{name.text}` cannot run over a set"
        raise Mistake(Code.LOOP, message, name.span, "only `sum`, `prod`, `min` and `max` can")


def combine(
    node: tree.Aggregate, body: Expr, bound: LoopEnv, budget: Budget, pending: list[Obligation]
) -> Expr:
    if node.name.key in _REDUCTIONS:
        operator, neutral = _REDUCTIONS[node.name.key]
        term = algebra.when(bound.switch, body, neutral)
        return algebra.reduce(operator, bound.loop.indices, term, bound.loop.guard)
    best = _extremum(node.name.key, _candidates(node, body, bound, budget))
    if best.passes is not TRUE:
        pending.append(NonEmpty(best.passes, node.span))
    return best.value


def _candidates(
    node: tree.Aggregate, body: Expr, bound: LoopEnv, budget: Budget
) -> list[_Candidate]:
    """The terms of a `min` or `max`, written out: no number can stand for a filtered term."""
    name, indices = node.name.key, bound.loop.indices
    if bound.switch is not TRUE:
        message = f"the filter of `{name}` can use only indices and constants"
        raise Mistake(Code.LOOP, message, node.loop.span, "use `a if condition else b` as the term")
    if combinations(indices) > limits.CANDIDATES:
        message = f"`{name}` may run over at most {limits.CANDIDATES:,} terms"
        raise Mistake(Code.EXPANDED_SIZE, message, node.span)
    candidates = []
    for binding in algebra.bindings(indices):
        numbers: dict[Expr, Expr] = {index: algebra.number(binding[index]) for index in indices}
        for expr in bound.loop.guard, body:
            budget.spend_on_copy(expr, node.span)
        passes = algebra.substitute(bound.loop.guard, numbers)
        if passes is not FALSE:
            candidates.append(_Candidate(passes, algebra.substitute(body, numbers)))
    return candidates or [_Candidate(FALSE, ZERO)]


def _extremum(name: str, candidates: Sequence[_Candidate]) -> _Candidate:
    if len(candidates) == 1:
        return candidates[0]
    half = (len(candidates) + 1) // 2
    a, b = _extremum(name, candidates[:half]), _extremum(name, candidates[half:])
    if_a = algebra.when(b.passes, algebra.call(name, a.value, b.value), a.value)
    return _Candidate(algebra.any_of(a.passes, b.passes), algebra.when(a.passes, if_a, b.value))
