from typing import Any

import click

from popc.cli import options, output

DEFAULT_POINTS = 101


@click.command("basins")
@options.spec_argument
@options.vary_option(f"A start and its range, once or twice. N is {DEFAULT_POINTS} if left out.")
@options.set_option
@click.option(
    "--until",
    type=float,
    metavar="T",
    help="Follow each start for at most this long. Default: chosen from the model's rates.",
)
@options.threads_option
@options.result_options
def command(
    spec: str,
    axes: options.Axes,
    settings: dict[str, float],
    until: float | None,
    threads: int | None,
    **outputs: Any,
) -> None:
    """Map which attractor each start reaches.

    An attractor is an equilibrium, a continuum of equilibria or a cycle. Along one axis, each
    threshold between two basins is refined to 1e-6.

    \b
    Example:
      popc basins two_predators --vary y2=10:40
    """
    from popc.grids import basins
    from popc.output import maps

    model = options.open_model(spec, settings)
    vary = {axis.name: axis.values_in(model, DEFAULT_POINTS) for axis in axes}
    with output.progress_bar("starts settled") as progress:
        result = basins(model, vary, until=until, threads=threads, progress=progress)
    output.emit_result(result, maps.as_json, maps.as_table, **outputs)
