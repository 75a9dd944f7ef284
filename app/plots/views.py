"""Time series and phase portraits of a model, a run, an analysis or an attractor."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.number_text import rounded
from popc.plots.canvas import Canvas
from popc.plots.horizon import horizon
from popc.plots.labels import choose
from popc.plots.portrait import Orbit, portrait
from popc.plots.series import curves
from popc.runtime.errors import InputError, PopcWarning, SimulationError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

if TYPE_CHECKING:
    from popc.analysis import Analysis
    from popc.results import Settlement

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
    model: Model, canvas: Canvas, *, until: float | None = None, **options: Any
) -> Axes:
    run, failure = run_of(model, until)
    return curves(model, canvas, run.t, run.y, failure, **options)


def model_portrait(
    model: Model,
    canvas: Canvas,
    *,
    until: float | None = None,
    starts: Sequence[Mapping[str, float]] = (),
    **options: Any,
) -> Axes:
    until = horizon(model) if until is None else until
    for start in starts:
        if not isinstance(start, Mapping):
            raise InputError('starts must be a list such as [{"x": 3}, {"x": 1, "y": 2}]')
        choose(model, list(start) or None)
    orbits = [orbit_of(model.with_values(start), until) for start in ({}, *starts)]
    return portrait(model, canvas, orbits, **options)


def analysis_portrait(
    analysis: "Analysis", canvas: Canvas, *, until: float | None = None, **options: Any
) -> Axes:
    options["equilibria"] = analysis.numeric if options.get("equilibria", True) else False
    return portrait(analysis.model, canvas, [orbit_of(analysis.model, until)], **options)


def run_series(run: Trajectory, canvas: Canvas, **options: Any) -> Axes:
    return curves(run.model, canvas, run.t, run.y, **options)


def run_portrait(run: Trajectory, canvas: Canvas, **options: Any) -> Axes:
    return portrait(run.model, canvas, [Orbit(run.y)], **options)


def settled_series(result: "Settlement", canvas: Canvas, **options: Any) -> Axes:
    times, states = result.t, result.y
    note = f"The last part of the run. Outcome: {result.outcome}."
    if cycle := result.cycle:
        times, states = np.concatenate([cycle.t, cycle.t + cycle.period]), np.tile(cycle.y, 2)
        note = f"Two periods of the cycle: period {rounded(cycle.period)}, {cycle.stability}."
    return curves(result.model, canvas, times, states, note, **options)


def settled_portrait(result: "Settlement", canvas: Canvas, **options: Any) -> Axes:
    orbit = Orbit(result.y, "last part of the run")
    if cycle := result.cycle:
        orbit = Orbit(cycle.y, f"cycle, period {rounded(cycle.period, 4)}", closed=True)
    options.setdefault("field", len(result.model.species) <= 2)
    return portrait(result.model, canvas, [orbit], **options)
