"""Jump runs: single paths, and the bands of an ensemble."""

import numpy as np
from matplotlib.axes import Axes

from popc.plots.canvas import Canvas
from popc.plots.frame import label_axes
from popc.plots.labels import Names
from popc.plots.series import coloured, label_series, line_width
from popc.runtime.arguments import whole
from popc.runtime.jump_results import JumpEvents, JumpPaths, JumpSummary

MAX_PATHS = 20
MAX_VECTOR_EVENTS = 20_000


def jump_events(
    run: JumpEvents, canvas: Canvas, *, species: Names = None, log: bool = False
) -> Axes:
    ax, shown = canvas.axes(), coloured(run.model, species)
    for name, colour in shown.items():
        times, counts = np.append(run.t, run.until), np.append(run[name], run[name][-1])
        many = len(times) > MAX_VECTOR_EVENTS
        ax.step(times, counts, where="post", color=colour, linewidth=0.9, rasterized=many)
    note = f"Every event of one run. Seed {run.seed}."
    return label_series(ax, canvas, run.model, shown, note, log=log, measure="number")


def jump_paths(
    paths: JumpPaths,
    canvas: Canvas,
    *,
    species: Names = None,
    log: bool = False,
    runs: int = MAX_PATHS,
) -> Axes:
    ax, shown = canvas.axes(), coloured(paths.model, species)
    total = paths.runs
    drawn = min(whole(runs, "runs", 1), total)
    for name, colour in shown.items():
        counts = paths[name]
        faint = max(0.15, drawn**-0.5)
        ax.step(paths.t, counts[:drawn].T, where="post", color=colour, linewidth=0.8, alpha=faint)
        if total > 1:
            ax.plot(paths.t, counts.mean(axis=0), color=colour, linewidth=2, zorder=3)
    note = f"Thin: {drawn} of {total:,} runs. Thick: the mean of all." if total > 1 else "One run."
    note += f" Seed {paths.seed}."
    return label_series(ax, canvas, paths.model, shown, note, log=log, measure="number")


def jump_summary(
    summary: JumpSummary,
    canvas: Canvas,
    *,
    species: Names = None,
    log: bool = False,
    extinction: bool = False,
) -> Axes:
    ax, shown = canvas.axes(), coloured(summary.model, species)
    seed = f"Seed {summary.seed}."
    if extinction:
        for name, colour in shown.items():
            ax.plot(summary.t, summary.extinct[name], color=colour, linewidth=line_width(shown))
        label_series(ax, canvas, summary.model, shown, f"Of {summary.runs:,} runs. {seed}", log=log)
        which = "the species" if len(shown) > 1 else next(iter(shown))
        label_axes(ax, "time", f"share of runs without {which}")
        return ax
    for name, colour in shown.items():
        mean, sd = summary.mean[name], summary.sd[name]
        low = np.maximum(mean - sd, 0) if np.all(mean >= 0) else mean - sd
        ax.fill_between(summary.t, low, mean + sd, color=colour, alpha=0.2, linewidth=0)
        ax.plot(summary.t, mean, color=colour, linewidth=line_width(shown))
    note = f"The mean of {summary.runs:,} runs, with a standard deviation on each side. {seed}"
    return label_series(ax, canvas, summary.model, shown, note, log=log, measure="number")
