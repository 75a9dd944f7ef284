"""Names that are unique, and valid on the other side of a conversion."""

from collections.abc import Container, Iterable
from itertools import count

from popc.compiler.expr import Element, Kind, Symbol
from popc.compiler.frontend.limits import NAME_LENGTH
from popc.grammar.tree import RESERVED


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def fresh(self, wanted: str) -> str:
        """A name that is not taken yet, and is short enough for a spec."""
        name, suffixes = wanted, count(2)
        while name in self._taken or len(name) > NAME_LENGTH:
            name = f"{wanted[: NAME_LENGTH - 10].rstrip('_')}_{next(suffixes)}"
        self._taken.add(name)
        return name

    def allowed(self, id_: str, forbidden: Container[str] = RESERVED) -> str:
        """The id itself, unless a spec cannot have that name."""
        return self.fresh(f"{id_}_") if id_ in forbidden or len(id_) > NAME_LENGTH else id_


def reference(name: str) -> Element:
    """A name in an imported formula. What kind of thing it names is decided last."""
    return Element(Symbol(name, Kind.PARAM, (), 0), ())
