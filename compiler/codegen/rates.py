"""The differential equations, arranged for generated code.

The code computes one number f[i] for each state. It is the growth rate x'/x for a species of the
form x' = x f(x), and the derivative itself for any other state. Solvers and the public
right-hand side and Jacobian are all derived from f and its Jacobian.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from popc.compiler import algebra, notation
from popc.compiler.algebra import ZERO, add
from popc.compiler.codegen import simplify
from popc.compiler.codegen.derivative import gradient
from popc.compiler.codegen.increments import without_cancellation
from popc.compiler.codegen.layout import position_of, scaled
from popc.compiler.codegen.per_capita import ignores_rarity, is_polynomial, per_capita
from popc.compiler.codegen.statements import Write
from popc.compiler.expr import Element, Expr, Index, Kind, Symbol
from popc.compiler.system import Loop, System, Term, unroll_element

_MOST_EXCEPTIONS = 8
"""A family of species with more members than this that are not per capita is treated as none."""


@dataclass(frozen=True)
class Rates:
    writes: tuple[Write, ...]
    """Fills f."""
    slopes: tuple[Write, ...]
    """Adds df[i]/dy[j] to a zeroed, row-major `jac`."""
    per_capita: tuple[bool, ...]
    ignores_rarity: bool
    """Whether a species that is too rare for a double may as well be zero; see per_capita.py."""
    always_ignores_rarity: bool
    """Even where a parameter is zero."""
    is_polynomial: bool


def arrange(system: System) -> Rates:
    by_symbol: dict[Symbol, list[Term]] = {state.symbol: [] for state in system.states}
    for term in system.terms:
        by_symbol[term.state.symbol].append(replace(term, value=without_cancellation(term.value)))
    terms: list[Term] = []
    rates: list[Write] = []
    flags: list[bool] = []
    for symbol, own in by_symbol.items():
        divided, divisible = _divided(symbol, own)
        whole, *scattered = _gathered(symbol, divided)
        terms += [whole, *scattered]
        rates += [_rate(whole, all(divisible)), *map(_addition, scattered)]
        flags += divisible
    originals = [term.value for own in by_symbol.values() for term in own]
    return Rates(
        writes=tuple(rates),
        slopes=tuple(write for term in terms for write in _slopes(term, system.state_count)),
        per_capita=tuple(flags),
        ignores_rarity=ignores_rarity(originals, zero_parameters=False),
        always_ignores_rarity=ignores_rarity(originals, zero_parameters=True),
        is_polynomial=is_polynomial([term.value for term in system.terms]),
    )


def _divided(symbol: Symbol, terms: Sequence[Term]) -> tuple[Sequence[Term], list[bool]]:
    """The terms of f for one declaration, and which of its elements are per capita."""
    none = terms, [False] * symbol.size
    if symbol.kind is not Kind.SPECIES:
        return none
    quotients = [per_capita(term.value, term.state) for term in terms]
    exceptions: dict[Element, None] = {}
    for term, quotient in zip(terms, quotients, strict=True):
        for binding in term.loop.bindings() if quotient is None else ():
            exceptions[unroll_element(term.state, binding)] = None
            if len(exceptions) == min(symbol.size, _MOST_EXCEPTIONS + 1):
                return none
    excepted = {element.position - symbol.offset for element in exceptions}
    return [
        term
        if quotient is None
        else replace(term, value=algebra.when(_among(term.state, exceptions), term.value, quotient))
        for term, quotient in zip(terms, quotients, strict=True)
    ], [k not in excepted for k in range(symbol.size)]


def _among(state: Element, elements: dict[Element, None]) -> Expr:
    return algebra.any_of(
        *(algebra.compare("==", position_of(state), position_of(other)) for other in elements)
    )


def _gathered(symbol: Symbol, terms: Sequence[Term]) -> list[Term]:
    """One term that covers every element, then those terms that cannot be made part of it."""
    own = tuple(Index(f"{symbol.name}#{k}", members, 0) for k, members in enumerate(symbol.sets))
    parts, scattered = [], []
    for term in terms:
        targets = term.state.subscripts
        matching = [s for s, i in zip(targets, own, strict=True) if _same_range(s, i)]
        if len(set(matching)) < len(own):
            scattered.append(term)
            continue
        summed = [index for index in term.loop.indices if index not in targets]
        total = algebra.reduce("+", summed, term.value, term.loop.guard)
        parts.append(algebra.substitute(total, dict(zip(targets, own, strict=True))))
    value = simplify.with_lean_sums(add(*parts))
    return [Term(Element(symbol, own), value, Loop(own)), *scattered]


def _same_range(subscript: Expr, index: Index) -> bool:
    return isinstance(subscript, Index) and subscript.members.values == index.members.values


def _finished(value: Expr) -> Expr:
    return simplify.with_safe_roots(simplify.factored(value))


def _rate(term: Term, divided: bool) -> Write:
    name = term.state.symbol.name
    note = f"{name}'/{name}" if divided else f"{name}'"
    return Write("f", position_of(term.state), _finished(term.value), term.loop, note=note)


def _addition(term: Term) -> Write:
    note = notation.write(term.state)
    return Write("f", position_of(term.state), _finished(term.value), term.loop, True, note)


def _slopes(term: Term, count: int) -> Iterator[Write]:
    row = scaled(position_of(term.state), count)
    for state, slope, indices in gradient(term.value, term.loop.indices):
        if slope is not ZERO:
            position = add(row, position_of(state))
            note = f"{term.state.symbol.name} by {state.symbol.name}"
            loop = Loop(indices, term.loop.guard)
            yield Write("jac", position, _finished(slope), loop, True, note)
