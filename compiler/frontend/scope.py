"""Which statement declares each name. Everything is global, and may be declared in any order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log
from popc.compiler.frontend.spelling import appearance
from popc.grammar import tree

Declarer = tree.Declaration | tree.Set | tree.Let
_N = TypeVar("_N", bound=tree.Node)


@dataclass(frozen=True)
class Scope:
    statements: Sequence[tree.Node] = ()
    values: Mapping[str, Declarer] = field(default_factory=dict)
    functions: Mapping[str, tree.Function] = field(default_factory=dict)
    labels: frozenset[str] = frozenset()
    broken: frozenset[str] = frozenset()
    """Names whose declaration has an error. Nothing more is said where they are used."""

    def all(self, kind: type[_N]) -> list[_N]:
        return [node for node in self.statements if isinstance(node, kind)]


def declare(statements: Sequence[tree.Node], log: Log) -> Scope:
    values: dict[str, Declarer] = {}
    functions: dict[str, tree.Function] = {}
    labels: set[str] = set()
    broken: set[str] = set()
    kept = []
    for node in statements:
        match node:
            case tree.Broken(_, names):
                broken.update(name.key for name in names)
            case tree.Function(_, name, arguments):
                require_distinct(arguments, log)
                if functions.setdefault(name.key, node) is not node:
                    _report_duplicate(name, functions[name.key].name, log)
                    continue
            case tree.Declaration(name=name) | tree.Set(name=name) | tree.Let(name=name):
                require_unreserved(name, log)
                if values.setdefault(name.key, node) is not node:
                    is_indexed = not isinstance(node, tree.Set) and bool(node.subscripts)
                    _report_duplicate(name, values[name.key].name, log, is_indexed)
                    continue
        if isinstance(node, tree.Set) and isinstance(node.members, tree.Labels):
            require_distinct(node.members.names, log)
            labels.update(label.key for label in node.members.names)
        kept.append(node)
    _warn_of_lookalikes([node.name for node in values.values()], log)
    return Scope(kept, values, functions, frozenset(labels), frozenset(broken))


def require_unreserved(name: tree.Name, log: Log) -> None:
    if name.key == "t":
        log.add(Code.RESERVED, "`t` is time, and cannot be declared", name.span, "rename it")


def require_distinct(names: Sequence[tree.Name], log: Log) -> None:
    seen: dict[str, tree.Name] = {}
    for name in names:
        if seen.setdefault(name.key, name) is not name:
            log.add(Code.DUPLICATE, f"`{name.text}` is listed twice", name.span, "rename one")


def _report_duplicate(
    name: tree.Name, first: tree.Name, log: Log, is_indexed: bool = False
) -> None:
    hint = f"the first is on line {log.line_of(first.span)}"
    if is_indexed:
        hint += ", and gives all the elements their values, as in `x[S] = [1, 2]`"
    elif first.text != name.text:
        hint += f", where `{first.text}` is another form of the same letters"
    log.add(Code.DUPLICATE, f"`{name.text}` is declared twice", name.span, hint)


def _warn_of_lookalikes(names: Sequence[tree.Name], log: Log) -> None:
    seen: dict[str, tree.Name] = {}
    for name in names:
        first = seen.setdefault(appearance(name.key), name)
        if first is not name:
            message = f"`{name.text}` looks like `{first.text}` but is in another alphabet"
            hint = f"rename it, or the one on line {log.line_of(first.span)}"
            log.add(Code.LOOKALIKE, message, name.span, hint)


def in_order_of_use(scope: Scope, kind: type[Declarer]) -> Iterator[Declarer]:
    """The statements of one kind, each after those that it mentions.

    Taken in this order, a long chain of definitions needs no deep recursion.
    """
    seen: set[tree.Node] = set()
    stack: list[tuple[tree.Node, bool]] = [(node, False) for node in reversed(scope.all(kind))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready and isinstance(node, kind):
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((mentioned, False) for mentioned in _mentioned(node, scope))


def _mentioned(node: tree.Node, scope: Scope) -> Iterator[tree.Node]:
    for part in tree.descendants(node):
        if isinstance(part, tree.Name):
            for found in scope.values.get(part.key), scope.functions.get(part.key):
                if isinstance(found, tree.Let | tree.Set | tree.Function):
                    yield found
