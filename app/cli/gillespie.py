from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from popc.cli import options
from popc.cli.output import draw, emit_csv, progress_bar
from popc.output.formats import rows_of
from popc.runtime.chunks import Workers
from popc.runtime.errors import InputError
from popc.runtime.jump_results import Counts, heading
from popc.runtime.jumps.ensemble import Events, JumpEnsemble, plan_ensemble
from popc.runtime.model import MAX_EVENTS

Table = tuple[Sequence[str], Iterable[Sequence[Any]], Any]
"""A header, blocks of columns, and the result if it was gathered whole."""


@click.command("gillespie")
@options.spec_argument
@options.until_option
@options.count_option("--runs", 1, 1, "How many independent runs to make.")
@options.points_option
@click.option("--seed", type=int, metavar="S", help="Default: a new one, which is reported.")
@click.option("--summary", is_flag=True, help="Write t,X_mean,X_sd,X_extinct,... over the runs.")
@click.option("--events", is_flag=True, help="Write every event of one run: t,X,...,flow.")
@click.option(
    "--extinction-times",
    is_flag=True,
    help="Write run,X,...: when each species died out, or inf if it is present at the end.",
)
@click.option(
    "--max-events",
    type=float,
    default=MAX_EVENTS,
    metavar="N",
    help=f"A run that needs more events is an error.  [default: {MAX_EVENTS:.0e}]",
)
@options.set_option
@options.threads_option
@options.scheduler_option
@options.out_option
@options.plot_option
def command(
    spec: str,
    until: float,
    runs: int,
    points: int,
    seed: int | None,
    summary: bool,
    events: bool,
    extinction_times: bool,
    max_events: float,
    settings: dict[str, float],
    threads: int | None,
    scheduler: str | None,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Simulate the flows of SPEC as an exact jump process, and write CSV: run,t,X,...

    A seed gives the same result for any number of threads or workers. Rows are written as they
    are computed, so paths and events need not fit in memory unless they are plotted.

    \b
    Example:
      popc gillespie food_chain_jump --until 200 --runs 1000 --seed 1 --summary
    """
    if summary + events + extinction_times > 1:
        raise InputError("give only one of --summary, --events and --extinction-times")
    model = options.open_model(spec, settings)
    summarised = summary or extinction_times
    ensemble = plan_ensemble(model, until, runs, points, seed, summarised, events, max_events)
    if seed is None:
        click.echo(f"seed: {ensemble.seed} (--seed repeats these runs)", err=True)
    table = _events if events else _summary if summary else _times if extinction_times else _paths
    bar = progress_bar("simulating", rows_on_screen=not (out or plot or summary))
    with options.cluster(scheduler) as client, bar as progress:
        header, blocks, result = table(ensemble, Workers.of(threads, client, progress), bool(plot))
        rows = (row for columns in blocks for row in rows_of(columns))
        if result is None:
            emit_csv(header, rows, out)
            return
    emit_csv(header, rows, out)
    draw(result, plot)


def _paths(ensemble: JumpEnsemble, workers: Workers, whole: bool) -> Table:
    times, result = ensemble.setup.times, ensemble.paths(workers) if whole else None
    parts: Iterable[tuple[range, Counts]]
    if result is None:
        parts = ((span, chunk.kept) for span, chunk in ensemble.chunks(workers))
    else:
        parts = ((range(k, k + 1), result.y[:, k]) for k in range(result.runs))
    blocks = (
        [np.repeat(span, len(times)), np.tile(times, len(span)), *counts.reshape(len(counts), -1)]
        for span, counts in parts
    )
    return [heading(ensemble.model, "run"), "t", *ensemble.model.species], blocks, result


def _events(ensemble: JumpEnsemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.events(workers) if whole else None
    stretches: Iterable[Events]
    if result is None:
        stretches = ensemble.stretches(ensemble.count_events(), workers)
    else:
        stretches = [Events(result.t, result.flow, result.y)]
    header = ["t", *ensemble.model.species, heading(ensemble.model, "flow")]
    return header, ([t, *y, flow] for t, flow, y in stretches), result


def _summary(ensemble: JumpEnsemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.summary(workers, with_times=False)
    columns = result._labelled().columns
    return ["t", *columns], [[result.t, *columns.values()]], result


def _times(ensemble: JumpEnsemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.summary(workers) if whole else None
    parts: Iterable[tuple[range, Iterable[Any]]]
    if result is None:
        parts = ((span, chunk.extinctions) for span, chunk in ensemble.chunks(workers))
    else:
        parts = [(range(result.runs), result.extinction_times.values())]
    blocks = ([np.arange(span.start, span.stop), *times] for span, times in parts)
    return [heading(ensemble.model, "run"), *ensemble.model.species], blocks, result
