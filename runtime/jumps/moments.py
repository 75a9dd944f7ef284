"""Statistics over runs, from sums of whole numbers. These are exact, so order cannot matter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popc.runtime.blueprint import Array

_BLOCK = 2**14


@dataclass(frozen=True, eq=False)
class Moments:
    """Each is (species, points), of 64-bit integers or, where those might overflow, of Python's."""

    total: NDArray[Any]
    squares: NDArray[Any]
    zeros: NDArray[Any]

    @classmethod
    def of(cls, counts: NDArray[np.int64], all_runs: int) -> Moments:
        """For (species, runs, points), which are some of `all_runs`."""
        largest = max(int(counts.max()), -int(counts.min()))
        exact = counts if largest**2 * all_runs < 2**63 else counts.astype(object)
        squares = np.einsum("srp,srp->sp", exact, exact)
        return cls(exact.sum(axis=1), squares, (counts == 0).sum(axis=1))

    def __add__(self, other: Moments) -> Moments:
        return Moments(
            self.total + other.total, self.squares + other.squares, self.zeros + other.zeros
        )

    def statistics(self, runs: int) -> Array:
        """(species, 3, points): the mean, the standard deviation and the share of zeros."""
        mean, variance = np.empty(self.total.size), np.full(self.total.size, np.nan)
        for first in range(0, len(mean), _BLOCK):
            block = slice(first, first + _BLOCK)
            total, squares = (x.ravel()[block].astype(object) for x in (self.total, self.squares))
            mean[block] = total / runs
            if runs > 1:
                variance[block] = (runs * squares - total * total) / (runs * (runs - 1))
        columns = [x.reshape(self.total.shape) for x in (mean, np.sqrt(variance))]
        return np.stack([*columns, self.zeros / runs], axis=1)
