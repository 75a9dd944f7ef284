"""`popc bifurcate`"""

from pathlib import Path

import click

from popc.cli import options, output
from popc.runtime.errors import InputError


@click.command("bifurcate")
@options.spec_argument
@options.vary_option("The parameter, and its range if not the spec's.", "NAME=LO:HI")
@options.format_option
@click.option("--no-cycles", is_flag=True, help="Follow equilibria only, which is quicker.")
@options.set_option
@options.out_option
@options.plot_option
def command(
    spec: str,
    axes: tuple[options.Axis, ...],
    form: str | None,
    no_cycles: bool,
    settings: dict[str, float],
    out: Path | None,
    plot: Path | None,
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
    if output.emit_result(diagram, form, out, tables.diagram_json, tables.diagram_csv) == "csv":
        for note in diagram.notes:
            click.echo(f"note: {note}", err=True)
    output.draw(diagram, plot)
