from typing import Any

import click

from popc.cli import options, output
from popc.runtime.errors import InputError


@click.command("bifurcate")
@options.spec_argument
@options.vary_option("The parameter, and its range if not the spec's.", "NAME=LO:HI")
@click.option("--no-cycles", is_flag=True, help="Follow equilibria only, which is quicker.")
@options.set_option
@options.result_options
def command(
    spec: str, axes: options.Axes, no_cycles: bool, settings: dict[str, float], **outputs: Any
) -> None:
    """Follow all equilibria and cycles along a parameter, and locate their bifurcations.

    \b
    Example:
      popc bifurcate rosenzweig_macarthur --vary K=0.5:6 --plot enrichment.png
    """
    if len(axes) > 1:
        raise InputError("bifurcate varies one parameter; `popc regions` maps two")
    if axes[0].count is not None:
        raise InputError(f"bifurcate chooses its own steps: write {axes[0].name}=LO:HI")

    from popc.output import diagram_tables as tables
    from popc.scans import bifurcate

    model = options.open_model(spec, settings)
    with output.progress_bar("Following branches") as progress:
        diagram = bifurcate(
            model, axes[0].name, axes[0].bounds, cycles=not no_cycles, progress=progress
        )
    output.emit_result(diagram, tables.diagram_json, tables.diagram_csv, **outputs)
