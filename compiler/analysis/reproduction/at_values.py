"""Reproduction numbers at the model's values, with their elasticities and bifurcations."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from popc.compiler.analysis.algebra import Values
from popc.compiler.analysis.algebra.floats import Floats, evaluate, short_decimal
from popc.compiler.analysis.claims import ReproductionNumber, State
from popc.compiler.analysis.findings import Numeric, Obstructed, Stability
from popc.compiler.analysis.reproduction.direction import curvature
from popc.compiler.analysis.reproduction.sites import (
    Invaders,
    controls,
    infectious_part,
    naive_state,
    with_matrices,
)
from popc.compiler.analysis.reproduction.splitting import in_floats, spectral_radius
from popc.compiler.analysis.structure.problem import EquilibriumProblem, at_values
from popc.compiler.equations import Equations
from popc.dynamics.tolerances import RANK, SAME_STATE

_MAX_NUMBERS, _MAX_DIRECTIONS = 32, 8
_NEWTON_STEPS = 60


def numbers(
    equations: Equations, invaders: Invaders, numeric: Numeric
) -> Iterator[tuple[ReproductionNumber, ...]]:
    """At each equilibrium that is not unstable without the invaders."""
    problem, found = at_values(equations), []
    values: Floats = {p: float(value) for p, value in equations.values.items()}
    for e in numeric.equilibria:
        is_resident = e.resident_stability in (Stability.STABLE, Stability.MARGINAL)
        for group in invaders.groups(equations, e.present) if is_resident else ():
            with suppress(Obstructed, np.linalg.LinAlgError):
                state: State = e.state
                point: Values | None = None
                if e.dimension:
                    point = naive_state(problem, equations, group, e.present)
                    state = {x.name: float(evaluate(v, dict(values))) for x, v in point.items()}
                example = {**values, **{x: state[x.name] for x in equations.states}}
                number = with_matrices(equations, group, example, invaders)
                value = spectral_radius(number.new_infections, number.transitions, example)
                number = replace(number, value=value, state=state, equilibrium=point)
                found.append(
                    replace(number, elasticities=_elasticities(equations, problem, number))
                )
    yield tuple(found := found[:_MAX_NUMBERS])
    first = [_with_direction(equations, problem, number) for number in found[:_MAX_DIRECTIONS]]
    yield (*first, *found[_MAX_DIRECTIONS:])


def _example(equations: Equations, number: ReproductionNumber) -> dict[sympy.Basic, float]:
    state = {x: (number.state or {})[x.name] for x in equations.states}
    return {**{p: float(value) for p, value in equations.values.items()}, **state}


def _shifts(
    equations: Equations, problem: EquilibriumProblem, number: ReproductionNumber
) -> np.ndarray:
    """The derivatives of the equilibrium, with a column for each parameter that has a value."""
    at, starts = _example(equations, number), equations.starts
    gaps = [total - total.xreplace(starts) or total for total, _ in problem.totals]
    held = [x - value for x, value in (number.equilibrium or {}).items() if value.free_symbols]
    rows = sympy.Matrix([*equations.rhs, *gaps, *held])
    present = [x for x in equations.states if at[x] or not x.is_nonnegative]
    shifts = np.zeros((len(equations.states), len(equations.values)))
    if present and equations.values:
        slopes, pushes = (in_floats(rows.jacobian(by), at) for by in (present, [*equations.values]))
        units = np.abs([at[x] or 1 for x in present])
        weights = 1 / np.abs(slopes * units).max(axis=1, keepdims=True).clip(1e-300)
        weights[~slopes.any(axis=1)] = 0
        solution = np.linalg.lstsq(weights * slopes * units, -weights * pushes)[0]
        shifts[[equations.states.index(x) for x in present]] = units[:, None] * solution
    return shifts


def _elasticities(
    equations: Equations, problem: EquilibriumProblem, number: ReproductionNumber
) -> Mapping[str, float]:
    """From the Perron vectors u and v: dR = u (dF - R dV) v / (u V v). The largest come first."""
    at, value = _example(equations, number), number.value or 0.0
    transitions = in_floats(number.transitions, at)
    pencil = number.new_infections - sympy.Rational(value) * number.transitions
    left, sizes, right = np.linalg.svd(in_floats(pencil, at) / np.abs(transitions).max(axis=0))
    u, v = left[:, -1], right[-1] / np.abs(transitions).max(axis=0)
    if not value or (len(sizes) > 1 and sizes[-2] < RANK * value):
        return {}  # Two parts of the group tie, so the number has a kink.

    def slope(symbol: sympy.Symbol) -> float:
        return float(u @ in_floats(pencil.diff(symbol), at) @ v / (u @ transitions @ v))

    by_states = np.array([slope(x) for x in equations.states]) @ _shifts(equations, problem, number)
    pairs = zip(equations.values, by_states, strict=True)
    shares = {p.name: round((slope(p) + other) * at[p] / value, 12) for p, other in pairs}
    ranked = sorted(shares.items(), key=lambda item: -abs(item[1]))
    return {name: float(share) for name, share in ranked if abs(share) > RANK}


def _with_direction(
    equations: Equations, problem: EquilibriumProblem, number: ReproductionNumber
) -> ReproductionNumber:
    """The threshold is reached by a parameter that leaves the residents where they are."""
    at = _example(equations, number)
    sizes = np.abs([at[x] for x in equations.states])[:, None]
    if not number.value:
        return number
    with suppress(Obstructed, np.linalg.LinAlgError):
        moves = np.abs(_shifts(equations, problem, number) * [at[p] for p in equations.values])
        neutral = [
            p
            for p, column in zip(equations.values, (moves <= RANK * sizes).T, strict=True)
            if column.all()
        ]
        for parameter in controls(number, neutral):
            if (threshold := _threshold(number, parameter, at)) is None:
                continue
            point = {s: short_decimal(x, 16) for s, x in {**at, parameter: threshold}.items()}
            general = replace(problem, rhs=equations.rhs)
            terms = np.array(
                curvature(general, infectious_part(equations, number), point), dtype=float
            )
            is_clear = abs(terms.sum()) > SAME_STATE * np.abs(terms).sum()
            direction = ("backward" if terms.sum() > 0 else "forward") if is_clear else None
            return replace(number, parameter=parameter.name, bifurcation=direction)
    return number


def _threshold(number: ReproductionNumber, parameter: sympy.Symbol, at: Floats) -> float | None:
    """By the secant method, in the logarithms of the parameter and the number."""

    def excess(shift: float) -> float:
        moved = {**at, parameter: at[parameter] * np.exp(shift)}
        return float(np.log(spectral_radius(number.new_infections, number.transitions, moved)))

    old, new = 0.0, 0.1
    for _ in range(_NEWTON_STEPS):
        if abs(gap := excess(new)) < 1e-13:
            return float(at[parameter] * np.exp(new))
        if gap == excess(old):
            break
        old, new = new, new - np.clip(gap * (new - old) / (gap - excess(old)), -3, 3)
    return None
