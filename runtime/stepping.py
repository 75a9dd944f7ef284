"""Solving step by step with any of SciPy's solvers, and saying why a run cannot go on.

This is the slow and general way. The solver is restarted at each switch in time, whenever the
coordinates change, and wherever it stalls.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from popc.runtime.arguments import EXPLICIT
from popc.runtime.blueprint import Array, describe_assumption
from popc.runtime.coordinates import REPELLING_SLOPE, TINY, at_start
from popc.runtime.errors import SimulationError
from popc.runtime.extended import INFINITESIMAL
from popc.runtime.first_step import first_length, first_step
from popc.runtime.near_zero import NearZeroMonitor
from popc.runtime.problem import Problem
from popc.runtime.solver_step import SAMPLES, SolverStep, new_solver, onset, steps_of
from popc.runtime.switches import inside

_WINDOW, _SLOW, _STUCK = 50, 0.2, 1e-3
"""A window of so many steps is slow, or stuck, if the state changes by less than these shares."""
_STEPS_BETWEEN_RESTARTS = 2000
"""LSODA can miss that a model is stiff, and crawl until it is started afresh."""
_STEPS_BETWEEN_PROGRESS_CHECKS, _LEAST_PROGRESS = 20_000, 1e-4
"""So many steps must cover this share of the whole run."""
_STALLED_STEP, _INSTANT, _SAME_PLACE = 1e-14, 1e-10, 1e-5
"""Shares of t: a step at which a solver has stalled; a time that counts as none; and the distance
within which `_MOST_STALLS` stalls end the run."""
_MOST_STALLS, _SHARE_OF_RTOL = 6, 1e-4
_MOST_CHANGE = 1e-7
"""Of any state in the Euler step that follows a stall, whose error is the square of this."""
_RARE_AFTER_A_STALL = 1e-10
"""A high power in a ratio underflows early, and may be what stalled the solver."""
_SUDDEN, _UNBOUNDED = 1e9, 1e150
"""A growth rate times t, and a size, beyond which a state is blamed for a stall."""
_EQUALITY_ADVICE = (
    ". If the equations keep this equality, the solver's errors have grown and the run is wrong "
    "from there on: make one of its states a `let` of the others"
)


@dataclass(frozen=True)
class SolverResult:
    y: Array
    """(states, times); fewer times than were asked for if the run failed."""
    method: str
    breach: str | None = None
    """Which assumption the run leaves first, and when."""
    inaccuracy: str | None = None
    failure: SimulationError | None = None


class StepwiseRun:
    """Iterates over the steps of a run, to its end or its `failure`. Silence NumPy meanwhile."""

    def __init__(self, problem: Problem, method: str) -> None:
        self._problem, self._method, self._near_zero = problem, method, NearZeroMonitor(problem)
        self._t, (self._coordinates, self._u) = 0.0, at_start(problem)
        self._count, self._checked_at, self._slow_windows = 0, 0.0, 0
        self._breach: str | None = None
        self.failure: SimulationError | None = None

    def result(self, y: Array) -> SolverResult:
        return SolverResult(y, self._method, self._breach, self._near_zero.inaccuracy, self.failure)

    def __iter__(self) -> Iterator[SolverStep]:
        try:
            for begin, end in self._problem.pieces():
                self._inside = inside(begin, end)
                for step in self._piece(end):
                    if self._problem.blueprint.watched.size and not self._breach:
                        self._breach = _breach(self._problem, step)
                    yield step
        except SimulationError as error:
            self.failure = error
            yield from filter(None, [error.partial])

    def _within(self, t: float) -> float:
        return min(max(t, self._inside[0]), self._inside[1])

    def _piece(self, end: float) -> Iterator[SolverStep]:
        first, stalls, stalled_at, rates_jumped = np.inf, 0, 0.0, True
        while self._t < end:
            length = first_length(self._problem, self._t, end)
            if first <= _STALLED_STEP * (self._t + _STALLED_STEP * end):
                stalls = 1 if self._t - stalled_at > _SAME_PLACE * self._t else stalls + 1
                first, stalled_at, rates_jumped = first or np.inf, self._t, True
                if stalls > _MOST_STALLS or self._explosion(least_factor=1 / _STALLED_STEP):
                    raise self._diagnosis()
                if not self._problem.blueprint.ignores_rarity:
                    self._coordinates.rare_below = _RARE_AFTER_A_STALL
                # Step over it: as briefly as the tolerance asks, and further at each new stall.
                share = max(self._problem.rtol * _SHARE_OF_RTOL, _STALLED_STEP) * 10**stalls
                instant = min(share * max(self._t, length), end - self._t)
                yield self._euler_step(instant, is_explicit=True)
            if self._t < end and self._needs_first_step(length if rates_jumped else 0):
                yield self._euler_step(min(length, end - self._t))
            if self._t < end:
                first, rates_jumped = (yield from self._run_solver(end, first)), False

    def _needs_first_step(self, length: float) -> bool:
        """Renews the coordinates. True if a species is fed while absent, or doubles in `length`."""
        t, others = self._within(self._t), self._problem.blueprint.is_other_species
        if others.any():
            self._coordinates, self._u = self._near_zero.choose(self._coordinates, t, self._u)
        slope = self._coordinates.slope(t, self._u)
        is_sudden = np.where(self._coordinates.logs, 1, abs(self._u)) < length * slope
        return bool(slope[0] >= REPELLING_SLOPE or is_sudden[others].any())

    def _euler_step(self, length: float, is_explicit: bool = False) -> SolverStep:
        """An implicit one starts species from zero; an explicit one passes a jump in the rates."""
        old, begin, u, rtol = self._coordinates, self._t, self._u, self._problem.rtol

        def rates(t: float, x: Any) -> Any:
            return old.extended_rhs(self._within(t), x)

        start = self._near_zero.vanish(old, self._within(begin), u, _INSTANT * begin)
        sizes = np.where(old.atol > TINY, old.atol / rtol, INFINITESIMAL)
        if is_explicit:
            slope = rates(begin, start)
            speed = abs(slope / np.where(start, abs(start) + sizes, np.inf)).astype(float).max()
            length = float(np.minimum(length, _MOST_CHANGE / speed))
            taken: Any = (length, start + length * slope) if speed >= 0 else None
        else:
            taken = first_step(rates, begin, start, length, sizes, rtol)
        if taken is None:
            raise self._diagnosis()
        self._t, x = begin + taken[0], taken[1]
        self._coordinates, self._u = self._near_zero.choose(old, self._within(self._t), u, x)
        return SolverStep(begin, self._t, old, lambda at: np.tile(u, (*np.shape(at), 1)))

    def _run_solver(self, end: float, first: float) -> Generator[SolverStep, None, float]:
        """Steps until the solver must restart. Returns the length of step to restart with."""
        problem, span, window = self._problem, (self._t, end), (self._t, self._u)
        solver = new_solver(self._method, self._coordinates, self._u, span, self._inside, first)
        for step in steps_of(solver, self._coordinates, span):
            u, restart = solver.y, False
            if problem.blueprint.has_other_species:
                step, u, restart = self._near_zero.check(step, u)
            self._t, self._u, self._count = step.end, u, self._count + 1
            yield step
            if self._count % _STEPS_BETWEEN_PROGRESS_CHECKS == 0:
                if self._t - self._checked_at < _LEAST_PROGRESS * problem.until:
                    raise self._diagnosis(may_be_stiff=self._method in EXPLICIT)
                self._checked_at = self._t
            if restart or self._t == end:
                return np.inf
            if self._count % _WINDOW == 0:
                if (again := self._after_window(solver, step, *window)) is not None:
                    return again
                window = self._t, u
        # The solver failed. Creep up to the trouble: it may lie only in an over-long trial step.
        untried = min(first, first_length(problem, self._t, end))
        return float(untried if solver.step_size is None else solver.step_size) / 8

    def _after_window(self, solver: Any, step: SolverStep, since: float, earlier: Array) -> Any:
        """The length of step to restart with, or None if the solver should go on."""
        rtol, atol = self._coordinates.tolerances()
        moved = (abs(self._u - earlier) / (atol + rtol * abs(earlier))).max() * self._problem.rtol
        self._slow_windows = self._slow_windows + 1 if moved < _SLOW else 0
        if self._slow_windows.bit_count() == 1:  # This is costly, so it is done ever more rarely.
            wanted = 2 * (self._t - since) + _INSTANT * self._t
            raised = self._near_zero.raised_atol(step, self._u, solver, wanted)
            if (raised != self._coordinates.atol).any():
                self._coordinates.atol, self._slow_windows = raised, 0
                return np.inf
        if moved < _STUCK and self._t - since < _WINDOW * _INSTANT * self._t:
            return 0.0
        if self._method == "LSODA" and self._count % _STEPS_BETWEEN_RESTARTS == 0:
            return (step.end - step.begin) / 3 or np.inf
        return None

    def _explosion(self, least_factor: float) -> str | None:
        """A state that is huge, or that grows suddenly and has gained this factor on its start."""
        problem, x = self._problem, self._coordinates.densities(self._u)
        is_sudden = problem.field.rhs(self._t, x) / x * self._t > _SUDDEN
        has_grown = abs(x) > least_factor * np.where(problem.start, abs(problem.start), 1)
        blamed = np.where((is_sudden & has_grown) | (abs(x) > _UNBOUNDED), abs(x), 0)
        return problem.blueprint.state_names[blamed.argmax()] if blamed.any() else None

    def _diagnosis(self, may_be_stiff: bool = False) -> SimulationError:
        blueprint, t, x = self._problem.blueprint, self._t, self._coordinates.densities(self._u)
        slope = self._problem.field.rhs(t, x)
        collapses = blueprint.is_per_capita & (slope / x * t < -_SUDDEN)
        if name := self._explosion(least_factor=10):
            reason = f"`{name}` grows without bound, or too suddenly to be followed"
        elif not np.isfinite(slope).all():
            name = blueprint.state_names[np.isfinite(slope).argmin()]
            reason = f"the derivative of `{name}` is not a number (0/0, log(0), overflow or such)"
        elif collapses.any():
            name = blueprint.state_names[collapses.argmax()]
            reason = f"`{name}` falls to zero, where its growth rate is not defined"
        elif may_be_stiff:
            reason = "the steps have become tiny; the model may be stiff, so try the method LSODA"
        else:
            reason = (
                "the solver can go no further; a rate may be undefined beyond this point, "
                "or switch back and forth without end"
            )
        return SimulationError(f"the run stopped at t = {t:.6g}: {reason}", t)


def _breach(problem: Problem, step: SolverStep) -> str | None:
    """The first moment in a step at which an assumption is broken."""

    def broken(fraction: float) -> Any:
        return problem.field.watch(step.time(fraction), step.densities(fraction))

    for by in SAMPLES if step.begin else (0.0, *SAMPLES):
        if broken(by).any():
            first = onset(lambda fraction: broken(fraction).any(), by)
            assumption = describe_assumption(problem.blueprint.watched, int(broken(first).argmax()))
            advice = _EQUALITY_ADVICE if "==" in assumption and step.time(first) > 0 else ""
            return f"the run leaves {assumption} at t = {step.time(first):.6g}{advice}"
    return None
