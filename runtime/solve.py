"""One trajectory at given times, by the fastest solver that can vouch for its answer.

The generated integrator and `odeint` run with no Python between their steps. Where they meet
anything that they cannot handle, the run is done again step by step; see stepping.py.
"""

import warnings

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from popc.runtime.arguments import IMPLICIT, SMALLEST_RTOL
from popc.runtime.blueprint import Array
from popc.runtime.coordinates import DEEP, GivenUp, SolverCoordinates, at_start, give_up
from popc.runtime.first_step import first_length, first_step
from popc.runtime.memory import require_room
from popc.runtime.problem import Problem, longest_step
from popc.runtime.stepping import SolverResult, StepwiseRun
from popc.runtime.switches import inside

KEEP_SERIES = 1
UNFINISHED, LEFT_ASSUMPTION = 1, 2
"""These are the generated integrator's; see job.h."""

_ATTEMPTS = (1000, 1.0), (10_000, 0.1), (500_000, 0.03)
"""Steps between two rows, and a factor on the tolerances."""
_STEPS_OF_A_FIRST_ATTEMPT = 50_000
_SAME_TIME = 1 + 1e-14
"""LSODA refuses a first step as short as rounding."""
_NO_POSITIONS, _NO_VALUES = np.empty(0, dtype=np.intp), np.empty(0)

# Where odeint gives up, the run by steps takes over and gives the reason.
warnings.filterwarnings("ignore", category=ODEintWarning, module=r"popc\.")


def solve(problem: Problem, method: str) -> SolverResult:
    blueprint = problem.blueprint
    if method == "native":
        run = _natively(problem) if blueprint.solver_binary else _by_steps(problem, "DOP853")
        return run if run and not run.failure else solve(problem, "LSODA")
    if method in IMPLICIT:
        remedy = "use the method native, DOP853 or RK45"
        require_room(3 * len(problem.start) ** 2, f"the Jacobian for {method}", remedy)
    # Without a binary, nothing could watch species and assumptions from inside `odeint`.
    suits = blueprint.solver_binary or not (blueprint.has_other_species or blueprint.watched.size)
    run = _by_odeint(problem) if method == "LSODA" and suits else None
    run = run or _by_steps(problem, method)
    if problem.times[0] == 0:
        run.y[:, 0] = problem.start
    return run


def _natively(problem: Problem) -> SolverResult | None:
    out, status = problem.field.integrate(
        problem.start, _NO_POSITIONS, _NO_VALUES, problem.cuts, len(problem.cuts),
        problem.times, KEEP_SERIES, 0.0, problem.rtol, problem.atol,
        longest_step(problem.blueprint, problem.until), False, problem.poll,
    )  # fmt: skip
    return None if status[0] else SolverResult(out.reshape(-1, len(problem.times)), "native")


@np.errstate(all="ignore")
def _by_steps(problem: Problem, method: str) -> SolverResult:
    times, run = problem.times, StepwiseRun(problem, method)
    y, done = np.empty((len(problem.start), len(times))), int(times[0] == 0)
    y[:, :done] = problem.start[:, None]
    for step in run:
        if done < len(times) and step.end >= times[done]:
            count = int(times.searchsorted(step.end, side="right"))
            shares = (times[done:count] - step.begin) / (step.end - step.begin)
            y[:, done:count], done = step.densities(shares).T, count
    if run.failure:
        done = min(done, int(times.searchsorted(run.failure.time or 0.0, side="right")))
    return run.result(y[:, :done])


@np.errstate(all="ignore")
def _by_odeint(problem: Problem) -> SolverResult | None:
    (coordinates, u), rows, done = at_start(problem), [], 0
    try:
        for begin, end in problem.pieces():
            count = int(problem.times.searchsorted(end, side="right"))
            piece = _odeint(coordinates, begin, end, u, problem.times[done:count])
            rows.append(piece[:-1])
            u, done = piece[-1], count
    except (GivenUp, ODEintWarning):
        return None
    path = np.concatenate(rows)
    y = coordinates.densities(path).T.copy()
    if problem.blueprint.has_other_species:
        others = problem.blueprint.is_other_species
        if (path[:, others] < -DEEP).any():
            return None
        y[others[:, None] & (y < DEEP)] = 0  # Such a density has had a trickle; see rarity.h.
    return SolverResult(y, "LSODA") if np.isfinite(y).all() else None


def _odeint(
    coordinates: SolverCoordinates, begin: float, end: float, u: Array, times: Array
) -> Array:
    """The coordinates at the times and then at the end.

    Started on the slow manifold of a stiff model, LSODA now and then misses the stiffness and
    crawls. So it is given few steps at first, and then more at another tolerance.
    """
    problem, (rtol, atol), start = coordinates.problem, coordinates.tolerances(), u
    span, is_compiled = inside(begin, end), problem.blueprint.solver_binary is not None
    if problem.blueprint.has_other_species:
        slope = coordinates.compiled_functions(span, start, None).slope
        length = first_length(problem, begin, end)
        change = length * slope(begin + length, u + length * slope(begin, u))
        if (u < abs(change))[problem.blueprint.is_other_species].any():
            sizes = np.where(coordinates.logs, 1, atol / rtol)
            length, u = first_step(slope, begin, u, length, sizes, problem.rtol) or give_up()
            begin += length
    longest = longest_step(problem.blueprint, problem.until)
    grid = np.concatenate(([begin], times, [end]))
    grid[grid <= begin * _SAME_TIME] = begin
    # Only compiled functions notice a stall, so others are not given many steps.
    for allowed, tighter in _ATTEMPTS if is_compiled else _ATTEMPTS[:1]:
        slope, jacobian = coordinates.for_odeint(span, start)
        path, report = odeint(
            slope, u, grid, Dfun=jacobian, tfirst=True, full_output=True,
            rtol=np.maximum(tighter * rtol, SMALLEST_RTOL), atol=tighter * atol,
            hmax=longest if longest < np.inf else 0,
            mxstep=max(allowed, _STEPS_OF_A_FIRST_ATTEMPT // len(grid)),
        )  # fmt: skip
        if report["message"] == "Integration successful.":
            path[grid == begin] = start
            rows: Array = path[1:]
            return rows
        if not report["message"].startswith("Excess work"):
            break
    raise GivenUp
