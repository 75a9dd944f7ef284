from pathlib import Path

import click

from popc.cli import options
from popc.cli.output import draw, emit_csv
from popc.output.formats import rows_of
from popc.runtime.arguments import METHODS
from popc.runtime.errors import InputError, SimulationError
from popc.runtime.results import Trajectory

POINTS_OF_A_FIGURE = 2001


@click.command("simulate")
@options.spec_argument
@options.until_option
@options.points_option
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    metavar="M",
    default="LSODA",
    show_default=True,
    help="A SciPy solver (LSODA, Radau, BDF, RK45, RK23, DOP853), or native: the generated one.",
)
@options.tolerance_options
@click.option(
    "--show", metavar="NAME", multiple=True, help="Add a `let` or a parameter. Repeatable."
)
@options.set_option
@options.out_option
@options.plot_option
def command(
    spec: str,
    until: float,
    points: int,
    method: str,
    rtol: float,
    atol: float,
    show: tuple[str, ...],
    settings: dict[str, float],
    out: Path | None,
    plot: Path | None,
) -> None:
    """Solve the differential equations of SPEC, and write CSV with the header t,x,y.

    If the run cannot go on, the rows so far are written and the exit status is 1.

    \b
    Example:
      popc simulate rosenzweig_macarthur --until 100 --set K=4 --plot cycle.png
    """
    model = options.open_model(spec, settings)
    for name in show:
        model.describe(name)  # An unknown name is refused before the run.
    try:
        run = model.simulate(until, points, method, rtol, atol)
    except SimulationError as error:
        _write(error.partial, show, out)
        draw(error.partial, plot)
        raise
    _write(run, show, out)
    if plot is not None and points < POINTS_OF_A_FIGURE:
        run = model.simulate(until, POINTS_OF_A_FIGURE, method, rtol, atol)
    draw(run, plot)


def _write(run: Trajectory, show: tuple[str, ...], out: Path | None) -> None:
    extra = [run[name] for name in show]
    for name, column in zip(show, extra, strict=True):
        if column.ndim > 1:
            raise InputError(f"--show takes one element: give `{name}` its subscripts")
    emit_csv(["t", *run.species, *show], rows_of([run.t, *run.y, *extra]), out)
