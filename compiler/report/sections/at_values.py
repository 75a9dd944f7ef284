"""The table of equilibria at the model's values, their invaders, and continua piece by piece."""

from collections.abc import Iterator, Sequence

from popc.compiler.analysis.findings import (
    Equilibrium,
    Findings,
    Invasion,
    Numeric,
    Shape,
    Stability,
)
from popc.compiler.report.document import Block, Paragraph, Table, Text
from popc.compiler.report.maths.formula import Name, equated
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.displays import table, weighted_sum
from popc.compiler.report.sections.wording import (
    coordinates,
    counted,
    exact_number,
    judged,
    listing,
    number,
    point,
    separated,
    spectrum,
)

MAX_ROWS, MAX_TALL_ROWS = 32, 12
MAX_COLUMNS = 5
MAX_COORDINATES = 12
_MAX_INVADERS = 6


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    numeric = findings.numeric
    if not numeric.equilibria and not numeric.complete:
        return
    shown = _selection(numeric.equilibria)
    yield Paragraph(_introduction(numeric, findings.species, len(shown)))
    if shown:
        yield _table(shown, findings.species, cast)
    if notes := list(_notes(numeric, shown, cast)):
        yield Paragraph(separated(notes, " "))
    for curve in (equilibrium for equilibrium in shown if equilibrium.segments):
        yield from _segments(curve, cast)
    open_to = [e for e in shown if e.invasions and not e.dimension]
    if open_to and len(cast.species) > 1:
        yield Paragraph("The growth rates of absent species when rare:")
        yield _invasions(open_to, cast)


def _selection(equilibria: Sequence[Equilibrium]) -> list[Equilibrium]:
    is_tall = any(len(equilibrium.state) > MAX_COLUMNS for equilibrium in equilibria)
    ranked = sorted(equilibria, key=lambda e: e.stability is Stability.UNSTABLE)
    kept = ranked[: MAX_TALL_ROWS if is_tall else MAX_ROWS]
    return [equilibrium for equilibrium in equilibria if equilibrium in kept]


def _introduction(numeric: Numeric, states: Sequence[str], shown: int) -> Text:
    points = sum(not equilibrium.dimension for equilibrium in numeric.equilibria)
    continua = len(numeric.equilibria) - points
    parts = [counted(points, "feasible equilibrium", "feasible equilibria")]
    if continua:
        parts = [counted(points, "isolated equilibrium", "isolated equilibria")] * bool(points)
        parts.append(counted(continua, "continuum of equilibria", "continua of equilibria"))
    found = " and ".join(parts)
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
    """In one dimension every point would be a node."""
    is_telling = len(equilibrium.eigenvalues) > 1 and equilibrium.shape is not Shape.DEGENERATE
    return equilibrium.shape if is_telling else None


def _character(equilibrium: Equilibrium) -> Text:
    """`stable focus`, `saddle`, or for a continuum its stability across."""
    stability, shape = equilibrium.stability, shape_of(equilibrium)
    if equilibrium.dimension:
        kind = "curve" if equilibrium.dimension == 1 else f"dimension {equilibrium.dimension}"
        if len({segment.stability for segment in equilibrium.segments}) > 1:
            return judged(Stability.MARGINAL, f"{kind}, changes along it")
        where = "across" if equilibrium.uniform or equilibrium.segments else "across, here"
        return judged(stability, f"{kind}, {stability} {where}")
    if shape is None:
        return judged(stability)
    words = f"{stability} ({shape})" if shape is Shape.CENTRE else f"{stability} {shape}"
    return judged(stability, words)


def _table(equilibria: Sequence[Equilibrium], states: Sequence[str], cast: Cast) -> Table:
    columns: Sequence[Text] = ["Present", "Their range"]
    if len(states) <= MAX_COORDINATES:
        symbols = list(map(Name, states))
        columns = symbols if len(states) <= MAX_COLUMNS else [separated(symbols)]
    rows = (
        (cast.serial(e), *_position(e, cast), _character(e), spectrum(e.eigenvalues))
        for e in equilibria
    )
    return table(("No.", *columns, "Stability", "Eigenvalues"), rows)


def _position(equilibrium: Equilibrium, cast: Cast) -> Sequence[Text]:
    if len(equilibrium.state) <= MAX_COORDINATES:
        values = list(map(number, equilibrium.state.values()))
        return values if len(values) <= MAX_COLUMNS else [separated(values)]
    sizes = [equilibrium.state[name] for name in equilibrium.present] or [0.0]
    return cast.members(equilibrium.present), (number(min(sizes)), " to ", number(max(sizes)))


def _notes(numeric: Numeric, shown: Sequence[Equilibrium], cast: Cast) -> Iterator[Text]:
    kinds = {equilibrium.stability for equilibrium in shown}
    if any(equilibrium.dimension for equilibrium in shown):
        yield "A continuum is shown by one of its points. Each dimension adds a zero eigenvalue."
        yield "Stable across means that runs which start beside it return to it."
    if Stability.MARGINAL in kinds:
        yield "Marginal means that the largest real part is zero, so the eigenvalues do not decide."
    if Stability.UNDEFINED in kinds:
        yield "Undefined means that there is no Jacobian."
    if rounded := [cast.label(e) for e in shown if not e.exact]:
        which = "all of these" if len(rounded) == len(shown) > 1 else listing(rounded)
        yield "Computed in floating point, and not proved: ", which, "."
    for equilibrium in shown:
        if equilibrium.reached:
            yield f"A run from the start ends at {cast.label(equilibrium)}."
    if faces := listing(map(cast.community, numeric.undefined)):
        yield "The equations have no value on ", faces, "."


def _segments(curve: Equilibrium, cast: Cast) -> Iterator[Block]:
    yield Paragraph((f"The curve {cast.label(curve)}, in ", coordinates(curve.state), ":"))
    rows = ((point(s.start), point(s.end), judged(s.stability)) for s in curve.segments)
    yield Table(("From", "To", "Across the curve"), tuple(rows))


def _invasions(equilibria: Sequence[Equilibrium], cast: Cast) -> Table:
    rows = (
        (
            cast.serial(e),
            cast.members(e.present),
            _rates([invasion for invasion in e.invasions if invasion.rate > 0], cast),
            _rates([invasion for invasion in e.invasions if invasion.rate < 0], cast),
            _rates([invasion for invasion in e.invasions if invasion.rate == 0], cast),
        )
        for e in equilibria
    )
    return table(("No.", "Residents", "Can invade", "Cannot invade", "Undecided"), rows)


def _rates(invasions: Sequence[Invasion], cast: Cast) -> Text:
    shown: list[Text] = []
    for invasion in invasions[:_MAX_INVADERS]:
        first, *others = invasion.species
        group = cast.community(invasion.species) if others else Name(first)
        shown.append((group, " at ", number(invasion.rate, 4)))
    more = len(invasions) - len(shown)
    return separated(shown + [f"{more:,} more"] * bool(more))
