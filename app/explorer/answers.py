"""What the page draws, as data for JSON."""

import io
import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from popc.dynamics.nullclines import Plane
from popc.explorer.controls import current_values
from popc.explorer.query import Query
from popc.output.formats import rows_of, write_csv
from popc.plots.plane import Window, early, held, velocities, window
from popc.runtime.errors import PopcError, PopcWarning, SimulationError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

POINTS, JUMP_POINTS = 1001, 401
MAX_SERIES = 40
ARROWS, NULLCLINE_GRID = 15, 41
ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def trajectories(spec: Model, query: Query) -> dict[str, Any]:
    model = spec.with_values(dict(query.values))
    with warnings.catch_warnings(record=True, action="always", category=PopcWarning) as caught:
        run, failure = _run(model, query.until)
    notes = [str(warning.message) for warning in caught]
    others = []
    for number, start in enumerate(query.starts, 1):
        try:
            other, problem = _run(model.with_values(dict(start)), query.until)
            others.append(other)
        except PopcError as error:
            problem = str(error)
        notes += [f"added trajectory {number}: {problem}"] if problem else []
    windows = [_window(model, name, [run, *others], query) for name in query.plane]
    return {
        "values": current_values(model),
        "t": run.t,
        "series": {name: run[name] for name in _shown(model, query)},
        "others": [{name: o[name] for name in (*query.plane, *query.space)} for o in others],
        "plane": query.plane,
        "windows": windows,
        "field": _field(model, query.plane, windows),
        "held": held(model, query.plane),
        "failure": failure,
        "notes": notes,
    }


def jumps(spec: Model, query: Query) -> dict[str, Any]:
    model = spec.with_values(dict(query.values))
    paths = model.gillespie(query.until, query.runs, JUMP_POINTS, seed=query.seed, threads=1)
    return {"t": paths.t, "series": {name: paths[name] for name in _shown(model, query)}}


def table(spec: Model, query: Query) -> dict[str, Any]:
    """What `popc simulate` prints."""
    run, _ = _run(spec.with_values(dict(query.values)), query.until)
    text = io.StringIO()
    write_csv(text, ["t", *run.species], rows_of([run.t, *run.y]))
    return {"csv": text.getvalue()}


def _run(model: Model, until: float) -> tuple[Trajectory, str]:
    try:
        return model.simulate(until, points=POINTS), ""
    except SimulationError as error:
        return error.partial, str(error)


def _shown(model: Model, query: Query) -> list[str]:
    return list(dict.fromkeys([*model.species[:MAX_SERIES], *query.plane, *query.space]))


def _window(model: Model, name: str, runs: list[Trajectory], query: Query) -> Window:
    """The range of one axis. Its ends are round, so it holds still while a slider moves."""
    points = [state[name] for state in query.keep_in_view if name in state]
    start = model.initial[model.species.index(name)]
    # The end of a run that blew up would leave all else as a dot in the corner.
    paths = [run[name] if len(run.t) == POINTS else early(run[name]) for run in runs]
    low, high = window(np.concatenate([[start], points, *paths]), room=0.04)
    return -_round_up(-low) or 0.0, _round_up(high)


def _round_up(value: float) -> float:
    if value <= 0:
        return 0.0
    unit = 10.0 ** math.floor(math.log10(value))
    return next((step * unit for step in ROUND_STEPS if step * unit >= value), value)


def _field(model: Model, names: tuple[str, ...], windows: list[Window]) -> dict[str, Any]:
    if len(names) == 1:
        values = np.linspace(*windows[0], 201)
        rates = velocities(model, names, values[:, None])
        return {"rate": [values, rates[:, 0]]}
    plane = Plane(partial(velocities, model, names), windows)
    points, steps = plane.directions(ARROWS)
    return {
        "arrows": np.hstack([points, steps]),
        "nullclines": [line.T for line in plane.nullclines(NULLCLINE_GRID)],
    }
