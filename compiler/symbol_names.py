"""How a name is typeset: `eta1` as η with the subscript 1, `A[1,2]` as A with 1,2.

A new name must differ from the others as it is typeset, where `x0`, `x_0` and `x[0]` are one.
"""

import re
from collections.abc import Iterable, Mapping
from itertools import count

from popc.compiler.equations import Equations

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"

GREEK: Mapping[str, str] = {
    **dict(zip(_LOWER.split(), "αβγδϵζηθικλμνξπρστυϕχψω", strict=True)),
    **dict(zip(_UPPER.split(), "ΓΔΘΛΞΠΣΥΦΨΩ", strict=True)),
    "varepsilon": "ε",
    "varphi": "φ",
    "vartheta": "ϑ",
    "varsigma": "ς",
}
"""Letters by their names in TeX."""

_SPELLED = {**GREEK, "eps": "ε", "epsilon": "ε"}
_NAME = re.compile(r"(?P<stem>.+?)(?:(?P<digits>[0-9]+))?(?:\[(?P<indices>.*)\])?")


def unstarred(name: str) -> str:
    """`x_star` is typeset as x with a star."""
    return re.sub(r"(?<=.)_star(?=$|\[)", "", name)


def split_name(name: str) -> tuple[str, list[str]]:
    """The letter or word on the line, and its subscripts."""
    match = _NAME.fullmatch(name)
    assert match is not None, "a name is never empty"
    stem, subscripts = match["stem"], [match["digits"]] if match["digits"] else []
    head, _, tail = stem.partition("_")
    if (len(head) == 1 or head in _SPELLED) and stem != head and (tail or subscripts):
        stem, subscripts = head, ["".join([tail, *subscripts])]
    subscripts += match["indices"].split(",") if match["indices"] else []
    return _SPELLED.get(stem, stem), [_SPELLED.get(part, part) for part in subscripts]


def names_in(equations: Equations) -> list[str]:
    return [*map(str, (*equations.states, *equations.parameters)), *equations.definitions]


def first_unused(candidates: Iterable[str], taken: Iterable[str]) -> str:
    """The first that looks like none of those taken, with or without their indices."""
    looks = [split_name(form) for name in taken for form in {name, name.partition("[")[0]}]
    return next(name for name in candidates if split_name(name) not in looks)


def unused_letter(letters: str, taken: Iterable[str]) -> str:
    """One that is free with any subscript. If none is, they are doubled."""
    candidates = (letter * size for size in count(1) for letter in letters)
    return first_unused(candidates, (split_name(name)[0] for name in taken))
