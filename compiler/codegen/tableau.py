"""The coefficients of the DOP853 method, as SciPy has them, in the form the template prints."""

from collections.abc import Iterable
from dataclasses import dataclass

from scipy.integrate import DOP853

Weights = list[tuple[int, float]]
"""(slope number, weight), without the zeros."""


@dataclass(frozen=True)
class Stage:
    number: int
    time: float
    weights: Weights


@dataclass(frozen=True)
class Tableau:
    stages: list[Stage]
    """The last is the step itself."""
    fifth: Weights
    third: Weights
    extra_stages: list[Stage]
    curve: list[Weights]


def dop853() -> Tableau:
    times = [*DOP853.C, 1, *DOP853.C_EXTRA]
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA]
    stages = [Stage(k, float(times[k]), _weights(rows[k])) for k in range(len(rows))]
    return Tableau(
        stages=stages[1 : DOP853.n_stages + 1],
        fifth=_weights(DOP853.E5),
        third=_weights(DOP853.E3),
        extra_stages=stages[DOP853.n_stages + 1 :],
        curve=[_weights(row) for row in DOP853.D],
    )


def _weights(row: Iterable[float]) -> Weights:
    return [(k, float(weight)) for k, weight in enumerate(row) if weight]
