"""Members of sets of labels. They can be subscripts and be compared, but are not numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat

from popc.compiler import algebra
from popc.compiler.algebra import number
from popc.compiler.expr import Expr, IndexSet
from popc.grammar.tree import name_key


@dataclass(frozen=True)
class Member:
    """The label at `position` among `labels`. A label by itself is the first of a set of one."""

    position: Expr
    labels: tuple[str, ...]

    def missing_from(self, labels: tuple[str, ...]) -> list[str]:
        known = _places(labels)
        return [label for label in self.labels if label not in known]

    def position_in(self, labels: tuple[str, ...]) -> Expr:
        """Where the same label stands in a set that holds all of its own."""
        places = _places(labels)
        shifts = {places[label] - own for own, label in enumerate(self.labels)}
        if len(shifts) == 1:
            return algebra.add(self.position, number(shifts.pop()))
        tests = (algebra.compare("==", self.position, number(k)) for k in range(len(self.labels)))
        targets = (number(places[label]) for label in self.labels)
        return algebra.add(*map(algebra.when, tests, targets, repeat(algebra.ZERO)))


@lru_cache(maxsize=64)
def _places(labels: tuple[str, ...]) -> Mapping[str, int]:
    return {label: place for place, label in enumerate(labels)}


@lru_cache(maxsize=64)
def keys_of(members: IndexSet) -> tuple[str, ...]:
    return tuple(map(name_key, members.labels))


def union(left: Member, right: Member) -> tuple[str, ...]:
    """The labels of both, in the order of the larger set."""
    larger, smaller = sorted([left, right], key=lambda member: -len(member.labels))
    return (*larger.labels, *smaller.missing_from(larger.labels))
