"""What `popc regions` and `popc basins` share."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from popc.cli import output

if TYPE_CHECKING:
    from popc.maps.results import BasinMap, RegimeMap

FORMATS = ("text", "json", "csv")

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS),
    help="Default: the suffix of --out if it is .json or .csv, and otherwise text.",
)


def emit_map(
    result: "RegimeMap | BasinMap", form: str | None, out: Path | None, plot: Path | None
) -> None:
    from popc.maps import presentation

    match form or (out and out.suffix.lower().removeprefix(".")):
        case "csv":
            output.emit_csv(*presentation.as_table(result), out)
        case "json":
            output.emit(presentation.as_json(result), out)
        case _:
            output.emit(presentation.as_text(result), out)
    output.draw(result, plot)
