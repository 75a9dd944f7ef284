"""The figures of a model, of a run and of what a run settles on."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.number_text import rounded
from popc.plots.canvas import Canvas
from popc.plots.horizon import horizon
from popc.plots.labels import Names, choose
from popc.plots.plane import Window
from popc.plots.portrait import Orbit, portrait
from popc.plots.series import curves
from popc.results import Settlement
from popc.runtime.errors import InputError, PopcWarning, SimulationError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

POINTS = 4001


def run_of(model: Model, until: float | None = None) -> tuple[Trajectory, str]:
    """A run with enough points to look smooth, as far as it goes, and why it stopped if it did."""
    try:
        return model.simulate(horizon(model) if until is None else until, points=POINTS), ""
    except SimulationError as error:
        warnings.warn(str(error), PopcWarning, stacklevel=2)
        reason = str(error).replace("`", "")
        return error.partial, f"{reason[0].upper()}{reason[1:]}."


def orbit_of(model: Model, until: float | None = None) -> Orbit:
    run, failure = run_of(model, until)
    return Orbit(run.y, stopped=bool(failure))


def model_series(
    model: Model,
    canvas: Canvas,
    *,
    until: float | None = None,
    species: Names = None,
    log: bool | None = None,
) -> Axes:
    run, failure = run_of(model, until)
    return curves(model, canvas, run.t, run.y, failure, species=species, log=log)


def model_portrait(
    model: Model,
    canvas: Canvas,
    *,
    until: float | None = None,
    species: Names = None,
    starts: Sequence[Mapping[str, float]] = (),
    limits: Mapping[str, Window] | None = None,
    equilibria: bool = True,
    field: bool = True,
) -> Axes:
    until = horizon(model) if until is None else until
    for start in starts:
        if not isinstance(start, Mapping):
            raise InputError('starts must be a list such as [{"x": 3}, {"x": 1, "y": 2}]')
        choose(model, list(start) or None)
    orbits = [orbit_of(model.with_values(start), until) for start in ({}, *starts)]
    return portrait(
        model, canvas, orbits, species=species, limits=limits, equilibria=equilibria, field=field
    )


def run_portrait(
    run: Trajectory,
    canvas: Canvas,
    *,
    species: Names = None,
    limits: Mapping[str, Window] | None = None,
    equilibria: bool = True,
    field: bool = True,
) -> Axes:
    orbits = [Orbit(run.y)]
    return portrait(
        run.model,
        canvas,
        orbits,
        species=species,
        limits=limits,
        equilibria=equilibria,
        field=field,
    )


def settled_series(
    result: Settlement, canvas: Canvas, *, species: Names = None, log: bool | None = None
) -> Axes:
    cycle = result.cycle
    if cycle is None:
        note = f"The last part of the run. Outcome: {result.outcome}."
        return curves(result.model, canvas, result.t, result.y, note, species=species, log=log)
    times, states = np.concatenate([cycle.t, cycle.t + cycle.period]), np.tile(cycle.y, 2)
    note = f"Two periods of the cycle: period {rounded(cycle.period)}, {cycle.stability}."
    return curves(result.model, canvas, times, states, note, species=species, log=log)


def settled_portrait(
    result: Settlement,
    canvas: Canvas,
    *,
    species: Names = None,
    limits: Mapping[str, Window] | None = None,
    equilibria: bool = True,
) -> Axes:
    cycle = result.cycle
    orbit = (
        Orbit(result.y, "last part of the run")
        if cycle is None
        else Orbit(cycle.y, f"cycle, period {rounded(cycle.period, 4)}", closed=True)
    )
    flat = len(result.model.species) <= 2
    return portrait(
        result.model,
        canvas,
        [orbit],
        species=species,
        limits=limits,
        equilibria=equilibria,
        field=flat,
    )
