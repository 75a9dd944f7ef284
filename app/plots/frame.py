"""What surrounds the data: axis labels, titles and legends, wrapped to fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from popc.compiler.number_text import shortest, split_power
from popc.dynamics.field import Array
from popc.plots.labels import wrap_label
from popc.plots.palette import INK, MUTED

Key = list[tuple[Artist, str]]
"""The entries of a legend."""

TITLE, LABEL, SMALL = 11, 10, 8.5
"""Sizes of type, in points."""
LETTER = 0.57 / 72
"""The width of an average letter in inches, for each point of its size."""
KEY_WIDTH = 26
STEPS = (1, 2, 2.5, 5, 10)


class _FullNumbers(ScalarFormatter):
    """Each tick carries its own power of ten. One in the corner would run into the title."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False, usetex=False)
        self.set_scientific(False)

    def format_ticks(self, values: list[float]) -> list[str]:
        size = np.abs(self.axis.get_view_interval()).max() if self.axis else 1
        if 1e-3 <= size < 1e5:
            return super().format_ticks(values)
        return [self._with_power(value) if abs(value) > 1e-12 * size else "0" for value in values]

    def _with_power(self, value: float) -> str:
        digits, power = split_power(f"{value:.11e}")
        return self.fix_minus(shortest(float(digits))) + rf"$\times10^{{{power}}}$"


def number_ticks(axis: Axis) -> None:
    if type(axis.get_major_formatter()) is ScalarFormatter:
        axis.set_major_formatter(_FullNumbers())
        if axis.axis_name == "x" and _has_long_ticks(axis):  # type: ignore[attr-defined]
            axis.set_major_locator(MaxNLocator(4, steps=STEPS))


def _has_long_ticks(axis: Axis, large: float = 1e5) -> bool:
    low, high = sorted(axis.get_view_interval())
    return bool(max(-low, high) >= large or high - low < 0.02)


def figure_inches(ax: Axes) -> tuple[float, float]:
    """The inches of the figure to which the axes belong."""
    return ax.figure.bbox.width / ax.figure.dpi, ax.figure.bbox.height / ax.figure.dpi


def axes_inches(ax: Axes) -> tuple[float, float]:
    """The inches that the axes have with their labels, known before the figure is laid out."""
    spec = ax.get_subplotspec()
    if spec is None:
        return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    rows, columns = spec.get_gridspec().get_geometry()
    width, height = figure_inches(ax)
    return width * len(spec.colspan) / columns, height * len(spec.rowspan) / rows


def wrap_to(text: str, inches: float, points: float, lines: int = 2) -> str:
    return wrap_label(text, max(12, int(inches / (points * LETTER))), lines)


def label_axes(ax: Axes, xlabel: str, ylabel: str, *, boxed: bool = False) -> None:
    width, height = axes_inches(ax)
    ax.set_xlabel(wrap_to(xlabel, 0.62 * width, LABEL), color=INK, fontsize=LABEL)
    ax.set_ylabel(wrap_to(ylabel, 0.7 * height, LABEL), color=INK, fontsize=LABEL)
    ax.spines[["top", "right"]].set_visible(boxed)
    ax.spines[:].set_color(MUTED)
    ax.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=9)
    number_ticks(ax.xaxis)
    number_ticks(ax.yaxis)


def label_axes_3d(ax: Any, labels: Sequence[str]) -> None:
    """Call it after setting the limits, since the ticks depend on them."""
    for axis, text in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
        axis.set_label_text(wrap_label(text, 28), color=INK, fontsize=9)
        axis.set_pane_color("#fafbfc")
        axis.line.set_color(MUTED)
        number_ticks(axis)
        long = _has_long_ticks(axis, 1e3)
        axis.set_major_locator(MaxNLocator(3 if long else 4, steps=STEPS))
        pad = (8 if axis is ax.zaxis else 3) if long else 1
        axis.set_tick_params(labelsize=8, color=MUTED, labelcolor=INK, pad=pad)
        axis.labelpad = 3 + 1.5 * pad
    ax.computed_zorder = False
    ax.view_init(elev=22, azim=-56)
    ax.set_box_aspect((4, 4, 3.2), zoom=0.92)
    ax.set_anchor("W")


def scale_for(values: Array) -> str:
    """`log` for values that rise or fall by a constant factor, over more than a decade."""
    values = np.sort(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] <= 10 * values[0]:
        return "linear"
    # Lists such as 1, 2, 5, 10 are more even in their logarithms too.
    evenness = [steps.min() / steps.max() for steps in map(np.diff, (values, np.log(values)))]
    return "log" if evenness[1] > evenness[0] else "linear"


def add_title(ax: Axes, title: str, note: str = "", *, above: float = 0) -> None:
    """A title, and under it a line on how to read the figure. `above` is in points."""
    inches = axes_inches(ax)[0] - 0.9
    note = wrap_to(note, inches + 0.3, 8, lines=4)
    pad = 8 + above + 10.5 * len(note.splitlines())
    if not title:  # The note takes its place.
        ax.set_title(note, x=0, y=1, ha="left", fontsize=8, color=MUTED, pad=8 + above)
        return
    look: dict[str, Any] = {"x": 0, "y": 1, "ha": "left", "fontsize": TITLE, "color": INK}
    _write_note(ax, ax.set_title(wrap_to(title, inches, TITLE), pad=pad, **look), note, hangs=True)


def add_figure_title(first: Axes, title: str, note: str) -> None:
    figure = first.figure
    inches = figure_inches(first)[0] - 0.3
    note = wrap_to(note, inches, 8, lines=3)
    if not title:
        figure.suptitle(note, x=0.01, ha="left", fontsize=8, color=MUTED)
        return
    # The layout makes room for a title alone, so the note stands in its empty last lines.
    text = wrap_to(title, inches, TITLE) + "\n " * len(note.splitlines())
    title_text = figure.suptitle(text, x=0.01, ha="left", fontsize=TITLE, color=INK)
    _write_note(first, title_text, note, hangs=False)


def _write_note(ax: Axes, title: Text, note: str, *, hangs: bool) -> None:
    if note:
        ax.annotate(
            note,
            (0, 0),
            xycoords=title,
            xytext=(0, -2 if hangs else 2),
            textcoords="offset points",
            va="top" if hangs else "bottom",
            fontsize=8,
            color=MUTED,
            annotation_clip=False,
            in_layout=hangs,
        )


def legend(ax: Axes, entries: Key, *, spanning: bool = False) -> None:
    """A key beside the axes, or beside all panels, where it hides no data."""
    handles = {text: handle for handle, text in reversed(entries)}
    texts = list(dict.fromkeys(text for _, text in entries))
    if not texts:
        return
    lines = 3 if len(texts) <= 6 else 2
    key = [handles[text] for text in texts], [wrap_label(text, KEY_WIDTH, lines) for text in texts]
    look: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "labelcolor": INK}
    if spanning:
        ax.figure.legend(*key, loc="outside right center", **look)
    else:
        beside = (1.17, 0.85) if ax.name == "3d" else (1.01, 1)
        ax.legend(*key, loc="upper left", bbox_to_anchor=beside, borderaxespad=0, **look)
