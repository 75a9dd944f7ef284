"""Grids of runs: the food chain (W2), on one thread and two, at ten times the size; and Ivlev."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import popc
from benchmarks import workloads
from benchmarks.measure import best_times, duration, peak_memory, peer, print_table
from benchmarks.peers import Solver
from benchmarks.workloads import Array

BATCH = 8


def _heyoka(
    rhs: Callable[..., Any], start: Array, members: Array, until: float, tol: float
) -> Solver | None:
    """`members` is (parameters, members); the result is (states, members)."""
    if (library := peer("heyoka")) is None:
        return None
    states = library.make_vars(*(f"x{i}" for i in range(len(start))))
    system = list(zip(states, rhs(0, states, library.par[0], library.par[1]), strict=True))
    starts = np.repeat(start[:, None], BATCH, axis=1)
    taylor = library.taylor_adaptive_batch(system, starts, tol=tol, fast_math=True)
    state, parameters = taylor.state, taylor.pars

    def solve() -> Array:
        final = np.empty((len(start), members.shape[1]))
        for k in range(0, members.shape[1], BATCH):
            taylor.set_time(0.0)
            state[:], parameters[:] = starts, members[:, k : k + BATCH]
            taylor.propagate_until(until)
            final[:, k : k + BATCH] = state
        return final

    return solve


def _popc(model: popc.Model, axes: Mapping[str, Array], until: float, threads: int) -> Solver:
    def solve() -> Array:
        grid = model.sweep(axes, until, rtol=1e-8, atol=1e-8, threads=threads)
        return np.array([grid[name].ravel() for name in model.species])

    return solve


def _reference(rhs: Callable[..., Any], start: Array, members: Array, until: float) -> Array:
    """All members as one system, in logarithms."""

    def growth(x: Array) -> Array:
        x = x.reshape(len(start), -1)
        return (np.array(rhs(0, x, *members)) / x).ravel()

    starts = np.repeat(start, members.shape[1])
    return workloads.reference_in_logs(growth, starts, np.array([until])).reshape(len(start), -1)


def _race(
    title: str, model: popc.Model, rhs: Callable[..., Any], axes: Mapping[str, Array], until: float
) -> None:
    members = np.array([grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")])
    truth = _reference(rhs, model.initial, members, until)
    entries = {
        "popc, 1 thread": _popc(model, axes, until, 1),
        "popc, 2 threads": _popc(model, axes, until, 2),
        "heyoka, tol 1e-6": _heyoka(rhs, model.initial, members, until, 1e-6),
        "heyoka, tol 1e-8": _heyoka(rhs, model.initial, members, until, 1e-8),
    }
    solvers = {name: solve for name, solve in entries.items() if solve}
    times = best_times(solvers, seconds=6, rounds=10)
    rows = [
        [
            name,
            duration(times[name]),
            f"{np.percentile(np.abs(solve() - truth).max(axis=0), 99):.1e}",
            f"{times[name] / times['popc, 1 thread']:.2f}",
        ]
        for name, solve in solvers.items()
    ]
    print_table(title, ["Solver", "Time", "Error, 99th percentile", "Time / popc, 1 thread"], rows)


def _chain_axes(count: int) -> dict[str, Array]:
    return {"eta1": np.linspace(6, 14, count), "mu2": np.linspace(1, 3, 64)}


def _growth() -> None:
    model = popc.load("food_chain")
    sizes = {
        f"{count} by 64": lambda count=count: model.sweep(
            _chain_axes(count), 200, rtol=1e-8, atol=1e-8, threads=1
        )
        for count in (64, 640)
    }
    times = best_times(sizes, seconds=6, rounds=5)
    rows = [
        [name, duration(times[name]), f"{times[name] / min(times.values()):.2f}", peak_memory(run)]
        for name, run in sizes.items()
    ]
    print_table("W2 at ten times the size", ["Grid", "Time", "Ratio", "Peak memory"], rows)


def _ivlev(t: float, state: Any, K: Any, a1: Any) -> tuple[Any, Any, Any]:
    S, x1, x2 = state
    exp = np.exp if isinstance(S, np.ndarray) else peer("heyoka").exp
    first, second = 2.0 * (1.0 - exp(-S / a1)), 4.0 * (1.0 - exp(-S))
    death = 2.0 * (1.0 - exp(-np.log(4.0) / a1))
    return S * (1.0 - S / K) - x1 * first - x2 * second, x1 * (first - death), x2 * (second - 3.0)


def main() -> None:
    _race(
        "W2: food_chain, eta1 by mu2, 64 by 64 final states at t = 200",
        popc.load("food_chain"),
        workloads.food_chain,
        _chain_axes(64),
        200,
    )
    _growth()
    _race(
        "zip_ivlev, K by a1, 64 by 64 final states at t = 200",
        popc.load("zip_ivlev"),
        _ivlev,
        {"K": np.linspace(2, 7, 64), "a1": np.linspace(1, 3, 64)},
        200,
    )
