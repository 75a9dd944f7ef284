"""The steps of SciPy's solvers, each with the curve that interpolates it."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import integrate

from popc.runtime.arguments import IMPLICIT
from popc.runtime.blueprint import Array
from popc.runtime.coordinates import SolverCoordinates, Span
from popc.runtime.problem import longest_step

SAMPLES = np.linspace(0, 1, 5)[1:]
"""The fractions of each step at which signs and assumptions are checked."""
_BISECTIONS = 60

# LSODA announces a failure that is reported as an error, or overcome.
warnings.filterwarnings("ignore", message="lsoda: ", module="scipy")


@dataclass(frozen=True)
class SolverStep:
    begin: float
    end: float
    coordinates: SolverCoordinates
    curve: Callable[[Any], Array]
    """Fractions of the step -> coordinates, along the last axis. First call it before the next."""

    def time(self, fraction: float) -> float:
        return self.begin + fraction * (self.end - self.begin)

    def densities(self, fractions: Any) -> Array:
        return self.coordinates.densities(self.curve(fractions))


def onset(holds: Callable[[float], Any], by: float) -> float:
    """The fraction of a step at which a condition that holds at `by` begins to hold."""
    low, high = 0.0, by
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def new_solver(
    method: str, coordinates: SolverCoordinates, u: Array, span: Span, inside: Span, first: float
) -> Any:
    """It counts time from 0, so that its steps can be shorter than the rounding error of t."""
    problem, length, (rtol, atol) = coordinates.problem, span[1] - span[0], coordinates.tolerances()
    slope, jacobian = coordinates.functions(inside, u, origin=span[0])
    # After a first step that is far too long, LSODA cannot get back the digits of the state.
    speed = (abs(slope(0.0, u)) / (atol + rtol * abs(u))).max() * problem.rtol
    is_newton = method in ("Radau", "BDF")
    solver = getattr(integrate, method)(
        slope, 0.0, u.copy(), length, rtol=problem.rtol if is_newton else rtol, atol=atol,
        first_step=min(first, 1 / speed) if first < length and speed < np.inf else None,
        max_step=longest_step(problem.blueprint, problem.until),
        **({"jac": jacobian} if method in IMPLICIT else {}),
    )  # fmt: skip
    if is_newton:
        solver.rtol = rtol  # They are made with one number, but work with one for each state.
        solver.solve_lu = partial(_newton_correction, solver, solver.solve_lu)
    return solver


def _newton_correction(solver: Any, solve_lu: Any, *system: Any) -> Array:
    """SciPy's, or zero where it is too small to matter.

    At an equilibrium, corrections are rounding errors. SciPy would take it for divergence that they
    do not shrink, and halve the step until it fails.
    """
    change: Array = solve_lu(*system)
    tolerance = solver.newton_tol * (solver.atol + solver.rtol * abs(solver.y))
    return change if np.count_nonzero(abs(change) > tolerance) else 0 * change


def steps_of(solver: Any, coordinates: SolverCoordinates, span: Span) -> Iterator[SolverStep]:
    """Up to the end of the span, or as far as the solver gets."""
    origin, end = span
    while solver.status == "running":
        before, coordinates.step_start = solver.t, solver.y.copy()
        try:
            solver.step()
        except (ValueError, UserWarning):  # Linear algebra on NaN, or LSODA where warnings raise.
            return
        finally:
            coordinates.step_start = None
        if solver.status == "failed" or solver.t == before or not np.isfinite(solver.y).all():
            return
        curve = partial(_interpolated, cache(solver.dense_output), before, solver.t - before)
        arrival = end if solver.status == "finished" else min(origin + solver.t, end)
        yield SolverStep(origin + before, arrival, coordinates, curve)


def _interpolated(dense_output: Any, begin: float, length: float, fractions: Any) -> Any:
    return dense_output()(begin + fractions * length).T
