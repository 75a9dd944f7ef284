"""Which communities are stable, over a grid of two parameters."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from popc.dynamics.grid import checked_axes, renumbering
from popc.dynamics.regimes.boundaries import trace_boundaries
from popc.dynamics.regimes.mapping import Survey
from popc.dynamics.regimes.records import Regime
from popc.results import RegimeMap
from popc.runtime.chunks import Progress
from popc.runtime.errors import InputError
from popc.runtime.model import Model

_KINDS = ("stable", "bistable", "multistable", "none", "undecided", "excluded")


def regions(
    model: Model, vary: Mapping[str, ArrayLike], *, progress: Progress | None = None
) -> RegimeMap:
    """Map the stable equilibria over the values of two parameters.

    A start may take a parameter's place: it matters where it sets a conserved total.
    """
    if not isinstance(vary, Mapping) or len(vary) != 2:
        raise InputError("a regime map needs values for exactly two parameters")
    axes = checked_axes(model, vary)
    survey = Survey(model, axes, progress)
    labels, points, general = survey.label_grid()
    boundaries = trace_boundaries(points, general, survey.label)

    # Bisection also meets regimes that hold on a boundary alone, and those are left out.
    order, position = renumbering(labels, boundaries, lambda k: _precedence(survey.regimes[k]))
    renumbered = [
        replace(b, between=tuple(sorted(position[list(b.between)].tolist()))) for b in boundaries
    ]
    return RegimeMap(
        model=model,
        axes=axes,
        regimes=tuple(survey.regimes[label] for label in order),
        index=position[labels],
        boundaries=tuple(sorted(renumbered, key=lambda boundary: boundary.between)),
        exhaustive=survey.is_exhaustive,
    )


def _precedence(regime: Regime) -> tuple[int, int, str]:
    return _KINDS.index(regime.kind), sum(map(len, regime.communities)), regime.name
