"""The vector field in the plane of two species, as data: arrows and nullclines."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike, NDArray

from popc.compiler.expr import walk
from popc.compiler.prose import listed
from popc.compiler.system import System
from popc.loading import system_of
from popc.runtime.model import Model

Array = NDArray[np.float64]
Window = tuple[float, float]

LARGEST = 1e250
"""An axis that reached much further would overflow."""
MAX_INSPECTED = 12
"""Past so many states, each is taken to influence all."""


def velocities(model: Model, names: Sequence[str], points: Array) -> Array:
    """The derivatives of the named states at each row of their values; NaN if there is none."""
    axes = [model.species.index(name) for name in names]
    states = np.tile(model.initial, (len(points), 1))
    states[:, axes] = points
    rhs = model.rhs
    with np.errstate(all="ignore"):
        rates = np.array([rhs(0.0, state) for state in states]).reshape(states.shape)[:, axes]
    return drawable(rates)


@dataclass(frozen=True)
class Plane:
    """A window on two states. The others are held at their starts, and time at zero."""

    model: Model
    species: tuple[str, str]
    windows: tuple[Window, Window]

    def velocity(self, points: Array) -> Array:
        return velocities(self.model, self.species, points)

    def directions(self, count: int) -> tuple[Array, Array]:
        """Points on a grid, and at each the direction of flow, one cell of the grid long."""
        points = self._place(_grid((np.arange(count) + 0.5) / count))
        cell = np.ptp(self.windows, axis=1) / count
        velocity = self.velocity(points)
        speed = np.hypot(*(velocity / cell).T)
        moving = speed > 0
        return points[moving], velocity[moving] / speed[moving, None]

    def nullclines(self, count: int) -> list[Array]:
        """For each of the two species, where it does not change: rows of points, NaN at breaks."""
        # The grid keeps just inside the window, as a derivative is often zero all along an axis.
        ticks = np.linspace(1e-6, 1 - 1e-6, count)
        rates = self.velocity(self._place(_grid(ticks))).reshape(count, count, 2)
        return [
            _joined([*self._zeros(axis, ticks, rates[..., axis]), *self._resting_axis(axis)])
            for axis in (0, 1)
        ]

    def _zeros(self, axis: int, ticks: Array, rate: Array) -> Iterable[Array]:
        indices = np.arange(len(ticks))
        contours = contour_generator(z=rate, corner_mask=False, line_type="Separate")
        for line in map(np.asarray, contours.lines(0)):
            points = self._place(np.interp(line, indices, ticks))
            # A sign also changes across a pole or a jump. Only at a zero is the rate between two
            # nodes of the grid smaller than at both.
            nodes = [np.floor(line + 1e-9).astype(int), np.ceil(line - 1e-9).astype(int)]
            beside = np.abs([rate[node[:, 1], node[:, 0]] for node in nodes])
            limit = 0.95 * beside.min(axis=0) + 1e-9 * np.nanmedian(np.abs(rate))
            points[~(np.abs(self.velocity(points)[:, axis]) <= limit)] = np.nan
            yield points

    def _resting_axis(self, axis: int) -> Iterable[Array]:
        """The line on which a species is absent, if it stays absent there."""
        points = self._place(np.linspace((0.013, 0.013), (1, 1), 9))
        points[:, axis] = 0
        if self.windows[axis][0] == 0 and np.all(self.velocity(points)[:, axis] == 0):
            ends = np.array(self.windows, dtype=float).T
            ends[:, axis] = 0
            yield ends

    def _place(self, fractions: Array) -> Array:
        low, high = np.array(self.windows).T
        return np.asarray(low + fractions * (high - low))


def held(model: Model, names: Sequence[str]) -> str:
    """What makes the field a slice, which a projected trajectory need not follow."""
    system = system_of(model)
    others = _influences(system, names) if len(model.species) <= MAX_INSPECTED else model.species
    starts = zip(model.species, model.initial, strict=True)
    fixed = [
        f"{name} = {value:.3g}" for name, value in starts if name in others and name not in names
    ]
    projected = "; the rest is projected" if fixed else ""
    if system.depends_on_time:
        fixed.insert(0, "t = 0")
    return f"Arrows and nullclines are for {listed(fixed, 3)}{projected}." if fixed else ""


def _influences(system: System, names: Sequence[str]) -> list[str]:
    """The states on which the derivatives of the named ones depend."""
    states = [element for quantity in system.states for element in quantity.elements()]
    pairs = zip(states, system.derivatives(), strict=True)
    used = set(walk(derivative for state, derivative in pairs if state.name in names))
    return [state.name for state in states if state in used]


def drawable(values: Array) -> Array:
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def early(path: Array) -> Array:
    """Of a run that failed, the part before it shot off."""
    return path[..., : 1 + 4 * path.shape[-1] // 5]


def _grid(ticks: Array) -> Array:
    return np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)


def _joined(lines: Sequence[Array]) -> Array:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(part for line in lines for part in (line, gap))])


def window(values: ArrayLike, room: float = 0.12) -> Window:
    """An interval that holds zero and all the finite values, with room to spare."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.abs(numbers) <= LARGEST]
    low, high = float(numbers.min(initial=0)), float(numbers.max(initial=0))
    if high - low < 1e-200:
        return 0.0, 1.0
    spare = room * (high - low)
    return (low - spare if low < 0 else 0.0), high + spare
