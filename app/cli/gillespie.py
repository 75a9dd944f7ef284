from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from popc.cli import options
from popc.cli.output import draw, emit_csv, progress_bar, rows_of
from popc.runtime.chunks import Workers
from popc.runtime.errors import InputError
from popc.runtime.jump_results import Counts, flow_heading
from popc.runtime.jumps.ensemble import Ensemble, Events, plan_ensemble
from popc.runtime.model import MAX_EVENTS

Table = tuple[Sequence[str], Iterable[Sequence[Any]], Any]
"""A header, blocks of columns, and the result if it was gathered whole."""


@click.command("gillespie")
@options.spec_argument
@options.until_option
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="How many independent runs to make.",
)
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
    table = _summary if summary else _extinctions if extinction_times else _paths
    bar = progress_bar("simulating", rows_on_screen=not (out or plot or summarised))
    with options.cluster(scheduler) as client, bar as progress:
        workers = Workers.of(threads, client, progress)
        header, blocks, result = (_events if events else table)(ensemble, workers, plot is not None)
        rows = (row for columns in blocks for row in rows_of(columns))
        if result is None:
            emit_csv(header, rows, out)
            return
    emit_csv(header, rows, out)
    draw(result, plot)


def _paths(ensemble: Ensemble, workers: Workers, whole: bool) -> Table:
    times, result = ensemble.course.times, ensemble.paths(workers) if whole else None

    def blocks(parts: Iterable[tuple[range, Counts]]) -> Iterator[list[Any]]:
        for span, counts in parts:
            labels = np.repeat(span, len(times)), np.tile(times, len(span))
            yield [*labels, *counts.reshape(len(counts), -1)]

    header = ["run", "t", *ensemble.model.species]
    if result is None:
        return header, blocks((s, chunk.kept) for s, chunk in ensemble.chunks(workers)), None
    return header, blocks([(range(result.runs), result.y)]), result


def _events(ensemble: Ensemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.events(workers) if whole else None
    stretches: Iterable[Events]
    if result is None:
        stretches = ensemble.stretches(ensemble.count_events(workers), workers)
    else:
        stretches = [Events(result.t, result.flow, result.y)]
    header = ["t", *ensemble.model.species, flow_heading(ensemble.model)]
    return header, ([t, *y, flow] for t, flow, y in stretches), result


def _summary(ensemble: Ensemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.summary(workers)
    columns = result._labelled().columns
    return ["t", *columns], [[result.t, *columns.values()]], result


def _extinctions(ensemble: Ensemble, workers: Workers, whole: bool) -> Table:
    result = ensemble.summary(workers)
    columns = [np.arange(result.runs), *result.extinction_times.values()]
    return ["run", *result.species], [columns], result
