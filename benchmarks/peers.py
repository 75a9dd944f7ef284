"""Each peer's fastest way to solve a workload. All give (states, times), or None if absent."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate

import popc
from benchmarks.measure import peer
from benchmarks.workloads import Array

Solver = Callable[[], Array]


def odeint(rhs: Callable[..., Any], start: Array, times: Array, **tolerances: float) -> Solver:
    return lambda: integrate.odeint(rhs, start, times, tfirst=True, **tolerances).T


def roadrunner(model: popc.Model, times: Array, **tolerances: float) -> Solver | None:
    if (library := peer("roadrunner")) is None:
        return None
    runner = library.RoadRunner(popc.to_sbml(model))
    for name, value in tolerances.items():
        runner.integrator.setValue(name, value)
    start = runner.model.getFloatingSpeciesAmounts()
    runner.timeCourseSelections = list(model.species)

    def solve() -> Array:
        if len(start):  # Quicker than a reset.
            runner.model.setFloatingSpeciesAmounts(start)
        else:
            runner.reset()
        return np.asarray(runner.simulate(0, times[-1], len(times))).T

    return solve


def heyoka(rhs: Callable[..., Any], start: Array, times: Array, tol: float) -> Solver | None:
    if (library := peer("heyoka")) is None:
        return None
    states = library.make_vars(*(f"x{i}" for i in range(len(start))))
    system = list(zip(states, rhs(0, states), strict=True))
    taylor = library.taylor_adaptive(system, start, tol=tol, fast_math=True)

    def solve() -> Array:
        taylor.time, taylor.state[:] = 0.0, start
        return taylor.propagate_grid(times)[-1].T

    return solve


def cyrk(fill: Any, start: Array, times: Array, tol: float) -> Solver | None:
    """`fill(t, state, out)` is compiled by Numba and takes pointers."""
    if (library := peer("CyRK")) is None:
        return None
    import numba

    compiled = library.cyjit(lambda out, t, state, arguments: fill(t, state, out))
    integrate_ivp = library.nbsolve2_ivp

    @numba.njit  # Its arguments and its result are slow to cross into Python.
    def solve(address: int, start: Array, times: Array) -> Array:
        result = integrate_ivp(
            address, (0.0, times[-1]), start, "DOP853", times, rtol=tol, atol=tol
        )
        y = result.y.copy()
        result.free()
        return y

    return lambda: solve(compiled.address, start, times)


def numbalsoda(fill: Any, start: Array, times: Array, tol: float) -> Solver | None:
    if (library := peer("numbalsoda")) is None:
        return None
    import numba

    compiled = numba.cfunc(library.lsoda_sig)(lambda t, state, out, data: fill(t, state, out))
    return lambda: library.dop853(compiled.address, start, times, rtol=tol, atol=tol)[0].T
