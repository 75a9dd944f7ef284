"""What each global name stands for. A set or a `let` is worked out when it is first needed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from popc.compiler.expr import IndexSet, Kind, Symbol
from popc.compiler.frontend import aggregates, arithmetic
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Abandoned, Log, Mistake
from popc.compiler.frontend.scope import Scope
from popc.compiler.frontend.spelling import did_you_mean
from popc.compiler.prose import shortened
from popc.compiler.system import Definition
from popc.grammar import parser, tree

Entity = Symbol | IndexSet | Definition

_MEANINGS = {
    "e": "Euler's number is `exp(1)`, and its powers are `exp(x)`",
    "time": "time is `t`",
    **dict.fromkeys(["inf", "Inf", "infinity"], "every number is finite: write a large one"),
}
_EQUIVALENTS = {
    **dict.fromkeys(["heaviside", "step", "unitstep", "indicator"], "1 if x > 0 else 0"),
    **dict.fromkeys(["ifelse", "piecewise", "where", "iif"], "a if condition else b"),
    **dict.fromkeys(["len", "length", "size", "count"], "sum(1 for i in S)"),
    "mean": "sum(x[i] for i in S)/n",
    "round": "floor(x + 1/2)",
    "cbrt": "x^(1/3)",
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "sech": "1/cosh(x)",
    "coth": "1/tanh(x)",
    "hypot": "sqrt(x^2 + y^2)",
    "gamma": "factorial(x - 1)",
    "hill": "x^n/(a^n + x^n)",
    **dict.fromkeys(["monod", "michaelis_menten"], "holling2(x, m, a)"),
}
"""Functions that other tools have, in this language."""
_LONGEST_PRODUCT = 4
_NO_RECURSION = "a recurrence is written out, as in `sum(x[j] for j in 1..i)`"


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
            # States and parameters are entered after all sets, so this use is in a set's bounds.
            message = f"the members of a set cannot depend on the {node.keyword} `{name.text}`"
            raise Mistake(Code.NOT_CONSTANT, message, name.span, f"declare it as `let {name.text}`")
        with self.defining(node, name):
            self.entities[name.key] = self._define(node)

    @contextmanager
    def defining(self, node: tree.Set | tree.Let | tree.Function, use: tree.Name) -> Iterator[None]:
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
        if key in self._functions():
            hint = f"declare it, or call the function: `{name.text}(...)`"
        elif factors := self._factors(key):
            hint = f"did you mean `{'*'.join(factors)}`?"
        else:
            hint = _MEANINGS.get(key) or did_you_mean(key, declared)
        hint = hint or f"declare it, as in `species {name.text} = 1` or `rate {name.text} = 1`"
        return Mistake(Code.UNDECLARED, f"`{name.text}` is not declared", name.span, hint)

    def _factors(self, key: str, most: int = _LONGEST_PRODUCT) -> list[str]:
        """The declared names that make up `aNP`, as a paper prints their product."""
        if self.has(key) or key == "t":
            return [key]
        for cut in range(min(len(key), 12) - 1, 0, -1) if most > 1 else ():
            if self.has(key[:cut]) and (rest := self._factors(key[cut:], most - 1)):
                return [key[:cut], *rest]
        return []

    def unknown_function(self, call: tree.Call) -> Mistake:
        name = call.name
        if name.key in aggregates.NAMES:
            hint = f"write `{name.key}(x[i] for i in S)`"
            return Mistake(Code.ARGUMENTS, f"`{name.key}` needs a `for` clause", name.span, hint)
        if name.key == "csv":
            message = "`csv(...)` can only be the whole value of a declaration"
            return Mistake(Code.TABLE, message, name.span, 'write `param A[S, S] = csv("A.csv")`')
        message = f"`{name.text}` is not a function"
        return Mistake(Code.UNKNOWN_FUNCTION, message, name.span, self._instead_of(call))

    def _instead_of(self, call: tree.Call) -> str:
        name, node = call.name.text, self.scope.values.get(call.name.key)
        is_state = isinstance(node, tree.Declaration) and Kind(node.keyword).is_state
        match call.args:
            case (tree.Name(key="t"),) if node:
                return f"write `{name}` by itself, without `(t)`"
            case (tree.Chain(_, ("-",), (tree.Name(key="t"), _)),) if is_state:
                return f"there are no delays; use a chain of stages, or multiply: `{name}*(...)`"
        if isinstance(node, tree.Declaration | tree.Let) and node.subscripts:
            return f"subscripts go in square brackets: `{name}[...]`"
        if node is None and name.lower() in _EQUIVALENTS:
            return f"write it as in `{_EQUIVALENTS[name.lower()]}`"
        if factors := self._factors(call.name.key):
            return f"to multiply, write `{'*'.join(factors)}*(...)`"
        hint = did_you_mean(call.name.key, self._functions())
        return hint or f"define it, as in `let {name}(x) = ...`"

    def warn_if_hidden(self, index: tree.Name, log: Log) -> None:
        node = self.scope.values.get(index.key)
        if node is not None and index.key != "t":
            line = log.line_of(node.span)
            message = f"this index hides the `{index.text}` that is declared on line {line}"
            log.add(Code.HIDDEN, message, index.span, "give the index another name")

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
        return [*self.scope.functions, *parser.prelude(), *arithmetic.BUILT_IN, *aggregates.NAMES]


def cycle(names: list[str], use: tree.Name) -> Mistake:
    hint = shortened(" uses ".join([*names, names[0]])) if len(names) > 1 else _NO_RECURSION
    return Mistake(Code.CYCLE, f"`{names[0]}` is defined in terms of itself", use.span, hint)
