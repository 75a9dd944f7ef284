"""The figures of an analysis: its equilibria in a portrait, and their eigenvalues."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Equilibrium, Numeric
from popc.plots.canvas import WIDE, Canvas
from popc.plots.frame import Key, dress, entitle, legend
from popc.plots.labels import Names, heading, listed, literal
from popc.plots.marks import named
from popc.plots.palette import FAINT, MUTED, STABILITY, tint
from popc.plots.plane import Window
from popc.plots.portrait import portrait
from popc.plots.views import orbit_of
from popc.runtime.errors import InputError
from popc.runtime.model import Model

if TYPE_CHECKING:
    from popc.analysis import Analysis

MAX_ROWS = 24


def analysis_portrait(
    analysis: "Analysis",
    canvas: Canvas,
    *,
    until: float | None = None,
    species: Names = None,
    limits: Mapping[str, Window] | None = None,
    field: bool = True,
) -> Axes:
    model = analysis.model
    orbits = [orbit_of(model, until)]
    return portrait(
        model,
        canvas,
        orbits,
        species=species,
        limits=limits,
        equilibria=analysis.numeric,
        field=field,
    )


def analysis_eigenvalues(analysis: "Analysis", canvas: Canvas) -> Axes:
    return eigenvalues(analysis.model, canvas, analysis.numeric)


def eigenvalues(model: Model, canvas: Canvas, numeric: Numeric) -> Axes:
    """A row for each equilibrium, with the real parts of its eigenvalues along it."""
    found = [e for e in numeric.equilibria if e.eigenvalues]
    if not found:
        raise InputError(f"the analysis of {model.name} has no eigenvalues to draw")
    rows = sorted(found, key=lambda e: e.stability != "stable")[:MAX_ROWS]
    ax = canvas.axes((WIDE[0], 1.6 + 0.3 * max(len(rows), 3)))
    key = [entry for row, e in enumerate(rows) for entry in _draw_row(ax, e, row)]
    reach = 1.15 * max(abs(value.real) for e in rows for value in e.eigenvalues) or 1
    ax.axvline(0, color=MUTED, linewidth=0.8)
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6))
    ax.set_yticks(range(len(rows)), list(map(_name, rows)))
    sizes = [abs(value.real) for e in rows for value in e.eigenvalues]
    least = min((size for size in sizes if size > 1e-12 * reach), default=reach)
    if least < reach / 100:  # Or the side of zero on which it lies could not be seen.
        linear_up_to = 10 ** np.floor(np.log10(least))
        ax.set_xscale("symlog", linthresh=linear_up_to)
        ax.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        reach *= 2
        ax.set_xlim(-reach, reach)
    ax.axvspan(0, reach, color=tint(STABILITY["unstable"], 0.06), linewidth=0, zorder=0)
    dress(ax, "real part of the eigenvalue", "species present")
    some = f" {len(rows)} of {len(found)} equilibria." if len(rows) < len(found) else ""
    entitle(ax, heading(model), f"One eigenvalue right of zero makes it unstable.{some}")
    legend(ax, key)
    return ax


def _name(equilibrium: Equilibrium) -> str:
    continuum = ", at one point of a continuum" if equilibrium.dimension else ""
    return literal((listed(equilibrium.present, 4) or "none") + continuum, 28)


def _draw_row(ax: Axes, equilibrium: Equilibrium, row: int) -> Key:
    values = np.array(equilibrium.eigenvalues, dtype=complex)
    ax.axhline(row, color=FAINT, linewidth=0.5, zorder=1)
    key: Key = []
    for chosen, marker, text in (values.imag == 0, "o", "real"), (values.imag > 0, "D", "complex"):
        if chosen.any():
            colour = STABILITY[equilibrium.stability]
            parts = values.real[chosen]
            (dots,) = ax.plot(parts, np.full(len(parts), row), marker, color=colour, markersize=5.5)
            key.append((dots, f"{text}, of {named(equilibrium.stability, 'point')}"))
    return key
