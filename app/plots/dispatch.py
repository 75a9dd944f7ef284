"""Which figure each result gets, on the screen or in a file."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from io import BytesIO
from pkgutil import resolve_name
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from popc.plots.canvas import Canvas
from popc.plots.formats import check_format
from popc.runtime.errors import InputError
from popc.runtime.files import write_bytes

DRAWINGS = {
    "Model": {
        "flows": "flow_diagram:flow_diagram",
        "series": "views:model_series",
        "portrait": "views:model_portrait",
    },
    "Trajectory": {"series": "views:run_series", "portrait": "views:run_portrait"},
    "Sweep": {"sweep": "sweeps:sweep"},
    "JumpPaths": {"series": "jumps:jump_paths"},
    "JumpEvents": {"series": "jumps:jump_events"},
    "JumpSummary": {"series": "jumps:jump_summary"},
    "Analysis": {
        "portrait": "views:analysis_portrait",
        "eigenvalues": "views:analysis_eigenvalues",
    },
    "Diagram": {
        "branches": "branches:branches",
        "zip": "branches:zip_diagram",
        "3d": "branches:branches_3d",
    },
    "Settlement": {"series": "views:settled_series", "portrait": "views:settled_portrait"},
    "RegimeMap": {"map": "maps:regime_map"},
    "BasinMap": {"map": "maps:basin_map"},
}
"""The kinds of figure of each class, the default first. Both are named and not imported, so that
drawing a trajectory does not load the analysis."""
_SHARED = {"series": "series:curves", "portrait": "portrait:portrait"}
"""The function to which a drawing of this kind passes its `**options`."""

PRINT_DPI = 300
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def plot(result: Any, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw on `ax`, or on a new figure that pyplot can show."""
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax takes Matplotlib axes, not {type(ax).__name__}")
    with ExitStack() as on_failure:
        drawn = _draw(result, Canvas(ax, partial(_shown_figure, on_failure)), **options)
        on_failure.pop_all()
    return drawn


def save_plot(result: Any, path: str | os.PathLike[str], **options: Any) -> None:
    write_bytes(path, render(result, check_format(path), PRINT_DPI, **options))


def render(result: Any, file_format: str, dpi: float, **options: Any) -> bytes:
    return encode(_draw(result, Canvas(), **options), file_format, dpi)


def encode(ax: Axes, file_format: str, dpi: float = PRINT_DPI) -> bytes:
    """The whole figure to which the axes belong."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    stream, undated = BytesIO(), _UNDATED.get(file_format)
    figure.savefig(
        stream, format=file_format, dpi=dpi, bbox_inches="tight", facecolor="w", metadata=undated
    )
    return stream.getvalue()


def _shown_figure(on_failure: ExitStack, **settings: Any) -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure(**settings)
    on_failure.callback(pyplot.close, figure)  # Or a notebook would show it, half drawn.
    return figure


def _options(drawing: Callable[..., Axes], kind: str) -> list[str]:
    spec = inspect.getfullargspec(drawing)
    shared = _options(resolve_name(f"popc.plots.{_SHARED[kind]}"), kind) if spec.varkw else []
    return list(dict.fromkeys([*spec.kwonlyargs, *shared]))


def _draw(
    result: Any, canvas: Canvas, kind: str | None = None, title: str | None = None, **options: Any
) -> Axes:
    name = type(result).__name__
    if name not in DRAWINGS:
        raise InputError(f"there is no figure of a {name}")
    kinds = DRAWINGS[name]
    kind = next(iter(kinds)) if kind is None else kind
    if kind not in kinds:
        raise InputError(f"there is no figure `{kind}` of this result: it has {', '.join(kinds)}")
    drawing: Callable[..., Axes] = resolve_name(f"popc.plots.{kinds[kind]}")
    known = _options(drawing, kind)
    for option in options:
        if option not in known:
            choices = ", ".join(["kind", "title", *known])
            raise InputError(f"the figure `{kind}` has no option `{option}`: it takes {choices}")
    if not isinstance(title, str | None):
        raise InputError('title takes text, and "" for none')
    ax = drawing(result, replace(canvas, title=title), **options)
    # Where the user's settings send text through LaTeX, a description would become code.
    for text in (ax.figure if canvas.given is None else ax).findobj(Text):
        text.set_usetex(False)
    return ax
