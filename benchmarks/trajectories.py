"""Single runs: a food chain (W1), a stiff system (W3), 100 species (W4), rare species (W6)."""

import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import popc
from benchmarks import peers, workloads
from benchmarks.measure import best_times, duration, peer, print_table
from benchmarks.peers import Solver
from benchmarks.workloads import Array


def _race(
    title: str, truth: Array, ours: Mapping[str, Solver], theirs: Mapping[str, Solver | None]
) -> None:
    solvers = {**ours, **{name: solve for name, solve in theirs.items() if solve}}
    times = best_times(solvers, seconds=3, rounds=10)
    rows = [
        [
            name,
            duration(times[name]),
            f"{np.abs(solve() - truth).max():.1e}",
            *("" if name in ours else f"{times[name] / times[own]:.2f}" for own in ours),
        ]
        for name, solve in solvers.items()
    ]
    print_table(title, ["Solver", "Time", "Error", *(f"Time / {own}" for own in ours)], rows)


def _both_paths(model: popc.Model, until: float, **options: Any) -> dict[str, Solver]:
    return {
        "popc LSODA": lambda: model.simulate(until, **options).y,
        "popc native": lambda: model.simulate(until, method="native", **options).y,
    }


def _jitted(define: Callable[[Any], Callable[..., None]]) -> Any:
    numba = peer("numba")
    return numba and numba.njit(define(numba), fastmath=True)


def food_chain() -> None:
    times, start, rhs = np.linspace(0, 200, 201), workloads.CHAIN_START, workloads.food_chain

    def define(numba: Any) -> Callable[..., None]:
        compiled = numba.njit(rhs, fastmath=True)

        def fill(t: float, state: Any, out: Any) -> None:
            out[0], out[1], out[2] = compiled(t, state, 10.0, 2.0)

        return fill

    fill = _jitted(define)
    _race(
        "W1: food_chain to t = 200, 201 points, tolerance 1e-8",
        workloads.reference(rhs, start, times),
        _both_paths(popc.load("food_chain"), 200, rtol=1e-8, atol=1e-8),
        {
            "odeint, Python function": peers.odeint(rhs, start, times, rtol=1e-8, atol=1e-8),
            "heyoka, tol 1e-8": peers.heyoka(rhs, start, times, 1e-8),
            "heyoka, tol 1e-6": peers.heyoka(rhs, start, times, 1e-6),
            "CyRK DOP853": peers.cyrk(fill, start, times, 1e-8),
            "numbalsoda dop853": peers.numbalsoda(fill, start, times, 1e-8),
        },
    )


def robertson() -> None:
    times, model = np.linspace(0, 1e5, 201), popc.loads(workloads.ROBERTSON)
    _race(
        "W3: Robertson's stiff system to t = 1e5, 201 points, rtol 1e-8, atol 1e-10",
        workloads.reference(workloads.robertson, model.initial, times, method="LSODA", atol=1e-17),
        {"popc LSODA": lambda: model.simulate(1e5).y},
        {
            "libroadrunner": peers.roadrunner(
                model, times, relative_tolerance=1e-8, absolute_tolerance=1e-10
            ),
            "odeint, Python function": peers.odeint(
                workloads.robertson, model.initial, times, rtol=1e-8, atol=1e-10
            ),
        },
    )


def community() -> None:
    times, matrix = np.linspace(0, 100, 201), workloads.interactions(100)
    with tempfile.TemporaryDirectory() as folder:
        model = popc.load(workloads.write_community(Path(folder), 100))

    def define(numba: Any) -> Callable[..., None]:
        def fill(t: float, state: Any, out: Any) -> None:
            x = numba.carray(state, 100)
            growth = matrix @ x
            for i in range(100):
                out[i] = x[i] * (1.0 + growth[i])

        return fill

    fill = _jitted(define)
    _race(
        "W4: 100 species that all interact, to t = 100, 201 points, tolerance 1e-8",
        workloads.reference(lambda t, x: x * (1 + matrix @ x), model.initial, times),
        _both_paths(model, 100, rtol=1e-8, atol=1e-8),
        {
            "CyRK DOP853": peers.cyrk(fill, model.initial, times, 1e-8),
            "CyRK DOP853, tol 1e-10": peers.cyrk(fill, model.initial, times, 1e-10),
            "numbalsoda dop853": peers.numbalsoda(fill, model.initial, times, 1e-8),
        },
    )


def may_leonard() -> None:
    times, model = np.linspace(0, 2000, 201), popc.loads(workloads.MAY_LEONARD)
    growth = workloads.may_leonard_growth
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        _race(
            "W6: May-Leonard to t = 2000, each solver at its default settings",
            workloads.reference_in_logs(growth, model.initial, times),
            _both_paths(model, 2000),
            {
                "odeint": peers.odeint(lambda t, x: x * growth(x), model.initial, times),
                "libroadrunner": peers.roadrunner(model, times),
            },
        )


def main() -> None:
    food_chain()
    robertson()
    community()
    may_leonard()
