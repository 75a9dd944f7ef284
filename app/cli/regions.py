from typing import Any

import click

from popc.cli import options, output

DEFAULT_POINTS = 101


@click.command("regions")
@options.spec_argument
@options.vary_option(f"A parameter and its range, twice. N is {DEFAULT_POINTS} if left out.")
@options.set_option
@options.result_options
def command(spec: str, axes: options.Axes, settings: dict[str, float], **outputs: Any) -> None:
    """Map which communities are stable over two parameters.

    Regions with two stable equilibria, or with none, are named as such. Boundaries are located
    between the points of the grid.

    \b
    Example:
      popc regions two_predators --vary eps1=0.001:0.4:200 --vary a32=0.001:0.05:200 --plot map.png
    """
    from popc.grids import regions
    from popc.output import maps

    model = options.open_model(spec, settings)
    vary = {axis.name: axis.values_in(model, DEFAULT_POINTS) for axis in axes}
    with output.progress_bar("communities") as progress:
        result = regions(model, vary, progress=progress)
    output.emit_result(result, maps.as_json, maps.as_table, **outputs)
