"""What a scan along a parameter finds, and what a run settles on.

Arrays of states are (species, samples), as in SciPy. Stability is `stable`, `unstable`, `marginal`
(linearisation does not decide) or `undefined` (it could not be computed).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from popc.runtime.errors import InputError

if TYPE_CHECKING:
    pass

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
State = Mapping[str, float]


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
        return self.states[_row(self.species, name)]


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
class Cycle:
    """A periodic orbit: `y` at the times `t`, from 0 to the period."""

    species: tuple[str, ...] = field(repr=False)
    present: tuple[str, ...]
    period: float
    t: Array = field(repr=False)
    y: Array = field(repr=False)
    minimum: State
    mean: State
    maximum: State
    multipliers: tuple[complex, ...]
    """Floquet multipliers of the present species, largest first, without the trivial 1."""
    reliable: bool
    """Whether the multipliers passed their check. If not, stability is `undefined`."""
    invasion_rates: State
    stability: str
    feasible: bool
    """Whether it keeps to the spec's assumptions throughout."""

    def __getitem__(self, name: str) -> Array:
        return self.y[_row(self.species, name)]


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


def _row(species: Sequence[str], name: str) -> int:
    if name not in species:
        raise InputError(f"there is no species `{name}`; the model has {', '.join(species)}")
    return species.index(name)


def _columns(states: Sequence[State]) -> dict[str, Array]:
    return {name: np.array([state[name] for state in states]) for name in states[0]}
