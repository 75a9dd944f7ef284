"""`popc.bifurcate`: the equilibria and cycles of a model along one parameter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from popc.dynamics.bifurcation.branches import chart
from popc.dynamics.bifurcation.cycle_branches import Cycles, follow_cycles
from popc.dynamics.bifurcation.cycle_seeds import hopf_seeds
from popc.dynamics.bifurcation.families import Sheet, follow_family
from popc.dynamics.bifurcation.notes import caveats
from popc.dynamics.bifurcation.records import Point
from popc.dynamics.bifurcation.scan import Scan
from popc.dynamics.bifurcation.stretches import branch_of
from popc.loading import source_of
from popc.results import Diagram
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
    name = _spelled(model, name)
    bounds = _checked(model, name, bounds)
    advance = progress or (lambda done, total: None)
    scan = Scan(model, name, bounds)
    with np.errstate(all="ignore"):
        atlas = chart(scan, lambda done, total: advance(100 * done // total, 100))
        curves = [face for face, dimension in atlas.continua.items() if dimension == 1]
        sheets = [sheet for face in curves if (sheet := follow_family(scan, face, atlas.specials))]
        periodic = Cycles((), (), ())
        if cycles:
            seeds = list(hopf_seeds(atlas, sheets))
            periodic = follow_cycles(
                scan, atlas, seeds, lambda done, total: advance(67 + 33 * done // total, 100)
            )
        branches = [branch_of(scan, s.face, s.path, s.points, s.stabilities) for s in atlas.surveys]
    points = [special.point for special in atlas.specials if special.point.type != "abrupt"]
    points = [*_aligned(scan, points, sheets), *periodic.points]
    diagram = Diagram(
        model=model,
        parameter=name,
        range=bounds,
        species=scan.field.names,
        points=tuple(sorted(points, key=lambda point: point.value)),
        branches=tuple(branches),
        families=tuple(sheet.family for sheet in sheets),
        cycles=periodic.branches,
        notes=(),
    )
    notes = [*caveats(scan, atlas, diagram), *periodic.notes]
    notes += [] if cycles else ["Cycles were not looked for."]
    return replace(diagram, notes=tuple(dict.fromkeys(notes)))


def _spelled(model: Model, name: str) -> str:
    """As the model has it."""
    source_of(model)  # This refuses what is no model.
    family, positions, shape = model._blueprint.quantities.find(name, "parameter")
    return family.name if shape else family.name_at(positions[0])


def _checked(model: Model, name: str, bounds: tuple[float, float] | None) -> tuple[float, float]:
    bounds = model.range_of(name) if bounds is None else bounds
    if bounds is None:
        raise InputError(f"the spec gives `{name}` no range, so one must be given, as {name}=LO:HI")
    try:
        low, high = sorted(map(float, bounds))
    except (TypeError, ValueError):
        raise InputError(f"the range of `{name}` must be two numbers, not {bounds!r}") from None
    if not (math.isfinite(high - low) and high - low > 1e-9 * max(-low, high)):
        raise InputError(f"the range of `{name}` must be finite and not empty: {low:g} to {high:g}")
    return low, high


def _aligned(scan: Scan, points: Sequence[Point], sheets: Sequence[Sheet]) -> list[Point]:
    """Add the zips. What must happen at one value is given one value, to the last digit."""

    def snapped(point: Point, values: Sequence[float]) -> Point:
        tolerance = 1e-8 * scan.frame.scale(np.array([point.value]))[0]
        same = (value for value in values if abs(value - point.value) < tolerance)
        return replace(point, value=next(same, point.value))

    turns = [value for sheet in sheets for value in sheet.family.turns]
    points = [snapped(point, turns) for point in points]
    values = [point.value for point in points]
    return [*points, *(snapped(point, values) for sheet in sheets for point in sheet.points)]
