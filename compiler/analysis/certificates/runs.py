"""Computed runs from several starts: they can refute a claim, and say where a start goes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, groupby

import numpy as np

from popc.compiler.analysis.claims import ComputedRun, Ending
from popc.compiler.analysis.findings import Equilibrium, Stability
from popc.compiler.analysis.structure.problem import FaceNames
from popc.dynamics.faces import Faces
from popc.dynamics.field import Array, Mask, VectorField
from popc.dynamics.runs import Integrator, Run
from popc.dynamics.stability import time_scale_at
from popc.dynamics.tolerances import DEEPEST, NEGLIGIBLE, RANK, ROUNDING, RUNAWAY, TINY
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
_STRIDE, _STRIDES = 5.0, 500
"""The most by which a logarithm changes in one stride, and their number."""
_ESCAPED = RUNAWAY / 1e4
_HIGHEST_POWER = 10
"""Growth that slows less than t to this power does is not taken for a power law."""
_BEND = 1e-5
"""A smaller change in the slope of a logarithm is the solver's error."""


def follow_run(faces: Faces, start: Array, equilibria: Sequence[Equilibrium]) -> ComputedRun:
    from popc.dynamics.settling import settle  # Most reports need no SciPy.

    field, solve = faces.field, Integrator(faces, _NO_VALUES, _RTOL, _EVALUATIONS)
    run, fate = Run(solve, faces, start, _NO_VALUES), None
    with suppress(ComputationError):
        fate = settle(run, None)
    if fate is None or fate.outcome == "undecided":
        return _towards_the_edge(faces, start, equilibria)
    lasting = np.array([*fate.state.values()]) != 0
    if fate.outcome == "chaos":
        lasting = np.abs(fate.y).max(axis=1) > NEGLIGIBLE * run.peaks
    period = fate.cycle.period if fate.cycle else None
    present = _names(field, field.signed | lasting)
    return ComputedRun(field.named(start), Ending(fate.outcome), present, fate.state, period)


def _names(field: VectorField, mask: Mask) -> tuple[str, ...]:
    return tuple(compress(field.names, mask))


def _towards_the_edge(faces: Faces, start: Array, equilibria: Sequence[Equilibrium]) -> ComputedRun:
    """In strides of the logarithms, so that no solver's step can leap to infinity or to zero."""
    field, path = faces.field, [start]
    run = ComputedRun(field.named(start), Ending.UNDECIDED)
    usual, is_kept = 1 / time_scale_at(field, start), (start > 0) & ~field.signed
    with suppress(ComputationError), np.errstate(all="ignore"):
        for _ in range(_STRIDES):
            state = path[-1]
            growth = field.linearised(state)[0] / (np.abs(state) + field.signed * field.magnitudes)
            is_large = np.abs(state) * NEGLIGIBLE > field.magnitudes
            is_lost = is_kept & (state < np.exp(-DEEPEST / 3) * field.magnitudes)
            if (np.abs(state) > _ESCAPED * field.magnitudes).any():
                escape = replace(run, outcome=Ending.ESCAPE, present=_names(field, is_large))
                return escape if _is_unchecked(field, np.array(path), equilibria) else run
            if (is_lost & (growth < -usual / NEGLIGIBLE)).any() and not is_large.any():
                return replace(run, outcome=Ending.EXTINCTION, present=_names(field, ~is_lost))
            fastest = np.nanmax(np.abs(growth), where=np.isfinite(growth), initial=0)
            is_resting = fastest < ROUNDING * usual and not is_large.any()
            if (
                is_resting
                or not fastest
                or (is_kept & (state < np.exp(-DEEPEST)) & (growth > 0)).any()
            ):
                break
            solve = Integrator(faces, _NO_VALUES, _RTOL**0.75, _EVALUATIONS // 20, fastest)
            path.append(solve(state, np.array([_STRIDE / fastest]))[-1])
    visits = _heteroclinic(field, np.array(path), equilibria)
    return replace(run, outcome=Ending.HETEROCLINIC, visits=visits) if visits else run


def _is_unchecked(field: VectorField, path: Array, equilibria: Sequence[Equilibrium]) -> bool:
    """Whether no equilibrium is as large, and the growth shows no sign of coming to an end.

    The logarithm of the growth rate is a straight line in that of the size, under exponential and
    power laws alike. It bends down where a bound lies ahead.
    """
    i = int(np.abs(path[-1] / field.magnitudes).argmax())
    sizes = np.log(np.abs(path[:, i]) + TINY)
    rows = [np.abs(sizes - sizes[-1] + back).argmin() for back in (4 * _STRIDE, 2 * _STRIDE, 0)]
    slopes = np.diff(np.log(field.linearised(path[rows])[0][:, i] / path[rows, i])) / np.diff(
        sizes[rows]
    )
    largest = max((abs(e.state[field.names[i]]) for e in equilibria), default=0)
    is_steady = slopes[1] > slopes[0] - _BEND and not -1 / _HIGHEST_POWER < slopes[1] < -_BEND
    return bool(is_steady and largest < NEGLIGIBLE * abs(path[-1, i]))


def _heteroclinic(
    field: VectorField, path: Array, equilibria: Sequence[Equilibrium]
) -> tuple[FaceNames, ...]:
    """The run goes round saddles on the boundary, and a product of powers falls at each of them.

    That is Hofbauer's condition for a heteroclinic cycle to attract.
    """
    from scipy.optimize import linprog

    saddles = [e for e in equilibria if len(e.present) < field.size and not e.dimension]
    if len(saddles) < 2 or not field.factored.any():
        return ()
    points = np.array([[*saddle.state.values()] for saddle in saddles])
    gaps = (np.abs(path[:, None] - points) / (np.abs(path).max(axis=0) + TINY)).max(axis=2)
    visits = [i for i, _ in groupby(gaps.argmin(axis=1)[gaps.min(axis=1) < _AT_A_SADDLE])]
    size = next((k for k in range(2, len(visits)) if visits[-1] == visits[-1 - k]), 0)
    if not size:
        return ()
    loop = visits[-size:]
    rates = field.growth(points[loop])[0][:, field.factored]
    if not linprog(np.ones(rates.shape[1]), rates, -np.ones(size), bounds=(1, None)).success:
        return ()
    return tuple(saddles[i].present for i in np.roll(loop, -np.argmin(loop)))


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


def is_start(field: VectorField, state: Array) -> bool:
    excess, normals = field.totals(state)
    on_totals = (np.abs(excess) <= RANK * (np.abs(normals) @ np.abs(state))).all()
    is_positive = (field.signed | (state > 0)).all() and np.isfinite(state).all()
    return bool(is_positive and on_totals and field.admits(state) and not field.has_other_equality)


def starts(field: VectorField, inner: Array, equilibria: Sequence[Equilibrium]) -> Iterator[Array]:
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
