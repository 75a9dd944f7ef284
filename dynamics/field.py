"""The one interface through which this package knows a model.

A *point* is the states followed by the parameters that vary. Methods take an array of points, of
shape (..., states + parameters), and keep its leading axes. Where a formula has no real value the
result is NaN or infinite, without a warning.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

Differentiable = Callable[[Array], tuple[Array, Array]]
"""From points to values (..., count) and to their gradients (..., count, states + parameters)."""
Solver = Callable[[Array, Array], Array]
"""From a start and times to the states at those times, as (times, states)."""
Sweeper = Callable[[Array, float, str], tuple[Array, bool]]
"""From starts, a duration and `final` or `range` to what a sweep keeps, as (kept, starts, states),
and whether any run left an assumption. A run that fails is NaN."""
Progress = Callable[[int, int], None]
"""Is told the work that is done, and its total."""


class VectorField(ABC):
    """The autonomous equations x' = f(x, p), with their conserved totals and assumptions."""

    names: tuple[str, ...]
    """Of the states."""
    signed: Mask
    """Which states are `variable`s. The others are species, and are never negative."""
    factored: Mask
    """Which species have x' = x g(x), with the growth rate g defined at x = 0 too."""
    smooth: bool
    """False if a rate has a kink or a jump in the state."""
    bounds: Array
    """The lowest and the highest value of each parameter that varies."""
    total_count: int
    """The number of rows of `totals`."""
    plane_count: int
    """How many of those, the first, are equalities that the spec assumes and the flow preserves.
    Unlike a conservation law, such a plane may repel the runs beside it."""

    on_states: Mask
    """Which of `margins` involve a state."""
    has_other_equality: bool
    """Whether one of them is an equality of states."""

    @abstractmethod
    def growth(self, points: Array) -> tuple[Array, Array]:
        """g for the factored species and f for the other states, with the gradient."""

    @abstractmethod
    def totals(self, points: Array) -> tuple[Array, Array]:
        """Each linear total that runs keep, less the value that it must have, with the gradient."""

    @abstractmethod
    def margins(self, points: Array) -> Array:
        """For each other assumption, a continuous function that is positive where it holds."""

    @abstractmethod
    def starts(self, values: Array) -> Array:
        """The starting states at values of the parameters; NaN where there is none."""

    # A field that knows its formulas can do better than the next eight.

    def growth_at(self, point: Array) -> Array:
        """The values of `growth` at one point, for a solver. It may raise as Python's floats do."""
        return self.growth(point)[0]

    def term_sizes(self, points: Array) -> Array:
        """For each row of `growth`, the sum of the absolute values of its terms, where known."""
        return np.abs(self.growth(points)[0])

    def overflows(self, points: Array) -> Mask:
        """Where a power or an exponential is known to be so large that products may overflow."""
        return np.zeros(points.shape[:-1], dtype=bool)

    def terms(self, points: Array) -> tuple[Array, Array, Array] | None:
        """f as a matrix times the terms that its rows share, and the terms' gradient, if known."""
        return None

    def dependence(self, present: Indices) -> Mask:
        """Which of these states the growth of each of them may depend on, with the rest at zero."""
        return np.ones((len(present), len(present)), dtype=bool)

    def is_linear(self, present: Indices) -> bool:
        """Whether the growth of these states is surely linear in them, with the rest at zero."""
        return False

    def first_integrals(self, present: Indices, points: Array) -> tuple[Array, Array]:
        """The known nonlinear invariants of these states, at all values, with the gradient."""
        return points[..., :0], points[..., None, :][..., :0, :]

    def multilinear(self, present: Indices, point: Array, *vectors: Complex) -> Complex:
        """The second or third derivative of these states' rates, applied to as many vectors."""
        return np.full(len(present), np.nan, dtype=complex)

    @np.errstate(all="ignore")
    def linearised(self, points: Array) -> tuple[Array, Array]:
        """f, and its derivatives by the states and then by the parameters."""
        growth, gradient = self.growth(points)
        factor = np.where(self.factored, points[..., : self.size], 1.0)
        gradient *= factor[..., None]
        gradient[factor == 0] = 0.0
        own = np.flatnonzero(self.factored)
        gradient[..., own, own] += growth[..., own]
        return factor * growth, gradient

    @cached_property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def magnitudes(self) -> Array:
        """The usual size of each state, as far as it is known: its start, or else the others'."""
        sizes = np.abs(self.starts(self.bounds.mean(axis=1)))
        known = np.isfinite(sizes) & (sizes > 0)
        return np.where(known, sizes, np.median(sizes[known]) if known.any() else 1.0)

    def start_points(self, values: Array) -> Array:
        """The starts as whole points, with its usual size for a state that has no start."""
        states = self.starts(values)
        return np.concatenate([np.where(np.isnan(states), self.magnitudes, states), values], -1)

    def admits(self, points: Array) -> Mask:
        """Which points break no assumption."""
        return np.asarray(~(self.margins(points) < 0).any(axis=-1))

    def named(self, state: Iterable[float]) -> dict[str, float]:
        return {name: float(x) + 0.0 for name, x in zip(self.names, state, strict=False)}
