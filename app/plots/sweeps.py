"""Sweeps: curves along one axis, heat maps over two."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize, to_rgb

from popc.compiler.prose import listed
from popc.dynamics.field import Array
from popc.plots import frame
from popc.plots.canvas import Canvas
from popc.plots.cells import fill_cells
from popc.plots.frame import LABEL, label_axes, scale_for, wrap_to
from popc.plots.labels import Names, label, varied_label
from popc.plots.palette import FAINT, INK, MUTED, tint
from popc.plots.plane import drawable
from popc.plots.series import coloured, label_series, line_width
from popc.runtime.errors import InputError
from popc.runtime.results import Sweep

STATISTICS = ("final", "minimum", "mean", "maximum", "amplitude")
MAX_CURVES = 200
MAX_STACKED = 4
DECADES = 12
"""The most on a logarithmic colour scale. A dying species would stretch it over hundreds."""

Colours = Mapping[str, str]


def sweep(
    result: Sweep,
    canvas: Canvas,
    *,
    species: Names = None,
    statistic: str | None = None,
    log: bool = False,
) -> Axes:
    shown = coloured(result.model, species)
    axes = _varied_axes(result)
    if len(axes) > 2:
        raise InputError(f"a figure shows a sweep over one or two axes, not {listed(list(axes))}")
    if len(axes) == 2:
        return _heat_maps(result, canvas, shown, statistic, log)
    if result.keep == "series" and statistic is None:
        return _time_series(result, canvas, shown, log)
    return _curves(result, canvas, shown, statistic, log)


def _varied_axes(result: Sweep) -> dict[str, Array]:
    """The values of each axis that has more than one, by its label."""
    varied = [(name, values) for name, values in result.axes.items() if len(values) > 1]
    if len(varied) > 1 and not result.grid:
        return {"position in the lists of values": np.arange(float(result.shape[0]))}
    labelled = {}
    for name, values in varied or list(result.axes.items())[:1]:
        text = varied_label(result.model, name)
        if values.ndim > 1:
            text, values = f"position in the list of {text}", np.arange(float(len(values)))
        labelled[text] = values
    return labelled


def _values(result: Sweep, name: str, statistic: str) -> Array:
    if statistic not in STATISTICS:
        raise InputError(f"there is no statistic `{statistic}`: choose from {listed(STATISTICS)}")
    if statistic == "final":
        return drawable(result[name][..., -1] if result.keep == "series" else result[name])
    if result.keep != "range":
        raise InputError(f'the {statistic} needs a sweep with keep="range"')
    if statistic == "amplitude":
        return _values(result, name, "maximum") - _values(result, name, "minimum")
    return drawable(getattr(result, statistic)[name])


def _meaning(result: Sweep, statistic: str) -> str:
    if statistic == "final":
        return f"The value at t = {result.t[-1]:g}."
    return "The maximum less the minimum." if statistic == "amplitude" else f"The {statistic}."


def _failures(result: Sweep, mark: str) -> str:
    count = int(np.sum(result.failed))
    return f"{mark}: {count:,} of {result.failed.size:,} runs failed." if count else ""


def _curves(
    result: Sweep, canvas: Canvas, shown: Colours, statistic: str | None, log: bool
) -> Axes:
    ((across, values),) = _varied_axes(result).items()
    order = np.argsort(values)
    banded = statistic is None and result.keep == "range"
    statistic = statistic or ("mean" if banded else "final")
    ax = canvas.axes()
    ax.set_xscale(scale_for(values))
    for name, colour in shown.items():
        heights = _values(result, name, statistic).ravel()[order]
        marker = "o" if len(values) <= 30 else ""
        ax.plot(values[order], heights, color=colour, lw=line_width(shown), marker=marker, ms=3)
        if banded:
            low, high = (_values(result, name, s).ravel()[order] for s in ("minimum", "maximum"))
            ax.fill_between(values[order], low, high, color=colour, alpha=0.22, linewidth=0)
    failed = values[np.ravel(result.failed)]
    at_foot = ax.get_xaxis_transform()
    ax.plot(failed, np.full(len(failed), 0.03), "x", color=MUTED, transform=at_foot)
    meaning = "The mean, in a band from minimum to maximum." if banded else None
    note = f"{meaning or _meaning(result, statistic)} {_failures(result, 'Crosses')}"
    label_series(ax, canvas, result.model, shown, note, log=log, across=across)
    ax.margins(x=0.015)
    return ax


def _colour_ramp(colour: str, palest: float) -> Colormap:
    """From pale to dark through a species' colour, so lightness alone gives the order."""
    pale, full = np.array([to_rgb(tint(colour, palest)), to_rgb(colour)])
    ramp = LinearSegmentedColormap.from_list("shades", [pale, full, 0.35 * full])
    return ramp.with_extremes(bad="none")


def _add_colour_bar(ax: Axes, scale: ScalarMappable, text: str = "") -> None:
    bar = ax.figure.colorbar(scale, ax=ax, pad=0.02)
    bar.set_label(
        wrap_to(text, 0.7 * frame.axes_inches(ax)[1], 9), fontsize=9, color=INK, usetex=False
    )
    bar.ax.tick_params(labelsize=8, color=MUTED, labelcolor=INK)
    bar.ax.spines[:].set_visible(False)
    frame.number_ticks(bar.ax.yaxis)


def _panels(result: Sweep, canvas: Canvas, shown: Colours, note: str, stacked: bool) -> list[Axes]:
    count = canvas.room_for(min(len(shown), MAX_STACKED) if stacked else len(shown))
    if 1 < count < len(shown):
        note += f" The first {count} of {len(shown):,} species."
    return canvas.panels(count, canvas.heading(result.model), note, stacked=stacked)


def _time_series(result: Sweep, canvas: Canvas, shown: Colours, log: bool) -> Axes:
    """One panel for each species, with a curve in time for each member."""
    ((varied, values),) = _varied_axes(result).items()
    members = np.unique(np.linspace(0, len(values) - 1, MAX_CURVES).astype(int))
    some = f"{len(members)} of {len(values):,} runs." if len(members) < len(values) else ""
    panels = _panels(result, canvas, shown, f"{some} {_failures(result, 'Left out')}", True)
    for ax, (name, colour) in zip(panels, shown.items(), strict=False):
        series = drawable(result[name]).reshape(len(values), -1)[members]
        curves = LineCollection(
            [np.column_stack([result.t, row]) for row in series],
            array=values[members],
            cmap=_colour_ramp(colour, 0.3),
            norm=scale_for(values),
            linewidth=1.1,
        )
        ax.add_collection(curves)
        ax.set_yscale("log" if log else "linear")
        ax.margins(x=0)
        ax.autoscale_view()
        label_axes(ax, "time" if ax is panels[-1] else "", label(result.model, name))
        ax.tick_params(labelbottom=ax is panels[-1])
        _add_colour_bar(ax, curves, varied)
    return panels[0]


def _heat_maps(
    result: Sweep, canvas: Canvas, shown: Colours, statistic: str | None, log: bool
) -> Axes:
    (across, xs), (up, ys) = _varied_axes(result).items()
    statistic = statistic or ("mean" if result.keep == "range" else "final")
    note = f"{_meaning(result, statistic)} {_failures(result, 'Hatched')}"
    panels = _panels(result, canvas, shown, note, stacked=False)
    for ax, (name, colour) in zip(panels, shown.items(), strict=False):
        values = _values(result, name, statistic).reshape(len(xs), len(ys))
        values, norm = _normalised(values, log)
        mesh = fill_cells(ax, xs, ys, values, cmap=_colour_ramp(colour, 0.04), norm=norm)
        if np.any(result.failed):
            ax.patch.set(hatch="xxx", edgecolor=FAINT)
        if len(panels) == 1:
            label_axes(ax, across, up, boxed=True)
            _add_colour_bar(ax, mesh, label(result.model, name))
        else:
            label_axes(ax, "", "", boxed=True)
            ax.set_title(wrap_to(label(result.model, name), 1.9, 9.5), fontsize=9.5, color=INK)
            _add_colour_bar(ax, mesh)
    if len(panels) > 1:
        figure = panels[0].figure
        width, height = frame.figure_inches(panels[0])
        figure.supxlabel(wrap_to(across, 0.8 * width, LABEL), fontsize=LABEL, color=INK)
        figure.supylabel(wrap_to(up, height - 1.2, LABEL), fontsize=LABEL, color=INK, ma="center")
    return panels[0]


def _normalised(values: Array, log: bool) -> tuple[Array, Normalize]:
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    if not (log and high > 0):
        return values, Normalize(low, high if high > low else low + 1)
    least = min(max(finite.min(), high / 10**DECADES), high / 10)
    return np.maximum(values, least), LogNorm(least, high)  # NaN stays, and only it is hatched.
