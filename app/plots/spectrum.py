"""The eigenvalues of each equilibrium that an analysis found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Equilibrium, Numeric
from popc.compiler.prose import listed
from popc.plots.canvas import WIDE, Canvas
from popc.plots.frame import Key, add_title, label_axes, legend
from popc.plots.labels import wrap_label
from popc.plots.palette import FAINT, MUTED, STABILITY, tint
from popc.runtime.errors import InputError
from popc.runtime.model import Model

MAX_ROWS = 24


def eigenvalues(model: Model, canvas: Canvas, numeric: Numeric) -> Axes:
    """A row for each equilibrium, with the real parts of its eigenvalues along it."""
    found = [e for e in numeric.equilibria if e.eigenvalues]
    if not found:
        raise InputError(f"the analysis of {model.name} has no eigenvalues to draw")
    rows = sorted(found, key=lambda e: e.stability != "stable")[:MAX_ROWS]
    ax = canvas.axes((WIDE[0], 1.6 + 0.36 * max(len(rows), 3)))
    key = [entry for row, e in enumerate(rows) for entry in _draw_row(ax, e, row)]
    reach = _scale(ax, [abs(value.real) for e in rows for value in e.eigenvalues])
    ax.axvspan(0, reach, color=tint(STABILITY["unstable"], 0.06), linewidth=0, zorder=0)
    ax.axvline(0, color=MUTED, linewidth=0.8)
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6))
    ax.set_yticks(range(len(rows)), list(map(_name, rows)))
    label_axes(ax, "real part of the eigenvalue", "species present")
    some = f" {len(rows)} of {len(found)} equilibria." if len(rows) < len(found) else ""
    note = f"One eigenvalue right of zero makes an equilibrium unstable.{some}"
    add_title(ax, canvas.heading(model), note)
    legend(ax, key)
    return ax


def _scale(ax: Axes, sizes: Sequence[float]) -> float:
    """Logarithmic on both sides where a real part is too small to see its sign. Gives the reach."""
    greatest = max(sizes) or 1
    least = min((size for size in sizes if size > 1e-12 * greatest), default=greatest)
    if least > greatest / 100:
        return 1.15 * greatest
    low, high = np.floor(np.log10([least, greatest]))
    ax.set_xscale("symlog", linthresh=10**low, linscale=(high - low) / 1.5)
    ax.set_xticks([-(10**high), -(10**low), 0, 10**low, 10**high])
    ax.set_xticks([], minor=True)
    return float(greatest * 10 ** ((high - low) / 5))


def _name(equilibrium: Equilibrium) -> str:
    continuum = ", within a continuum" if equilibrium.dimension else ""
    return wrap_label((listed(equilibrium.present, 4) or "none") + continuum, 18, lines=3)


def _draw_row(ax: Axes, equilibrium: Equilibrium, row: int) -> Key:
    values = np.array(equilibrium.eigenvalues, dtype=complex)
    ax.axhline(row, color=FAINT, linewidth=0.5, zorder=1)
    key: Key = []
    for chosen, marker, text in (values.imag == 0, "o", "real"), (values.imag > 0, "D", "complex"):
        if chosen.any():
            colour = STABILITY[equilibrium.stability]
            parts = values.real[chosen]
            (dots,) = ax.plot(parts, np.full(len(parts), row), marker, color=colour, markersize=5.5)
            key.append((dots, f"{text}; {equilibrium.stability} point"))
    return key
