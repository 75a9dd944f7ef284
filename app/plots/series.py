"""Species against time, and the frame that all curves of several species share."""

import warnings
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from popc.dynamics.field import Array
from popc.plots.canvas import Canvas
from popc.plots.frame import add_title, label_axes, legend
from popc.plots.horizon import horizon
from popc.plots.labels import Names, choose, label
from popc.plots.palette import species_colours
from popc.plots.plane import drawable
from popc.runtime.errors import InputError, PopcWarning, SimulationError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

POINTS = 4001
MAX_KEYS = 10
INVISIBLE = 0.01
"""A species that never reaches this share of the greatest is lost on a linear axis."""


def run_of(model: Model, until: float | None = None) -> tuple[Trajectory, str]:
    """A run with enough points to look smooth, as far as it goes, and why it stopped if it did."""
    try:
        return model.simulate(horizon(model) if until is None else until, points=POINTS), ""
    except SimulationError as error:
        warnings.warn(str(error), PopcWarning, stacklevel=2)
        reason = str(error).replace("`", "")
        return error.partial, f"{reason[0].upper()}{reason[1:]}."


def curves(
    model: Model,
    canvas: Canvas,
    times: Array,
    states: Array,
    note: str = "",
    *,
    species: Names = None,
    log: bool | None = None,
) -> Axes:
    shown = coloured(model, species)
    rows = dict(zip(model.species, drawable(states), strict=True))
    groups = _by_size({name: rows[name] for name in shown})
    if log is None and groups and canvas.given is None:
        panels = canvas.panels(len(groups), canvas.heading(model), note, stacked=True)
        for panel, names in zip(panels, groups, strict=True):
            curves(model, Canvas(panel, title=""), times, states, species=names, log=False)
        panels[0].set_xlabel("")
        return panels[0]
    ax = canvas.axes()
    for name, colour in shown.items():
        ax.plot(times, rows[name], color=colour, linewidth=line_width(shown), label=name)
    floor = _floor(np.array([rows[name] for name in shown])) if log is None else None
    label_series(ax, canvas, model, shown, note, log=bool(log or floor))
    if floor:
        ax.set_ylim(floor, 2 * ax.dataLim.y1)
    return ax


def _by_size(rows: Mapping[str, Array]) -> list[list[str]]:
    """Large and small states, for two panels, if negative values rule out a log axis."""
    if len(rows) > MAX_KEYS or not any(np.any(row < 0) for row in rows.values()):
        return []
    peaks = {name: np.abs(np.nan_to_num(row)).max() for name, row in rows.items()}
    small = [name for name in rows if 0 < peaks[name] <= INVISIBLE * max(peaks.values())]
    return [[name for name in rows if name not in small], small] if small else []


def _floor(rows: Array) -> float | None:
    """Where a logarithmic axis should begin, if the species need one to be seen together."""
    rows = np.nan_to_num(rows)
    peaks = rows.max(axis=1, initial=0)
    peaks = peaks[peaks > 0]
    if not 1 < len(peaks) <= MAX_KEYS or rows.min() < 0 or peaks.min() > INVISIBLE * peaks.max():
        return None
    return float(max(rows[rows > 0].min() / 2, peaks.min() / 1e4))


def coloured(model: Model, species: Names) -> dict[str, str]:
    colours = species_colours(model.species)
    return {name: colours[name] for name in choose(model, species)}


def line_width(shown: Mapping[str, str]) -> float:
    return 1.6 if len(shown) <= MAX_KEYS else 0.7


def label_series(
    ax: Axes,
    canvas: Canvas,
    model: Model,
    shown: Mapping[str, str],
    note: str = "",
    *,
    log: bool = False,
    across: str = "time",
    measure: str = "abundance",
) -> Axes:
    """Axes, title and key for curves of several species."""
    names, signed = list(shown), bool(ax.dataLim.y0 < 0)
    if len(names) == 1:
        measure = label(model, names[0])
    elif signed:
        measure = "value"
    if len(names) > MAX_KEYS:
        note += f" The key shows some of the {len(names):,} species."
        names = [names[i] for i in np.linspace(0, len(names) - 1, 5).astype(int)]
    if log and not ax.dataLim.y1 > 0:
        raise InputError("a logarithmic axis needs values above zero, and there are none")
    if log:
        ax.set_yscale("log", nonpositive="mask")
        note += " Negative values are left out." * signed
    elif not signed:
        # Zero is in view, and a species that has died out is not hidden by the axis.
        ax.update_datalim([(0, 0)], updatex=False)
        ax.margins(y=0.03)
    ax.margins(x=0)
    label_axes(ax, across, measure)
    add_title(ax, canvas.heading(model), note)
    if len(names) > 1:
        legend(ax, [(Line2D([], [], color=shown[n], linewidth=2), label(model, n)) for n in names])
    return ax
