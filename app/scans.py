"""`popc.bifurcate` and `popc.find_cycle`: the arguments checked, and the results assembled."""

import math
from collections.abc import Callable

import numpy as np

from popc.compiler.analysis.fields.generated import solver_of
from popc.dynamics.bifurcation.diagram import run_scan
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.faces import Faces
from popc.dynamics.runs import RTOL, Run
from popc.dynamics.settling import settle
from popc.dynamics.tolerances import RANK
from popc.dynamics.totals import distance_from_planes
from popc.fields import field_of, spelled
from popc.loading import source_of
from popc.results import Diagram, Settlement
from popc.runtime import arguments
from popc.runtime.errors import InputError
from popc.runtime.model import Model


def bifurcate(
    model: Model,
    name: str,
    bounds: tuple[float, float] | None = None,
    *,
    cycles: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Diagram:
    """Follow all feasible equilibria, and the cycles, as `name` runs from one bound to the other.

    The bounds default to the spec's range. With `cycles=False` only equilibria are followed.
    `progress` is called with the work done and its total.
    """
    source_of(model)  # It refuses what is not a model.
    name = spelled(model, name, "parameter")[0]
    bounds = _checked(model, name, bounds)
    field = field_of(model, {name: bounds})
    (symbol,) = field.equations.parameters
    if symbol.is_nonnegative and bounds[0] < 0:
        raise InputError(f"`{name}` is never negative, but its range starts at {bounds[0]:g}")
    if not any(f.has(symbol) for f in (*field.equations.rhs, *field.excesses)):
        raise InputError(f"neither the equations nor a conserved total depend on `{name}`")
    scan = Scan(field, name, model.parameters.get(name), bool(symbol.is_nonnegative))
    result = run_scan(scan, cycles, arguments.progress_function(progress))
    return Diagram(**vars(result), model=model)


def find_cycle(model: Model, *, until: float | None = None) -> Settlement:
    """Follow the run from the model's start until it settles on a cycle or an equilibrium.

    The result's `outcome` is `cycle`, `equilibrium`, `chaos` or `undecided`. Only with the first
    is its `cycle` not None. The run is given up at the time `until`, or by default after
    10,000 swings.
    """
    limit = None if until is None else arguments.positive(until, "until")
    field, start = field_of(model, {}), model.initial
    if distance_from_planes(field, start) > RANK:
        raise InputError("the start does not meet the equalities that the spec assumes")
    fate = settle(Run(solver_of(model, field, RTOL), Faces(field), start, np.zeros(0)), limit)
    return Settlement(**vars(fate), model=model)


def _checked(model: Model, name: str, bounds: tuple[float, float] | None) -> tuple[float, float]:
    bounds = model.range_of(name) if bounds is None else bounds
    if bounds is None:
        raise InputError(f"the spec gives `{name}` no range, so one must be given, as {name}=LO:HI")
    try:
        low, high = sorted(map(float, bounds))
    except (TypeError, ValueError):
        raise InputError(f"the range of `{name}` must be two numbers, not {bounds!r}") from None
    if not (math.isfinite(high - low) and high - low > RANK * max(-low, high)):
        raise InputError(f"the range of `{name}` must be finite and not empty: {low:g} to {high:g}")
    return low, high
