"""Matching the labels along one side of a table with the members of a set."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from popc.compiler.expr import IndexSet
from popc.compiler.frontend.spelling import did_you_mean
from popc.compiler.frontend.tables.cells import BadTable
from popc.compiler.prose import shortened
from popc.grammar.tree import name_key

_ID_COLUMNS = ["", "id", "index", "species", "patch", "site", "stage", "class", "row", "unnamed_0"]


@dataclass(frozen=True)
class Axis:
    size: int
    members: IndexSet | None = None
    """None if this side of the table does not belong to a single set."""

    def order_of(self, labels: Sequence[str]) -> list[int] | None:
        """Where each member is among the labels, if they name every member once."""
        if self.members is None or len(labels) != self.size:
            return None
        if self.members.labels:
            return find_each(self.members.labels, labels)
        counts = _counts(labels)
        # Python's tools number rows and columns from 0.
        if sorted(counts) not in (list(self.members.values), list(range(self.size))):
            return None
        return sorted(range(self.size), key=counts.__getitem__)

    def is_index_heading(self, heading: str) -> bool:
        """Whether a column of numbers under this heading holds members, and not values."""
        own = self.members.name if self.members else ""
        return _bare(heading) in {_bare(own), *_ID_COLUMNS}

    def require_order(self, labels: Sequence[str], line: int) -> list[int] | None:
        """None if there are no labels, or only names for the members of a set of numbers."""
        order = self.order_of(labels)
        if order is not None or not labels or self.size == 1:
            return order
        if self.members is None:
            hint = "remove the labels, and put the rows in order, later subscripts running faster"
            raise BadTable("the rows of a table over three or more sets have no labels", hint)
        [(commonest, count)] = Counter(labels).most_common(1)
        if count > 1:
            raise BadTable(f"the label `{shortened(commonest)}` is there {count} times", line=line)
        if not self.members.labels:
            return None
        known = set(map(_bare, self.members.labels))
        label = shortened(next((text for text in labels if _bare(text) not in known), commonest))
        hint = did_you_mean(label, self.members.labels)
        hint = hint or f"its members are {shortened(', '.join(self.members.labels))}"
        raise BadTable(f"the label `{label}` is not a member of {self.members.name}", hint, line)


def find_each(wanted: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """The place of each wanted name among the labels, if each is there exactly once."""
    for spelling in (name_key, _without_punctuation, _bare):
        spelled = list(map(spelling, labels))
        counts, places = Counter(spelled), {label: place for place, label in enumerate(spelled)}
        names = list(map(spelling, wanted))
        if len(set(names)) == len(names) and all(counts[name] == 1 for name in names):
            return [places[name] for name in names]
    return None


def _counts(labels: Sequence[str]) -> list[int]:
    """`2`, `sp2`, `V2` and `x[2]` all count as 2. Empty unless all labels are of one such form."""
    found = [re.fullmatch(r"(\D*?)(-?\d{1,10})(?:\.0+|\])?", name_key(text)) for text in labels]
    parts = [match.groups() for match in found if match]
    if len(parts) < len(labels) or len({prefix.casefold() for prefix, _ in parts}) > 1:
        return []
    return [abs(int(digits)) if prefix[-1:].isalpha() else int(digits) for prefix, digits in parts]


def _without_punctuation(label: str) -> str:
    return re.sub(r"[\W_]+", "_", name_key(label).casefold()).strip("_")


def _bare(label: str) -> str:
    """`Red fox`, `x[red_fox]` and `red fox (kg)` are all the label red_fox."""
    inner = re.sub(r"^\w+\[(.*)\]$", r"\1", name_key(label))
    inner = re.sub(r"(?<=\w) *\([^()]*\)$", "", inner)
    return _without_punctuation(inner)
