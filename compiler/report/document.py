"""A report before it has a format. Strings are plain text: each writer escapes them its own way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from popc.compiler.prose import printable
from popc.compiler.report.maths.formula import Formula, Numeral, Var, equated


class Tone(StrEnum):
    STRONG = "strong"
    STABLE = "stable"
    UNSTABLE = "unstable"
    UNSURE = "unsure"


@dataclass(frozen=True)
class Strong:
    text: str
    tone: Tone = Tone.STRONG


@dataclass(frozen=True)
class Mono:
    text: str


Span = str | Strong | Mono | Formula
Text = Span | tuple["Text", ...]


def spans(text: Text) -> Iterator[Span]:
    if isinstance(text, tuple):
        for part in text:
            yield from spans(part)
    elif isinstance(text, str):
        yield printable(text)
    else:
        yield text


@dataclass(frozen=True)
class Heading:
    text: Text
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Bullets:
    items: tuple[Text, ...]


@dataclass(frozen=True)
class Tabular:
    header: tuple[Text, ...]
    rows: tuple[tuple[Text, ...], ...]


@dataclass(frozen=True)
class MathLine:
    formula: Formula
    note: Text = ""
    """What it means, in words."""


@dataclass(frozen=True)
class Display:
    """Formulas on lines of their own, after the words that lead to them."""

    lead: Text
    lines: tuple[MathLine, ...]


@dataclass(frozen=True)
class Matrix:
    name: Var
    rows: tuple[tuple[Formula, ...], ...]

    def by_entry(self) -> Display:
        """One line for each entry that is not zero, for a matrix too wide for the page."""
        lines = (
            MathLine(equated(Var(f"{self.name.text}[{i},{j}]"), entry))
            for i, row in enumerate(self.rows, start=1)
            for j, entry in enumerate(row, start=1)
            if entry != Numeral("0")
        )
        return Display("", tuple(lines))


@dataclass(frozen=True)
class Figure:
    kind: str
    """`flows` for the flow diagram, which goes with the equations."""
    caption: str
    svg: str


Block = Heading | Paragraph | Bullets | Tabular | Display | Matrix | Figure


@dataclass(frozen=True)
class Document:
    name: str
    title: str
    blocks: tuple[Block, ...]
