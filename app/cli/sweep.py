from collections.abc import Iterable, Iterator
from pathlib import Path

import click
import numpy as np

from popc.cli import options
from popc.cli.output import draw, emit_csv, progress_bar
from popc.output.formats import rows_of
from popc.runtime.blueprint import Array
from popc.runtime.chunks import Workers
from popc.runtime.errors import ComputationError
from popc.runtime.results import axis_labels, column_labels
from popc.runtime.sweep import KEEP, Plan, plan_sweep

DEFAULT_COUNT = 21


@click.command("sweep")
@options.spec_argument
@options.vary_option(
    f"A parameter or start, with N values from LO to HI. Repeat it for a grid. "
    f"N defaults to {DEFAULT_COUNT}, and the range to the spec's."
)
@options.until_option
@click.option(
    "--keep",
    type=click.Choice(KEEP),
    default="final",
    show_default=True,
    help="Final states, time series, or also x_min, x_mean and x_max.",
)
@click.option(
    "--transient", type=float, default=0, metavar="T", help="Begin the series or range here."
)
@options.points_option
@click.option("--zip", "zipped", is_flag=True, help="Pair the values up; make no grid.")
@options.tolerance_options
@options.set_option
@options.threads_option
@options.scheduler_option
@options.out_option
@options.plot_option
def command(
    spec: str,
    axes: options.Axes,
    until: float,
    keep: str,
    transient: float,
    points: int,
    zipped: bool,
    rtol: float,
    atol: float,
    settings: dict[str, float],
    threads: int | None,
    scheduler: str | None,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Simulate SPEC over a grid, and write CSV: the varied names, then the final state.

    A varied start is headed x(0). Members that fail are nan, with a warning. Rows are written as
    they are computed, so the result need not fit in memory unless it is plotted.

    \b
    Example:
      popc sweep food_chain --vary eta1=6:14:64 --vary mu2=1:3:64 --until 200
    """
    model = options.open_model(spec, settings)
    vary = {axis.name: axis.values_in(model, DEFAULT_COUNT) for axis in axes}
    plan = plan_sweep(model, vary, until, not zipped, keep, points, transient, rtol, atol)
    header = [*axis_labels(model, vary), *["t"] * (keep == "series"), *column_labels(model, keep)]
    bar = progress_bar("sweeping", rows_on_screen=out is None and plot is None)
    with options.cluster(scheduler) as client, bar as progress:
        workers = Workers.of(threads, client, progress)
        if plot is None:
            parts = ((span, chunk.kept) for span, chunk in plan.chunks(workers))
            emit_csv(header, _rows(plan, parts), out)
            return
        result = plan.gather(workers)
    kept = result._kept.reshape(len(model.species), -1, plan.width)
    emit_csv(header, _rows(plan, [(range(kept.shape[1]), kept)]), out)
    draw(result, plot)


def _rows(plan: Plan, parts: Iterable[tuple[range, Array]]) -> Iterator[list[float]]:
    solved = False
    for span, kept in parts:
        settings = plan.settings(span).values()
        if plan.keep == "series":
            labels = [np.repeat(values, plan.points) for values in settings]
            columns = [*labels, np.tile(plan.times, len(span)), *kept.reshape(len(kept), -1)]
        else:
            columns = [*settings, *kept.transpose(0, 2, 1).reshape(-1, len(span))]
        solved = solved or not np.isnan(kept).all()
        yield from rows_of(columns)
    if not solved:
        raise ComputationError("every member of the sweep failed")
