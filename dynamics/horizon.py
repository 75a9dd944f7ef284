"""How long to run a model when nobody says: until it is at rest, or has shown its rhythm."""

from collections.abc import Callable

import numpy as np

from popc.dynamics.attractors import is_at_rest
from popc.dynamics.field import Array
from popc.dynamics.tolerances import SAME_STATE, TINY, ZERO_RATE
from popc.runtime.errors import SimulationError

USUAL = 100.0
ROUND_TIMES = [float(f"{digit}e{power}") for power in range(-9, 13) for digit in (1, 2, 5)]
MAX_TRIALS = 15
ENOUGH_PEAKS = {"steady": 6, "fading": 15, "growing": 25}
ENOUGH_GROWTH = 1e3
VISIBLE = 0.01
"""A smaller share of a curve's range does not show in a figure."""


def round_horizon(run: Callable[[float], Array], time_scale: float, is_forced: bool) -> float:
    """It is a choice of view, and says nothing of what happens later.

    `run` gives the states up to a time, as (states, times).
    """
    for until in [time for time in ROUND_TIMES if time >= 2 * time_scale][:MAX_TRIALS] or [USUAL]:
        try:
            y = run(until)
        except SimulationError as error:
            return max((t for t in ROUND_TIMES if t < (error.time or 0)), default=until)
        sizes = np.ptp(y, axis=1) + ZERO_RATE * np.abs(y).max(axis=1)
        # A forced model may lie still until its forcing begins.
        may_rest = until >= USUAL or not is_forced
        if _is_eventful(y) or (may_rest and is_at_rest(y.T[2 * len(y.T) // 3 :], sizes, VISIBLE)):
            break
    return until


def _is_eventful(y: Array) -> bool:
    """Whether it has swung often enough to show how its swings change, or has shot off."""
    rise = np.diff(y, axis=1)
    noise = 10 * SAME_STATE * np.ptp(y, axis=1, keepdims=True)
    peaks = np.sum((rise[:, :-1] > noise) & (rise[:, 1:] <= noise), axis=1)
    size = np.abs(y).max(axis=0)
    exploding = size[-1] > max(ENOUGH_GROWTH * size[0], 10 * size[len(size) // 2])
    _, middle, late = (np.ptp(third, axis=1) for third in np.array_split(y, 3, axis=1))
    change = (late - middle) / (np.ptp(y, axis=1) + TINY)
    swings = "growing" if change.max() > 0.02 else "fading" if change.min() < -0.02 else "steady"
    return bool(peaks.max() >= ENOUGH_PEAKS[swings] or exploding)
