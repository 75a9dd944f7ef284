"""The zip diagram: the stability along a segment of equilibria, as a parameter changes.

The zip point divides the stable part of the segment from the unstable part, and moves along it.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from popc.dynamics.bifurcation.records import Branch, EquilibriumCurves
from popc.dynamics.field import Array
from popc.plots.frame import Key
from popc.plots.labels import label
from popc.plots.marks import ZIP_PATH, ZIP_POINT, dot, key_text, line_style
from popc.results import Diagram

Position = Callable[[Array], Array]
"""From states, as columns, to a number that tells where on the segment each lies."""


def widest_pair(diagram: Diagram, families: Sequence[EquilibriumCurves]) -> list[int]:
    """The rows of the two species that vary most along the segments, or else the first two."""
    spread = np.zeros(len(diagram.species))
    for segment in (segment for family in families for segment in family.segments):
        spread += np.ptp(segment.states, axis=1) / (np.abs(segment.states).max(axis=1) + 1e-300)
    return sorted(np.argsort(-spread.round(3), kind="stable")[:2].tolist())


def pieces(branch: Branch, rows: Array) -> Iterator[tuple[Array, str]]:
    """The parameter and these rows along a branch, split where the stability changes."""
    curve = np.vstack([branch.values, rows])
    for stretch in branch.stretches:
        yield curve[:, stretch.first : stretch.last + 1], stretch.stability


def draw_segments(ax: Axes, family: EquilibriumCurves, place: Position) -> Key:
    """The segments one by one, and the path of the zip point through them."""
    key: Key = []
    for segment in _evenly_spaced(family.segments):
        for curve, stability in pieces(segment, place(segment.states)):
            style = line_style(stability, 1.5 if stability == "stable" else 0.9)
            (line,) = ax.plot(*curve, zorder=2, solid_capstyle="butt", **style)
            key.append((line, key_text(stability, "segment")))
    for path in family.zips:
        curve = np.vstack([path.values, place(path.states)])
        key.append((ax.plot(*curve, color=ZIP_PATH, linewidth=2.8, zorder=5)[0], "zip point"))
    for value in family.turns if ax.name != "3d" else ():
        turn = ax.axvline(value, color=ZIP_PATH, linewidth=2, zorder=3)
        key.append((turn, "the whole segment turns"))
    return key


def _evenly_spaced(segments: Sequence[Branch]) -> list[Branch]:
    """Without those that crowd their neighbours, as the one at the spec's own value may."""
    values = np.array([segment.values[0] for segment in segments])
    if len(values) < 4:
        return list(segments)
    kept, least = [segments[0]], 0.9 * np.median(np.diff(values))
    for segment in segments[1:]:
        if segment.values[0] - kept[-1].values[0] >= least:
            kept.append(segment)
    return kept


def draw_zip(ax: Axes, diagram: Diagram, family: EquilibriumCurves) -> tuple[Key, str]:
    """The key, and the words for the vertical axis."""
    place, words = _position(diagram, family)
    key = draw_segments(ax, family, place)
    for point in diagram.points:
        there = {name for name in diagram.species if point.state[name]}
        if point.type == "zip" and there <= set(family.present):
            state = np.array([[point.state[name]] for name in diagram.species])
            star = dot(ax, np.vstack([[point.value], place(state)]), **ZIP_POINT)
            key.append((star, "end or turn of the zip"))
    return key, words


def _position(diagram: Diagram, family: EquilibriumCurves) -> tuple[Position, str]:
    """Where two species trade off, the share of the second. Otherwise its abundance."""
    rows = widest_pair(diagram, [family])
    first, second = rows[0], rows[-1]

    def trades_off(states: Array) -> bool:
        steps = np.diff(states[first]) * np.diff(states[second])
        return bool(np.all(steps <= 0) and np.all(states[rows] >= 0) and states[rows].sum(0).all())

    if first != second and all(trades_off(segment.states) for segment in family.segments):
        a, b = diagram.species[first], diagram.species[second]
        return lambda states: states[second] / states[rows].sum(0), f"share {b}/({a}+{b})"
    return lambda states: states[second], label(diagram.model, diagram.species[second])
