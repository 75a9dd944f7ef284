"""The grid of a map: its axes, checked against the model, and the labels on it."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popc.bifurcation.faces import Indices
from popc.bifurcation.results import Array
from popc.loading import system_of
from popc.maps.results import Boundary, Threshold
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_POINTS = 4_000_000


def checked_axes(model: Model, vary: Mapping[str, ArrayLike]) -> dict[str, Array]:
    kinds = {
        element.name: element.symbol.kind
        for quantity in system_of(model).quantities.values()
        for element in quantity.elements()
    }
    axes = {}
    for name, given in vary.items():
        if name not in kinds:
            close = get_close_matches(str(name), kinds, n=1)
            hint = f"; did you mean `{close[0]}`?" if close else ""
            raise InputError(f"`{model.name}` has no parameter or species `{name}`{hint}")
        axes[name] = _monotonic(name, given)
        if not kinds[name].is_signed and axes[name].min() < 0:
            raise InputError(f"`{name}` is a {kinds[name].value}, so it cannot be negative")
    if (count := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"a map has at most {MAX_POINTS:,} points, and this one has {count:,}")
    return axes


def _monotonic(name: str, given: ArrayLike) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise InputError(f"`{name}` needs a list of two or more finite numbers")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"the values of `{name}` must rise, or fall, from each to the next")
    return values


def ranges_of(axes: Mapping[str, Array]) -> dict[str, tuple[float, float]]:
    return {name: (float(values.min()), float(values.max())) for name, values in axes.items()}


def renumbering(
    labels: Indices, borders: Iterable[Boundary | Threshold], precedence: Callable[[int], Any]
) -> tuple[list[int], Indices]:
    """The labels that a map shows, in order, and the position of each label among them."""
    used = {*np.unique(labels).tolist(), *(side for border in borders for side in border.between)}
    order = sorted(used, key=precedence)
    position = np.zeros(max(used) + 1, dtype=np.intp)
    position[order] = np.arange(len(order))
    return order, position


def grid_points(axes: Mapping[str, Array]) -> Array:
    """One row for each point, with the last axis changing fastest."""
    return np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
