"""Guessing what a misspelt name stands for, and spelling a name for Python's importer."""

import keyword
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from heapq import nlargest
from itertools import islice
from operator import eq

_CANDIDATES = 2000
_SHORTLIST = 100
_COMPARED = 32
_MODULE_NAME_LENGTH = 60
_LOOKALIKES = str.maketrans(
    "аеорсухіјѕАВЕКМНОРСТХ" + "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο",  # Cyrillic, then Greek
    "aeopcyxijsABEKMHOPCTX" + "ABEZHIKMNOPTYXo",
)


def appearance(name: str) -> str:
    """Equal for two names that look the same on the page."""
    return name.translate(_LOOKALIKES)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint that names the nearest of the known names, or nothing if none is near."""
    candidates = [other for other in islice(known, _CANDIDATES) if other != name]
    if len(candidates) > _SHORTLIST:
        candidates = nlargest(_SHORTLIST, candidates, key=lambda other: _shared_ends(name, other))
    for other in candidates:
        if appearance(other) == appearance(name):
            return f"did you mean `{other}`? It looks the same, but is in another alphabet"
    forms = {_comparable(other): other for other in candidates}
    nearest = get_close_matches(_comparable(name), forms, n=1, cutoff=0.65)
    return f"did you mean `{forms[nearest[0]]}`?" if nearest else ""


def _shared_ends(a: str, b: str) -> int:
    """The letters that match at each end: a cheap filter before difflib's comparison."""
    return sum(map(eq, a[:_COMPARED], b)) + sum(map(eq, a[:-_COMPARED:-1], reversed(b)))


def _comparable(name: str) -> str:
    return in_ascii(name[:_COMPARED]).lower()


def module_name(text: str) -> str:
    name = re.sub(r"\W+", "_", in_ascii(text)).strip("_")[:_MODULE_NAME_LENGTH] or "model"
    if name[0].isdigit():
        return f"model_{name}"
    return f"{name}_" if keyword.iskeyword(name) else name


def in_ascii(text: str, keeps_case: bool = False) -> str:
    """é is e, γ is gamma, Γ is gamma or Gamma, and another script's letter is its code point."""
    return "".join(_ascii_letter(c, keeps_case) for c in unicodedata.normalize("NFKD", text))


def _ascii_letter(char: str, keeps_case: bool) -> str:
    if char.isascii():
        return char
    if unicodedata.combining(char):
        return ""
    name = unicodedata.name(char, "")
    if name.startswith("GREEK") and char.isalpha():
        word = name.split()[-1].lower().replace("lamda", "lambda")
        return word.title() if keeps_case and char.isupper() else word
    return f"u{ord(char):04x}" if char.isalnum() else " "
