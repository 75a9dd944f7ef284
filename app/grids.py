"""`popc.regions` and `popc.basins`: the axes checked, and the results assembled."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from popc.compiler.analysis.fields.generated import solver_of
from popc.compiler.analysis.fields.symbolic import SymbolicField
from popc.dynamics import runs
from popc.dynamics.basins.ensemble import EnsembleStepper
from popc.dynamics.basins.mapping import BasinMapper, are_allowed
from popc.dynamics.faces import Faces
from popc.dynamics.field import Array, Mask, Progress
from popc.dynamics.maps import grid_points
from popc.dynamics.regimes.mapping import RegimeMapper
from popc.fields import field_of, spelled
from popc.loading import source_of
from popc.results import BasinMap, RegimeMap
from popc.runtime import arguments
from popc.runtime.chunks import Workers
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.model import Model
from popc.runtime.sweep import plan_sweep
from popc.runtime.values import NOUN, describe_negative, invalid_cases, real_numbers

MAX_POINTS, MAX_FACES = 4_000_000, 256
RTOL = {1: 1e-12, 2: 1e-9}
"""Of a basin map, by its number of axes. A threshold is only as accurate as the runs."""
LARGEST_CHUNK = 2048


def regions(
    model: Model, vary: Mapping[str, ArrayLike], *, progress: Progress | None = None
) -> RegimeMap:
    """Map the stable equilibria over the values of two parameters.

    A start may take a parameter's place: it matters where it sets a conserved total.
    """
    if not isinstance(vary, Mapping) or len(vary) != 2:
        raise InputError("a regime map needs values for exactly two parameters")
    axes = _checked_axes(model, vary)
    faces = Faces(_field_over(model, axes))
    if (listed := faces.listed(MAX_FACES)) is None:
        raise InputError(
            f"`{model.name}` has more than {MAX_FACES} possible communities, too many to map; "
            "a sweep shows which one a start reaches"
        )
    mapper = RegimeMapper(faces, listed, [*axes.values()], partial(_forbidden, model, [*axes]))
    found = mapper.mapped(arguments.progress_function(progress))
    return RegimeMap(model, axes, *found, not mapper.searched, tuple(mapper.notes))


def basins(
    model: Model,
    vary: Mapping[str, ArrayLike],
    *,
    until: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> BasinMap:
    """Follow each start on a grid until it reaches an equilibrium, a continuum or a cycle.

    `vary` gives values for one or two starts, or for parameters that only set starts. A start
    that has not settled by `until`, which is chosen from the model's rates if it is not given,
    is labelled as such. Along one axis, the thresholds between basins are refined to 1e-6.
    """
    if not isinstance(vary, Mapping) or len(vary) not in RTOL:
        raise InputError("a basin map needs values for one or two starts")
    limit = None if until is None else arguments.positive(until, "until")
    workers = replace(Workers.of(threads, None, progress), progress=None)
    axes = _checked_axes(model, vary)
    field, points = _field_over(model, axes), grid_points([*axes.values()])
    _check_starts(field, axes)
    faces, rtol = Faces(field), RTOL[len(axes)]
    allowed = points[are_allowed(field, points)]
    allowed = allowed if len(allowed) else points
    base = model.with_values(dict(zip(axes, allowed[len(allowed) // 2].tolist(), strict=True)))
    base.initial  # noqa: B018 - names any start that has no value
    atol = rtol / 1000 * float(field.magnitudes.min())

    def sweep(starts: Array, duration: float, keep: str) -> tuple[Array, bool]:
        varied = dict(zip(base.species, starts.T, strict=True))
        plan = plan_sweep(base, varied, duration, False, keep, 2, 0, rtol, atol)
        size = workers.chunk_size(len(starts), LARGEST_CHUNK)
        chunks = [chunk for _, chunk in workers.run(plan, len(starts), size)]
        kept = np.concatenate([chunk.kept for chunk in chunks], axis=1).T
        return kept, any(chunk.left_assumption.any() for chunk in chunks)

    stepper = EnsembleStepper(field, sweep, rtol, solver_of(base, field, runs.RTOL))
    mapper = BasinMapper(faces, stepper, allowed, limit)
    found = mapper.mapped([*axes.values()], progress)
    if stepper.has_left_assumption:
        message = "some runs leave an `assume` on their way; simulate one to see when"
        warnings.warn(message, PopcWarning, stacklevel=2)
    return BasinMap(model, axes, *found, mapper.longest)


def _field_over(model: Model, axes: Mapping[str, Array]) -> SymbolicField:
    field = field_of(model, {name: (x.min().item(), x.max().item()) for name, x in axes.items()})
    if field.has_other_equality:
        message = (
            "an assumed equality of states is not a plane that runs keep to, so the map may miss "
            "equilibria, and counts disturbances that break it; write one state with `let` instead"
        )
        warnings.warn(message, PopcWarning, stacklevel=3)
    return field


def _checked_axes(model: Model, vary: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """A name without its subscripts varies all its elements as one."""
    source_of(model)  # It refuses what is not a model.
    blueprint, axes, taken = model._blueprint, {}, set[int]()
    for written, given in vary.items():
        name, positions = spelled(model, written, NOUN)
        if not taken.isdisjoint(positions):
            raise InputError(f"`{name}` is varied twice")
        taken.update(positions)
        axes[name] = _monotonic(name, given)
        if blueprint.is_nonnegative[positions.start] and axes[name].min() < 0:
            raise InputError(describe_negative(blueprint, positions.start, axes[name].min()))
    if (count := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"a map has at most {MAX_POINTS:,} points, and this one has {count:,}")
    return axes


def _monotonic(name: str, given: ArrayLike) -> Array:
    values = real_numbers(given, name)
    if values.ndim != 1 or len(values) < 2:
        raise InputError(f"`{name}` needs a list of two or more numbers")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"the values of `{name}` must rise, or fall, from each to the next")
    return values


def _forbidden(model: Model, names: Sequence[str], points: Array) -> Mask:
    """Which points `with_values` would refuse: for an `assume`, or for a value that follows."""
    columns = zip(names, points.T, strict=True)
    varied = {k: x for name, x in columns for k in spelled(model, name, NOUN)[1]}
    cases, is_forbidden = model._values.varied(varied), np.zeros(len(points), dtype=bool)
    for _, refused in invalid_cases(model._blueprint, cases, may_be_missing=True):
        is_forbidden |= refused
    return is_forbidden


def _check_starts(field: SymbolicField, axes: Mapping[str, Array]) -> None:
    equations = field.equations
    for name, symbol in zip(axes, equations.parameters, strict=True):
        if any(derivative.has(symbol) for derivative in equations.rhs):
            raise InputError(
                f"`{name}` is a parameter of the equations, and a basin map varies starts; "
                "`regions`, `bifurcate` and `sweep` vary parameters"
            )
        if not any(start.has(symbol) for start in equations.starts.values()):
            raise InputError(f"no start depends on `{name}`")
