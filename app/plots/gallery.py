"""The figures of the HTML report, as SVG that can stand inside a page."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Numeric
from popc.plots.canvas import Canvas
from popc.plots.dispatch import encode
from popc.plots.flow_diagram import flow_diagram
from popc.plots.portrait import Orbit, portrait
from popc.plots.series import curves
from popc.plots.spectrum import eigenvalues
from popc.plots.views import run_of
from popc.runtime.errors import PopcError
from popc.runtime.model import Model

CAPTIONS = {
    "flows": "The flows between the states, as the spec gives them.",
    "series": "A run from the start.",
    "portrait": "The phase portrait, with that run and the equilibria.",
    "space": "The same in three dimensions.",
    "eigenvalues": "The eigenvalues of each equilibrium.",
}


@dataclass(frozen=True)
class Illustration:
    kind: str
    caption: str
    svg: str


def illustrate(model: Model, numeric: Numeric) -> tuple[Illustration, ...]:
    """The figures that can be made. A model that cannot run still has its flow diagram."""
    canvas = Canvas(title="")  # The page has it.
    run = cache(lambda: run_of(model))

    def series() -> Axes:
        trajectory, failure = run()
        return curves(model, canvas, trajectory.t, trajectory.y, failure)

    def portrait_in(count: int) -> Axes:
        trajectory, failure = run()
        species, orbits = model.species[:count], [Orbit(trajectory.y, stopped=bool(failure))]
        return portrait(model, canvas, orbits, species=species, equilibria=numeric)

    drawings: dict[str, Callable[[], Axes]] = {
        "flows": lambda: flow_diagram(model, canvas),
        "series": series,
        "portrait": lambda: portrait_in(2),
        "space": lambda: portrait_in(3),
        "eigenvalues": lambda: eigenvalues(model, canvas, numeric),
    }
    if len(model.species) < 3:
        del drawings["space"]
    made = []
    for kind, draw in drawings.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                document = encode(draw(), "svg").decode()
        except PopcError:
            continue
        made.append(Illustration(kind, CAPTIONS[kind], inline(document, kind)))
    return tuple(made)


def inline(document: str, prefix: str) -> str:
    """One element whose ids and style touch nothing else on the page, the same on every run."""
    svg = document[document.index("<svg") :]
    # Matplotlib repeats each text in a comment. Without those, the text is only outlines.
    svg = re.sub(r"<!--.*?-->|<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.S)
    numbers: dict[str, int] = {}

    def rename(found: re.Match[str]) -> str:
        return f"{found[1]}{prefix}-{numbers.setdefault(found[2], len(numbers))}"

    svg = re.sub(r'( id="|href="#|url\(#)([^")]+)', rename, svg)
    return re.sub(r"\s+", " ", svg).replace("<svg", '<svg stroke-linejoin="round"', 1).strip()
