"""What `Model.gillespie` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime import tables
from popc.runtime.blueprint import Array
from popc.runtime.errors import InputError
from popc.runtime.results import BySpecies, Tabulated, TimeSeries

if TYPE_CHECKING:
    from popc.runtime.model import Model

Counts = NDArray[np.int64]

STATISTICS = ("mean", "sd", "extinct")


@dataclass(frozen=True, eq=False, repr=False)
class _Jumps(Tabulated):
    model: Model
    seed: int
    """Passing it again gives the same result."""
    t: Array

    def to_pandas(self) -> Any:
        frame = super().to_pandas()
        frame.attrs["seed"] = self.seed
        return frame

    def to_xarray(self) -> Any:
        return super().to_xarray().assign_attrs(seed=self.seed)


@dataclass(frozen=True, eq=False, repr=False)
class JumpPaths(_Jumps, TimeSeries):
    """Runs at the times `t`. `paths["X"]` is (runs, points), and `y` is (species, runs, points)."""

    y: Counts
    event_counts: Counts
    """How many events each run had."""
    _extinction_times: Array

    @property
    def runs(self) -> int:
        return len(self.event_counts)

    @property
    def extinction_times(self) -> BySpecies:
        """For each run, the exact time since which a species is absent; infinite if it is not."""
        return BySpecies(self.model, self._extinction_times)

    def _labelled(self) -> tables.Labelled:
        axes = {heading(self.model, "run"): np.arange(self.runs), "t": self.t}
        return tables.Labelled(axes, dict(zip(self.species, self.y, strict=True)))

    def __repr__(self) -> str:
        size = f"{self.runs} runs of {len(self.t)} points"
        return f"<JumpPaths of {self.model.name}: {size}, seed {self.seed}>"


@dataclass(frozen=True, eq=False, repr=False)
class JumpEvents(_Jumps, TimeSeries):
    """One run: its start, then the time of each event and the counts just after it."""

    y: Counts
    until: float
    flow: NDArray[np.object_]
    """The name of the flow that fired at each time; empty for the start."""

    def _labelled(self) -> tables.Labelled:
        columns = dict(zip(self.species, self.y, strict=True))
        return tables.Labelled({"t": self.t}, {**columns, heading(self.model, "flow"): self.flow})

    def __repr__(self) -> str:
        return f"<JumpEvents of {self.model.name}: {len(self.t) - 1} events, seed {self.seed}>"


@dataclass(frozen=True, eq=False, repr=False)
class JumpSummary(_Jumps):
    """Statistics over runs at the times `t`, by species: `summary.mean["X"]`."""

    runs: int
    _statistics: Array
    """(species, STATISTICS, points)."""
    _extinction_times: Array

    def __getitem__(self, name: str) -> NDArray[Any]:
        raise InputError(f"a summary keeps no runs: ask for .mean[{name!r}], .sd or .extinct")

    @property
    def mean(self) -> BySpecies:
        return self._statistic("mean")

    @property
    def sd(self) -> BySpecies:
        """The sample standard deviation, with runs - 1 degrees of freedom."""
        return self._statistic("sd")

    @property
    def extinct(self) -> BySpecies:
        """The share of the runs in which the count is zero."""
        return self._statistic("extinct")

    @property
    def extinction_times(self) -> BySpecies:
        """For each run, the exact time since which a species is absent; infinite if it is not."""
        return BySpecies(self.model, self._extinction_times)

    def _statistic(self, name: str) -> BySpecies:
        return BySpecies(self.model, self._statistics[:, STATISTICS.index(name)])

    def _labelled(self) -> tables.Labelled:
        names = [f"{name}_{statistic}" for name in self.species for statistic in STATISTICS]
        columns = self._statistics.reshape(len(names), -1)
        return tables.Labelled({"t": self.t}, dict(zip(names, columns, strict=True)))

    def __repr__(self) -> str:
        return f"<JumpSummary of {self.model.name}: {self.runs} runs, seed {self.seed}>"


def heading(model: Model, word: str) -> str:
    """The name of a column such as `run`, kept apart from a species that has the same."""
    return heading(model, f"{word}_") if word in model.species else word
