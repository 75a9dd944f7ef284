"""A vector field in the plane of two states, as data: arrows and nullclines."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from popc.dynamics.field import Array
from popc.dynamics.maps import grid_points
from popc.dynamics.tolerances import RANK, SAME_STATE


@dataclass(frozen=True)
class Plane:
    """A window on two states."""

    velocity: Callable[[Array], Array]
    """From rows of the two states to their rates."""
    windows: Sequence[tuple[float, float]]

    def directions(self, count: int) -> tuple[Array, Array]:
        """Points on a grid, and at each the direction of flow, one cell of the grid long."""
        points = self._place(grid_points(2 * [(np.arange(count) + 0.5) / count]))
        cell = np.ptp(self.windows, axis=1) / count
        velocity = self.velocity(points)
        speed = np.hypot(*(velocity / cell).T)
        moving = speed > 0
        return points[moving], velocity[moving] / speed[moving, None]

    def nullclines(self, count: int) -> list[Array]:
        """For each of the two species, where it does not change: rows of points, NaN at breaks."""
        # The grid keeps just inside the window, as a derivative is often zero all along an axis.
        ticks = np.linspace(SAME_STATE, 1 - SAME_STATE, count)
        rates = self.velocity(self._place(grid_points([ticks, ticks]))).reshape(count, count, 2)
        return [
            _joined([*self._zeros(axis, ticks, rates[..., axis].T), *self._resting_axis(axis)])
            for axis in (0, 1)
        ]

    def _zeros(self, axis: int, ticks: Array, rate: Array) -> Iterable[Array]:
        indices = np.arange(len(ticks))
        contours = contour_generator(z=rate, corner_mask=False, line_type="Separate")
        for line in map(np.asarray, contours.lines(0)):
            points = self._place(np.interp(line, indices, ticks))
            # A sign also changes across a pole or a jump. Only at a zero is the rate between two
            # nodes of the grid smaller than at both.
            nodes = [np.floor(line + RANK).astype(int), np.ceil(line - RANK).astype(int)]
            beside = np.abs([rate[node[:, 1], node[:, 0]] for node in nodes])
            limit = 0.95 * beside.min(axis=0) + RANK * np.nanmedian(np.abs(rate))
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


def _joined(lines: Sequence[Array]) -> Array:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(part for line in lines for part in (line, gap))])
