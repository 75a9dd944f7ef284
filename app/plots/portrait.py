"""Phase portraits: a line for one species, a plane for two, a box for three."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Equilibrium, Numeric
from popc.compiler.prose import listed
from popc.dynamics.field import Array
from popc.dynamics.nullclines import Plane
from popc.loading import system_of
from popc.plots.canvas import SQUARE, Canvas
from popc.plots.frame import Key, add_title, label_axes, label_axes_3d, legend
from popc.plots.labels import Names, choose, label
from popc.plots.marks import coordinates, dot, draw_equilibria, states_in_view, within_box
from popc.plots.palette import DISTINCT, FAINT, INK, MUTED, ORBIT, species_colours
from popc.plots.plane import Window, drawable, early, held, velocities, window
from popc.runtime.errors import InputError
from popc.runtime.model import Model

ARROWS, NULLCLINE_GRID = 19, 121


@dataclass(frozen=True)
class DrawnOrbit:
    y: Array
    """One row for each of the model's species."""
    name: str = "trajectory"
    closed: bool = False
    stopped: bool = False
    """Whether the run failed. Its last part is then ignored in choosing the limits."""


def portrait(
    model: Model,
    canvas: Canvas,
    orbits: Sequence[DrawnOrbit],
    *,
    species: Names = None,
    limits: Mapping[str, Window] | None = None,
    equilibria: Numeric | None = None,
    field: bool = True,
) -> Axes:
    is_3d = canvas.given is not None and canvas.given.name == "3d"
    names = choose(model, species) if species else list(model.species[: 3 if is_3d else 2])
    if len(names) > 3:
        raise InputError(f"a portrait shows at most three species, not {listed(names)}")
    found, remarks = _equilibria(None if system_of(model).depends_on_time else equilibria)
    if absent := _absent(model, names, orbits):
        found = list(_on_face(found, absent))
        judged = " Stability is that in the whole model." if found else ""
        remarks.insert(0, f"Without {listed(absent, 3)}.{judged}")
    paths = [drawable(orbit.y[[model.species.index(n) for n in names]]) for orbit in orbits]
    framed = [early(p) if orbit.stopped else p for orbit, p in zip(orbits, paths, strict=True)]
    extent = np.hstack([coordinates(states_in_view(found), names), *framed])
    windows = _windows(model, names, extent, limits or {})
    inside = [e for e in found if e.segments or _is_within(e, names, windows)]
    ax = canvas.axes_3d() if len(names) == 3 else canvas.axes(SQUARE)
    if len(names) == 1:
        key = _phase_line(ax, model, names[0], windows[0], inside)
    else:
        key = _frame(ax, model, names, windows, field)
        for orbit, path in zip(orbits, paths, strict=True):
            key += _draw_orbit(ax, orbit, path, windows)
        key += draw_equilibria(ax, inside, names)
    if field and len(names) < 3 and (not absent or system_of(model).depends_on_time):
        remarks.insert(0, held(model, names))
    add_title(ax, canvas.heading(model), " ".join(remarks))
    legend(ax, key)
    return ax


def _equilibria(given: Numeric | None) -> tuple[Sequence[Equilibrium], list[str]]:
    if given is None:
        return (), []
    remarks = []
    if given.totals:
        remarks.append("Equilibria are those with the conserved totals of the start.")
    if not given.complete:
        remarks.append("There may be more equilibria.")
    return given.equilibria, remarks


def _absent(model: Model, names: Sequence[str], orbits: Sequence[DrawnOrbit]) -> list[str]:
    """The species that are not shown, if all of them stay at zero. It is then no projection."""
    hidden = [row for row, name in enumerate(model.species) if name not in names]
    if model.initial[hidden].any() or any(orbit.y[hidden].any() for orbit in orbits):
        return []
    return [model.species[row] for row in hidden]


def _on_face(equilibria: Sequence[Equilibrium], absent: Sequence[str]) -> Iterator[Equilibrium]:
    """The equilibria without these species, and the ends of curves that reach that face."""
    for equilibrium in equilibria:
        if not any(equilibrium.state[name] for name in absent):
            yield equilibrium
        elif equilibrium.segments:
            first, last = equilibrium.segments[0], equilibrium.segments[-1]
            for end, segment in (first.start, first), (last.end, last):
                if not any(end[name] for name in absent):
                    point = replace(equilibrium, state=end, segments=(), shape=None)
                    yield replace(point, stability=segment.stability)


def _windows(
    model: Model, names: Sequence[str], extent: Array, limits: Mapping[str, Window]
) -> list[Window]:
    for name, bounds in limits.items():
        if name not in names:
            raise InputError(f"`{name}` has limits, but the portrait shows {listed(names)}")
        if np.shape(bounds) != (2,) or not -np.inf < bounds[0] < bounds[1] < np.inf:
            raise InputError(f"the limits of `{name}` must be two finite numbers, the lower first")
    start = dict(zip(model.species, model.initial, strict=True))
    return [
        limits[name] if name in limits else window([*values, start[name]])
        for name, values in zip(names, extent, strict=True)
    ]


def _is_within(point: Equilibrium, names: Sequence[str], windows: Sequence[Window]) -> bool:
    return all(low <= point.state[n] <= high for n, (low, high) in zip(names, windows, strict=True))


def _padded(limits: Window) -> Window:
    """A little wider, so that what lies on an edge is not hidden by the axis."""
    return limits[0] - 0.025 * (limits[1] - limits[0]), limits[1]


def _frame(
    ax: Axes, model: Model, names: Sequence[str], windows: Sequence[Window], field: bool
) -> Key:
    if len(names) == 3:
        ax.set(xlim=windows[0], ylim=windows[1], zlim=windows[2])
        label_axes_3d(ax, [label(model, name) for name in names])
        return []
    ax.set(xlim=_padded(windows[0]), ylim=_padded(windows[1]))
    label_axes(ax, label(model, names[0]), label(model, names[1]))
    return _draw_field(ax, model, names, windows) if field else []


def _draw_field(ax: Axes, model: Model, names: Sequence[str], windows: Sequence[Window]) -> Key:
    plane = Plane(partial(velocities, model, names), windows)
    points, steps = plane.directions(ARROWS)
    if len(points):
        ax.quiver(
            *points.T,
            *steps.T,
            angles="xy",
            scale_units="xy",
            scale=1.7,
            pivot="mid",
            color=FAINT,
            width=0.0028,
            headwidth=4.5,
        )
    colours = species_colours(model.species)
    # Among many species, neighbours have almost one colour.
    dashes = "solid", "solid" if len(colours) <= len(DISTINCT) else "dashed"
    key: Key = []
    nullclines = plane.nullclines(NULLCLINE_GRID)
    for name, line, style in zip(names, nullclines, dashes, strict=True):
        if np.isfinite(line).any():
            (curve,) = ax.plot(*line.T, color=colours[name], linewidth=1.7, linestyle=style)
            key.append((curve, f"{name} nullcline"))
    return key


def _draw_orbit(ax: Axes, orbit: DrawnOrbit, path: Array, windows: Sequence[Window]) -> Key:
    colour, width = (INK, 2) if orbit.closed else (ORBIT, 1)
    clipped = within_box(path)
    (line,) = ax.plot(*path, color=colour, linewidth=width, zorder=3, **clipped)
    key: Key = [(line, orbit.name)]
    if not orbit.closed:
        start = dot(
            ax, path[:, :1], marker="s", markersize=4, color=colour, clip_on=True, **clipped
        )
        key.append((start, "start"))
    if len(path) == 2:
        _draw_arrowheads(ax, path, windows, colour)
    return key


def _draw_arrowheads(ax: Axes, path: Array, windows: Sequence[Window], colour: str) -> None:
    steps = np.hypot(*(np.diff(path) / np.ptp(windows, axis=1)[:, None]))
    travelled = np.cumsum(steps)
    for place in np.searchsorted(travelled, [0.1, 0.7]):
        if place < len(steps):
            head = {"arrowstyle": "-|>", "color": colour, "lw": 0.5, "shrinkA": 0, "shrinkB": 0}
            tail, tip = path[:, place : place + 2].T.tolist()
            ax.annotate("", tip, tail, arrowprops=head, size=12)


def _phase_line(
    ax: Axes, model: Model, name: str, limits: Window, equilibria: Sequence[Equilibrium]
) -> Key:
    """The rate of change against the state, with the direction of flow along the axis."""
    values = np.linspace(*limits, 601)
    rates = velocities(model, [name], values[:, None])[:, 0]
    ax.axhline(0, color=MUTED, linewidth=0.8)
    ax.plot(values, rates, color=species_colours(model.species)[name], linewidth=1.7)
    for value, rate in zip(values[20::40], rates[20::40], strict=True):
        if abs(rate) > 0:
            ax.plot(value, 0, marker=">" if rate > 0 else "<", markersize=4, color=MUTED)
    ax.set_xlim(_padded(limits))
    sizes = np.abs(rates[np.isfinite(rates)])
    if len(sizes) and 0 < (usual := 10 * np.quantile(sizes, 0.9)) < sizes.max():
        ax.set_ylim(window(np.clip(rates, -usual, usual), room=0.03))  # Beside a pole.
    label_axes(ax, label(model, name), f"rate of change (d{name}/dt)")
    return draw_equilibria(ax, equilibria, [name])
