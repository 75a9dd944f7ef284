"""The figures of a model, a run, an analysis and an attractor, made of the shared drawings."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.number_text import rounded
from popc.loading import system_of
from popc.plots.canvas import Canvas
from popc.plots.horizon import horizon
from popc.plots.labels import choose
from popc.plots.portrait import DrawnOrbit, portrait
from popc.plots.series import curves, run_of
from popc.plots.spectrum import eigenvalues
from popc.runtime.errors import InputError
from popc.runtime.model import Model
from popc.runtime.results import Trajectory

if TYPE_CHECKING:
    from popc.analysis import Analysis
    from popc.results import Settlement


def orbit_of(model: Model, until: float | None = None) -> DrawnOrbit:
    run, failure = run_of(model, until)
    return DrawnOrbit(run.y, stopped=bool(failure))


def _portrait(model: Model, canvas: Canvas, orbits: list[DrawnOrbit], **options: Any) -> Axes:
    """With the equilibria that the option gives, or else with those of a short analysis."""
    given = options.pop("equilibria", True)
    if given is True and not system_of(model).depends_on_time:
        from popc.analysis import equilibria  # SymPy is slow to import, and a series needs none.

        given = equilibria(model)
    return portrait(model, canvas, orbits, equilibria=given or None, **options)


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
    return _portrait(model, canvas, orbits, **options)


def analysis_portrait(
    analysis: "Analysis", canvas: Canvas, *, until: float | None = None, **options: Any
) -> Axes:
    options["equilibria"] = options.get("equilibria", True) and analysis.numeric
    return _portrait(analysis.model, canvas, [orbit_of(analysis.model, until)], **options)


def analysis_eigenvalues(analysis: "Analysis", canvas: Canvas) -> Axes:
    return eigenvalues(analysis.model, canvas, analysis.numeric)


def run_series(run: Trajectory, canvas: Canvas, **options: Any) -> Axes:
    return curves(run.model, canvas, run.t, run.y, **options)


def run_portrait(run: Trajectory, canvas: Canvas, **options: Any) -> Axes:
    return _portrait(run.model, canvas, [DrawnOrbit(run.y)], **options)


def settled_series(result: "Settlement", canvas: Canvas, **options: Any) -> Axes:
    times, states = result.t, result.y
    note = f"The last part of the run. Outcome: {result.outcome}."
    if cycle := result.cycle:
        times, states = np.concatenate([cycle.t, cycle.t + cycle.period]), np.tile(cycle.y, 2)
        note = f"Two periods of the cycle: period {rounded(cycle.period)}, {cycle.stability}."
    return curves(result.model, canvas, times, states, note, **options)


def settled_portrait(result: "Settlement", canvas: Canvas, **options: Any) -> Axes:
    orbit = DrawnOrbit(result.y, "last part of the run")
    if cycle := result.cycle:
        orbit = DrawnOrbit(cycle.y, f"cycle, period {rounded(cycle.period, 4)}", closed=True)
    options.setdefault("field", len(result.model.species) <= 2)
    return _portrait(result.model, canvas, [orbit], **options)
