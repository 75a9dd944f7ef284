"""Where a figure is drawn: on the caller's axes, or on a new figure of a suitable size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from popc.plots.frame import add_figure_title, add_title
from popc.runtime.errors import InputError
from popc.runtime.model import Model

WIDE = (6.6, 3.8)
SQUARE = (6.6, 4.5)
"""Sizes in inches: about the width of a page's text, so that type prints at its nominal size."""

MAX_PANELS = 9


@dataclass(frozen=True)
class Canvas:
    given: Axes | None = None
    new_figure: Callable[..., Figure] = Figure
    title: str | None = None

    def heading(self, model: Model) -> str:
        return (model.title or model.name) if self.title is None else self.title

    def axes(self, size: tuple[float, float] = WIDE) -> Axes:
        if self.given is None:
            return self._figure(size).add_subplot()
        if self.given.name == "3d":
            raise InputError("this figure is flat, but the axes are three-dimensional")
        return self.given

    def axes_3d(self) -> Any:
        if self.given is None:
            # No automatic layout copes with a box of fixed proportions that has a key beside it.
            figure = self.new_figure(figsize=(7.2, 4.8), layout="none")
            figure.subplots_adjust(left=0.03, right=0.62, bottom=0.03, top=0.91)
            with rc_context({"grid.color": "#e3e6ea"}):  # It cannot be changed afterwards.
                return figure.add_subplot(projection="3d")
        if self.given.name != "3d":
            raise InputError('this figure needs axes made with projection="3d"')
        return self.given

    def room_for(self, count: int) -> int:
        """How many of so many panels there can be. The caller's own axes are just one."""
        return min(count, MAX_PANELS if self.given is None else 1)

    def panels(self, count: int, title: str, note: str, *, stacked: bool) -> list[Axes]:
        if count == 1:
            only = self.axes(SQUARE)
            add_title(only, title, note)
            return [only]
        columns = 1 if stacked else 2 if count in (2, 4) else 3
        rows = math.ceil(count / columns)
        size = (WIDE[0], 1.2 + 1.6 * rows) if stacked else (0.7 + 2.8 * columns, 1 + 2.3 * rows)
        figure = self._figure(size)
        panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
        add_figure_title(panels[0], title, note)
        return panels

    def _figure(self, size: tuple[float, float]) -> Figure:
        return self.new_figure(figsize=size, layout="constrained")
