"""How stability is drawn. Shape and dashes carry it as well as colour, for print in grey."""

from collections.abc import Sequence, Sized
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Equilibrium, Shape, State
from popc.dynamics.field import Array
from popc.plots.frame import Key
from popc.plots.palette import INK, STABILITY, ZIP

DASHES: dict[str, Any] = {
    "stable": "solid",
    "unstable": (0, (3.5, 1.8)),
    "marginal": (0, (1, 1.2)),
    "undefined": (0, (4, 1.5, 1, 1.5)),
}

# A stable point is the smallest and on top, so it shows where a projection puts two in one place.
_POINTS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "markersize": 6.5, "zorder": 7},
    "saddle": {"marker": "o", "fillstyle": "left", "markerfacecoloralt": "white"},
    "unstable": {"marker": "o", "markerfacecolor": "white"},
    "marginal": {"marker": "D", "markersize": 6.5},
    "undefined": {"marker": "X", "markeredgewidth": 0},
}
ZIP_POINT: dict[str, Any] = {"marker": "*", "markersize": 14, "color": INK, "mew": 0.8, "mfc": ZIP}
ZIP_PATH = "#d9b200"


def key_text(stability: str, thing: str) -> str:
    return f"{thing}, stability undefined" if stability == "undefined" else f"{stability} {thing}"


def line_style(stability: str, width: float) -> dict[str, Any]:
    return {"color": STABILITY[stability], "linestyle": DASHES[stability], "linewidth": width}


def coordinates(states: Sequence[State], names: Sequence[str]) -> Array:
    """One row for each name, one column for each state."""
    return np.array([[state[name] for state in states] for name in names], dtype=float)


def states_in_view(equilibria: Sequence[Equilibrium]) -> list[State]:
    """The states to keep in view. Of a segment that runs to infinity, that is its other end."""
    states = [equilibrium.state for equilibrium in equilibria]
    for segment in (segment for equilibrium in equilibria for segment in equilibrium.segments):
        ends = [end for end in (segment.start, segment.end) if np.isfinite([*end.values()]).all()]
        states += segment.path if len(ends) == 2 else ends
    return states


def within_box(rows: Sized) -> dict[str, Any]:
    """The option that clips a line at the limits of 3D axes. 2D axes do so by themselves."""
    return {"axlim_clip": True} if len(rows) == 3 else {}


def dot(ax: Axes, place: Array, **style: Any) -> Artist:
    plain = {"linestyle": "", "markersize": 8, "zorder": 6, "clip_on": False}
    marker = ax.plot(*place, **{**plain, **style})[0]
    marker.set_in_layout(False)
    return marker


def draw_equilibria(ax: Axes, equilibria: Sequence[Equilibrium], names: Sequence[str]) -> Key:
    """Along the horizontal axis, in the plane or in space, by the number of `names`."""
    key: Key = []
    for equilibrium in equilibria:
        draw = _curve if equilibrium.segments else _point
        key += draw(ax, equilibrium, names)
    return sorted(key, key=lambda entry: entry[1])


def _placed(states: Sequence[State], names: Sequence[str]) -> Array:
    rows = coordinates(states, names)
    return rows if len(names) > 1 else np.vstack([rows, np.zeros_like(rows)])


def _point(ax: Axes, equilibrium: Equilibrium, names: Sequence[str]) -> Key:
    stability = str(equilibrium.stability)
    kind = "saddle" if equilibrium.shape in (Shape.SADDLE, Shape.SADDLE_FOCUS) else stability
    style = {"color": STABILITY[stability], "markeredgewidth": 1.3, **_POINTS[kind]}
    text = kind if kind == "saddle" else key_text(kind, "equilibrium")
    if equilibrium.dimension:
        style["marker"], text = "s", f"{text}, in a continuum"
    return [(dot(ax, _placed([equilibrium.state], names), **style), text)]


def _curve(ax: Axes, equilibrium: Equilibrium, names: Sequence[str]) -> Key:
    key: Key = []
    for segment in equilibrium.segments:
        path = _placed(segment.path, names)
        (line,) = ax.plot(*path, zorder=5, **line_style(segment.stability, 2.6), **within_box(path))
        key.append((line, key_text(segment.stability, "segment")))
    for before, after in pairwise(equilibrium.segments):
        if before.stability != after.stability:
            star = dot(ax, _placed([after.start], names), **ZIP_POINT)
            key.append((star, "zip point: stability changes"))
    return key
