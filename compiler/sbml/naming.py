"""Names that are unique, and valid on the other side of a conversion."""

from collections.abc import Iterable
from itertools import count

from popc.compiler.expr import Element, Expr, Kind, Symbol, walk


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def fresh(self, wanted: str) -> str:
        name = wanted
        for suffix in count(2):
            if name not in self._taken:
                break
            name = f"{wanted.rstrip('_')}_{suffix}"
        self._taken.add(name)
        return name


def reference(name: str) -> Element:
    """A name in an imported formula. What kind of thing it names is decided last."""
    return Element(Symbol(name, Kind.PARAM, (), 0), ())


def references(*exprs: Expr | None) -> list[Element]:
    roots = [expr for expr in exprs if expr is not None]
    return [node for node in walk(roots) if isinstance(node, Element)]
