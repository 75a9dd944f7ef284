"""The System: the one immutable description of a checked model, which every later stage reads.

Names are resolved and every `let` is inlined. Sets stay sets: a statement with a `for` clause is
one record with its `Loop`, however many instances it has.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import cached_property
from math import factorial
from typing import TYPE_CHECKING

from popc.compiler import algebra
from popc.compiler.algebra import TRUE, Binding
from popc.compiler.expr import (
    Apply,
    Element,
    Expr,
    Index,
    IndexSet,
    Number,
    Symbol,
    combinations,
    subscripted,
    walk,
)

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


_NOT_SMOOTH = frozenset(["if", "min", "max", "abs", "sign", "floor", "ceil", "mod"])


class Feature(Enum):
    """What a model may use beyond smooth, autonomous equations. See `features.py`."""

    TIME = "depends on time"
    SWITCHES = "has a rate that is not smooth in the state"


@dataclass(frozen=True)
class Loop:
    """A statement's `for` clause. The guard is static; with no indices there is one instance."""

    indices: tuple[Index, ...] = ()
    guard: Expr = TRUE

    def bindings(self) -> Iterator[Binding]:
        return algebra.bindings(self.indices, self.guard)

    def instance_name(self, name: str, binding: Binding) -> str:
        sets = [index.members for index in self.indices]
        return subscripted(name, sets, [binding[index] for index in self.indices])


@dataclass(frozen=True)
class Formula:
    """One expression for all elements. It has an index for each set of the symbol, or none."""

    indices: tuple[Index, ...]
    expr: Expr


@dataclass(frozen=True)
class Listing:
    """An expression for each element, in row-major order."""

    exprs: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """A finite number for each element, in row-major order, in a flat read-only array."""

    numbers: NDArray[np.float64]


@dataclass(frozen=True)
class Quantity:
    """The declaration of a state or a parameter.

    Its value never uses a state or time. It may use parameters, without cycles, and then follows
    them until it is set itself.
    """

    symbol: Symbol
    value: Formula | Listing | Table | None = None
    range: tuple[float, float] | None = None
    description: str = ""

    def elements(self) -> Iterator[Element]:
        for subscripts in self.symbol.subscripts():
            yield Element(self.symbol, tuple(map(algebra.number, subscripts)))

    def value_of(self, element: Element) -> Expr | None:
        within = element.position - self.symbol.offset
        match self.value:
            case Formula(indices, expr):
                binding = dict(zip(indices, element.fixed_subscripts, strict=False))
                return algebra.unroll(expr, binding)
            case Listing(exprs):
                return algebra.unroll(exprs[within])
            case Table(numbers):
                return algebra.number(simplest_fraction(float(numbers[within])))
        return None


@dataclass(frozen=True)
class Share:
    """`coefficient * state` on one side of a flow. The coefficient uses no state and no time."""

    coefficient: Expr
    state: Element


@dataclass(frozen=True)
class Flow:
    label: str
    """Empty when the spec gives none."""
    reactants: tuple[Share, ...]
    products: tuple[Share, ...]
    rate: Expr
    loop: Loop = Loop()
    line: int = 0

    def changes(self) -> dict[Element, Expr]:
        """The net change of each state when the flow fires once."""
        net: dict[Element, Expr] = {}
        for combine, side in (algebra.sub, self.reactants), (algebra.add, self.products):
            for share in side:
                net[share.state] = combine(net.get(share.state, algebra.ZERO), share.coefficient)
        return {state: change for state, change in net.items() if change is not algebra.ZERO}


@dataclass(frozen=True)
class Term:
    """`state' += value` for each instance of the loop. A whole equation is a term too."""

    state: Element
    value: Expr
    loop: Loop = Loop()
    line: int = 0


@dataclass(frozen=True)
class Assumption:
    condition: Expr
    text: str
    """The condition as the spec has it, on one line, without its `for` clause."""
    loop: Loop = Loop()
    line: int = 0


@dataclass(frozen=True)
class Definition:
    """A `let` without arguments. It is inlined already, and kept so that output can name it."""

    name: str
    expr: Expr
    loop: Loop = Loop()
    description: str = ""


@dataclass(frozen=True)
class System:
    name: str
    """A valid module name."""
    title: str
    sets: tuple[IndexSet, ...]
    states: tuple[Quantity, ...]
    """In order of declaration, which is the order of their offsets. So are the parameters."""
    parameters: tuple[Quantity, ...]
    flows: tuple[Flow, ...]
    equations: tuple[Term, ...]
    """The statements `x' =`, `x' +=` and `x' -=`."""
    assumptions: tuple[Assumption, ...]
    definitions: tuple[Definition, ...]

    @property
    def state_count(self) -> int:
        return sum(quantity.symbol.size for quantity in self.states)

    @property
    def parameter_count(self) -> int:
        return sum(quantity.symbol.size for quantity in self.parameters)

    @cached_property
    def quantities(self) -> Mapping[Symbol, Quantity]:
        return {quantity.symbol: quantity for quantity in (*self.states, *self.parameters)}

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The differential equations: each derivative is the sum of the terms of its state."""
        from_flows = [
            Term(state, algebra.mul(change, flow.rate), flow.loop, flow.line)
            for flow in self.flows
            for state, change in flow.changes().items()
        ]
        return tuple(
            Term(term.state, continuous(term.value), term.loop, term.line)
            for term in (*from_flows, *self.equations)
        )

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the states that may be negative."""
        return tuple(e.name for e in elements_of(q for q in self.states if q.symbol.kind.is_signed))

    @property
    def written_size(self) -> int:
        """The operations in the equations once sets are written out, before any filter."""
        return sum(combinations(term.loop.indices) * term.value.size for term in self.terms)

    @property
    def depends_on_time(self) -> bool:
        return any(term.value.uses_time for term in self.terms)

    @cached_property
    def features(self) -> frozenset[Feature]:
        nodes = walk(term.value for term in self.terms)
        used = {Feature.TIME: self.depends_on_time, Feature.SWITCHES: any(map(_is_switch, nodes))}
        return frozenset(feature for feature, is_used in used.items() if is_used)

    def derivatives(self) -> list[Expr]:
        """The derivative of each state, with sets written out."""
        parts: list[list[Expr]] = [[] for _ in range(self.state_count)]
        for term in self.terms:
            for binding in term.loop.bindings():
                state = unroll_element(term.state, binding)
                parts[state.position].append(algebra.unroll(term.value, binding))
        return [algebra.add(*terms) for terms in parts]

    def numeric_definitions(self) -> Iterator[Definition]:
        """Each element of each `let` that is not a condition, with sets written out."""
        for let in self.definitions:
            for binding in () if algebra.is_condition(let.expr) else let.loop.bindings():
                name = let.loop.instance_name(let.name, binding)
                expr = algebra.unroll(continuous(let.expr), binding)
                yield Definition(name, expr, description=let.description)

    def value_of(self, element: Element, given: Mapping[str, float]) -> Expr | None:
        """`given` holds the values that were set on top of the spec's, by element name."""
        if element.name in given:
            return algebra.number(simplest_fraction(given[element.name]))
        value = self.quantities[element.symbol].value_of(element)
        return None if value is None else continuous(value)


def elements_of(quantities: Iterable[Quantity]) -> list[Element]:
    return [element for quantity in quantities for element in quantity.elements()]


def _is_switch(node: Expr) -> bool:
    if not (isinstance(node, Apply) and node.op in _NOT_SMOOTH):
        return False
    return (node.args[0] if node.op == "if" else node).uses_state


def unroll_element(element: Element, binding: Binding) -> Element:
    return Element(element.symbol, tuple(algebra.unroll(s, binding) for s in element.subscripts))


def continuous(expr: Expr) -> Expr:
    """What an expression means for densities: `choose(x, n)` becomes x^n/n!."""

    def rule(node: Expr) -> Expr:
        match node:
            case Apply("choose", (count, Number(n) as exponent)):
                return algebra.div(
                    algebra.power(count, exponent), algebra.number(factorial(int(n)))
                )
        return node

    return algebra.rewrite(expr, rule)


def simplest_fraction(value: float) -> Fraction:
    """The exact number that a float most likely stands for: 1/3 for 1/3, and 1/10 for 0.1."""
    short = Fraction(value).limit_denominator(10_000)
    return short if float(short) == value else Fraction(repr(value))
