"""The grid of a map, and the labels on it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from popc.dynamics.field import Array, Indices


def grid_points(axes: Sequence[Array]) -> Array:
    """One row for each point, with the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def renumbering(
    labels: Indices, sides: Iterable[Iterable[int]], precedence: Callable[[int], Any]
) -> tuple[list[int], Indices]:
    """The labels on the grid and beside its boundaries, in order, and each one's position there."""
    used = {*np.unique(labels).tolist(), *(side for pair in sides for side in pair)}
    order = sorted(used, key=precedence)
    position = np.zeros(max(used) + 1, dtype=np.intp)
    position[order] = np.arange(len(order))
    return order, position
