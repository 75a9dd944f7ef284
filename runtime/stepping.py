"""Solving step by step with any of SciPy's solvers, and saying why a run cannot go on.

This is the careful path. It finds the moment at which a species runs out, the state explodes or
an assumption breaks, which the quick paths only suspect.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate

from popc.runtime.blueprint import Array
from popc.runtime.coordinates import Problem, longest_step
from popc.runtime.errors import SimulationError

IMPLICIT = ("LSODA", "Radau", "BDF")
EXPLICIT = ("RK45", "RK23", "DOP853")

_STEPS_BETWEEN_RESTARTS = 2000
"""LSODA can miss that a model is stiff, and crawl until it is started afresh."""
_STEPS_BETWEEN_REVIEWS = 20_000
_LEAST_PROGRESS = 1e-4
"""The share of the whole run that those steps must cover."""
_SAMPLES = np.linspace(0, 1, 5)[1:]

# LSODA announces a failure that is reported below as an error.
warnings.filterwarnings("ignore", message="lsoda: ", module="scipy")


@dataclass(frozen=True)
class Step:
    begin: float
    end: float
    curve: Callable[[Any], Array]
    """Time -> coordinates, as SciPy's dense output: (states,) or (states, times)."""

    def samples(self) -> tuple[Array, Array]:
        times = self.begin + (self.end - self.begin) * _SAMPLES
        times[-1] = self.end
        return times, self.curve(times).T

    def first_time(self, holds: Callable[[float], Any], by: float) -> float:
        """When a condition that holds at time `by` begins to hold, by bisection."""
        low, high = self.begin, by
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return high


def steps(problem: Problem, method: str) -> Iterator[Step]:
    """Every step from time 0 to the end. Raises SimulationError where the run must stop."""
    u, floor = problem.origin(), _Floor(problem)
    count, reviewed_at = 0, 0.0
    for begin, end in problem.pieces():
        t, limit = begin, np.inf
        while t < end:
            chart = problem.chart(begin, end, u, None)
            if not np.isfinite(chart.slope(t, u)).all():
                raise _failure(problem, t, u)
            solver, restart = _solver(problem, method, chart, t, u, end, limit), False
            while t < end and not restart:
                step = _advance(problem, solver)
                if step is None:
                    # Creep up to the trouble: it may lie only in an over-long trial step.
                    limit = min(limit, solver.step_size or np.inf, end - t) / 8
                    if not limit > 1e-14 * t + 1e-30 * end:
                        raise _failure(problem, t, u)
                    break
                step, u, restart = floor.enforce(step, solver.y, chart)
                yield step
                t, count = step.end, count + 1
                if method == "LSODA" and count % _STEPS_BETWEEN_RESTARTS == 0 and not restart:
                    restart, limit = True, (step.end - step.begin) / 3
                if count % _STEPS_BETWEEN_REVIEWS == 0:
                    if t - reviewed_at < _LEAST_PROGRESS * problem.until:
                        raise _failure(problem, t, u, explicit=method in EXPLICIT)
                    reviewed_at = t


def _solver(
    problem: Problem, method: str, chart: Any, t: float, u: Array, end: float, first: float
) -> Any:
    rtol, atol = problem.tolerances()
    options = {"jac": chart.jacobian} if method in IMPLICIT else {}
    with np.errstate(all="ignore"):
        return getattr(integrate, method)(
            chart.slope,
            t,
            u.copy(),
            end,
            rtol=problem.rtol if method in ("Radau", "BDF") else rtol,  # They take one number.
            atol=atol,
            max_step=longest_step(problem.blueprint, problem.until),
            first_step=first if first < end - t else None,
            **options,
        )


@np.errstate(all="ignore")
def _advance(problem: Problem, solver: Any) -> Step | None:
    begin = solver.t
    try:
        solver.step()
    except (ValueError, UserWarning):  # Linear algebra on NaN, or LSODA where warnings raise.
        return None
    finite = np.isfinite(solver.y).all() and np.isfinite(problem.densities(solver.y)).all()
    if solver.status == "failed" or not finite or solver.t == begin:
        return None
    return Step(begin, solver.t, solver.dense_output())


class _Floor:
    """Watches the species that can reach zero: they stay there, or the model asks too much."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        blueprint = problem.blueprint
        self._watched = blueprint.is_species & ~blueprint.is_per_capita
        self._peak = problem.start.copy()
        self._zero_since = np.zeros(len(problem.start))

    def enforce(self, step: Step, u: Array, chart: Any) -> tuple[Step, Array, bool]:
        """The step as far as it holds, the state there, and whether the solver must restart."""
        if not self._watched.any():
            return step, u.copy(), False
        times, points = step.samples()
        self._peak = np.maximum(self._peak, u)
        noise = 10 * (self._problem.atol + self._problem.rtol * self._peak)
        below = self._watched & (points < 0)
        for sample, i in np.argwhere(below).tolist():
            if step.curve(step.begin)[i] >= 0 and not below[:sample, i].any():
                self._zero_since[i] = _crossing(step, i, times[sample])
            if chart.slope(times[sample], points[sample])[i] < 0:
                if points[sample, i] < -noise[i]:
                    raise self._ran_out(i, step)
            elif self._problem.blueprint.manifest["has_roots"] and self._zero_since[i] > step.begin:
                state = step.curve(self._zero_since[i])
                state[self._watched & (state < 0)] = state[i] = 0
                return replace(step, end=float(self._zero_since[i])), state, True
        return step, u.copy(), False

    def _ran_out(self, i: int, step: Step) -> SimulationError:
        name, time = self._problem.blueprint.state_names[i], float(self._zero_since[i])
        message = (
            f"`{name}` ran out at t = {time:.6g}, and its equation would take it below zero. "
            f"Let its losses vanish with it, or declare it with `variable` if it may be negative"
        )
        return SimulationError(message, time, partial=step)


def _crossing(step: Step, i: int, by: float) -> float:
    return step.first_time(lambda t: step.curve(t)[i] < 0, by)


@np.errstate(all="ignore")
def _failure(problem: Problem, t: float, u: Array, explicit: bool = False) -> SimulationError:
    x, names = problem.densities(u), problem.blueprint.state_names
    slope = problem.field.rhs(t, x)
    speed = np.nan_to_num(slope / np.where(x == 0, 1, x), nan=0, posinf=1e300, neginf=-1e300)
    fastest, largest = int(np.argmax(np.abs(speed))), int(np.argmax(np.abs(x)))
    sudden = abs(speed[fastest]) * t > 1e9
    if abs(x[largest]) > 1e150 or (
        sudden and speed[fastest] > 0 and _has_grown(problem, x, fastest)
    ):
        name = names[largest if abs(x[largest]) > 1e150 else fastest]
        reason = f"`{name}` grows without bound"
    elif not np.isfinite(slope).all():
        name = names[int(np.argmin(np.isfinite(slope)))]
        reason = f"the derivative of `{name}` is not a number (0/0, log(0), an overflow or such)"
    elif sudden and speed[fastest] < 0 and problem.blueprint.is_species[fastest]:
        reason = f"`{names[fastest]}` runs out"
    elif explicit:
        reason = "the steps have become tiny; the model may be stiff, so try the method LSODA"
    else:
        reason = (
            "the solver can go no further; a rate may be undefined beyond this point, "
            "or switch back and forth without end"
        )
    return SimulationError(f"the run stopped at t = {t:.6g}: {reason}", t)


def _has_grown(problem: Problem, x: Array, i: int) -> bool:
    return bool(abs(x[i]) > 10 * abs(problem.start[i]))
