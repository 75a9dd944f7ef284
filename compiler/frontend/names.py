"""What each global name stands for. A set or a `let` is worked out when it is first needed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from popc.compiler.expr import IndexSet, Symbol
from popc.compiler.frontend import arithmetic
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Abandoned, Log, Mistake, shortened
from popc.compiler.frontend.scope import Scope
from popc.compiler.frontend.spelling import did_you_mean
from popc.compiler.system import Definition
from popc.grammar import parser, tree

Entity = Symbol | IndexSet | Definition

_MEANINGS = {
    "e": "Euler's number is `exp(1)`, and its powers are `exp(x)`",
    "time": "time is `t`",
}


class Namespace:
    def __init__(self, scope: Scope, define: Callable[[tree.Set | tree.Let], Entity | None]):
        self.scope = scope
        self.entities: dict[str, Entity | None] = {}
        """None for a name whose definition has an error."""
        self._define = define
        self._used: set[tree.Node] = set()
        self._open: list[tree.Set | tree.Let | tree.Function] = []

    def has(self, key: str) -> bool:
        return key in self.entities or key in self.scope.values or key in self.scope.broken

    def entity(self, name: tree.Name) -> Entity:
        node = self.scope.values.get(name.key)
        if node is not None:
            self._used.add(node)
            self.resolve(name)
        found = self.entities.get(name.key)
        if found is None:
            raise Abandoned
        return found

    def resolve(self, name: tree.Name) -> None:
        if name.key in self.entities:
            return
        node = self.scope.values[name.key]
        if isinstance(node, tree.Declaration):
            # States and parameters are entered once all sets are known, so a set is asking.
            message = f"the members of a set cannot depend on the {node.keyword} `{name.text}`"
            raise Mistake(Code.NOT_CONSTANT, message, name.span, f"declare it as `let {name.text}`")
        with self.opening(node, name):
            self.entities[name.key] = self._define(node)

    @contextmanager
    def opening(self, node: tree.Set | tree.Let | tree.Function, use: tree.Name) -> Iterator[None]:
        """Mark a definition as being worked out, so that a use inside itself is caught."""
        self.refuse_cycle(node, use)
        self._open.append(node)
        try:
            yield
        finally:
            self._open.pop()

    def refuse_cycle(self, node: tree.Set | tree.Let | tree.Function, use: tree.Name) -> None:
        if node in self._open:
            raise cycle([inner.name.text for inner in self._open[self._open.index(node) :]], use)

    def own_function(self, name: tree.Name) -> tree.Function | None:
        found = self.scope.functions.get(name.key)
        if found is not None:
            self._used.add(found)
        elif name.key in self.scope.broken:
            raise Abandoned
        return found

    def undeclared(self, name: tree.Name, locals_: Iterable[str]) -> Mistake:
        key, scope = name.key, self.scope
        declared = [*locals_, *scope.values, *self.entities, *sorted(scope.labels | scope.broken)]
        cuts = [cut for cut in range(1, len(key)) if self.has(key[:cut]) and self.has(key[cut:])]
        if key in self._functions():
            hint = f"declare it, or call the function: `{name.text}(...)`"
        elif cuts:
            hint = f"did you mean `{key[: cuts[0]]}*{key[cuts[0] :]}`?"
        else:
            hint = _MEANINGS.get(key) or did_you_mean(key, declared)
        hint = hint or f"declare it, as in `species {name.text} = 1` or `rate {name.text} = 1`"
        return Mistake(Code.UNDECLARED, f"`{name.text}` is not declared", name.span, hint)

    def unknown_function(self, name: tree.Name) -> Mistake:
        node = self.scope.values.get(name.key)
        if name.key in ("sum", "prod"):
            hint = f"write `{name.key}(x[i] for i in S)`"
            return Mistake(Code.ARGUMENTS, f"`{name.key}` needs a `for` clause", name.span, hint)
        if name.key == "csv":
            message = "`csv(...)` can only be the whole value of a declaration"
            return Mistake(Code.TABLE, message, name.span, 'write `param A[S, S] = csv("A.csv")`')
        if isinstance(node, tree.Declaration | tree.Let) and node.subscripts:
            hint = f"subscripts go in square brackets: `{name.text}[...]`"
        elif node is not None:
            hint = f"write `{name.text}` by itself, or `{name.text}*(...)` to multiply"
        else:
            hint = did_you_mean(name.key, self._functions())
            hint = hint or f"define it, as in `let {name.text}(x) = ...`"
        return Mistake(Code.UNKNOWN_FUNCTION, f"`{name.text}` is not a function", name.span, hint)

    def warn_of_unused(self, log: Log) -> None:
        for node in (*self.scope.values.values(), *self.scope.functions.values()):
            match node:
                case tree.Declaration(keyword="species" | "variable"):
                    pass
                case tree.Let(description=description) if description:
                    pass  # It is there to be shown.
                case _ if node not in self._used:
                    log.add(Code.UNUSED, f"`{node.name.text}` is never used", node.name.span)

    def _functions(self) -> list[str]:
        return [*self.scope.functions, *parser.prelude(), *arithmetic.BUILT_IN, "sum", "prod"]


def cycle(names: list[str], use: tree.Name) -> Mistake:
    hint = shortened(" uses ".join([*names, names[0]])) if len(names) > 1 else ""
    return Mistake(Code.CYCLE, f"`{names[0]}` is defined in terms of itself", use.span, hint)
