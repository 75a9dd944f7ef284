"""The syntax tree. Every node knows the characters that it came from."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple, dataclass_transform

RESERVED = frozenset(
    [
        *["model", "species", "variable", "rate", "param", "set", "let", "assume"],
        *["for", "in", "if", "else", "and", "or", "not", "t"],
    ]
)


class Span(NamedTuple):
    start: int
    end: int

    def to(self, last: "Span") -> "Span":
        return Span(self.start, last.end)


def name_key(spelling: str) -> str:
    """What a name is looked up by. Forms of one letter, such as µ and μ, are the same name."""
    return unicodedata.normalize("NFKC", spelling)


@dataclass_transform(frozen_default=True, eq_default=False)
@dataclass(frozen=True, eq=False)
class Node:
    """Every kind of node is a frozen dataclass. Nodes that read alike are still distinct keys."""

    span: Span

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)


class Name(Node):
    text: str

    @property
    def key(self) -> str:
        return name_key(self.text)


class Literal(Node):
    digits: str


class Text(Node):
    value: str


class Subscripted(Node):
    name: Name
    subscripts: tuple[Node, ...]


class Call(Node):
    name: Name
    args: tuple[Node, ...]


class Prefix(Node):
    operator: str
    operand: Node


class Chain(Node):
    """Operands joined by operators of one precedence: `a - b + c`, `0 < t <= 5`."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


class Conditional(Node):
    then: Node
    condition: Node
    otherwise: Node


class Listing(Node):
    items: tuple[Node, ...]


class Interval(Node):
    """`1..n` as a set, or `[lo, hi]` as a range."""

    low: Node
    high: Node


class Labels(Node):
    names: tuple[Name, ...]


class Binder(Node):
    name: Name
    domain: Node


class Loop(Node):
    binders: tuple[Binder, ...]
    guard: Node | None


class Aggregate(Node):
    name: Name
    body: Node
    loop: Loop


class Model(Node):
    name: Name | None
    title: str


class Declaration(Node):
    keyword: str
    name: Name
    subscripts: tuple[Node, ...]
    value: Node | None
    range: Interval | None
    loop: Loop | None
    description: str


class Set(Node):
    name: Name
    members: Interval | Labels


class Let(Node):
    name: Name
    subscripts: tuple[Node, ...]
    body: Node
    loop: Loop | None
    description: str


class Function(Node):
    name: Name
    arguments: tuple[Name, ...]
    body: Node


class Assume(Node):
    condition: Node
    loop: Loop | None


class Flow(Node):
    label: str
    reactants: Node
    products: Node
    rate: Node
    loop: Loop | None


class Equation(Node):
    state: Name | Subscripted
    operator: str
    value: Node
    loop: Loop | None


class Broken(Node):
    """A statement that could not be parsed, and the names that it seems to declare."""

    names: tuple[Name, ...]


def descendants(root: Node) -> Iterator[Node]:
    pending: list[object] = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, Node):
            yield item
            pending.extend(getattr(item, field.name) for field in fields(item)[1:])
        elif isinstance(item, tuple):
            pending.extend(item)
