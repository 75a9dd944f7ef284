"""What `regions` and `basins` return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

from popc.runtime.results import Drawable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from popc.runtime.model import Model


class _Shown(Drawable):
    def __str__(self) -> str:
        return str(resolve_name("popc.maps.presentation:as_text")(self))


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


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap(_Shown):
    model: Model
    axes: Mapping[str, NDArray[np.float64]]
    regimes: tuple[Regime, ...]
    index: NDArray[np.intp]
    """`regimes[index[i, j]]` holds at value i of the first axis and value j of the second."""
    boundaries: tuple[Boundary, ...]
    exhaustive: bool
    """Whether the method finds every equilibrium, as opposed to searching for them."""

    def __repr__(self) -> str:
        names = "; ".join(regime.name for regime in self.regimes)
        return f"<RegimeMap of {self.model.name} over {', '.join(self.axes)}: {names}>"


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


@dataclass(frozen=True, eq=False, repr=False)
class BasinMap(_Shown):
    model: Model
    axes: Mapping[str, NDArray[np.float64]]
    outcomes: tuple[Outcome, ...]
    index: NDArray[np.intp]
    """Positions in `outcomes`, with one dimension for each axis."""
    thresholds: tuple[Threshold, ...]
    """Empty when there are two axes."""
    until: float
    """The longest time for which a start was followed."""

    def __repr__(self) -> str:
        names = "; ".join(outcome.name for outcome in self.outcomes)
        return f"<BasinMap of {self.model.name} over {', '.join(self.axes)}: {names}>"
