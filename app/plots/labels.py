"""The words on a figure, and the choice of species to show."""

import re
import textwrap
from collections.abc import Sequence

from popc.compiler.prose import one_line
from popc.runtime.errors import InputError
from popc.runtime.model import Model

Names = str | Sequence[str] | None


def wrap_label(text: str, width: int, lines: int = 2) -> str:
    """Text from a spec, wrapped, in a form that Matplotlib will not read as mathematics.

    What does not fit is cut, but a name in brackets at the end stays.
    """
    text = one_line(text[:2000])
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
    return "start of " * (name in model._blueprint.states) + label(model, name)


def choose(model: Model, names: Names) -> list[str]:
    """The species that `names` means: all for None, and all its elements for an indexed name."""
    if names is None:
        return list(model.species)
    chosen: list[str] = []
    for name in names if isinstance(names, Sequence) and not isinstance(names, str) else [names]:
        family, positions, _ = model._blueprint.states.find(name, "species")
        chosen += map(family.name_at, positions)
    if not chosen:
        raise InputError("name at least one species to draw")
    return list(dict.fromkeys(chosen))
