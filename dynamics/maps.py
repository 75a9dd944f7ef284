"""What regime and basin maps are made of.

While a map is made, each point of its grid has a *label*: the number of its regime or outcome.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from popc.dynamics.field import Array, Indices


@dataclass(frozen=True)
class Regime:
    name: str
    kind: Literal["stable", "bistable", "multistable", "none", "undecided", "excluded"]
    """`none` has no stable equilibrium. `excluded` values break an `assume` or a sign."""
    communities: tuple[tuple[str, ...], ...] = ()
    """The species present at each stable equilibrium, or each stable family of equilibria."""
    undecided: tuple[tuple[str, ...], ...] = ()
    """The same for the equilibria whose stability linearisation leaves open."""


@dataclass(frozen=True, eq=False)
class Boundary:
    between: tuple[int, int]
    """Positions in the map's `regimes`."""
    points: Array
    """A polyline: one row for each point, one column for each axis."""


@dataclass(frozen=True)
class Outcome:
    name: str
    kind: Literal["equilibrium", "continuum", "cycle", "unsettled", "failed", "excluded"]
    """The first three are attractors. `excluded` starts break an `assume`."""
    present: tuple[str, ...] = ()
    state: Mapping[str, float] | None = None
    """The equilibrium, or one point of the continuum or the cycle."""
    minimum: Mapping[str, float] | None = None
    maximum: Mapping[str, float] | None = None
    """The extent of a cycle, or of the part of a continuum that was reached."""
    period: float | None = None
    note: str = ""
    """What else there is to know, such as why a run fails."""


@dataclass(frozen=True)
class Threshold:
    value: float
    between: tuple[int, int]
    """The outcomes below and above it, as positions in the map's `outcomes`."""
    error: float
    """Starts this far to either side were seen to reach those outcomes."""


Border = TypeVar("Border", bound=Boundary | Threshold)


def grid_points(axes: Sequence[Array]) -> Array:
    """One row for each point, with the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def neighbours_of(points: Indices, shape: tuple[int, int], offsets: ArrayLike) -> Indices:
    """For each point of a grid, a row of those at the (row, column) `offsets`, or at the edge."""
    places = np.array(np.unravel_index(points, shape))[..., None] + np.transpose(offsets)[:, None]
    return np.ravel_multi_index(tuple(places), shape, "clip")


def renumbered(
    labels: Indices, borders: Sequence[Border], precedence: Callable[[int], Any]
) -> tuple[list[int], Indices, tuple[Border, ...]]:
    """The labels that are in use, in order; and the grid and its borders, by position there."""
    used = {*np.unique(labels).tolist(), *(side for border in borders for side in border.between)}
    order = sorted(used, key=precedence)
    position = np.zeros(max(used) + 1, dtype=np.intp)
    position[order] = np.arange(len(order))
    moved: list[Any] = [replace(b, between=tuple(position[[*b.between]].tolist())) for b in borders]
    return order, position[labels], tuple(moved)
