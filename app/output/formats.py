"""What all results share as JSON and as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

Row = Sequence[object]


def result_json(result: Any, *names: str, **entries: Any) -> str:
    """The result's model, then its attributes of these names, then the other entries."""
    from popc.compiler.json_text import attributes, document  # `popc --help` loads no NumPy.

    heading = {"model": result.model.name, **attributes(result.model, "species", "parameters")}
    return document(heading | attributes(result, *names) | entries)


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Floats are written in their shortest form that reads back equal."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)


def rows_of(columns: Sequence[Any]) -> Iterator[Any]:
    """The rows of NumPy columns, as Python numbers, converted a block at a time."""
    block = max(1, 2**16 // len(columns))
    for first in range(0, len(columns[0]), block):
        yield from zip(*(column[first : first + block].tolist() for column in columns), strict=True)
