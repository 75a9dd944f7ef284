"""What `regions` and `basins` return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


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
    points: NDArray[np.float64]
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
