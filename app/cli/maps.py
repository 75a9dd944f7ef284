"""What `popc regions` and `popc basins` share."""

from pathlib import Path
from typing import TYPE_CHECKING

from popc.cli import output

if TYPE_CHECKING:
    from popc.results import BasinMap, RegimeMap


def emit_map(
    result: "RegimeMap | BasinMap", form: str | None, out: Path | None, plot: Path | None
) -> None:
    from popc.output import maps as presentation

    match output.chosen_format(form, out):
        case "csv":
            output.emit_csv(*presentation.as_table(result), out)
        case "json":
            output.emit(presentation.as_json(result), out)
        case _:
            output.emit(presentation.as_text(result), out)
    output.draw(result, plot)
