"""Computed runs from several starts: they can refute a claim, and say where a start goes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from popc.compiler.analysis.claims import ComputedRun, Ending
from popc.compiler.analysis.fields.symbolic import SymbolicField
from popc.compiler.analysis.findings import Equilibrium, Stability
from popc.dynamics.faces import Faces
from popc.dynamics.field import Array
from popc.dynamics.runs import SAMPLES, Integrator, Run, Runaway
from popc.dynamics.stability import time_scale_at
from popc.dynamics.tolerances import DEEPEST, NEGLIGIBLE, RANK
from popc.runtime.errors import ComputationError

_NO_VALUES = np.zeros(0)
_RTOL = 1e-9
_EVALUATIONS = 120_000
"""For each stretch of a run: some hundreds of swings."""
_SCATTERED = 8
_BESIDE = 1e-2
"""A start beside an equilibrium lies this share of the way from it to an inner state."""
_AT_A_SADDLE = 1e-3
"""A run visits an equilibrium when each state is within this share of its peak of it."""
_SLOWED_TIME = 3000
"""In units of the fastest rate that is let through: enough to cross the range of a double."""


def follow(faces: Faces, start: Array, equilibria: Sequence[Equilibrium]) -> ComputedRun:
    from popc.dynamics.settling import settle  # Most reports need no SciPy.

    field, solve = faces.field, Integrator(faces, _NO_VALUES, _RTOL, _EVALUATIONS)
    run = ComputedRun(field.named(start), Ending.UNDECIDED)
    try:
        fate = settle(Run(solve, faces, start, _NO_VALUES), None)
        if fate.outcome == "undecided":
            return _heteroclinic(run, solve, fate.time, equilibria) or run
    except Runaway as escape:
        return _escape(run, faces, escape)
    except ComputationError:
        return _in_finite_time(run, faces, start)
    peaks = np.abs(fate.y).max(axis=1)
    lasting = (
        peaks > NEGLIGIBLE * field.magnitudes if fate.outcome == "chaos" else [*fate.state.values()]
    )
    present = tuple(np.array(field.names, dtype=object)[field.signed | (np.array(lasting) != 0)])
    period = fate.cycle and fate.cycle.period
    return ComputedRun(run.start, Ending(fate.outcome), present, fate.state, period)


def _escape(run: ComputedRun, faces: Faces, escape: Runaway) -> ComputedRun:
    is_large = ~(np.abs(escape.state) * NEGLIGIBLE < faces.field.magnitudes)
    growing = tuple(np.array(faces.field.names, dtype=object)[is_large])
    return replace(run, outcome=Ending.ESCAPE, present=growing)


def _in_finite_time(run: ComputedRun, faces: Faces, start: Array) -> ComputedRun:
    """A solver fails where a run reaches infinity or zero, but not if time is slowed."""
    field = faces.field
    fastest = 100 / time_scale_at(field, start)
    solve, state = Integrator(faces, _NO_VALUES, _RTOL, _EVALUATIONS, fastest), start
    try:
        for _ in range(_SLOWED_TIME // 10):
            state = solve(state, np.array([10 / fastest]))[-1]
            is_lost = (
                ~field.signed & (start > 0) & (state < np.exp(-DEEPEST / 4) * field.magnitudes)
            )
            rates = field.linearised(state)[0]
            if (is_lost := is_lost & (rates < -fastest / NEGLIGIBLE * state)).any():
                present = tuple(np.array(field.names, dtype=object)[~is_lost])
                return replace(run, outcome=Ending.EXTINCTION, present=present)
    except Runaway as escape:
        return _escape(run, faces, escape)
    except ComputationError:
        pass
    return run


def _heteroclinic(
    run: ComputedRun, solve: Integrator, until: float, equilibria: Sequence[Equilibrium]
) -> ComputedRun | None:
    """The run goes round saddles on the boundary, and a product of powers falls at each of them.

    That is Hofbauer's condition for a heteroclinic cycle to attract.
    """
    from scipy.optimize import linprog

    field = solve.faces.field
    saddles = [e for e in equilibria if len(e.present) < field.size and not e.dimension]
    if len(saddles) < 2 or not (field.factored | field.signed).any():
        return None
    path = solve(np.array([*run.start.values()]), np.geomspace(until / 1e4, until, SAMPLES))
    points = np.array([[*saddle.state.values()] for saddle in saddles])
    gaps = (np.abs(path[:, None] - points) / np.abs(path).max(axis=0)).max(axis=2)
    visits = [i for i, _ in groupby(gaps.argmin(axis=1)[gaps.min(axis=1) < _AT_A_SADDLE])]
    size = next((k for k in range(2, len(visits)) if visits[-k:] == visits[-2 * k : -k]), 0)
    if not size:
        return None
    rates = field.growth(points[visits[-size:]])[0][:, field.factored]
    bounds = (1, None)
    if not linprog(np.ones(rates.shape[1]), rates, -np.ones(size), bounds=bounds).success:
        return None
    loop = visits[-size:]
    first = loop.index(min(loop))
    faces = tuple(saddles[i].present for i in loop[first:] + loop[:first])
    return replace(run, outcome=Ending.HETEROCLINIC, visits=faces)


def inner_state(faces: Faces, equilibria: Sequence[Equilibrium]) -> Array | None:
    """One with every species positive, within the assumptions and on the totals."""
    field, start = faces.field, faces.field.start_points(_NO_VALUES)
    points = [np.array([*e.state.values()]) for e in equilibria]
    options = [start, np.mean([start, *points], axis=0), *points]
    with suppress(ComputationError):
        times = time_scale_at(field, start) * np.array([1.0])
        options.insert(1, Integrator(faces, _NO_VALUES)(start, times)[-1])
    options.append(np.where(field.signed | (start > 0), start, _BESIDE * field.magnitudes))
    return next((state for state in options if is_start(field, state)), None)


def is_start(field: SymbolicField, state: Array) -> bool:
    excess, normals = field.totals(state)
    on_totals = (np.abs(excess) <= RANK * (np.abs(normals) @ np.abs(state))).all()
    is_positive = (field.signed | (state > 0)).all() and np.isfinite(state).all()
    return bool(is_positive and on_totals and field.admits(state) and not field.has_other_equality)


def starts(
    field: SymbolicField, inner: Array, equilibria: Sequence[Equilibrium]
) -> Iterator[Array]:
    """Beside the stable equilibria and those with all species, and then far and wide."""
    ranked = sorted(equilibria, key=lambda e: e.stability is not Stability.STABLE)
    near = [e for e in ranked if e.stability is Stability.STABLE or len(e.present) == field.size]
    points = np.array([[*e.state.values()] for e in equilibria]).reshape(-1, field.size)
    sizes = np.abs([inner, *points]).max(axis=0)
    sizes = np.where(sizes > 0, sizes, field.magnitudes)
    random, normals = np.random.default_rng(0), field.totals(inner)[1] * sizes
    along = np.eye(field.size) - np.linalg.pinv(normals) @ normals

    def scattered(decades: float) -> Array:
        if not field.total_count:
            signs = np.where(field.signed, random.choice([-1, 1], field.size), 1)
            return np.asarray(
                signs * sizes * 10 ** random.uniform(-decades, decades / 3, field.size)
            )
        step = sizes * (along @ random.normal(size=field.size))
        room = np.min(-inner / step, initial=10, where=(step < 0) & ~field.signed)
        return np.asarray(inner + step * room * (1 - 10**-decades))

    def admitted(decades: float) -> Array:
        tries = (scattered(decades) for _ in range(50))
        return next((state for state in tries if is_start(field, state)), inner)

    beside = [
        (1 - _BESIDE) * np.array([*e.state.values()]) + _BESIDE * admitted(1) for e in near[:6]
    ]
    for state in (*beside, *map(admitted, np.linspace(1.5, 5, _SCATTERED))):
        short = np.array([float(f"{x:.3g}") for x in state])
        yield from [s for s in (short, state) if is_start(field, s)][:1]
