"""Floating point, for suggesting examples and for models that are beyond exact methods."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from popc.compiler.analysis.at_values.spectrum import in_order, shape
from popc.compiler.analysis.findings import Equilibrium, Invasion, Stability, State
from popc.compiler.analysis.structure.setting import FaceNames

Array = NDArray[np.float64]

_NEWTON_STEPS = 50
_TOLERANCE = 1e-9
"""Relative to the Jacobian, a smaller real part cannot be told from zero."""

_FUNCTIONS: Mapping[str, Any] = {
    "Add": np.add,
    "Mul": np.multiply,
    "Pow": np.power,
    "Max": np.maximum,
    "Min": np.minimum,
    "Abs": np.abs,
    "ceiling": np.ceil,
    "StrictLessThan": np.less,
    "LessThan": np.less_equal,
    "StrictGreaterThan": np.greater,
    "GreaterThan": np.greater_equal,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "And": np.logical_and,
    "Or": np.logical_or,
    "Not": np.logical_not,
}


def evaluate(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> Any:
    """At many points at once. `known` has an array for each symbol, and remembers the rest."""
    with np.errstate(all="ignore"):
        return _evaluate(expr, known)


def _evaluate(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> Any:
    if expr not in known:
        name = type(expr).__name__
        function = _FUNCTIONS.get(name) or getattr(np, name, None)
        if expr in (sympy.true, sympy.false):
            known[expr] = np.bool_(bool(expr))
        elif not expr.args:
            known[expr] = np.float64(expr) if expr.is_number and expr.is_real else np.nan
        elif isinstance(function, np.ufunc):
            args = [_evaluate(arg, known) for arg in expr.args]
            known[expr] = function(*args) if len(args) == 1 else reduce(function, args)
        else:
            known[expr] = np.nan
    return known[expr]


def relative(expr: sympy.Expr, known: dict[sympy.Basic, Any]) -> Any:
    """Between -1 and 1: how much of the terms of each factor is left after they cancel."""
    if expr.is_Mul:
        return reduce(np.multiply, (relative(factor, known) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return (
            relative(expr.base, known)
            if expr.exp.is_odd and expr.exp > 0
            else np.sign(evaluate(expr, known))
        )
    with np.errstate(all="ignore"):
        return evaluate(expr, known) / sum(
            np.abs(evaluate(t, known)) for t in sympy.Add.make_args(expr)
        )


def newton_roots(
    equations: Sequence[sympy.Expr],
    unknowns: Sequence[sympy.Symbol],
    known: Mapping[sympy.Basic, Any],
    count: int,
    starts: Array | None = None,
) -> tuple[Array, NDArray[np.bool_]]:
    """Where the starts, or else random ones, lead, and which to a root. `known` has the rest."""
    positive = np.array([bool(x.is_positive) for x in unknowns], dtype=bool)
    constant = {
        part: evaluate(part, dict(known)) for e in equations for part in _constants(e, unknowns)
    }

    def states(u: Array) -> Array:
        return np.where(positive, np.exp(u), np.sinh(u))

    def residuals(u: Array) -> Array:
        at = constant | dict(zip(unknowns, states(u).T, strict=True))
        return (
            np.array([np.broadcast_to(evaluate(e, at), count) for e in equations])
            .reshape(-1, count)
            .T
        )

    source = np.random.default_rng(0)
    u = source.normal(size=(count, len(unknowns))) * source.choice([0.7, 2.0, 5.0], (count, 1))
    with np.errstate(all="ignore"):
        u = u if starts is None else np.where(positive, np.log(starts), np.arcsinh(starts))
        u, settled = _newton(residuals, u, _NEWTON_STEPS if starts is None else _NEWTON_STEPS // 4)
        return states(u), settled


def _constants(expr: sympy.Basic, unknowns: Sequence[sympy.Symbol]) -> Iterator[sympy.Basic]:
    if expr.free_symbols.isdisjoint(unknowns):
        yield expr
    else:
        yield from (part for arg in expr.args for part in _constants(arg, unknowns))


def _newton(
    residuals: Callable[[Array], Array], u: Array, steps: int
) -> tuple[Array, NDArray[np.bool_]]:
    """Steps are in logarithms, so whoever drifts towards a smaller face never settles."""
    errors, identity = residuals(u), np.eye(u.shape[1])
    for _ in range(steps if u.size else 0):
        values = residuals(u)
        slopes = np.stack([residuals(u + 1e-7 * h) - values for h in identity], axis=2) / 1e-7
        scale = np.abs(slopes).max(axis=2, initial=1e-300)
        errors = values / scale
        slopes = np.nan_to_num(slopes / scale[..., None], posinf=0, neginf=0)
        downhill = slopes.mT @ np.clip(np.nan_to_num(errors), -1e6, 1e6)[..., None]
        step = np.linalg.solve(slopes.mT @ slopes + 1e-13 * identity, downhill)[..., 0]
        u = u - step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
    return u, np.asarray((np.abs(errors) < 1e-11).all(axis=1) & (np.abs(u) < 30).all(axis=1))


def approximate(
    face: FaceNames, state: State, blocks: Sequence[tuple[tuple[str, ...], Array]]
) -> Equilibrium:
    """An equilibrium that is known to rounding, from the diagonal blocks of its Jacobian."""
    if not all(np.isfinite(matrix).all() for _, matrix in blocks):
        return Equilibrium(face, state, (), Stability.UNDEFINED, exact=False)
    noise = _TOLERANCE * max((np.abs(matrix).max() for _, matrix in blocks), default=0.0)
    present = set(face)
    residents: list[complex] = []
    invaders: dict[tuple[str, ...], list[complex]] = {}
    for names, matrix in blocks:
        values = [
            complex(z.real * (abs(z.real) > noise), z.imag) for z in np.linalg.eigvals(matrix)
        ]
        if present.isdisjoint(names):
            invaders[names] = values
        else:
            residents += values
    eigenvalues = in_order([*residents, *(z for values in invaders.values() for z in values)])
    return Equilibrium(
        face,
        state,
        eigenvalues,
        _stability(eigenvalues),
        shape(eigenvalues),
        tuple(Invasion(names, max(z.real for z in zs)) for names, zs in invaders.items()),
        _stability(residents),
        exact=False,
    )


def _stability(eigenvalues: Sequence[complex]) -> Stability:
    largest = max((value.real for value in eigenvalues), default=-1.0)
    if largest == 0:
        return Stability.MARGINAL
    return Stability.STABLE if largest < 0 else Stability.UNSTABLE
