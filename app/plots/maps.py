"""Maps of which outcome holds where: regimes over parameters, basins over starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_cdt

from popc.compiler.number_text import rounded
from popc.dynamics.field import Array
from popc.dynamics.maps import Outcome, Regime
from popc.plots import frame
from popc.plots.canvas import SQUARE, Canvas
from popc.plots.cells import fill_cells, hatch_cells
from popc.plots.frame import SMALL, Key, label_axes, scale_for
from popc.plots.labels import varied_label, wrap_label
from popc.plots.palette import DISTINCT, INK, MUTED, species_colours, tint
from popc.results import BasinMap, RegimeMap
from popc.runtime.model import Model

MAX_KEYS = 10
STRIPE = 8.5
MAX_WRITTEN_THRESHOLDS = 4

Community = tuple[str, ...]


@dataclass(frozen=True)
class Fill:
    colour: str
    hatch: str = ""
    hatch_colour: str = "#9aa1ab"
    hatch_width: float = 0.7

    @property
    def hatching(self) -> dict[str, Any]:
        lines = {"edgecolor": self.hatch_colour, "hatch_linewidth": self.hatch_width}
        return {"hatch": self.hatch, "linewidth": 0, **lines}


_NO_ANSWER = {
    "none": Fill("#ffffff"),
    "undecided": Fill("#dfe2e5", "..."),
    "unsettled": Fill("#dfe2e5", "..."),
    "failed": Fill("#dfe2e5", "xxx"),
    "excluded": Fill("#f4f5f7", "\\\\\\"),
}


def regime_map(result: RegimeMap, canvas: Canvas) -> Axes:
    ax = canvas.axes(SQUARE)
    fills = _fills(result.model, result.regimes, [r.communities for r in result.regimes])
    _draw_regions(ax, result, [regime.name for regime in result.regimes], fills)
    for boundary in result.boundaries:
        ax.plot(*boundary.points.T, color=INK, linewidth=1.1)
    searched = "" if result.exhaustive else " Equilibria were searched for; some may be missing."
    frame.add_title(ax, canvas.heading(result.model), f"The communities that are stable.{searched}")
    frame.legend(ax, _key(result.regimes, fills))
    return ax


def basin_map(result: BasinMap, canvas: Canvas) -> Axes:
    fills = _fills(result.model, result.outcomes, [(o.present,) for o in result.outcomes])
    if len(result.axes) == 2:
        ax = canvas.axes(SQUARE)
        _draw_regions(ax, result, [outcome.name for outcome in result.outcomes], fills)
        seen = list(range(len(fills)))
    else:
        ax = canvas.axes((SQUARE[0], 1.6 + 0.25 * min(len(fills), MAX_KEYS)))
        seen = _draw_strip(ax, result, fills)
        label_axes(ax, varied_label(result.model, *result.axes), "", boxed=True)
    note = f"Where each start ends, followed at most to t = {rounded(result.until, 4)}."
    frame.add_title(ax, canvas.heading(result.model), note)
    frame.legend(ax, _key([result.outcomes[i] for i in seen], [fills[i] for i in seen]))
    return ax


def _fills(
    model: Model, outcomes: Sequence[Regime | Outcome], communities: Sequence[Sequence[Community]]
) -> list[Fill]:
    """A community takes the colour of its last species, unless a smaller one has it already.

    Where two are stable, their colours alternate in stripes.
    """
    colours = species_colours(model.species)
    unused = [colour for colour in DISTINCT if colour not in colours.values()] or list(DISTINCT)
    spare = cycle(Fill(tint(c, s), h) for s, h in ((0.5, ""), (0.25, "--")) for c in unused)
    own: dict[Community, Fill] = {}
    for community in sorted(dict.fromkeys(c for some in communities for c in some), key=len):
        fill = Fill(tint(colours[community[-1]] if community else MUTED, 0.55))
        own[community] = next(spare) if fill in own.values() else fill
    fills: list[Fill] = []
    for outcome, some in zip(outcomes, communities, strict=True):
        match [own[community] for community in some]:
            case _ if outcome.kind in _NO_ANSWER:
                fill = _NO_ANSWER[outcome.kind]
            case [only]:
                fill = only
            case [first, second] if first != second:
                fill = Fill(first.colour, "/", second.colour, STRIPE)
            case _:
                fill = next(spare)
        fills.append(next(spare) if fill in fills else fill)
    return fills


def _draw_regions(
    ax: Axes, result: RegimeMap | BasinMap, names: Sequence[str], fills: Sequence[Fill]
) -> None:
    index, (xs, ys) = result.index, result.axes.values()
    colours = ListedColormap([fill.colour for fill in fills])
    fill_cells(ax, xs, ys, index, cmap=colours, vmin=-0.5, vmax=len(fills) - 0.5)
    for place, fill in enumerate(fills):
        if fill.hatch and np.any(index == place):
            hatch_cells(ax, xs, ys, index == place, **fill.hatching)
        _name_region(ax, xs, ys, index == place, _compact(names[place]), fill)
    if min(index.shape) > 1:
        ax.set(xlim=(xs.min(), xs.max()), ylim=(ys.min(), ys.max()))
    across, up = (varied_label(result.model, name) for name in result.axes)
    label_axes(ax, across, up, boxed=True)


def _name_region(ax: Axes, xs: Array, ys: Array, cells: Any, name: str, fill: Fill) -> None:
    """Write the name in its widest part, if there is room, so that colour is not the only guide."""
    cell_inches = 0.55 * min(frame.axes_inches(ax)) / max(cells.shape)
    depth = distance_transform_cdt(np.pad(cells, 1))[1:-1, 1:-1]
    deepest = np.argwhere(depth == depth.max())
    i, j = deepest[len(deepest) // 2]
    letters = int(2 * (depth.max() - 1) * cell_inches / (SMALL * frame.LETTER))
    if letters < 4 or max(map(len, name.split())) > letters:
        return
    if "…" not in (text := wrap_label(name, letters, lines=3)):
        backing = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 2} if fill.hatch else None
        ax.text(xs[i], ys[j], text, size=SMALL, c=INK, ha="center", va="center", bbox=backing)


def _compact(name: str) -> str:
    """Without spaces around `+`, so that a community stays on one line."""
    return name.replace(" + ", "+")


def _draw_strip(ax: Axes, result: BasinMap, fills: Sequence[Fill]) -> list[int]:
    """Each run of one outcome reaches to the threshold, or halfway to the next start.

    Returns the outcomes that have any width.
    """
    (values,) = result.axes.values()
    values, index = np.sort(values), result.index[np.argsort(values)]
    changes = np.flatnonzero(np.diff(index))
    edges = [values[0]]
    for low, high in zip(values[changes], values[changes + 1], strict=True):
        known = [t.value for t in result.thresholds if low <= t.value <= high]
        edges.append(known[0] if known else (low + high) / 2)
    seen, spans = set(), pairwise([*edges, values[-1]])
    for (low, high), place in zip(spans, index[[*changes, -1]], strict=True):
        ax.axvspan(low, high, facecolor=fills[place].colour, **fills[place].hatching)
        seen |= {int(place)} if high - low >= 1e-5 * np.ptp(values) else set()
    ax.set(ylim=(0, 1), yticks=[], xscale=scale_for(values))
    ax.margins(x=0)
    _mark_thresholds(ax, result, float(np.median(values)))
    return sorted(seen)


def _mark_thresholds(ax: Axes, result: BasinMap, middle: float) -> None:
    for number, threshold in enumerate(result.thresholds, 1):
        ax.axvline(threshold.value, color=INK, linewidth=1.1)
        if len(result.thresholds) <= MAX_WRITTEN_THRESHOLDS:
            side = 1 if threshold.value < middle else -1
            ax.annotate(
                rounded(threshold.value, 7),
                (threshold.value, number / (len(result.thresholds) + 1)),
                (4 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                size=9,
            )


def _key(outcomes: Sequence[Regime | Outcome], fills: Sequence[Fill]) -> Key:
    def swatch(fill: Fill) -> Any:
        border = Patch(fc="none", ec=MUTED, lw=0.5)
        if fill.hatch_width < STRIPE:
            return Patch(fc=fill.colour, **fill.hatching), border
        band = Line2D([], [], color=fill.hatch_colour, linewidth=3, solid_capstyle="butt")
        return Patch(fc=fill.colour), band, border  # A swatch is too small for stripes.

    def words(name: str) -> str:
        return name if len(name) <= frame.KEY_WIDTH else _compact(name)

    key = [
        (swatch(fill), words(outcome.name)) for outcome, fill in zip(outcomes, fills, strict=True)
    ]
    if len(key) > MAX_KEYS:
        key[MAX_KEYS:] = [(Patch(visible=False), f"and {len(key) - MAX_KEYS} more")]
    return key
