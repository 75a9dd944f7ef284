"""The slice of a model that a portrait shows, and the window on it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from popc.compiler.expr import walk
from popc.compiler.prose import listed
from popc.compiler.system import System
from popc.dynamics.field import Array
from popc.loading import system_of
from popc.runtime.model import Model

Window = tuple[float, float]

LARGEST = 1e250
"""An axis that reached much further would overflow."""
MAX_INSPECTED = 12
"""Past so many states, each is taken to influence all."""


def velocities(model: Model, names: Sequence[str], points: Array) -> Array:
    """The rates of the named states at each row of their values; NaN if there is none.

    The other states are held at their starts, and time at zero.
    """
    axes = [model.species.index(name) for name in names]
    states = np.tile(model.initial, (len(points), 1))
    states[:, axes] = points
    rhs = model.rhs
    with np.errstate(all="ignore"):
        rates = np.array([rhs(0.0, state) for state in states]).reshape(states.shape)[:, axes]
    return drawable(rates)


def held(model: Model, names: Sequence[str]) -> str:
    """What makes the field a slice, which a projected trajectory need not follow."""
    system = system_of(model)
    others = _influences(system, names) if len(model.species) <= MAX_INSPECTED else model.species
    starts = zip(model.species, model.initial, strict=True)
    fixed = [
        f"{name} = {value:.3g}" for name, value in starts if name in others and name not in names
    ]
    projected = "; the rest is projected" if fixed else ""
    if system.depends_on_time:
        fixed.insert(0, "t = 0")
    return f"Arrows and nullclines are for {listed(fixed, 3)}{projected}." if fixed else ""


def _influences(system: System, names: Sequence[str]) -> list[str]:
    """The states on which the derivatives of the named ones depend."""
    states = [element for quantity in system.states for element in quantity.elements()]
    pairs = zip(states, system.derivatives(), strict=True)
    used = set(walk(derivative for state, derivative in pairs if state.name in names))
    return [state.name for state in states if state in used]


def drawable(values: Array) -> Array:
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def early(path: Array) -> Array:
    """Of a run that failed, the part before it shot off."""
    return path[..., : 1 + 4 * path.shape[-1] // 5]


def window(values: ArrayLike, room: float = 0.12) -> Window:
    """An interval that holds zero and all the finite values, with room to spare."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.abs(numbers) <= LARGEST]
    low, high = float(numbers.min(initial=0)), float(numbers.max(initial=0))
    if high - low < 1e-200:
        return 0.0, 1.0
    spare = room * (high - low)
    return (low - spare if low < 0 else 0.0), high + spare
