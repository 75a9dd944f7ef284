"""The words on a figure, and the choice of species to show."""

import difflib
import re
import textwrap
from collections.abc import Sequence

from popc.runtime.errors import InputError
from popc.runtime.model import Model

Names = str | Sequence[str] | None


def literal(text: str, width: int, lines: int = 2) -> str:
    """Text from a spec, wrapped, in a form that Matplotlib will not read as mathematics.

    What does not fit is cut, but a name in brackets at the end stays.
    """
    text = " ".join("".join(c if c.isprintable() else " " for c in text[:2000]).split())
    name = re.search(r" \(\S+\)$", text)
    tail = name[0] if name and len(name[0]) <= width * (lines - 0.5) else ""
    head = text.removesuffix(tail)
    wrapped, kept = textwrap.wrap(text, width), min(len(head), width * lines)
    while len(wrapped) > lines and kept:
        kept -= 1
        wrapped = textwrap.wrap(f"{head[:kept].rstrip()}…{tail}", width)
    return "\n".join(wrapped).replace("$", r"\$")


def label(model: Model, name: str) -> str:
    description = model.describe(name)
    return name if description in ("", name) else f"{description} ({name})"


def varied_label(model: Model, name: str) -> str:
    """What is varied of a species is its start."""
    return "start of " * bool(_elements(model, name)) + label(model, name)


def choose(model: Model, names: Names) -> list[str]:
    """The species that `names` means: all for None, and all its elements for an indexed name."""
    if names is None:
        return list(model.species)
    chosen = []
    for name in names if isinstance(names, Sequence) and not isinstance(names, str) else [names]:
        found = _elements(model, name)
        if not found:
            close = difflib.get_close_matches(str(name), model.species, n=1)
            hint = f"did you mean `{close[0]}`?" if close else f"it has {listed(model.species)}"
            raise InputError(f"`{name}` is not a species of {model.name}: {hint}")
        chosen += found
    if not chosen:
        raise InputError("name at least one species to draw")
    return list(dict.fromkeys(chosen))


def _elements(model: Model, name: str) -> list[str]:
    return [species for species in model.species if name in (species, species.partition("[")[0])]


def listed(items: Sequence[str], most: int = 6) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
