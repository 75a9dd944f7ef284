"""A grid of cells over two lists of values. `cells[i, j]` is at `xs[i]` and `ys[j]`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from popc.dynamics.field import Array
from popc.plots.frame import scale_for


def fill_cells(ax: Axes, xs: Array, ys: Array, cells: NDArray[Any], **style: Any) -> QuadMesh:
    ax.set(xscale=scale_for(xs), yscale=scale_for(ys))
    return ax.pcolormesh(_edges(xs), _edges(ys), _rows(xs, ys, cells), rasterized=True, **style)


def hatch_cells(ax: Axes, xs: Array, ys: Array, cells: NDArray[np.bool_], **style: Any) -> None:
    """One unfilled patch over the chosen cells, made of their runs along each row."""
    across, up = _edges(xs), _edges(ys)
    steps = np.diff(np.pad(_rows(xs, ys, cells), ((0, 0), (1, 1))).astype(int))
    runs = zip(np.argwhere(steps > 0), np.argwhere(steps < 0), strict=True)
    boxes = [
        np.column_stack([across[[first, last, last, first]], up[[row, row, row + 1, row + 1]]])
        for (row, first), (_, last) in runs
    ]
    outline = Path.make_compound_path_from_polys(np.array(boxes))
    ax.add_patch(PathPatch(outline, facecolor="none", snap=False, **style))


def _rows(xs: Array, ys: Array, cells: NDArray[Any]) -> NDArray[Any]:
    return cells[np.ix_(np.argsort(xs), np.argsort(ys))].T


def _edges(values: Array) -> Array:
    """Halfway between the values as the axis shows them, and as far beyond the two ends."""
    logarithmic = scale_for(values) == "log"
    places = np.sort(np.log(values) if logarithmic else values)
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    inner = (places[1:] + places[:-1]) / 2
    edges = np.array([places[0] - halves[0], *inner, places[-1] + halves[-1]])
    return np.exp(edges) if logarithmic else edges
