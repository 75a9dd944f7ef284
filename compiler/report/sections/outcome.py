"""In words, what happens at the model's values: who persists, and who invades whom."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from popc.compiler.analysis.findings import Equilibrium, Findings, Numeric, Shape, Stability
from popc.compiler.report.document import Stress, Text
from popc.compiler.report.sections.at_values import shape_of
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import (
    agreeing,
    counted,
    listing,
    located,
    names,
    point,
    separated,
)

_MAX_COORDINATES = 6
_MAX_LOCATED = 4
_MAX_INVASIONS = 7
_UNDECIDED = {
    Stability.UNDEFINED: "there is no Jacobian, so the eigenvalues say nothing",
    Stability.MARGINAL: "an eigenvalue has zero real part, so the eigenvalues do not decide",
}


def statements(findings: Findings, cast: Cast) -> Iterator[Text]:
    numeric = findings.numeric
    stable = [e for e in numeric.equilibria if Stability.STABLE in _stabilities(e)]
    if len(stable) == 1:
        opening = _continuum(stable[0], cast) if stable[0].dimension else _point(stable[0], cast)
        yield opening, _others(numeric, stable, cast)
    elif stable:
        yield _alternatives(stable, cast), _others(numeric, stable, cast)
    elif numeric.equilibria:
        yield _centre(findings, cast) or _none_stable(numeric, cast)
    elif numeric.complete:
        yield Stress("No equilibrium."), " None is feasible at these values."
    if len(cast.species) > 1 and (invasions := _invasions(numeric.equilibria, cast)):
        yield Stress("Invasions."), " When rare, ", invasions, "."


def _stabilities(equilibrium: Equilibrium) -> set[Stability]:
    return {segment.stability for segment in equilibrium.segments} or {equilibrium.stability}


def _is_small(equilibrium: Equilibrium) -> bool:
    return len(equilibrium.state) <= _MAX_COORDINATES


def _subject(present: Sequence[str], cast: Cast) -> Text:
    residents = cast.residents(present)
    if not residents:
        return "The model is at rest"
    return cast.introduced(residents), agreeing(residents, " persists", " persist")


def _point(equilibrium: Equilibrium, cast: Cast) -> Text:
    residents, absent = cast.residents(equilibrium.present), cast.absent(equilibrium.present)
    kind = f"a locally stable {shape_of(equilibrium) or 'equilibrium'}"
    if absent and not residents:
        return Stress("Extinction."), f" The empty state is {kind}: small populations die out."
    title = {0: "Rest.", 1: "Persistence."}.get(len(residents), "Coexistence.")
    return (
        (Stress("Exclusion." if absent else title), " ", _subject(equilibrium.present, cast)),
        (f" at {kind}", (", ", located(equilibrium.state)) if _is_small(equilibrium) else "", "."),
        (" ", cast.introduced(absent), " cannot invade.") if absent else "",
        " A run from the start ends there." * equilibrium.reached,
        " This was computed in floating point, and is not proved." * (not equilibrium.exact),
    )


def _continuum(continuum: Equilibrium, cast: Cast) -> Text:
    absent = cast.absent(continuum.present)
    where: Text
    if continuum.segments and _is_small(continuum):
        start, end = continuum.ends
        where = "a curve of equilibria, from ", located(start), " to ", point(end)
        part = _stable_part(continuum, is_zip=not absent)
    else:
        where = f"a set of equilibria of dimension {continuum.dimension}"
        is_proved = continuum.uniform and len(_stabilities(continuum)) == 1
        part = "" if is_proved else " in part, at least"
    return (
        (Stress("A continuum."), " ", _subject(continuum.present, cast), " on ", where),
        (". It is locally stable across", part),
        (", and there ", cast.introduced(absent), " cannot invade") if absent else "",
        ". Where a nearby run comes to rest on it depends on its start.",
    )


def _stable_part(curve: Equilibrium, is_zip: bool) -> Text:
    if len(_stabilities(curve)) == 1:
        return ""
    stable = [segment for segment in curve.segments if segment.stability is Stability.STABLE]
    turns = [a.end for a, b in pairwise(curve.segments) if a.stability is not b.stability]

    def mark(state: object) -> str:
        return "the zip point " * (is_zip and state in turns)

    parts = (
        ("from ", mark(s.start), point(s.start), " to ", mark(s.end), point(s.end)) for s in stable
    )
    return " only ", listing(parts)


def _alternatives(stable: Sequence[Equilibrium], cast: Cast) -> Text:
    title = Stress("Bistability." if len(stable) == 2 else "Multistability.")
    if any(equilibrium.dimension for equilibrium in stable):
        title = Stress("Several outcomes.")
    opening = f" {counted(len(stable), 'outcome').capitalize()} are locally stable"
    if len(stable) > _MAX_LOCATED or not _is_small(stable[0]):
        outcomes = listing(map(cast.place, stable), "or")
    else:
        outcomes = separated((_alternative(e, cast) for e in stable), "; or ")
    return title, opening, ", and the start decides: ", outcomes, "."


def _alternative(equilibrium: Equilibrium, cast: Cast) -> Text:
    residents = cast.residents(equilibrium.present)
    if equilibrium.dimension:
        return _where(equilibrium, cast)
    if cast.species and not residents:
        return "extinction"
    subject = (cast.introduced(residents), " at ") if cast.absent(residents) else ""
    return subject, located(equilibrium.state)


def _others(numeric: Numeric, stable: Sequence[Equilibrium], cast: Cast) -> Text:
    rest = [equilibrium for equilibrium in numeric.equilibria if equilibrium not in stable]
    if open_cases := _open_cases(rest, cast):
        return open_cases, " There may be other equilibria." * (not numeric.complete)
    if not numeric.complete:
        return " No other stable equilibrium was found, but the search was not exhaustive."
    other = "other equilibrium" + " with these totals" * bool(numeric.totals)
    return f" Every {other} is unstable." if rest else f" There is no {other}."


def _open_cases(equilibria: Sequence[Equilibrium], cast: Cast) -> Text:
    """The equilibria that are not shown to be unstable, with a sentence for each cause."""
    places: dict[str, list[Text]] = {}
    for e in equilibria:
        if _stabilities(e) - {Stability.UNSTABLE} or not (e.uniform or e.segments):
            causes = (text for kind, text in _UNDECIDED.items() if kind in _stabilities(e))
            cause = next(causes, "stability was computed for one point only")
            places.setdefault(cause, []).append(_where(e, cast))
    return tuple((" At ", listing(found), f" {cause}.") for cause, found in places.items())


def _where(equilibrium: Equilibrium, cast: Cast) -> Text:
    if equilibrium.dimension:
        return "the continuum of ", cast.place(equilibrium)
    return located(equilibrium.state) if _is_small(equilibrium) else cast.place(equilibrium)


def _centre(findings: Findings, cast: Cast) -> Text:
    """In the plane, a linear centre with an analytic first integral is a true one (Poincaré)."""
    numeric = findings.numeric
    centres = [e for e in numeric.equilibria if e.shape is Shape.CENTRE and e.exact]
    if len(centres) != 1 or not len(centres[0].present) == len(centres[0].eigenvalues) == 2:
        return ""
    if len(findings.species) != 2 or not any(i.met for i in findings.first_integrals):
        return ""
    return (
        (Stress("Neutral cycles."), " A first integral makes ", located(centres[0].state)),
        " a centre: runs near it circle it for ever, on a cycle that the start decides.",
        _others(numeric, centres, cast),
    )


def _none_stable(numeric: Numeric, cast: Cast) -> Text:
    open_cases = _open_cases(numeric.equilibria, cast)
    spirals = [
        _where(e, cast)
        for e in numeric.equilibria
        if e.stability is Stability.UNSTABLE and e.eigenvalues[0].imag and not e.dimension
        if all(invasion.rate < 0 for invasion in e.invasions)
    ]
    growing = (" Oscillations grow around ", listing(spirals), ".") if spirals else ""
    if not numeric.complete:
        title = Stress("No stable equilibrium was found.")
        return title, " The search was not exhaustive.", open_cases, growing
    if open_cases:
        return Stress("No equilibrium is shown to be stable."), open_cases, growing
    return Stress("No stable equilibrium."), " At these values every one is unstable.", growing


def _invasions(equilibria: Sequence[Equilibrium], cast: Cast) -> Text:
    """Only into communities that would last without the invader."""
    clauses: list[Text] = []
    for equilibrium in equilibria:
        invaders = [name for i in equilibrium.invasions if i.rate > 0 for name in i.species]
        lasting = equilibrium.resident_stability is Stability.STABLE and not equilibrium.dimension
        if invaders and lasting:
            verb = agreeing(invaders, " invades ", " invade ")
            clauses.append((names(invaders), verb, cast.place(equilibrium)))
    if len(clauses) > _MAX_INVASIONS:
        clauses[2:] = ["the table of growth rates has the rest"]
    return separated(clauses, "; ")
