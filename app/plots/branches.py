"""Bifurcation diagrams: each species against the parameter, or two species in a box."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.number_text import rounded
from popc.compiler.prose import listed
from popc.dynamics.bifurcation.records import Branch, CycleBranch, Point
from popc.dynamics.field import Array
from popc.output.diagram_text import POINT_NAMES
from popc.plots.canvas import WIDE, Canvas
from popc.plots.frame import Key, add_title, label_axes, label_axes_3d, legend
from popc.plots.labels import Names, choose, label, varied_label
from popc.plots.marks import DASHES, ZIP_POINT, dot, key_text, line_style
from popc.plots.palette import FAINT, INK, MUTED, ORBIT, species_colours
from popc.plots.zips import draw_segments, draw_zip, pieces, widest_pair
from popc.results import Diagram
from popc.runtime.errors import InputError

MAX_STACKED = 4
LOOPS = 7
NEAR_POLE = 0.02
VALUES_APART = 0.1
"""The least share of the range between two critical values that are written out."""

_MARKERS = {
    "transcritical": "s", "fold": "^", "branch": "D", "hopf": "o",
    "cycle_transcritical": "p", "cycle_fold": "v", "cycle_branch": "d",
    "period_doubling": "P", "torus": "h",
}  # fmt: skip


def branches(
    diagram: Diagram, canvas: Canvas, *, species: Names = None, cycles: bool = True
) -> Axes:
    """A panel for each species. By default a zip gets one of its own below them."""
    model, names = diagram.model, choose(diagram.model, species)
    zipped = [family for family in diagram.families if family.zips and species is None][:1]
    wanted = min(len(names), MAX_STACKED) if species is None else len(names)
    count = canvas.room_for(wanted + len(zipped))
    shown = names[: min(wanted, count)]
    some = f"The first {len(shown)} of {len(names):,} species." * (1 < len(shown) < len(names))
    note = f"{some} {_remarks(diagram)}"
    if count == 1:
        panels = [canvas.axes()]
        add_title(panels[0], canvas.heading(model), note, above=12)
    else:
        panels = canvas.panels(count, canvas.heading(model), note, stacked=True)
    key: Key = []
    for ax, name in zip(panels, shown, strict=False):
        key += _draw_equilibria(ax, diagram, [name])
        for branch in diagram.cycles if cycles else ():
            key += _draw_range(ax, branch, name, species_colours(model.species)[name])
        key += _draw_points(ax, diagram, [name], cycles)
        _frame(ax, diagram, label(model, name), panels)
    for ax, family in zip(panels[len(shown) :], zipped, strict=False):
        marks, words = draw_zip(ax, diagram, family)
        key += marks
        _frame(ax, diagram, words, panels)
    legend(panels[0], key, spanning=count > 1)
    return panels[0]


def zip_diagram(diagram: Diagram, canvas: Canvas) -> Axes:
    if not diagram.families:
        raise InputError(f"{diagram.model.name} has no segment of equilibria here, so no zip")
    family = max(diagram.families, key=lambda family: (len(family.zips), len(family.turns)))
    ax = canvas.axes(WIDE)
    key, words = draw_zip(ax, diagram, family)
    _frame(ax, diagram, words, [ax])
    note = f"Each upright line is the segment of equilibria with {listed(family.present)}."
    add_title(ax, canvas.heading(diagram.model), note, above=12)
    legend(ax, key)
    return ax


def branches_3d(
    diagram: Diagram, canvas: Canvas, *, species: Names = None, cycles: bool | None = None
) -> Axes:
    """By default, cycles are left out where they would hide segments of equilibria."""
    model = diagram.model
    names = choose(
        model, species or [model.species[i] for i in widest_pair(diagram, diagram.families)]
    )
    if len(names) != 2:
        raise InputError(f"this figure shows the parameter and two species, not {listed(names)}")
    looped = not diagram.families if cycles is None else cycles
    ax = canvas.axes_3d()
    key = _draw_equilibria(ax, diagram, names)
    for branch in diagram.cycles if looped else ():
        key += _draw_loops(ax, branch, names)
    key += _draw_points(ax, diagram, names, looped)
    ax.set_xlim(diagram.range)
    label_axes_3d(ax, [varied_label(model, diagram.parameter), *(label(model, n) for n in names)])
    add_title(ax, canvas.heading(model), _remarks(diagram))
    legend(ax, key)
    return ax


def _remarks(diagram: Diagram) -> str:
    ends = [end for branch in diagram.branches for end in branch.ends]
    ends += [end for branch in diagram.cycles for end in branch.ends]
    cut_short = any(end.reason in ("stalled", "steps") for end in ends)
    remarks = [
        "No equilibrium was found." * (not diagram.branches and not diagram.families),
        "A curve runs off to infinity." * any(end.reason == "infinity" for end in ends),
        "Some curves could not be followed to their ends." * cut_short,
    ]
    return " ".join(remarks)


def _frame(ax: Axes, diagram: Diagram, words: str, panels: Sequence[Axes]) -> None:
    """Label a panel, with a vertical line at each bifurcation. The top one shows the values."""
    last = ax is panels[-1]
    ax.set_xlim(diagram.range)
    label_axes(ax, varied_label(diagram.model, diagram.parameter) * last, words)
    ax.tick_params(labelbottom=last)
    written = -np.inf
    for value in (point.value for point in diagram.points):
        if value - written < VALUES_APART * np.ptp(diagram.range):
            continue
        written = value
        ax.axvline(value, color=FAINT, linewidth=0.6, zorder=0)
        if ax is panels[0]:
            look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": 8, "color": MUTED}
            text = rounded(value, 4).replace("-", "−")
            ax.text(value, 1.015, text, transform=ax.get_xaxis_transform(), **look)


def _draw_equilibria(ax: Axes, diagram: Diagram, names: Sequence[str]) -> Key:
    rows = [diagram.species.index(name) for name in names]
    key: Key = []
    for branch in diagram.branches:
        for curve, stability in pieces(branch, _states_before_poles(branch, diagram)[rows]):
            # Branches often coincide in one species, and then the stable one is the one to see.
            width, layer = (1.9, 4) if stability == "stable" else (1.2, 3)
            (line,) = ax.plot(*curve, zorder=layer, **line_style(stability, width))
            key.append((line, key_text(stability, "equilibrium")))
    key.sort(key=lambda entry: entry[1])
    for family in diagram.families:
        key += draw_segments(ax, family, lambda states: states[rows])
    return key


def _states_before_poles(branch: Branch, diagram: Diagram) -> Array:
    """Its states, without the last stretch before a pole, which would flatten all else."""
    states = branch.states.copy()
    for end, way in zip(branch.ends, (1, -1), strict=True):
        near = np.abs(branch.values - end.value) < NEAR_POLE * np.ptp(diagram.range)
        if end.reason == "infinity":
            states[:, ::way][:, : np.argmin(near[::way])] = np.nan
    return states


def _draw_range(ax: Axes, cycles: CycleBranch, name: str, colour: str) -> Key:
    """The cycles on the levels of a first integral lie inside each other, and are drawn thin."""
    lows, highs = cycles.minimum[name], cycles.maximum[name]
    key: Key = []
    for stretch in cycles.stretches:
        part = slice(stretch.first, stretch.last + 1)
        values, low, high = cycles.values[part], lows[part], highs[part]
        width = 1.3 if cycles.level is None else 0.7
        lines = ax.plot(values, low, values, high, c=colour, ls=DASHES[stretch.stability], lw=width)
        if stretch.stability == "stable" and cycles.level is None:
            ax.fill_between(values, low, high, color=colour, alpha=0.13, linewidth=0, zorder=0)
        key.append((lines[0], key_text(stretch.stability, "cycle") + ": minimum and maximum"))
    return key


def _draw_loops(ax: Any, cycles: CycleBranch, names: Sequence[str]) -> Key:
    """Some of the cycles, evenly spaced along the branch."""
    travelled = np.cumsum(np.abs(np.diff(cycles.values, prepend=cycles.values[0])))
    places = np.searchsorted(travelled, np.linspace(0, travelled[-1], LOOPS + 1)[1:])
    key: Key = []
    for place in np.unique(places):
        cycle = cycles.cycles[place]
        (line,) = ax.plot(
            np.full(len(cycle.t), cycles.values[place]),
            *(cycle[name] for name in names),
            color=ORBIT,
            linestyle=DASHES[cycle.stability],
            linewidth=0.9,
        )
        key.append((line, key_text(cycle.stability, "cycle")))
    return key


def _draw_points(ax: Axes, diagram: Diagram, names: Sequence[str], cycles: bool) -> Key:
    crossings = [point for branch in diagram.cycles for point in branch.crossings]
    hopf = {point.value for point in diagram.points if point.type == "hopf"}
    key: Key = []
    for point in (*diagram.points, *crossings):
        # Where a zip ends there is a Hopf point, whose mark says more.
        if (point.type == "zip" and point.value in hopf) or (_is_on_cycle(point) and not cycles):
            continue
        marker, text = _MARKERS.get(point.type, "X"), POINT_NAMES.get(point.type, point.type)
        style = {"marker": marker, "markersize": 5.5, "color": INK, "mfc": "white"}
        if point.type == "zip":
            style, text = ZIP_POINT, "end or turn of the zip"
        if point.criticality:
            fill = {"supercritical": INK, "subcritical": "white"}.get(point.criticality, MUTED)
            style, text = {**style, "mfc": fill, "zorder": 7}, f"{point.criticality} {text}"
        key.append((dot(ax, _places(point, diagram, names), **style), text))
    return key


def _is_on_cycle(point: Point) -> bool:
    return point.period is not None and point.type not in ("hopf", "zip")


def _places(point: Point, diagram: Diagram, names: Sequence[str]) -> Array:
    """Where to mark a point. In a flat diagram, a cycle is at its minimum and at its maximum."""
    states = [point.state]
    if _is_on_cycle(point) and len(names) == 1:
        there = [
            cycle
            for branch in diagram.cycles
            for value, cycle in zip(branch.values, branch.cycles, strict=True)
            if np.allclose([value, cycle.period], [point.value, point.period or 0], atol=0)
        ]
        states = [there[0].minimum, there[0].maximum] if there else states
    return np.array([[point.value, *(state[name] for name in names)] for state in states]).T
