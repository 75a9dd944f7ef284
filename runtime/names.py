"""Names of elements, such as `x`, `p[1]` and `A[north,2]`, and their positions in flat arrays."""

import difflib
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np

from popc.runtime.errors import InputError


class UnknownName(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes.


@dataclass(frozen=True)
class NamedArray:
    """One declaration: a single element, or one for each combination of its sets' labels."""

    name: str
    offset: int
    sets: tuple[tuple[str, ...], ...]
    details: Mapping[str, Any]
    """Its whole entry in model.json."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.sets))

    @property
    def positions(self) -> range:
        return range(self.offset, self.offset + prod(self.shape))

    def element_names(self) -> Iterator[str]:
        return map(self._spelled, product(*self.sets))

    def labels_at(self, position: int) -> list[str]:
        places = np.unravel_index(position - self.offset, self.shape)
        return [labels[k] for labels, k in zip(self.sets, places, strict=True)]

    def name_at(self, position: int) -> str:
        return self._spelled(self.labels_at(position))

    def position_of(self, labels: Sequence[str]) -> int | None:
        if len(labels) != len(self.sets):
            return None
        within = 0
        for places, label in zip(self._places, labels, strict=True):
            if label not in places:
                return None
            within = within * len(places) + places[label]
        return self.offset + within

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        return [{_folded(label): k for k, label in enumerate(labels)} for labels in self.sets]

    def _spelled(self, labels: Sequence[str]) -> str:
        return f"{self.name}[{','.join(labels)}]" if labels else self.name


class Directory:
    """Families laid out one after another."""

    def __init__(self, entries: Sequence[Mapping[str, Any]]) -> None:
        self.families: list[NamedArray] = []
        self.size = 0
        for entry in entries:
            family = NamedArray(entry["name"], self.size, tuple(map(_labels, entry["sets"])), entry)
            self.families.append(family)
            self.size = family.positions.stop
        self._by_name = {_folded(family.name): family for family in self.families}
        self._offsets = [family.offset for family in self.families]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and _folded(name).partition("[")[0] in self._by_name

    def element_names(self) -> Iterator[str]:
        return (name for family in self.families for name in family.element_names())

    def family_at(self, position: int) -> NamedArray:
        return self.families[bisect_right(self._offsets, position) - 1]

    def name_at(self, position: int) -> str:
        return self.family_at(position).name_at(position)

    def find(self, name: str, noun: str) -> tuple[NamedArray, range, tuple[int, ...]]:
        """The family, positions and shape of one element, or of all if `name` has no subscript."""
        if name not in self:
            raise UnknownName(f"the model has no {noun} `{name}`{self._suggestion(str(name))}")
        stem, bracket, subscripts = _folded(name).partition("[")
        family = self._by_name[stem]
        if not bracket:
            return family, family.positions, family.shape
        position = family.position_of(subscripts.removesuffix("]").split(","))
        if position is None or not subscripts.endswith("]"):
            first, last = (family.name_at(family.positions[k]) for k in (0, -1))
            known = f"`{first}` to `{last}`" if first != last else f"only `{first}`"
            raise UnknownName(f"the model has no {noun} `{name}`: it has {known}")
        return family, range(position, position + 1), ()

    def _suggestion(self, name: str) -> str:
        folded = {known.casefold(): family.name for known, family in self._by_name.items()}
        if close := difflib.get_close_matches(name.partition("[")[0].casefold(), folded, n=1):
            return f"; did you mean `{folded[close[0]]}`?"
        return f"; it has {', '.join(self._by_name)}" if 0 < len(self._by_name) <= 20 else ""


def _folded(name: str) -> str:
    """Names are compared as the language and Python compare them: a micro sign is a mu."""
    return unicodedata.normalize("NFKC", "".join(name.split()))


def _labels(members: Sequence[str] | dict[str, int]) -> tuple[str, ...]:
    if isinstance(members, dict):
        return tuple(str(members["first"] + k) for k in range(members["count"]))
    return tuple(members)
