"""The table of equilibria at the model's values, their invaders, and continua piece by piece."""

from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra.shorthand import Shorthand
from popc.compiler.analysis.findings import (
    Equilibrium,
    Findings,
    Invasion,
    Numeric,
    Shape,
    Stability,
)
from popc.compiler.report.document import Block, Paragraph, Tabular, Text
from popc.compiler.report.maths.formula import Var, equated
from popc.compiler.report.sections import wording
from popc.compiler.report.sections.displays import table, weighted_sum, written
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import exact_number, listing, number, point, separated

MAX_ROWS, MAX_TALL_ROWS = 32, 12
MAX_COLUMNS = 5
MAX_COORDINATES = 12
_MAX_INVADERS = 6


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    numeric = findings.numeric
    if not numeric.equilibria and not numeric.complete:
        return
    shown = _selection(numeric.equilibria)
    yield Paragraph(_introduction(numeric, findings.species, len(shown)))
    if shown:
        yield _table(shown, findings.species, naming)
    if notes := list(_notes(numeric, shown, naming)):
        yield Paragraph(separated(notes, " "))
    yield from _excluded(findings, naming)
    for curve in (equilibrium for equilibrium in shown if equilibrium.segments):
        yield from _segments(curve, naming)
    invadable = [e for e in shown if e.invasions and not e.dimension]
    if invadable and len(naming.species) > 1:
        yield Paragraph("The growth rates of absent species when rare:")
        yield _invasions(invadable, naming)


def _selection(equilibria: Sequence[Equilibrium]) -> list[Equilibrium]:
    is_tall = any(len(equilibrium.state) > MAX_COLUMNS for equilibrium in equilibria)
    ranked = sorted(equilibria, key=lambda e: e.stability is Stability.UNSTABLE)
    kept = ranked[: MAX_TALL_ROWS if is_tall else MAX_ROWS]
    return [equilibrium for equilibrium in equilibria if equilibrium in kept]


def _introduction(numeric: Numeric, states: Sequence[str], shown: int) -> Text:
    points = sum(not equilibrium.dimension for equilibrium in numeric.equilibria)
    continua = len(numeric.equilibria) - points
    kind = "isolated" if continua else "feasible"
    found = wording.counted(points, f"{kind} equilibrium", f"{kind} equilibria")
    if continua:
        more = wording.counted(continua, "continuum of equilibria", "continua of equilibria")
        found = f"{found} and {more}" if points else more
    if not numeric.complete:
        claim = f"The search found {found}. There may be others."
    elif numeric.equilibria:
        claim = f"The model has {found}. It is proved that there are no others."
    else:
        claim = "It is proved that the model has no feasible equilibrium."
    held = [
        equated(weighted_sum(total, states), exact_number(value)) for total, value in numeric.totals
    ]
    hidden = len(numeric.equilibria) - shown
    return (
        claim,
        (" This is with ", listing(held), ", as at the start.") if held else "",
        f" The table leaves out {hidden:,}, which are in the JSON report." * bool(hidden),
    )


def shape_of(equilibrium: Equilibrium) -> Shape | None:
    """Node, focus or saddle. None in one dimension, where every point would be a node."""
    is_informative = len(equilibrium.eigenvalues) > 1 and equilibrium.shape is not Shape.DEGENERATE
    return equilibrium.shape if is_informative else None


def _classification(equilibrium: Equilibrium) -> Text:
    """`stable focus`, `saddle`, or for a continuum its stability across."""
    stability, shape = equilibrium.stability, shape_of(equilibrium)
    if equilibrium.dimension:
        kind = "curve" if equilibrium.dimension == 1 else f"dimension {equilibrium.dimension}"
        if len({segment.stability for segment in equilibrium.segments}) > 1:
            return wording.coloured(Stability.MARGINAL, f"{kind}, changes along it")
        where = "across" if equilibrium.uniform or equilibrium.segments else "across, here"
        return wording.coloured(stability, f"{kind}, {stability} {where}")
    if shape is None:
        return wording.coloured(stability)
    words = f"{stability} ({shape})" if shape is Shape.CENTRE else f"{stability} {shape}"
    return wording.coloured(stability, words)


def _table(equilibria: Sequence[Equilibrium], states: Sequence[str], naming: Naming) -> Tabular:
    columns: Sequence[Text] = ["Present", "Their range"]
    if len(states) <= MAX_COORDINATES:
        symbols = list(map(Var, states))
        columns = symbols if len(states) <= MAX_COLUMNS else [separated(symbols)]
    rows = (
        (
            naming.row_number(e),
            *_position(e, naming),
            _classification(e),
            wording.spectrum(e.eigenvalues),
        )
        for e in equilibria
    )
    return table((naming.column, *columns, "Stability", "Eigenvalues"), rows)


def _position(equilibrium: Equilibrium, naming: Naming) -> Sequence[Text]:
    if len(equilibrium.state) <= MAX_COORDINATES:
        values = list(map(number, equilibrium.state.values()))
        return values if len(values) <= MAX_COLUMNS else [separated(values)]
    sizes = [equilibrium.state[name] for name in equilibrium.present] or [0.0]
    return naming.members(equilibrium.present), (number(min(sizes)), " to ", number(max(sizes)))


def _notes(numeric: Numeric, shown: Sequence[Equilibrium], naming: Naming) -> Iterator[Text]:
    kinds = {equilibrium.stability for equilibrium in shown}
    if any(equilibrium.dimension for equilibrium in shown):
        yield "A continuum is shown by one of its points. Each dimension adds a zero eigenvalue."
        yield "Stable across means that runs which start beside it return to it."
    if Stability.MARGINAL in kinds:
        yield "Marginal means that the largest real part is zero, so the eigenvalues do not decide."
    if Stability.UNDEFINED in kinds:
        yield "Undefined means that there is no Jacobian."
    if rounded := [naming.label(e) for e in shown if not e.exact]:
        which = "all of these" if len(rounded) == len(shown) > 1 else listing(rounded)
        yield "Computed in floating point, and not proved: ", which, "."
    for equilibrium in shown:
        if equilibrium.reached:
            yield "A run from the start ends at ", naming.label(equilibrium), "."
    if faces := listing(map(naming.community, numeric.undefined)):
        yield "The equations have no value on ", faces, "."


def _excluded(findings: Findings, naming: Naming) -> Iterator[Block]:
    shorthand = Shorthand(findings.equations.definitions if findings.equations else {})
    for assumption, points in sympy.sift(findings.excluded, lambda e: e.assumption).items():
        is_small = len(findings.species) <= MAX_COLUMNS
        places = [
            wording.named_point(e.state) if is_small else naming.community(e.present)
            for e in points
        ]
        subject = wording.agreeing(points, "the equilibrium ", "the equilibria ")
        said = written(shorthand.applied(assumption))
        yield Paragraph(("The assumption ", said, " removes ", subject, listing(places), "."))


def _segments(curve: Equilibrium, naming: Naming) -> Iterator[Block]:
    coordinates = wording.coordinates(curve.state)
    yield Paragraph(("The curve ", naming.label(curve), ", in ", coordinates, ":"))
    rows = ((point(s.start), point(s.end), wording.coloured(s.stability)) for s in curve.segments)
    yield Tabular(("From", "To", "Across the curve"), tuple(rows))


def _invasions(equilibria: Sequence[Equilibrium], naming: Naming) -> Tabular:
    rows = (
        (
            naming.row_number(e),
            naming.members(e.present),
            _rates([invasion for invasion in e.invasions if invasion.rate > 0], naming),
            _rates([invasion for invasion in e.invasions if invasion.rate < 0], naming),
            _rates([invasion for invasion in e.invasions if invasion.rate == 0], naming),
        )
        for e in equilibria
    )
    return table((naming.column, "Residents", "Can invade", "Cannot invade", "Undecided"), rows)


def _rates(invasions: Sequence[Invasion], naming: Naming) -> Text:
    shown: list[Text] = []
    for invasion in invasions[:_MAX_INVADERS]:
        first, *others = invasion.species
        group = naming.community(invasion.species) if others else Var(first)
        shown.append((group, " at ", number(invasion.rate, 4)))
    more = len(invasions) - len(shown)
    return separated(shown + [f"{more:,} more"] * bool(more))
