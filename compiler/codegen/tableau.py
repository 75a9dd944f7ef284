"""The coefficients of the DOP853 method, as SciPy has them, in the form the template prints."""

from collections.abc import Iterable
from typing import Any

from scipy.integrate import DOP853


def dop853() -> dict[str, Any]:
    """The last of the `stages` is the step itself; the `extra_stages` are for the interpolant."""
    times = [*DOP853.C, 1, *DOP853.C_EXTRA]
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA]
    stages = [
        {"number": k, "time": float(time), "weights": _weights(row)}
        for k, (time, row) in enumerate(zip(times, rows, strict=True))
    ]
    return {
        "stages": stages[1 : DOP853.n_stages + 1],
        "extra_stages": stages[DOP853.n_stages + 1 :],
        "fifth": _weights(DOP853.E5),
        "third": _weights(DOP853.E3),
        "curve": [_weights(row) for row in DOP853.D],
    }


def _weights(row: Iterable[float]) -> list[tuple[int, float]]:
    """(slope number, weight), without the zeros."""
    return [(k, float(weight)) for k, weight in enumerate(row) if weight]
