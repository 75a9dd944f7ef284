"""Results as pandas and xarray objects, with labelled axes."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.errors import InputError


@dataclass(frozen=True)
class Labelled:
    axes: Mapping[str, NDArray[Any]]
    columns: Mapping[str, NDArray[Any]]
    """Each has one dimension for each axis."""
    along_first: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """More labels of the first axis."""


def data_frame(result: Labelled) -> Any:
    pandas = import_extra("pandas", "tables")
    index = pandas.MultiIndex.from_product(list(result.axes.values()), names=list(result.axes))
    if result.along_first:
        levels = [index.get_level_values(k) for k in range(1, index.nlevels)]
        labels = [values[index.codes[0]] for values in result.along_first.values()]
        names = [*result.along_first, *index.names[1:]]
        index = pandas.MultiIndex.from_arrays([*labels, *levels], names=names)
    columns = {name: np.ravel(values) for name, values in result.columns.items()}
    return pandas.DataFrame(columns, index if index.nlevels > 1 else index.get_level_values(0))


def dataset(result: Labelled) -> Any:
    xarray = import_extra("xarray", "tables")
    # A species may have the name of an axis, such as `run`; xarray allows no such pair.
    axes = {name + "_" * (name in result.columns): values for name, values in result.axes.items()}
    dimensions = list(axes)
    labels = {name: (dimensions[0], values) for name, values in result.along_first.items()}
    columns = {name: (dimensions, values) for name, values in result.columns.items()}
    return xarray.Dataset(columns, coords={**axes, **labels})


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"this needs {module}, which comes with popc's `{extra}` extra: "
            f'run pip install ".[{extra}]" in the popc folder'
        ) from None
