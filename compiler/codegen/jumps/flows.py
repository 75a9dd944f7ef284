"""What a flow means when the states count individuals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from math import ceil, factorial

from popc.compiler import algebra
from popc.compiler.algebra import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    add,
    call,
    compare,
    mul,
    number,
    operands,
    sub,
    when,
)
from popc.compiler.codegen.jumps.forcing import separated
from popc.compiler.codegen.layout import position_of
from popc.compiler.codegen.per_capita import is_nonnegative
from popc.compiler.expr import Apply, Element, Expr, Number
from popc.compiler.system import Flow, Loop, Share, unroll_element

_ROUNDING = number(Fraction(1, 2**48))
"""A difference below this share of its terms is taken for rounding error."""

Amounts = dict[Element, Expr]
Change = tuple[Element, Expr]


@dataclass(frozen=True)
class Jump:
    """Fires at `forcing * rate` while it is `ready`, and then adds the `changes` to the states."""

    label: str
    loop: Loop
    origin: int
    """Where its instances begin, among those of all the spec's flows."""
    ready: Expr
    rate: Expr
    """It may step in time, but is constant between its steps."""
    forcing: Expr
    """The factor that changes smoothly with time. It uses no state."""
    changes: tuple[Change, ...]
    yields: int
    """How many of the changes may be fractional. They come first."""


def jump_of(flow: Flow, origin: int) -> Jump:
    """Raises Unsuitable."""
    condition, rate = peeled(binomial(flow.rate))
    condition, forcing, rate = separated(condition, rate, flow)
    consumed, produced = _amounts(flow.reactants), _amounts(flow.products)
    fractional, whole = _changes(consumed, produced)
    return Jump(
        label=flow.label,
        loop=flow.loop,
        origin=origin,
        ready=algebra.all_of(condition, *_needs(consumed, produced, rate)),
        rate=_cancelling(rate),
        forcing=_cancelling(forcing),
        changes=(*fractional, *whole),
        yields=len(fractional),
    )


def instance_of(flow: Flow, binding: algebra.Binding) -> Flow:
    """One instance of an indexed flow, with its sums written out."""

    def side(shares: tuple[Share, ...]) -> tuple[Share, ...]:
        return tuple(
            Share(algebra.unroll(share.coefficient, binding), unroll_element(share.state, binding))
            for share in shares
        )

    rate = algebra.unroll(flow.rate, binding)
    return replace(
        flow, reactants=side(flow.reactants), products=side(flow.products), rate=rate, loop=Loop()
    )


def binomial(expr: Expr) -> Expr:
    """What an expression means for counts: `choose(x, n)` is the number of ways to pick n of x."""

    def rule(node: Expr) -> Expr:
        match node:
            case Apply("choose", (count, Number(n))):
                falling = [sub(count, number(k)) for k in range(int(n))]
                return mul(number(Fraction(1, factorial(int(n)))), *falling)
        return node

    return algebra.rewrite(expr, rule)


def peeled(expr: Expr) -> tuple[Expr, Expr]:
    """`value if condition else 0` as its condition and its value."""
    match expr:
        case Apply("if", (condition, value, otherwise)) if otherwise is ZERO:
            inner, value = peeled(value)
            return algebra.all_of(condition, inner), value
        case Apply("if", (condition, then, value)) if then is ZERO:
            inner, value = peeled(value)
            return algebra.all_of(algebra.negation(condition), inner), value
    return TRUE, expr


def _amounts(shares: tuple[Share, ...]) -> Amounts:
    amounts: Amounts = {}
    for share in shares:
        amounts[share.state] = add(amounts.get(share.state, ZERO), binomial(share.coefficient))
    return amounts


def _changes(consumed: Amounts, produced: Amounts) -> tuple[list[Change], list[Change]]:
    """The net changes that may be fractional, and those that are whole."""
    states = list({**consumed, **produced})
    split = [s for s in states if not _is_whole(sub(produced.get(s, ZERO), consumed.get(s, ZERO)))]
    fractional: list[Change] = []
    whole: list[Change] = []
    for place, state in enumerate(states):
        repeated = algebra.any_of(*(_coincide(state, other) for other in states[:place]))
        change = when(repeated, ZERO, sub(_total(produced, state), _total(consumed, state)))
        if change is not ZERO:
            may_split = any(_coincide(state, other) is not FALSE for other in split)
            (fractional if may_split else whole).append((state, _snapped(change)))
    return fractional, whole


def _needs(consumed: Amounts, produced: Amounts, rate: Expr) -> Iterator[Expr]:
    """The conditions that there is enough of each species; a negative product counts as used."""
    may_be_negative = {state: n for state, n in produced.items() if not is_nonnegative(n)}
    for state in {**consumed, **may_be_negative}:
        need = _total(consumed, state)
        if _total(may_be_negative, state) is not ZERO:
            need = call("max", need, sub(need, _total(produced, state)))
        if not (state.symbol.kind.is_signed or _vanishes_below(rate, state, need)):
            yield compare("<=", _snapped(need), state)


def _coincide(first: Element, second: Element) -> Expr:
    """Whether two elements are one, as x[i] and x[j] are where i = j."""
    if first is second:
        return TRUE
    if first.symbol != second.symbol or not (first.free_indices or second.free_indices):
        return FALSE
    return compare("==", position_of(first), position_of(second))


def _total(amounts: Amounts, state: Element) -> Expr:
    return add(*(when(_coincide(state, other), n, ZERO) for other, n in amounts.items()))


def _vanishes_below(rate: Expr, state: Element, need: Expr) -> bool:
    """Whether the rate is plainly zero while there are too few, as mass action is."""
    factors = [factor for factor in operands("*", rate) if factor.uses_state]
    if not isinstance(need, Number) or need.value > len(factors):
        return False
    plain = all(_is_exact(term) for factor in factors for term in operands("+", factor))
    return all(plain and sub(state, number(k)) in factors for k in range(ceil(need.value)))


def _is_whole(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value.denominator == 1


def _snapped(amount: Expr) -> Expr:
    """Undo rounding next to a whole number: 30 * 0.1 individuals are three."""
    if isinstance(amount, Number):
        return amount
    nearest = call("floor", add(amount, number(Fraction(1, 2))))
    close = compare("<=", call("abs", sub(amount, nearest)), mul(_ROUNDING, call("abs", amount)))
    return when(close, nearest, amount)


def _cancelling(expr: Expr) -> Expr:
    """A difference that vanishes but for rounding is zero, as b N - b N^2/K is at N = K.

    Otherwise a rate could be slightly negative there, or fire where it must not.
    """

    @cache
    def visit(node: Expr) -> Expr:
        if isinstance(node, Element) or algebra.is_condition(node):
            return node
        result = algebra.with_children(node, list(map(visit, node.children)))
        terms = operands("+", result)
        if len(terms) == 1 or is_nonnegative(node) or all(map(_is_exact, terms)):
            return result
        noise = mul(_ROUNDING, add(*map(_magnitude, terms)))
        return when(compare("<", call("abs", result), noise), ZERO, result)

    return visit(expr)


def _is_exact(term: Expr) -> bool:
    """Whether it is a whole number, or a whole multiple of a count."""
    coefficient, rest = algebra.split_coefficient(term)
    return coefficient.denominator == 1 and (
        rest is ONE or (isinstance(rest, Element) and rest.uses_state)
    )


def _magnitude(term: Expr) -> Expr:
    coefficient, rest = algebra.split_coefficient(term)
    return mul(number(abs(coefficient)), rest if is_nonnegative(rest) else call("abs", rest))
