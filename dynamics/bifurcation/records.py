"""What a scan along a parameter finds.

Arrays of states are (species, samples), as in SciPy. Stability is `stable`, `unstable`, `marginal`
(linearisation does not decide) or `undefined` (there is no Jacobian, or it could not be computed).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from popc.dynamics.cycles.records import Cycle, State, row_of
from popc.dynamics.field import Array


@dataclass(frozen=True)
class Point:
    """A bifurcation. The fields after `present` are filled in for the types that have them."""

    type: str
    value: float
    state: State
    """The equilibrium, or a state on the cycle."""
    present: tuple[str, ...]
    invaders: tuple[str, ...] = ()
    """Transcritical: the species whose invasion rate changes sign."""
    invades: str | None = None
    """Transcritical: they invade `above` the value, `below` it, or some on `either` side."""
    omega: float | None = None
    l1: float | None = None
    criticality: str | None = None
    invasion_rates: State = field(default_factory=dict)
    """Hopf points and points on cycles: the growth rate of each absent species when rare."""
    period: float | None = None
    event: str | None = None
    """Zip: at this value its path `starts`, `ends` or `turns` back."""


@dataclass(frozen=True)
class Stretch:
    """The samples from `first` to `last`, both included, have one stability between them."""

    first: int
    last: int
    stability: str


@dataclass(frozen=True)
class End:
    """Where and why a curve stops. `stalled` and `steps` mean that it goes on, unfollowed."""

    reason: str
    value: float


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria. Its bifurcations are among its samples."""

    species: tuple[str, ...] = field(repr=False)
    present: tuple[str, ...]
    values: Array = field(repr=False)
    states: Array = field(repr=False)
    stretches: tuple[Stretch, ...]
    ends: tuple[End, End]

    def __getitem__(self, name: str) -> Array:
        return self.states[row_of(self.species, name)]


@dataclass(frozen=True, eq=False)
class EquilibriumCurves:
    """A curve of equilibria that exists at every value of an interval."""

    present: tuple[str, ...]
    segments: tuple[Branch, ...] = field(repr=False)
    """The curve at some values, in rising order, each with its stability across."""
    zips: tuple[Branch, ...]
    """The paths of the points at which that stability changes."""
    turns: tuple[float, ...]
    """The values at which the whole curve changes at once."""


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """A curve of cycles, one for each of `values`. Its bifurcations are among them."""

    present: tuple[str, ...]
    values: Array = field(repr=False)
    cycles: tuple[Cycle, ...] = field(repr=False)
    stretches: tuple[Stretch, ...]
    ends: tuple[End, End]
    crossings: tuple[Point, ...] = ()
    """Where other cycles meet it: the types `cycle_transcritical` and `cycle_branch`."""
    level: State | None = None
    """Where there is a first integral: a state on the level to which these cycles keep."""

    @property
    def periods(self) -> Array:
        return np.array([cycle.period for cycle in self.cycles])

    @property
    def minimum(self) -> Mapping[str, Array]:
        return _columns([cycle.minimum for cycle in self.cycles])

    @property
    def maximum(self) -> Mapping[str, Array]:
        return _columns([cycle.maximum for cycle in self.cycles])


def _columns(states: Sequence[State]) -> dict[str, Array]:
    return {name: np.array([state[name] for state in states]) for name in states[0]}


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult:
    parameter: str
    range: tuple[float, float]
    species: tuple[str, ...]
    points: tuple[Point, ...]
    """In rising order of value."""
    branches: tuple[Branch, ...]
    families: tuple[EquilibriumCurves, ...]
    cycles: tuple[CycleBranch, ...]
    notes: tuple[str, ...]
    """All that was left out or not followed to its end, and what the results are subject to."""


def community(present: Sequence[str]) -> str:
    return ", ".join(present) or "no species"
