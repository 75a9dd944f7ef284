"""The values of a declaration from a CSV table, with titles set aside and labels matched."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popc.compiler.expr import Symbol
from popc.compiler.frontend import limits
from popc.compiler.frontend.tables import cells
from popc.compiler.frontend.tables.axes import Axis, find_each
from popc.compiler.frontend.tables.cells import BadTable, CsvRow, is_number
from popc.compiler.frontend.tables.sheets import CsvTable, outline
from popc.compiler.prose import counted, shortened

Matrix = NDArray[np.float64]
Order = list[int] | None
_SPARE_COLUMNS = 100
"""How many of the columns that hold no values are searched for labels."""


def numbers(text: str, symbol: Symbol) -> Matrix:
    """A flat read-only array in row-major order. Raises BadTable."""
    most_lines = 2 * _layouts(symbol)[0][0].size + limits.TABLE_MARGIN
    most_cells = 4 * symbol.size + 100 * most_lines
    delimiter = cells.delimiter_of(text, most_lines)
    sheet = outline(cells.rows_of(text, delimiter, most_lines, most_cells), delimiter)
    if len(symbol.sets) == 1 and len(sheet.body) == symbol.size:
        _refuse_split_thousands(sheet)
    sheets = [sheet]
    if delimiter == "," and _may_be_one_column(sheet):
        sheets.append(outline(cells.rows_of(text, ";", most_lines, most_cells), ","))
    readings, failures = [], []
    for candidate in sheets:
        for rows, columns in sorted(_layouts(symbol), key=lambda axes: _mismatch(candidate, *axes)):
            try:
                readings.append(_matrix(candidate, rows, columns, symbol).ravel())
            except BadTable as failure:
                failures.append(failure)
    if not readings:
        raise failures[0]
    if any(not np.array_equal(other, readings[0]) for other in readings[1:]):
        message = "it is not clear whether the commas mark decimals or follow labels"
        raise BadTable(message, "write decimals with a point, or put a heading over each column")
    readings[0].flags.writeable = False
    return readings[0]


def _layouts(symbol: Symbol) -> list[tuple[Axis, Axis]]:
    axes = [Axis(len(members), members) for members in symbol.sets]
    match axes:
        case []:
            return [(Axis(1), Axis(1))]
        case [only]:
            return [(only, Axis(1)), (Axis(1), only)]
        case [rows, columns]:
            return [(rows, columns)]
    return [(Axis(symbol.size // axes[-1].size), axes[-1])]


def _mismatch(sheet: CsvTable, rows: Axis, columns: Axis) -> int:
    return abs(len(sheet.body) - rows.size) + abs(sheet.body[0].width - columns.size)


def _may_be_one_column(sheet: CsvTable) -> bool:
    """A single column with decimal commas looks like two columns separated by commas."""
    return all(row.width == 1 for row in sheet.headings) and all(
        re.fullmatch(r"\W?\d+(,\d+([eE]\W?\d+)?)?", ",".join(row.cells[:3])) for row in sheet.body
    )


def _refuse_split_thousands(sheet: CsvTable) -> None:
    """In a single column, `1,200` or `1 200` looks like row 1 with the value 200."""
    split = [row for row in sheet.body if row.width > 1]
    if sheet.delimiter in ", " and split and all(row.width == 1 for row in sheet.headings):
        texts = [sheet.delimiter.join(row.cells[:3]) for row in split]
        if all(re.fullmatch(r"\W?[1-9]\d{0,2}[, ]\d{3}(\.\d+)?", text) for text in texts):
            message = f"`{texts[0]}` may be one number or two"
            hint = "write decimals with a point and thousands plainly, or head each column"
            raise BadTable(message, hint, split[0].line)


def _matrix(sheet: CsvTable, rows: Axis, columns: Axis, symbol: Symbol) -> Matrix:
    if wanted := columns.members.labels if columns.members else (symbol.name,):
        sheet = _selected(sheet, wanted, rows)
    sheet = _with_numeric_heading(sheet, rows, columns)
    heading = _heading(sheet, columns)
    is_labelled = _has_row_labels(sheet, heading, rows, columns)
    _require_shape(sheet, rows.size, columns.size + is_labelled, is_labelled, symbol)
    values = [row.without_first(is_labelled) for row in sheet.body]
    matrix = cells.numbers_of(values, sheet.delimiter)
    if not symbol.kind.is_signed and matrix.min() < 0:
        message = f"a {symbol.kind.value} is never negative, but here is {matrix.min():g}"
        hint = "a `param` or a `variable` may have either sign"
        raise BadTable(message, hint, values[matrix.argmin() // columns.size].line)
    row_labels = [row.first for row in sheet.body] if is_labelled else []
    column_labels = heading.cells[-columns.size :] if heading else []
    down = rows.require_order(row_labels, 0)
    across = columns.require_order(column_labels, heading.line if heading else 0)
    if rows.members is not None and rows.members == columns.members:
        across = _column_order_of_square(down, across, row_labels, column_labels)
    matrix = matrix if down is None else matrix[down]
    return matrix if across is None else matrix[:, across]


def _column_order_of_square(
    down: Order, across: Order, row_labels: Sequence[str], column_labels: Sequence[str]
) -> Order:
    """Rows and columns are over one set, so their labels must give consistent orders."""
    if down is None and across is None:
        across = find_each(row_labels, column_labels) if row_labels else None
        if across is None and len({*row_labels} & {*column_labels}) * 2 >= max(len(row_labels), 1):
            raise BadTable("the rows and the columns have different labels", "spell them alike")
    elif None in (down, across) and (order := down or across) and order != sorted(order):
        message = "only one side is labelled with the members, and not in the order of the set"
        raise BadTable(message, "label both the rows and the columns")
    return across


def _selected(sheet: CsvTable, wanted: Sequence[str], rows: Axis) -> CsvTable:
    """The columns that are headed with the wanted names, after the one that labels the rows."""
    for heading in sheet.headings:
        # R leaves out the corner. Between commas, a decimal comma would look the same.
        is_short = sheet.body[0].width == heading.width + 1
        ends_in_labels = is_short and _are_names([row.last for row in sheet.body], rows)
        lacks_corner = is_short and not ends_in_labels and sheet.delimiter != ","
        names = [""] * lacks_corner + heading.cells + [""] * ends_in_labels
        places = find_each(wanted, names)
        if places is None or len(names) < 2 or any(row.width > len(names) for row in sheet.body):
            continue
        spare = sorted(set(range(len(names))) - set(places))[:_SPARE_COLUMNS]
        label = _label_column(sheet.body, {place: names[place] for place in spare}, rows)
        if lacks_corner and label != 0:
            continue
        body = tuple(row.only(places if label is None else [label, *places]) for row in sheet.body)
        return replace(sheet, headings=(CsvRow.of(heading.line, wanted),), body=body)
    return sheet


def _are_names(column: Sequence[str], rows: Axis) -> bool:
    return not any(map(is_number, column)) and rows.order_of(column) is not None


def _label_column(body: Sequence[CsvRow], spare: Mapping[int, str], rows: Axis) -> int | None:
    """Which of the spare columns, given with their headings, names the rows."""
    if not spare or rows.members is None:
        return None
    picked = (row.only(list(spare)).cells for row in body)
    columns = dict(zip(spare, zip(*picked, strict=True), strict=True))
    wordy = [place for place, column in columns.items() if not all(map(is_number, column))]
    counting = [place for place, heading in spare.items() if rows.is_index_heading(heading)]
    for place in (*wordy, *counting):
        if rows.order_of(columns[place]) is not None:
            return place
    if rows.members.labels:
        # Labels that do not match must be reported, not passed over.
        return wordy[0] if wordy else None
    if counting and counting[0] not in wordy and len(body) == rows.size:
        hint = f"number the rows from {rows.members.values[0]} to {rows.members.values[-1]}"
        raise BadTable(f"the rows' numbers are not the members of {rows.members.name}", hint)
    if 0 in columns and rows.order_of(columns[0]) not in (None, list(range(rows.size))):
        message = f"the column `{shortened(spare[0])}` may hold values or number the rows"
        hint = f"head it `{rows.members.name}` if it numbers them, or put such a column first"
        raise BadTable(message, hint)
    return None


def _with_numeric_heading(sheet: CsvTable, rows: Axis, columns: Axis) -> CsvTable:
    """A first row of numbers is a heading only where the table's shape leaves no other reading."""
    first, *rest = sheet.body
    if len(rest) != rows.size:
        return sheet
    if rest[0].width == columns.size + 1:
        has_corner = first.width == columns.size or not is_number(first.first)
        is_heading = has_corner and (
            not first.first or rows.order_of([row.first for row in rest]) is not None
        )
    else:
        is_heading = rows.members is None and rows.size == 1
    if columns.members is None:
        is_heading = is_heading and first.width == 2 and not first.first
    else:
        is_heading = is_heading and columns.order_of(first.cells[-columns.size :]) is not None
    return replace(sheet, headings=(first,), body=tuple(rest)) if is_heading else sheet


def _heading(sheet: CsvTable, columns: Axis) -> CsvRow | None:
    """The row that labels the columns, as opposed to a title or a row of units."""
    fitting = [row for row in sheet.headings if row.width >= columns.size]
    matching = (row for row in fitting if columns.order_of(row.cells[-columns.size :]) is not None)
    distinct = (row for row in reversed(fitting) if len(set(row.cells)) == row.width)
    heading = next(matching, None) or next(distinct, None)
    if heading is None and columns.members:
        for row in sheet.headings:
            if row.width > 1:
                message = f"these are not the labels of {counted(columns.size, 'column')}"
                if sheet.body[-1].width >= columns.size:
                    raise BadTable(message, "give each column a label of its own", row.line)
    return heading


def _has_row_labels(sheet: CsvTable, heading: CsvRow | None, rows: Axis, columns: Axis) -> bool:
    firsts = [row.first for row in sheet.body]
    if all(row.width <= columns.size for row in sheet.body):
        return not any(map(is_number, firsts)) and all(firsts)
    if not all(map(is_number, firsts)):
        return sum(map(is_number, firsts)) * 2 <= len(firsts)
    if rows.members is None:
        return heading is not None and not heading.first
    return (heading is not None or columns.size == 1) and rows.order_of(firsts) is not None


def _require_shape(
    sheet: CsvTable, height: int, width: int, is_labelled: bool, symbol: Symbol
) -> None:
    needs = f"`{symbol.declared_as}` needs"
    if len(sheet.body) != height:
        rows = counted(len(sheet.body), "row")
        hint = "remove totals and other extra rows"
        if len(sheet.body) < height:
            skipped = [f"line {row.line}" for row in (*sheet.headings[-1:], *sheet.notes[:1])]
            hint = f"no number was found on {' or '.join(skipped)}" if skipped else ""
        elif not sheet.headings:
            hint += "; labels that are numbers need a corner cell, and labels on the rows too"
        raise BadTable(f"the table has {rows} of numbers, but {needs} {height:,}", hint)
    for row in sheet.body:
        if row.width != width:
            found = counted(row.width - is_labelled, "value")
            is_wide = len(symbol.sets) < 2 and row.width > width == 1 + is_labelled
            hint = f"of several columns, the one headed `{symbol.name}` is taken" if is_wide else ""
            message = f"this row has {found}, but {needs} {width - is_labelled:,}"
            raise BadTable(message, hint, row.line)
