"""The plain text of SBML's names and XHTML notes."""

import textwrap
from html.parser import HTMLParser

import libsbml

from popc.compiler.prose import one_line

MAX_DESCRIPTION = 120

_BLOCKS = frozenset(["p", "div", "br", "li", "tr", "dt", "dd", "pre", "h1", "h2", "h3", "h4"])
_UNSEEN = frozenset(["style", "script", "title"])


def notes_of(item: libsbml.SBase) -> tuple[str, ...]:
    reader = _Paragraphs()
    reader.feed(item.getNotesString() if item.isSetNotes() else "")
    return tuple(filter(None, map(one_line, reader.paragraphs)))


def description_of(item: libsbml.SBase) -> str:
    """Its name if that says more than its id, and otherwise the start of its notes."""
    if item.isSetName() and item.getName() != item.getIdAttribute():
        return one_line(item.getName())
    return textwrap.shorten(" ".join(notes_of(item)), MAX_DESCRIPTION, placeholder=" ...")


class _Paragraphs(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.paragraphs = [""]
        self._is_seen = True

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self.handle_endtag(tag)  # Each end of a block begins a paragraph.
        self._is_seen = tag not in _UNSEEN

    def handle_endtag(self, tag: str) -> None:
        self._is_seen = True
        if tag in _BLOCKS:
            self.paragraphs.append("")

    def handle_data(self, data: str) -> None:
        if self._is_seen:
            self.paragraphs[-1] += data
