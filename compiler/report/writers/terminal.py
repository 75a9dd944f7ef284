"""Plain text that fits a given width, with formulas as a spec would have them."""

import re
from collections.abc import Iterator, Sequence
from io import StringIO
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text as Styled

from popc.compiler.report import document as doc
from popc.compiler.report.document import Span, Text, Tone, spans
from popc.compiler.report.maths.plain import plain
from popc.compiler.report.writers.columns import fit

_STYLES = {Tone.STRONG: "bold", Tone.STABLE: "green", Tone.UNSTABLE: "red", Tone.UNSURE: "yellow"}
_NO_BREAK = "\ue000"
"""Stands for a space at which a line must not break."""
_UNBROKEN = 40
_BRACKETED = re.compile(r"\([^()]*\)")
_INDENT, _GAP = 2, 3


def write(document: doc.Document, width: int, colour: bool) -> str:
    screen = Console(file=StringIO(), width=width, force_terminal=colour, force_jupyter=False)
    page = _Typesetter(screen)
    title = (document.name, ": ", document.title) if document.title else document.name
    lines = list(page.heading(title, "="))
    for before, block in zip((None, *document.blocks), document.blocks, strict=False):
        follows_heading = isinstance(before, doc.Heading) and before.level > 1
        both_displays = isinstance(before, doc.Display) and isinstance(block, doc.Display)
        if isinstance(block, doc.Heading) or not (follows_heading or both_displays):
            lines.append(Styled())
        lines += page.block(block)
    for line in lines:
        line.rstrip()
    whole = Styled("\n").join(lines)
    if not colour:
        return whole.plain.replace(_NO_BREAK, " ") + "\n"
    with screen.capture() as capture:
        screen.print(whole, soft_wrap=True)
    return capture.get().replace(_NO_BREAK, " ")


class _Typesetter:
    def __init__(self, screen: Console) -> None:
        self._screen = screen
        self._width = screen.width
        self._unbroken = min(_UNBROKEN, screen.width // 2)

    def block(self, block: doc.Block) -> Iterator[Styled]:
        match block:
            case doc.Heading(text, level):
                yield from self.heading(text, "-" if level == 1 else "")
            case doc.Paragraph(text):
                yield from self._wrapped(self._styled(text), self._width)
            case doc.Bullets(items):
                for item in items:
                    yield from self._hanging(self._styled(item), "- ", "  ")
            case doc.Tabular(header, rows):
                yield from self._table(header, rows)
            case doc.Display():
                yield from self._display(block)
            case doc.Matrix():
                yield from self._matrix(block)

    def heading(self, text: Text, rule: str) -> Iterator[Styled]:
        words = self._styled(text if rule else ("* ", text))
        words.stylize("bold")
        lines = self._wrapped(words, self._width)
        yield from lines
        if rule:
            yield Styled(rule * max(line.cell_len for line in lines), "dim")

    def _styled(self, text: Text) -> Styled:
        return Styled().join(map(self._span, spans(text)))

    def _span(self, span: Span) -> Styled:
        match span:
            case str():
                return Styled(span)
            case doc.Strong(text, tone):
                return Styled(text, _STYLES[tone])
        written = self._unbroken_run(
            f"`{span.text}`" if isinstance(span, doc.Mono) else plain(span)
        )
        written = _BRACKETED.sub(lambda found: self._unbroken_run(found[0]), written)
        # A line that starts with its operator continues a statement, in a spec too.
        for operator in ("+", "-", "<", ">", "<=", ">=", "="):
            written = written.replace(f" {operator} ", f" {operator}{_NO_BREAK}")
        return Styled(" ".join(map(self._breakable, written.split(" "))))

    def _breakable(self, word: str) -> str:
        """A product that is longer than a line breaks before a factor, not inside a name."""
        is_long = len(word) > self._width - 4 * _INDENT
        return re.sub(r"[*/]", rf" \g<0>{_NO_BREAK}", word) if is_long else word

    def _unbroken_run(self, text: str) -> str:
        return text.replace(" ", _NO_BREAK) if len(text) <= self._unbroken else text

    def _wrapped(self, text: Styled, width: int) -> list[Styled]:
        lines = list(text.wrap(self._screen, width, overflow="fold"))
        for line in lines:
            line.rstrip()
        return lines

    def _hanging(self, text: Styled, first: str, later: str) -> Iterator[Styled]:
        if len(first) + text.cell_len <= self._width:
            yield Styled(first) + text
            return
        for i, line in enumerate(self._wrapped(text, self._width - len(later))):
            yield Styled(later if i else first) + line

    def _display(self, display: doc.Display) -> Iterator[Styled]:
        if display.lead:
            yield from self._wrapped(self._styled(display.lead), self._width)
        margin = " " * 2 * _INDENT
        pairs = [(self._styled(line.formula), self._styled(line.note)) for line in display.lines]
        room = self._width - len(margin) - _GAP - max(note.cell_len for _, note in pairs)
        column = max((f.cell_len for f, _ in pairs if f.cell_len <= room), default=0)
        for formula, note in pairs:
            note.stylize("dim")
            if note and formula.cell_len <= room:
                formula.pad_right(column + _GAP - formula.cell_len)
                yield Styled(margin) + formula + note
                continue
            yield from self._hanging(formula, margin, 2 * margin)
            if note:
                yield from self._hanging(Styled("(") + note + ")", 2 * margin, 2 * margin)

    def _matrix(self, matrix: doc.Matrix) -> Iterator[Styled]:
        entries = [list(map(plain, row)) for row in matrix.rows]
        widths = [max(map(cell_len, column)) for column in zip(*entries, strict=True)]
        label = f"{' ' * 2 * _INDENT}{matrix.name.text} ="
        if cell_len(label) + sum(widths) + _GAP * len(widths) > self._width:
            yield from self._display(matrix.by_entry())
            return
        for i, row in enumerate(entries):
            cells = "".join(
                " " * _GAP + set_cell_size(*cell) for cell in zip(row, widths, strict=True)
            )
            yield Styled((" " * cell_len(label) if i else label) + cells)

    def _table(self, header: Sequence[Text], rows: Sequence[Sequence[Text]]) -> Iterator[Styled]:
        titles = list(map(self._styled, header))
        body = [list(map(self._styled, row)) for row in rows]
        columns = list(zip(titles, *body, strict=True))
        wanted = [max(cell.cell_len for cell in column) for column in columns]
        words = [[word for cell in column for word in cell.plain.split()] for column in columns]
        least = [max(map(cell_len, column), default=1) for column in words]
        room = self._width - _INDENT - _GAP * (len(columns) - 1)
        if sum(least) > room:
            yield from self._records(titles, body)
            return
        widths = fit([max(1, width) for width in wanted], least, room)
        for row in titles, [Styled("-" * width, "dim") for width in widths], *body:
            yield from self._row(row, widths)

    def _row(self, cells: Sequence[Styled], widths: Sequence[int]) -> Iterator[Styled]:
        wrapped = [self._wrapped(cell, width) for cell, width in zip(cells, widths, strict=True)]
        for parts in zip_longest(*wrapped, fillvalue=Styled()):
            line = Styled(" " * _INDENT)
            for part, width in zip(parts, widths, strict=True):
                line += part + " " * (width - part.cell_len + _GAP)
            yield line

    def _records(self, titles: list[Styled], body: list[list[Styled]]) -> Iterator[Styled]:
        """A table that is too wide, with one cell on each line."""
        for row in body:
            for i, (title, cell) in enumerate(zip(titles, row, strict=True)):
                if cell:
                    yield from self._hanging(title + ": " + cell, "    " if i else "  - ", "      ")
