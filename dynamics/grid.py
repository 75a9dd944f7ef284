"""The grid of a map: its axes, checked against the model, and the labels on it."""

from collections.abc import Callable, Iterable, Mapping
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popc.dynamics.bifurcation.records import Array, Mask
from popc.dynamics.faces import Indices
from popc.dynamics.regimes.records import Boundary, Threshold
from popc.loading import source_of
from popc.runtime.errors import InputError
from popc.runtime.model import Model
from popc.runtime.values import NOUN, broken_assumptions, describe_negative, real_numbers

MAX_POINTS = 4_000_000


def checked_axes(model: Model, vary: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """A name without its subscripts varies all its elements as one."""
    source_of(model)  # It refuses what is not a model.
    blueprint, axes, taken = model._blueprint, {}, set[int]()
    for written, given in vary.items():
        family, positions, shape = blueprint.quantities.find(written, NOUN)
        name = family.name if shape else family.name_at(positions.start)
        if not taken.isdisjoint(positions):
            raise InputError(f"`{name}` is varied twice")
        taken.update(positions)
        axes[name] = _monotonic(name, given)
        if blueprint.is_nonnegative[positions.start] and axes[name].min() < 0:
            raise InputError(describe_negative(blueprint, positions.start, axes[name].min()))
    if (count := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"a map has at most {MAX_POINTS:,} points, and this one has {count:,}")
    return axes


def _monotonic(name: str, given: ArrayLike) -> Array:
    values = real_numbers(given, name)
    if values.ndim != 1 or len(values) < 2:
        raise InputError(f"`{name}` needs a list of two or more numbers")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"the values of `{name}` must rise, or fall, from each to the next")
    return values


def forbidden(model: Model, values: Mapping[str, Array]) -> Mask:
    """Which points `with_values` would refuse: for an `assume`, or the sign of a follower."""
    blueprint = model._blueprint
    cases = model._values.varied(
        {k: x for name, x in values.items() for k in blueprint.quantities.find(name, NOUN)[1]}
    )
    reasons = [broken for _, broken in broken_assumptions(blueprint, cases)]
    reasons += [(x < 0) & blueprint.is_nonnegative[k] for k, x in cases.items()]
    return np.any(np.broadcast_arrays(*reasons), axis=0)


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
