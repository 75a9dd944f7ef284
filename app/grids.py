"""Which attractor each start reaches, over one or two starting values."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from popc.compiler.analysis.fields.symbolic import Field
from popc.dynamics.basins.ensemble import Integrator
from popc.dynamics.basins.outcomes import told_apart
from popc.dynamics.basins.settling import Settler
from popc.dynamics.basins.starts import are_allowed, ensemble_at
from popc.dynamics.basins.thresholds import find_thresholds
from popc.dynamics.bifurcation.records import Array
from popc.dynamics.faces import Faces
from popc.dynamics.grid import checked_axes, grid_points, ranges_of, renumbering
from popc.dynamics.regimes.equalities import warn_of_other_equalities
from popc.results import BasinMap
from popc.runtime import arguments
from popc.runtime.chunks import Progress, Workers
from popc.runtime.errors import InputError, PopcWarning
from popc.runtime.model import Model

RTOL = {1: 1e-12, 2: 1e-9}
"""By the number of axes. A threshold is only as accurate as the runs that find it."""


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
    axes = checked_axes(model, vary)
    field, points = Field(model, ranges_of(axes)), grid_points(axes)
    _check_starts(field, axes)
    warn_of_other_equalities(field)
    faces = Faces(field)
    allowed = points[are_allowed(field, ensemble_at(faces, points))]
    if not len(allowed):
        allowed = points
    base = model.with_values(dict(zip(axes, allowed[len(allowed) // 2].tolist(), strict=True)))
    base.initial  # noqa: B018 - names any start that has no value
    integrator = Integrator(base, field, RTOL[len(axes)], workers)
    settler = Settler(faces, integrator, allowed, limit)
    labels = settler.label(points, progress)
    thresholds = find_thresholds(points[:, 0], labels, settler.label) if len(axes) == 1 else []
    if integrator.has_left_assumption:
        message = "some runs leave an `assume` on their way; simulate one to see when"
        warnings.warn(message, PopcWarning, stacklevel=2)

    order, position = renumbering(labels, thresholds, settler.outcomes.precedence)
    return BasinMap(
        model=model,
        axes=axes,
        outcomes=told_apart([settler.outcomes[label] for label in order]),
        index=position[labels].reshape([len(values) for values in axes.values()]),
        thresholds=tuple(
            replace(t, between=tuple(position[list(t.between)].tolist())) for t in thresholds
        ),
        until=settler.longest,
    )


def _check_starts(field: Field, axes: Mapping[str, Array]) -> None:
    equations = field.equations
    for name, symbol in zip(axes, equations.parameters, strict=True):
        if any(derivative.has(symbol) for derivative in equations.rhs):
            raise InputError(
                f"`{name}` is a parameter of the equations, and a basin map varies starts; "
                "`regions`, `bifurcate` and `sweep` vary parameters"
            )
        if not any(start.has(symbol) for start in equations.starts.values()):
            raise InputError(f"no start depends on `{name}`")
