"""The flow diagram: states in coloured boxes, and between them the processes that move them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.textpath import text_to_path

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr
from popc.compiler.notation import write
from popc.compiler.system import System
from popc.dynamics.field import Array
from popc.loading import system_of
from popc.plots.canvas import Canvas
from popc.plots.flow_graph import FlowGraph, StateLink, Transfer, flow_graph
from popc.plots.frame import add_title, label_axes
from popc.plots.graph_layout import Edge, layout
from popc.plots.labels import wrap_label
from popc.plots.palette import FAINT, INK, MUTED, species_colours, tint
from popc.runtime.model import Model

MAX_BOXES = 60
MAX_NAMED = 500
LINE = 1.3 / 72
"""The height of a line of text in inches, for each point of its size."""


@dataclass(frozen=True)
class TextLine:
    text: str
    points: float
    colour: str

    @property
    def width(self) -> float:
        font = FontProperties(size=self.points)
        return float(text_to_path.get_text_width_height_descent(self.text, font, False)[0]) / 72


@dataclass(frozen=True)
class NodeBox:
    lines: tuple[TextLine, ...]
    fill: str
    border: str
    padding: float

    @property
    def size(self) -> tuple[float, float]:
        height = sum(line.points for line in self.lines) * LINE
        width = max(height, *(line.width for line in self.lines))
        return width + 2.4 * self.padding, height + 2 * self.padding


def flow_diagram(model: Model, canvas: Canvas) -> Axes:
    system = system_of(model)
    graph = flow_graph(system)
    if len(graph.states) + len(graph.processes) > MAX_BOXES:
        return _incidence(model, graph, canvas)
    colours = species_colours(model.species)
    boxes = [
        *(_state_box(model, name, first, colours) for name, first in graph.states.items()),
        *(_process_box(process, system) for process in graph.processes),
    ]
    names = list(graph.states)
    ends = [(names.index(link.state), len(names) + link.process) for link in graph.links]
    amounts = [_amount(link, system) for link in graph.links]
    sizes = np.array([box.size for box in boxes])
    centres = layout(sizes, [Edge(*pair, a.width) for pair, a in zip(ends, amounts, strict=True)])
    ax, scale = _frame(canvas, centres, sizes)
    add_title(ax, canvas.heading(model), _key(graph))
    patches = [_draw_box(ax, box, at, scale) for box, at in zip(boxes, centres, strict=True)]
    sharing = Counter(ends)
    for link, pair, amount in zip(graph.links, ends, amounts, strict=True):
        a, b = reversed(pair) if link.role == "gives" else pair
        arrow = _arrow(link, centres[[a, b]], (patches[a], patches[b]), sharing[pair] > 1, scale)
        ax.add_patch(arrow)
        if amount.text:
            _write_amount(ax, amount, centres[[a, b]], sizes[[a, b]], scale)
    return ax


def _key(graph: FlowGraph) -> str:
    key = "Arrows: losses and gains, at the rate in the grey box times any factor beside them."
    depends = any(link.role == "depends" for link in graph.links)
    return key + " Dashes: the rate also depends on this state." * depends


def _state_box(model: Model, name: str, first: Element, colours: dict[str, str]) -> NodeBox:
    words = wrap_label(model.describe(first.name), 20, lines=3).splitlines()
    if name != first.name:
        words.append(f"{first.symbol.size:,} elements")
    lines = [
        TextLine(wrap_label(name, 32, 1), 13 if len(name) < 12 else 9, INK),
        *(TextLine(text, 8.5, INK) for text in words),
    ]
    return NodeBox(tuple(lines), tint(colours[first.name], 0.2), colours[first.name], 0.11)


def _process_box(process: Transfer, system: System) -> NodeBox:
    name = wrap_label(process.label.replace("_", " "), 22).splitlines()
    rate = wrap_label(_formula(process.rate, system), 34, lines=3).splitlines()
    lines = [
        *(TextLine(text, 8.5, INK) for text in name),
        *(TextLine(text, 8, MUTED if name else INK) for text in rate),
    ]
    return NodeBox(tuple(lines), "#f4f5f7", FAINT, 0.05)


def _amount(link: StateLink, system: System) -> TextLine:
    text = "" if link.amount is algebra.ONE else _formula(link.amount, system)
    return TextLine(wrap_label(text, 18, 1), 8, INK)


def _formula(expr: Expr, system: System) -> str:
    """An expression as a paper would print it, with the spec's `let` names put back."""
    text = write(expr)
    plain = [d for d in system.definitions if not d.loop.indices and 2 < d.expr.size < MAX_NAMED]
    for definition in sorted(plain, key=lambda d: -d.expr.size):
        for spelt in write(definition.expr), write(algebra.unroll(definition.expr)):
            if text == spelt:
                return definition.name
            text = re.sub(rf"(?<!\w)\({re.escape(spelt)}\)", definition.name, text)
            if len(algebra.operands("*", definition.expr)) > 1 and not spelt.startswith("-"):
                factors = rf"(?:^|(?<=[*(])){re.escape(spelt)}(?=$|[*/)])"
                text = re.sub(factors, definition.name, text)
    text = re.sub(r"\^([23])(?![\d.e])", lambda found: "²³"[int(found[1]) - 2], text)
    return re.sub(r" ?\* ?", "·", text).replace("-", "−")


def _frame(canvas: Canvas, centres: Array, sizes: Array) -> tuple[Axes, float]:
    """Axes that hold the diagram, and how much smaller than its natural size it is in them."""
    low, high = (centres - sizes / 2).min(axis=0) - 0.15, (centres + sizes / 2).max(axis=0) + 0.15
    spare = np.maximum((5.9, 0) - (high - low), 0) / 2
    low, high = low - spare, high + spare
    width, height = high - low
    ax = canvas.axes((width + 0.1, height + 0.85))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    if canvas.given is None:
        return ax, 1.0
    ax.apply_aspect()
    return ax, float(ax.get_window_extent().width / ax.figure.dpi / width)


def _draw_box(ax: Axes, box: NodeBox, centre: Array, scale: float) -> Patch:
    width, height = box.size
    patch = FancyBboxPatch(
        (centre[0] - width / 2, centre[1] - height / 2),
        width,
        height,
        boxstyle=f"round,pad=0,rounding_size={box.padding}",
        facecolor=box.fill,
        edgecolor=box.border,
        linewidth=15 * box.padding * scale,
        zorder=2,
    )
    ax.add_patch(patch)
    top = centre[1] + height / 2 - box.padding
    for line in box.lines:
        baseline = top - 0.76 * line.points * LINE
        ax.text(
            centre[0], baseline, line.text, size=line.points * scale, color=line.colour, ha="center"
        )
        top -= line.points * LINE
    return patch


def _arrow(
    link: StateLink, ends: Array, boxes: tuple[Patch, Patch], bent: bool, scale: float
) -> FancyArrowPatch:
    depends = link.role == "depends"
    return FancyArrowPatch(
        ends[0],
        ends[1],
        patchA=boxes[0],
        patchB=boxes[1],
        shrinkA=1,
        shrinkB=1,
        arrowstyle="-" if depends else "-|>",
        connectionstyle=f"arc3,rad={0.22 if bent else 0}",
        mutation_scale=11 * scale,
        color=MUTED if depends else INK,
        linestyle=(0, (3, 3)) if depends else "solid",
        linewidth=(0.8 if depends else 1.1) * scale,
        zorder=1,
    )


def _write_amount(ax: Axes, line: TextLine, ends: Array, sizes: Array, scale: float) -> None:
    """Beside the middle of the part of the line that the boxes leave visible."""
    along = ends[1] - ends[0]
    hidden = np.min(sizes / 2 / (np.abs(along) + 1e-9), axis=1)
    middle = ends[0] + along * (hidden[0] + 1 - hidden[1]) / 2
    across = np.array([along[1], -along[0]]) / np.hypot(*along)
    x, y = middle + across * (0.03 + np.abs(across) @ (line.width / 2, 0.06))
    ax.text(x, y, line.text, size=line.points * scale, color=INK, ha="center", va="center")


def _incidence(model: Model, graph: FlowGraph, canvas: Canvas) -> Axes:
    """Too many boxes would be a tangle, so a large network is a table of states by processes."""
    rows = {name: row for row, name in enumerate(graph.states)}
    width, height = np.clip(0.13 * np.array([len(graph.processes), len(rows)]), 2.5, 11)
    ax = canvas.axes((max(width + 1.2, 6), height + 1.3))
    colours = species_colours(model.species)
    for role, marker in ("gives", "^"), ("takes", "v"):
        links = [link for link in graph.links if link.role == role]
        ax.scatter(
            [link.process + 1 for link in links],
            [rows[link.state] for link in links],
            color=[colours[graph.states[link.state].name] for link in links],
            marker=marker,
            s=22,
            linewidths=0,
        )
    shown = list(rows)[:: 1 + len(rows) // 80]
    ax.set_yticks([rows[name] for name in shown], [wrap_label(name, 20, 1) for name in shown])
    ax.invert_yaxis()
    label_axes(ax, "process, in the order of the spec", "")
    ax.tick_params(axis="y", labelsize=7)
    add_title(ax, canvas.heading(model), "▲ is a gain of the state, and ▼ a loss.")
    return ax
