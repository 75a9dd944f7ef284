"""What simulations and sweeps return."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime import hooks, tables
from popc.runtime.blueprint import Array
from popc.runtime.errors import InputError
from popc.runtime.names import Directory

if TYPE_CHECKING:
    from popc.runtime.model import Model


class Drawable:
    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw it with Matplotlib, on `ax` or in a new figure. Returns the axes."""
        return hooks.service("plot")(self, ax=ax, **options)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return hooks.service("display")(self)


class Tabulated(Drawable):
    """A result that has a column for each species."""

    model: Model

    @property
    def species(self) -> tuple[str, ...]:
        return self.model.species

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the command's CSV, indexed by those that label rows."""
        return tables.data_frame(self._labelled())

    def to_xarray(self) -> Any:
        return tables.dataset(self._labelled())

    def _labelled(self) -> tables.Labelled:
        raise NotImplementedError


class TimeSeries(Tabulated):
    """States `y` with a last axis for the times `t`, which also gives `let`s and parameters."""

    t: Array
    y: NDArray[Any]

    def __getitem__(self, name: str) -> NDArray[Any]:
        blueprint, numbers = self.model._blueprint, self.model._values.numbers
        if name in blueprint.states:
            return select(blueprint.states, self.y, name)
        if name in blueprint.definitions:
            return select(blueprint.definitions, self._definitions, name, "`let`")
        rows = np.broadcast_to(numbers, (*self.y.shape[:0:-1], len(numbers))).T
        return np.array(select(blueprint.quantities, rows, name, "species, `let` or parameter"))

    @cached_property
    @np.errstate(all="ignore")
    def _definitions(self) -> Array:
        blueprint, parameters = self.model._blueprint, self.model._values.parameters
        # For whole counts, `choose` has another meaning.
        formulas = blueprint.formulas if self.y.dtype == float else blueprint.jumps
        out = np.full((blueprint.definitions.size, *self.y.shape[1:]), np.nan)
        formulas.definitions(self.t, self.y.astype(float), parameters, {}, out)
        return out


def select(directory: Directory, rows: NDArray[Any], name: str, noun: str = "species") -> Any:
    """The row of one element, or the rows of a whole family, shaped like its sets."""
    _, positions, shape = directory.find(name, noun)
    return rows[positions.start : positions.stop].reshape(*shape, *rows.shape[1:])


@dataclass(frozen=True, eq=False)
class BySpecies(Mapping[str, Any]):
    """An array whose first axis runs over the species, indexed by their names."""

    _model: Model
    _rows: NDArray[Any]

    def __getitem__(self, name: str) -> Any:
        return select(self._model._blueprint.states, self._rows, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.species)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(TimeSeries):
    """One run. `run["x"]` is a species, a `let` or a parameter, at the times `t`."""

    model: Model
    t: Array
    y: Array
    """(species, times), as in SciPy."""
    method: str
    """The solver that gave it: LSODA where `native` handed the run over."""

    def _labelled(self) -> tables.Labelled:
        return tables.Labelled({"t": self.t}, dict(zip(self.species, self.y, strict=True)))

    def __repr__(self) -> str:
        span = f", t = {self.t[0]:g} to {self.t[-1]:g}" if len(self.t) else ""
        return f"<Trajectory of {self.model.name}: {len(self.t)} points{span}>"


STATISTICS = ("min", "mean", "max")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabulated):
    """Many runs. `sweep["x"]` has final values in `shape`; a series adds an axis for `t`."""

    model: Model
    axes: Mapping[str, Array]
    grid: bool
    keep: str
    t: Array
    """The times of a series; otherwise the final time alone."""
    failed: NDArray[np.bool_]
    """The members that could not be solved. Their values are NaN."""
    _kept: Array = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.failed.shape

    def __getitem__(self, name: str) -> Array:
        rows = self._kept if self.keep == "series" else self._kept[..., 0]
        return select(self.model._blueprint.states, rows, name)

    @property
    def minimum(self) -> BySpecies:
        return self._statistic("min")

    @property
    def mean(self) -> BySpecies:
        """The average over time."""
        return self._statistic("mean")

    @property
    def maximum(self) -> BySpecies:
        return self._statistic("max")

    def _statistic(self, name: str) -> BySpecies:
        if self.keep != "range":
            raise InputError('the minimum, mean and maximum need a sweep with keep="range"')
        return BySpecies(self.model, self._kept[..., 1 + STATISTICS.index(name)])

    def _labelled(self) -> tables.Labelled:
        labels = dict(zip(axis_labels(self.model, self.axes), self.axes.values(), strict=True))
        axes: dict[str, NDArray[Any]]
        if self.grid:  # An axis of vectors is labelled by position.
            axes = {name: v if v.ndim == 1 else np.arange(len(v)) for name, v in labels.items()}
            along = {}
        else:
            axes = {"member": np.arange(self.shape[0])}
            along = {name: v for name, v in labels.items() if v.ndim == 1}
        if self.keep == "series":
            columns = dict(zip(self.species, self._kept, strict=True))
            return tables.Labelled({**axes, "t": self.t}, columns, along)
        values = np.moveaxis(self._kept, -1, 1).reshape(-1, *self.shape)
        names = column_labels(self.model, self.keep)
        return tables.Labelled(axes, dict(zip(names, values, strict=True)), along)

    def __repr__(self) -> str:
        shape = " by ".join(map(str, self.shape))
        failed = f", {self.failed.sum()} failed" if self.failed.any() else ""
        return f"<Sweep of {self.model.name} over {', '.join(self.axes)}: {shape}{failed}>"


def axis_labels(model: Model, axes: Mapping[str, Any]) -> list[str]:
    """A varied start is `x(0)`, which keeps it apart from the column of x itself."""
    return [f"{name}(0)" if name in model._blueprint.states else name for name in axes]


def column_labels(model: Model, keep: str) -> list[str]:
    suffixes = ["", *(f"_{name}" for name in STATISTICS)] if keep == "range" else [""]
    return [name + suffix for name in model.species for suffix in suffixes]
