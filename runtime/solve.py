"""One trajectory at given times: by the quickest path that can vouch for its answer."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from popc.runtime.arguments import SMALLEST_RTOL
from popc.runtime.blueprint import Array, describe_assumption
from popc.runtime.coordinates import Problem, longest_step
from popc.runtime.errors import SimulationError
from popc.runtime.memory import require_room
from popc.runtime.stepping import EXPLICIT, IMPLICIT, Step, steps

METHODS = (*IMPLICIT, *EXPLICIT, "native")

KEEP_SERIES = 1
UNFINISHED, LEFT_ASSUMPTION = 1, 2
"""These are the generated integrator's; see job.h."""

_ATTEMPTS = (1000, 1.0), (10_000, 0.1), (500_000, 0.03)
"""Steps between two rows, and a factor on the tolerances."""
_DRIFT = (
    ". If the equations keep this equality, the solver's errors have grown and the run is wrong "
    "from there on: make one of its states a `let` of the others"
)
_NO_POSITIONS, _NO_VALUES = np.empty(0, dtype=np.intp), np.empty(0)

# Where odeint gives up, the careful path takes over and gives the reason.
warnings.filterwarnings("ignore", category=ODEintWarning, module=r"popc\.")


@dataclass(frozen=True)
class Solution:
    y: Array
    """(states, times); fewer times than were asked for if the run failed."""
    method: str
    breach: str | None = None
    failure: SimulationError | None = None


def solve(problem: Problem, times: Array, method: str) -> Solution:
    if method == "native" and problem.blueprint.binary is None:
        method = "DOP853"
        solution = _carefully(problem, times, method)
        return solve(problem, times, "LSODA") if solution.failure else solution
    if method == "native":
        if (y := _natively(problem, times)) is not None:
            return Solution(y, method)
        method = "LSODA"
    if method in IMPLICIT:
        remedy = "use the method native, DOP853 or RK45"
        require_room(3 * len(problem.start) ** 2, f"the Jacobian for {method}", remedy)
    if method == "LSODA" and (y := _quickly(problem, times)) is not None:
        return Solution(y, method)
    return _carefully(problem, times, method)


def _natively(problem: Problem, times: Array) -> Array | None:
    out, status = problem.field.integrate(
        problem.start, _NO_POSITIONS, _NO_VALUES, problem.cuts, len(problem.cuts),
        times, KEEP_SERIES, 0.0, problem.rtol, problem.atol,
        longest_step(problem.blueprint, problem.until), False, problem.poll,
    )  # fmt: skip
    return None if status[0] else out.reshape(-1, len(times))


class _Doubt(Exception):
    """The quick path met something that the careful one must look at."""


def _doubt() -> None:
    raise _Doubt


def _quickly(problem: Problem, times: Array) -> Array | None:
    """LSODA through `odeint`, which calls the compiled functions with no Python in between."""
    u, rows, done = problem.origin(), [], 0
    try:
        for begin, end in problem.pieces():
            count = int(times.searchsorted(end, side="right"))
            piece = _odeint(problem, begin, end, u, times[done:count])
            rows.append(piece[:-1])
            u, done = piece[-1], count
    except (_Doubt, ODEintWarning):
        return None
    path = np.concatenate(rows)
    blueprint = problem.blueprint
    if (path[:, blueprint.is_species & ~blueprint.is_per_capita] < -100 * problem.atol).any():
        return None
    y = problem.densities(path)
    return _from_start(problem, times, y.T.copy()) if np.isfinite(y).all() else None


def _odeint(problem: Problem, begin: float, end: float, u: Array, times: Array) -> Array:
    """The coordinates at the times and then at the end.

    Started on the slow manifold of a stiff model, LSODA now and then misses the stiffness and
    crawls. So it is given few steps at first, and then more at another tolerance.
    """
    rtol, atol = problem.tolerances()
    longest = longest_step(problem.blueprint, problem.until)
    grid = np.concatenate(([begin], times, [end]))
    grid[grid <= begin * (1 + 1e-14)] = begin  # LSODA refuses a first step as short as rounding.
    for allowed, tighter in _ATTEMPTS:
        chart = problem.chart(begin, end, u, _doubt)
        path, report = odeint(
            chart.slope, u, grid, Dfun=chart.jacobian, tfirst=True, full_output=True,
            rtol=np.maximum(tighter * rtol, SMALLEST_RTOL), atol=tighter * atol,
            hmax=longest if longest < np.inf else 0, mxstep=max(allowed, 50_000 // len(grid)),
        )  # fmt: skip
        if report["message"] == "Integration successful.":
            rows: Array = path[1:]
            return rows
        if not report["message"].startswith("Excess work"):
            break
    raise _Doubt


class Lookout:
    """Passes steps on, and notes the first moment at which an assumption is broken."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.breach: str | None = None

    def watching(self, run: Iterable[Step]) -> Iterator[Step]:
        if self._problem.blueprint.watched.size:
            self._note(0.0, self._problem.origin())
        for step in run:
            if self._problem.blueprint.watched.size and self.breach is None:
                self._search(step)
            yield step

    def _broken(self, t: float, u: Array) -> Array:
        broken: Array = self._problem.field.watch(t, self._problem.densities(u))
        return broken

    def _search(self, step: Step) -> None:
        for time, u in zip(*step.samples(), strict=True):
            if self._broken(time, u).any():
                first = step.first_time(lambda t: self._broken(t, step.curve(t)).any(), time)
                self._note(first, step.curve(first), otherwise=self._broken(time, u))
                return

    def _note(self, t: float, u: Array, otherwise: Array | float = 0.0) -> None:
        broken = 2 * self._broken(t, u) + otherwise
        if broken.any():
            assumption = describe_assumption(self._problem.blueprint.watched, int(broken.argmax()))
            advice = _DRIFT if "==" in assumption and t > 0 else ""
            self.breach = f"the run leaves {assumption} at t = {t:.6g}{advice}"


def _carefully(problem: Problem, times: Array, method: str) -> Solution:
    y, lookout, failure = np.empty((len(problem.start), len(times))), Lookout(problem), None
    done = int(times[0] == 0)

    def keep(step: Step) -> int:
        count = int(times.searchsorted(step.end, side="right"))
        if count > done:
            y[:, done:count] = problem.densities(step.curve(times[done:count]).T).T
        return max(count, done)

    try:
        for step in lookout.watching(steps(problem, method)):
            done = keep(step)
    except SimulationError as error:
        failure = error
        done = keep(error.partial) if error.partial else done
        done = min(done, int(times.searchsorted(error.time or 0.0, side="right")))
    return Solution(_from_start(problem, times, y[:, :done]), method, lookout.breach, failure)


def _from_start(problem: Problem, times: Array, y: Array) -> Array:
    if times[0] == 0:
        y[:, 0] = problem.start
    return y
