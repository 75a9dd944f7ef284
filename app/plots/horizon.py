"""The time to which a model is run for a figure, when nobody says."""

import warnings

from popc.dynamics.horizon import round_horizon
from popc.dynamics.stability import time_scale
from popc.loading import system_of
from popc.runtime.errors import PopcWarning
from popc.runtime.model import Model


def horizon(model: Model) -> float:
    start = model.initial
    scale = time_scale(model.rhs(0.0, start), model.jacobian(0.0, start), start)
    with warnings.catch_warnings(action="ignore", category=PopcWarning):
        return round_horizon(
            lambda until: model.simulate(until, 601, rtol=1e-6).y,
            scale,
            system_of(model).depends_on_time,
        )
