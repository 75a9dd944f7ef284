"""The figures of the HTML report, as SVG that can stand inside a page."""

import re
import warnings
from collections.abc import Callable
from functools import cache, partial

from matplotlib.axes import Axes

from popc.compiler.analysis.findings import Numeric
from popc.compiler.report.document import Figure
from popc.plots.canvas import Canvas
from popc.plots.dispatch import encode
from popc.plots.flow_diagram import flow_diagram
from popc.plots.portrait import DrawnOrbit, portrait
from popc.plots.series import curves, run_of
from popc.plots.spectrum import eigenvalues
from popc.runtime.errors import PopcError
from popc.runtime.model import Model


def illustrate(model: Model, numeric: Numeric) -> tuple[Figure, ...]:
    """The figures that can be made. A model that cannot run still has its flow diagram."""
    canvas = Canvas(title="")  # The page has it.
    run = cache(lambda: run_of(model))
    flows = partial(flow_diagram, model, canvas)
    spectra = partial(eigenvalues, model, canvas, numeric)

    def series() -> Axes:
        trajectory, failure = run()
        return curves(model, canvas, trajectory.t, trajectory.y, failure)

    def phases(count: int) -> Axes:
        trajectory, failure = run()
        species, orbits = model.species[:count], [DrawnOrbit(trajectory.y, stopped=bool(failure))]
        return portrait(model, canvas, orbits, species=species, equilibria=numeric)

    drawings: dict[str, tuple[str, Callable[[], Axes]]] = {
        "flows": ("The flows between the states, as the spec gives them.", flows),
        "series": ("A run from the start.", series),
        "portrait": ("The phase portrait, with that run and the equilibria.", lambda: phases(2)),
        "space": ("The same in three dimensions.", lambda: phases(3)),
        "eigenvalues": ("The eigenvalues of each equilibrium.", spectra),
    }
    if len(model.species) < 3:
        del drawings["space"]
    made = []
    for kind, (caption, draw) in drawings.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                document = encode(draw(), "svg").decode()
        except PopcError:
            continue
        made.append(Figure(kind, caption, inline(document, kind)))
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
