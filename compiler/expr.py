"""Expressions: the language's mathematics after names are resolved.

Nodes are immutable and interned, so equal expressions are the same object and an expression is a
graph in which common parts are already shared. Sums over sets stay symbolic, which is what lets
generated code keep its loops. Build nodes with `popc.compiler.algebra`, which keeps them tidy.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, ClassVar
from weakref import WeakValueDictionary


@dataclass(frozen=True)
class IndexSet:
    """Consecutive integers. A set of labels counts from 0 and names each member."""

    name: str
    values: range
    labels: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def label(self, value: int) -> str:
        return self.labels[value] if self.labels else str(value)


class Kind(Enum):
    SPECIES = "species"
    VARIABLE = "variable"
    RATE = "rate"
    PARAM = "param"

    @property
    def is_state(self) -> bool:
        return self in (Kind.SPECIES, Kind.VARIABLE)

    @property
    def is_signed(self) -> bool:
        return self in (Kind.VARIABLE, Kind.PARAM)


@dataclass(frozen=True)
class Symbol:
    """A declared state or parameter, with one element for each combination of its sets."""

    name: str
    kind: Kind
    sets: tuple[IndexSet, ...]
    offset: int
    """Where its elements begin, in row-major order, in the vector of states or of parameters."""

    @property
    def size(self) -> int:
        return prod(map(len, self.sets))

    @property
    def declared_as(self) -> str:
        """`x`, or `A[S, S]`."""
        return f"{self.name}[{', '.join(s.name for s in self.sets)}]" if self.sets else self.name

    def subscripts(self) -> Iterator[tuple[int, ...]]:
        return product(*(members.values for members in self.sets))

    def position(self, subscripts: Sequence[int]) -> int:
        within = 0
        for members, value in zip(self.sets, subscripts, strict=True):
            within = within * len(members) + members.values.index(value)
        return self.offset + within

    def element_name(self, subscripts: Sequence[int]) -> str:
        return subscripted(self.name, self.sets, subscripts)


def subscripted(name: str, sets: Sequence[IndexSet], values: Sequence[int]) -> str:
    """The one spelling of an element: `x`, `A[1,2]`, `x[north]`."""
    labels = [members.label(value) for members, value in zip(sets, values, strict=True)]
    return f"{name}[{','.join(labels)}]" if labels else name


class _Interned(type):
    _nodes: ClassVar[WeakValueDictionary[tuple[Any, ...], Any]] = WeakValueDictionary()
    _lock = threading.RLock()

    def __call__(cls, *values: Any) -> Any:
        with cls._lock:
            node = cls._nodes.get((cls, *values))
            if node is None:
                node = cls._nodes[cls, *values] = super().__call__(*values)
            return node


@dataclass(frozen=True, eq=False)
class Expr(metaclass=_Interned):
    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    @cached_property
    def free_indices(self) -> tuple[Index, ...]:
        """The indices that no sum inside the expression binds, in order of appearance."""
        return tuple(dict.fromkeys(i for child in self.children for i in child.free_indices))

    @cached_property
    def uses_state(self) -> bool:
        return any(child.uses_state for child in self.children)

    @cached_property
    def uses_parameter(self) -> bool:
        return any(child.uses_parameter for child in self.children)

    @cached_property
    def uses_time(self) -> bool:
        return any(child.uses_time for child in self.children)

    @property
    def is_static(self) -> bool:
        """Whether it is made of numbers and indices alone, and so is known when compiling."""
        return not (self.uses_state or self.uses_parameter or self.uses_time)

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    @cached_property
    def size(self) -> int:
        """The number of nodes once sums are written out and nothing is shared."""
        return 1 + sum(child.size for child in self.children)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class Number(Expr):
    value: Fraction


@dataclass(frozen=True, eq=False)
class Time(Expr):
    @cached_property
    def uses_time(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Index(Expr):
    """The variable of one `for` clause. `serial` tells apart clauses that use the same name."""

    name: str
    members: IndexSet
    serial: int

    @cached_property
    def free_indices(self) -> tuple[Index, ...]:
        return (self,)


@dataclass(frozen=True, eq=False)
class Element(Expr):
    """One state or parameter. Its subscripts are static, and are values of the symbol's sets."""

    symbol: Symbol
    subscripts: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.subscripts

    @cached_property
    def uses_state(self) -> bool:
        return self.symbol.kind.is_state

    @cached_property
    def uses_parameter(self) -> bool:
        return not self.symbol.kind.is_state

    @property
    def fixed_subscripts(self) -> tuple[int, ...]:
        """The subscripts of an element in which no index is left."""
        numbers = [s.value for s in self.subscripts if isinstance(s, Number)]
        assert len(numbers) == len(self.subscripts), "a subscript is not a number yet"
        return tuple(map(int, numbers))

    @property
    def position(self) -> int:
        return self.symbol.position(self.fixed_subscripts)

    @property
    def name(self) -> str:
        return self.symbol.element_name(self.fixed_subscripts)


@dataclass(frozen=True, eq=False)
class Apply(Expr):
    """An operator or a built-in function.

    Numbers: `+` and `*` (any count; a numeric coefficient comes first), `^`, `if` (condition,
    then, otherwise) and the names in `algebra.FUNCTIONS`. Conditions: `<`, `<=`, `==`, `!=`,
    `and`, `or` and `not`. Subtraction, division, `>` and `sqrt` are written with these.
    """

    op: str
    args: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args


@dataclass(frozen=True, eq=False)
class Reduce(Expr):
    """The sum (`+`) or product (`*`) of `body` over an index. A filter is an `if` in the body."""

    op: str
    index: Index
    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)

    @cached_property
    def free_indices(self) -> tuple[Index, ...]:
        return tuple(i for i in self.body.free_indices if i is not self.index)

    @cached_property
    def size(self) -> int:
        return 1 + len(self.index.members) * self.body.size


def combinations(indices: Iterable[Index]) -> int:
    return prod(len(index.members) for index in indices)


def elements_in(*exprs: Expr | None) -> list[Element]:
    """The states and parameters that the expressions use, each once."""
    return [node for node in walk(filter(None, exprs)) if isinstance(node, Element)]


def operators_in(*exprs: Expr) -> set[str]:
    return {node.op for node in walk(exprs) if isinstance(node, Apply)}


def walk(roots: Iterable[Expr], enter: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Each distinct node once, children first. `enter` says whose children are visited."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if enter is None or enter(node):
                stack.extend((child, False) for child in reversed(node.children))
