"""The rows and numbers of a CSV file, in the dialect that a spreadsheet or a script saved it in."""

import csv
import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from popc.compiler.frontend import limits
from popc.compiler.prose import shortened

_JOINT = "\0"
_DECLARED_DELIMITER = re.compile(r'\ufeff?"?sep=([,;|\t])', re.IGNORECASE)
_IGNORED = re.compile(r"\s*+(?:$|#(?![A-Z/0]+[!?]|N/A|N/?V|#++\s*[,;\t]))")
"""A blank line or a comment, but not the #DIV/0! or #N/A of a spreadsheet."""
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None})
_NUMBER_LIKE = re.compile(
    r"[-+]?[.,]?\d[\d.,' ]*+(?:[eE][-+]?\d+|[×x·*] ?10\^?[-+]?\d+|/ ?\d+)? ?%?"
)


@dataclass
class BadTable(Exception):
    message: str
    hint: str = ""
    line: int = 0


@dataclass(frozen=True)
class CsvRow:
    """The cells are kept joined, since a string for each would take five times the memory."""

    line: int
    joined: str

    @classmethod
    def of(cls, line: int, cells: Iterable[str]) -> "CsvRow":
        return cls(line, _JOINT.join(cells))

    @property
    def cells(self) -> list[str]:
        return self.joined.split(_JOINT)

    @property
    def width(self) -> int:
        return self.joined.count(_JOINT) + 1

    @property
    def first(self) -> str:
        return self.joined.partition(_JOINT)[0]

    @property
    def last(self) -> str:
        return self.joined.rpartition(_JOINT)[2]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def indent(self) -> int:
        """How many empty cells it begins with."""
        return len(self.joined) - len(self.joined.lstrip(_JOINT))

    def only(self, places: Sequence[int]) -> "CsvRow":
        cells = self.cells
        return CsvRow.of(
            self.line, (cells[place] if place < len(cells) else "" for place in places)
        )

    def without_first(self, count: int) -> "CsvRow":
        return CsvRow(self.line, [*self.joined.split(_JOINT, count), ""][min(count, self.width)])


def is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(_plain(cell)))


def _plain(text: str) -> str:
    if text.isascii():
        return text
    raised = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    return unicodedata.normalize("NFKC", raised).translate(_PLAIN)


def _lines(text: str, most: int) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, with their numbers."""
    number, place = 1, 0
    for count, match in enumerate(re.finditer(r"[^\n]+", text)):
        number, place = number + text.count("\n", place, match.start()), match.start()
        if count > most:
            raise BadTable("the table has far too many rows", line=number)
        line = match[0].lstrip("\ufeff")
        if not (_IGNORED.match(line) or _DECLARED_DELIMITER.match(line)):
            yield number, line


def delimiter_of(text: str, most_lines: int) -> str:
    """Whichever separates the cells in most of the last lines with digits: not in a title."""
    if declared := _DECLARED_DELIMITER.match(text):
        return declared[1]
    heads = (line[:1000] for _, line in _lines(text, most_lines))
    sample = deque((head for head in heads if re.search(r"\d", head)), maxlen=20)
    unquoted = (re.sub(r'"[^"]*"', "0", head).strip() for head in sample)
    bare = [re.sub(r"\s*([,;|])\s*", r"\1", line) for line in unquoted]
    bare = [line for line in bare if not _is_prose(line)] or bare
    for delimiter in ";\t|, ":
        found = [delimiter in line for line in bare]
        if sum(found) * 2 > len(found) or (sum(found) * 2 == len(found) > 0 and found[-1]):
            return delimiter
    return ","


def _is_prose(line: str) -> bool:
    """As in `Source: Smith 2020`."""
    return not re.search(r"[,;|\t]", line) and sum(not is_number(w) for w in line.split()) > 1


def rows_of(text: str, delimiter: str, most_lines: int, most_cells: int) -> list[CsvRow]:
    """The rows that are not empty, without the empty cells at their ends."""
    numbers: list[int] = []

    def lines() -> Iterator[str]:
        for number, line in _lines(text, most_lines):
            numbers.append(number)
            if line.count(delimiter) > 10 * limits.SET_MEMBERS:
                raise BadTable("this row has far too many cells", line=number)
            yield line.replace(_JOINT, "\ufffd").strip(" ") + " "

    rows = []
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            most_cells -= len(cells)
            if most_cells < 0:
                raise BadTable("the table has far too many cells", line=numbers[0])
            if joined := _JOINT.join(map(str.strip, cells)).rstrip(_JOINT):
                rows.append(CsvRow(numbers[0], joined))
            numbers.clear()
    except csv.Error as error:
        raise BadTable(f"this is not CSV: {error}".partition(" - ")[0], line=numbers[0]) from None
    return rows


def numbers_of(rows: Sequence[CsvRow], delimiter: str) -> NDArray[np.float64]:
    """Rows of equal width, as a matrix."""
    has_decimal_comma = _has_decimal_comma(rows, delimiter)
    matrix = np.empty((len(rows), rows[0].width))
    for values, row in zip(matrix, rows, strict=True):
        cells = _standard(row.joined, has_decimal_comma).split(_JOINT)
        try:
            values[:] = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            values[:] = [_spelled_out(cell) for cell in cells]
        if not np.isfinite(values).all():
            cell = row.cells[np.isfinite(values).argmin()]
            message = f"`{shortened(cell)}` is not a finite number" if cell else "a cell is empty"
            hint = "every cell needs a number; write 0 for none"
            if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
                hint = "a negative number begins with `-`"
            raise BadTable(message, hint, row.line)
    return matrix


def _has_decimal_comma(rows: Sequence[CsvRow], delimiter: str) -> bool:
    with_comma = [row for row in rows if "," in row.joined]
    if not with_comma:
        return False
    first = next(cell for cell in with_comma[0].cells if "," in cell)
    hint = "save the numbers with a decimal point, and without separators of thousands"
    if any("." in row.joined for row in rows):
        for row in with_comma:
            if both := re.search(r"(,)\d{3}\.|\.\d{3},", row.joined):
                return not both[1]
        if delimiter == "," and _is_grouped(first):
            return False
        message = f"`{shortened(first)}` has a decimal comma, but other cells have a point"
        raise BadTable(message, hint, with_comma[0].line)
    cells = chain.from_iterable(row.cells for row in with_comma)
    if delimiter != ";" and all(_is_grouped(cell) for cell in cells if "," in cell):
        message = f"the comma in `{shortened(first)}` may mark decimals or thousands"
        raise BadTable(message, hint, with_comma[0].line)
    return True


def _is_grouped(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", _plain(cell)))


def _standard(text: str, has_decimal_comma: bool) -> str:
    """With decimal points, and without the separators of thousands where they are in place."""
    text = _plain(text).replace("_", "?")  # Python would read 1_0 as ten.
    separators = " '." if has_decimal_comma else " ',"
    if any(separator in text for separator in separators):
        grouped = rf"(?<![\d.,])[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})++(?!\d)"
        text = re.sub(grouped, lambda number: re.sub(r"\D", "", number[0]), text)
    return text.replace(".", "?").replace(",", ".") if has_decimal_comma else text


def _spelled_out(cell: str) -> float:
    """`1/3`, `5%` and `2×10^3`. NaN if it is no number."""
    text = re.sub(r"(?<=\d) ?[×x·*] ?10\^", "e", cell)
    if text.endswith("%"):
        text = text[:-1].rstrip() + "e-2"
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / (int(denominator) if slash else 1)
    except (ValueError, ArithmeticError):
        return math.nan
