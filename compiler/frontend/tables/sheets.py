"""Finding the table in a sheet that also has a title, notes, or empty columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from popc.compiler.frontend.tables.cells import BadTable, CsvRow, is_number


@dataclass(frozen=True)
class CsvTable:
    headings: tuple[CsvRow, ...]
    """The rows of words above the numbers, but for those that are too narrow to label them."""
    body: tuple[CsvRow, ...]
    notes: tuple[CsvRow, ...]
    delimiter: str


def outline(rows: Sequence[CsvRow], delimiter: str) -> CsvTable:
    numeric = [place for place, row in enumerate(rows) if row.has_number]
    if not numeric:
        raise BadTable("the table has no numbers")
    widths = Counter(rows[place].width for place in numeric)
    width = max(widths, key=lambda candidate: (widths[candidate], candidate))

    def is_title(row: CsvRow) -> bool:
        return row.width < width - 1 and not is_number(row.without_first(row.indent).first)

    top = next(place for place in numeric if not is_title(rows[place]))
    end = len(rows)
    while end > top + 1 and _is_note(rows[end - 1], width):
        end -= 1
    headings = [row for row in rows[:top] if not is_title(row)]
    margin = min(row.indent for row in rows[top:end])
    table = _without_empty_columns(
        [row.without_first(margin) for row in (*headings, *rows[top:end])]
    )
    cut = len(headings)
    return CsvTable(tuple(table[:cut]), tuple(table[cut:]), tuple(rows[end:]), delimiter)


def _is_note(row: CsvRow, width: int) -> bool:
    return not row.has_number and row.width - row.indent < max(2, width - 1)


def _without_empty_columns(rows: Sequence[CsvRow]) -> Sequence[CsvRow]:
    empty = {place for place, cell in enumerate(rows[-1].cells) if not cell}
    for row in rows:
        if not empty:
            return rows
        empty -= {place for place, cell in enumerate(row.cells) if cell}
    return [row.only([place for place in range(row.width) if place not in empty]) for row in rows]
