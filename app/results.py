"""What `bifurcate`, `find_cycle`, `regions` and `basins` return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name

from popc.dynamics.bifurcation.records import ScanResult
from popc.dynamics.field import Array, Indices
from popc.dynamics.maps import Boundary, Outcome, Regime, Threshold
from popc.dynamics.settling import Fate
from popc.runtime.model import Model
from popc.runtime.results import Drawable


class _Shown(Drawable):
    """`print` gives its text. The writers are found by name, since they import this module."""

    def __str__(self) -> str:
        module = "maps" if isinstance(self, RegimeMap | BasinMap) else "diagram_text"
        return str(resolve_name(f"popc.output.{module}:as_text")(self))


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(ScanResult, _Shown):
    """The equilibria, cycles and bifurcations of a model along one parameter."""

    model: Model

    def __repr__(self) -> str:
        counts = f"{len(self.points)} points, {len(self.branches) + len(self.cycles)} branches"
        return f"<Diagram of {self.model.name} along {self.parameter}: {counts}>"


@dataclass(frozen=True, eq=False)
class Settlement(Fate, _Shown):
    """What the run from a model's start settles on."""

    model: Model = field(repr=False, kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap(_Shown):
    model: Model
    axes: Mapping[str, Array]
    regimes: tuple[Regime, ...]
    index: Indices
    """`regimes[index[i, j]]` holds at value i of the first axis and value j of the second."""
    boundaries: tuple[Boundary, ...]
    exhaustive: bool
    """Whether the method finds every equilibrium, as opposed to searching for them."""
    notes: tuple[str, ...] = ()
    """Where the search is known to be incomplete."""

    def __repr__(self) -> str:
        names = "; ".join(regime.name for regime in self.regimes)
        return f"<RegimeMap of {self.model.name} over {', '.join(self.axes)}: {names}>"


@dataclass(frozen=True, eq=False, repr=False)
class BasinMap(_Shown):
    model: Model
    axes: Mapping[str, Array]
    outcomes: tuple[Outcome, ...]
    index: Indices
    """Positions in `outcomes`, with one dimension for each axis."""
    thresholds: tuple[Threshold, ...]
    """Empty when there are two axes."""
    until: float
    """The longest time for which a start was followed."""

    def __repr__(self) -> str:
        names = "; ".join(outcome.name for outcome in self.outcomes)
        return f"<BasinMap of {self.model.name} over {', '.join(self.axes)}: {names}>"
