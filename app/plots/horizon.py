"""How long to run a model when nobody says: until it has settled, or has shown its rhythm."""

import math
import warnings

import numpy as np

from popc.loading import system_of
from popc.runtime.errors import PopcWarning, SimulationError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

USUAL = 100.0
ROUND_TIMES = [float(f"{digit}e{power}") for power in range(-9, 13) for digit in (1, 2, 5)]
MAX_TRIALS = 15
ENOUGH_PEAKS = {"steady": 6, "fading": 15, "growing": 25}
ENOUGH_GROWTH = 1e3


def horizon(model: Model) -> float:
    """A round time. It is a choice of view, and says nothing of what happens later."""
    pace = _pace(model)
    if not 0 < pace < math.inf:
        return USUAL
    trials = [time for time in ROUND_TIMES if time >= 2 / pace][:MAX_TRIALS] or [USUAL]
    # A forced model may lie still until its forcing begins.
    may_rest_from = USUAL if system_of(model).depends_on_time else 0
    for until in trials:
        try:
            with warnings.catch_warnings(action="ignore", category=PopcWarning):
                run = model.simulate(until, points=601, rtol=1e-6)
        except SimulationError as error:
            return max((t for t in ROUND_TIMES if t < (error.time or 0)), default=until)
        if _is_eventful(run) or (until >= may_rest_from and _has_settled(run)):
            break
    return until


def _pace(model: Model) -> float:
    """The fastest rate of change at the start, per unit of time."""
    start = model.initial
    with np.errstate(all="ignore"):
        rates = np.abs([*np.diagonal(model.jacobian(0.0, start)), *(model.rhs(0.0, start) / start)])
    return float(rates[np.isfinite(rates)].max(initial=0))


def _has_settled(run: Trajectory) -> bool:
    late = run.y[:, 2 * len(run.t) // 3 :]
    return bool(np.all(np.ptp(late, axis=1) <= 0.01 * np.ptp(run.y, axis=1) + 1e-12))


def _is_eventful(run: Trajectory) -> bool:
    rise = np.diff(run.y, axis=1)
    noise = 1e-5 * np.ptp(run.y, axis=1, keepdims=True)
    peaks = np.sum((rise[:, :-1] > noise) & (rise[:, 1:] <= noise), axis=1)
    size = np.abs(run.y).max(axis=0)
    exploding = size[-1] > max(ENOUGH_GROWTH * size[0], 10 * size[len(size) // 2])
    _, middle, late = (np.ptp(third, axis=1) for third in np.array_split(run.y, 3, axis=1))
    change = (late - middle) / (np.ptp(run.y, axis=1) + 1e-300)
    swings = "growing" if change.max() > 0.02 else "fading" if change.min() < -0.02 else "steady"
    return bool(peaks.max() >= ENOUGH_PEAKS[swings] or exploding)
