"""In words, what happens at the model's values: who persists, and who invades whom."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from popc.compiler.analysis.findings import Equilibrium, Findings, Numeric, Shape, Stability
from popc.compiler.report.document import Strong, Text
from popc.compiler.report.sections import wording
from popc.compiler.report.sections.at_values import shape_of
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import listing, named_point, names, point, separated

_MAX_COORDINATES = 6
_MAX_LOCATED = 4
_MAX_INVASIONS = 7
_UNDECIDED = {
    Stability.UNDEFINED: "there is no Jacobian, so the eigenvalues say nothing",
    Stability.MARGINAL: "an eigenvalue has zero real part, so the eigenvalues do not decide",
}


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    numeric = findings.numeric
    stable = [e for e in numeric.equilibria if Stability.STABLE in _stabilities(e)]
    if len(stable) == 1:
        describe = _continuum if stable[0].dimension else _point
        yield describe(stable[0], naming), _others(numeric, stable, naming)
    elif stable:
        yield _alternatives(stable, naming), _others(numeric, stable, naming)
    elif numeric.equilibria:
        yield _centre(findings, naming) or _none_stable(numeric, naming)
    elif numeric.complete:
        yield Strong("No equilibrium."), " None is feasible at these values."
    if len(naming.species) > 1 and (invasions := _invasions(numeric.equilibria, naming)):
        yield Strong("Invasions."), " When rare, ", invasions, "."


def _stabilities(equilibrium: Equilibrium) -> set[Stability]:
    return {segment.stability for segment in equilibrium.segments} or {equilibrium.stability}


def _is_small(equilibrium: Equilibrium) -> bool:
    return len(equilibrium.state) <= _MAX_COORDINATES


def _subject(present: Sequence[str], naming: Naming) -> Text:
    residents = naming.residents(present)
    if not residents:
        return "The model is at rest"
    return naming.described(residents), wording.agreeing(residents, " persists", " persist")


def _point(equilibrium: Equilibrium, naming: Naming) -> Text:
    residents, absent = naming.residents(equilibrium.present), naming.absent(equilibrium.present)
    kind = f"a locally stable {shape_of(equilibrium) or 'equilibrium'}"
    if absent and not residents:
        return Strong("Extinction."), f" The empty state is {kind}: small populations die out."
    title = {0: "Equilibrium.", 1: "Persistence."}.get(len(residents), "Coexistence.")
    state = (", ", named_point(equilibrium.state)) if _is_small(equilibrium) else ""
    return (
        (Strong("Exclusion." if absent else title), " ", _subject(equilibrium.present, naming)),
        (f" at {kind}", state, "."),
        (" ", naming.described(absent), " cannot invade.") if absent else "",
        " A run from the start ends there." * equilibrium.reached,
        " This was computed in floating point, and is not proved." * (not equilibrium.exact),
    )


def _continuum(continuum: Equilibrium, naming: Naming) -> Text:
    absent = naming.absent(continuum.present)
    where: Text
    if continuum.segments and _is_small(continuum):
        start, end = continuum.ends
        where = "a curve of equilibria, from ", named_point(start), " to ", point(end)
        part = _stable_part(continuum, is_zip=not absent)
    else:
        where = f"a set of equilibria of dimension {continuum.dimension}"
        is_proved = continuum.uniform and len(_stabilities(continuum)) == 1
        part = "" if is_proved else " in part, at least"
    return (
        (Strong("A continuum."), " ", _subject(continuum.present, naming), " on ", where),
        (". It is locally stable across", part),
        (", and there ", naming.described(absent), " cannot invade") if absent else "",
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


def _alternatives(stable: Sequence[Equilibrium], naming: Naming) -> Text:
    title = Strong("Bistability." if len(stable) == 2 else "Multistability.")
    if any(equilibrium.dimension for equilibrium in stable):
        title = Strong("Several outcomes.")
    opening = f" {wording.counted(len(stable), 'outcome').capitalize()} are locally stable"
    if len(stable) > _MAX_LOCATED or not _is_small(stable[0]):
        outcomes = listing(map(naming.reference, stable), "or")
    else:
        outcomes = separated((_alternative(e, naming) for e in stable), "; or ")
    return title, opening, ", and the start decides: ", outcomes, "."


def _alternative(equilibrium: Equilibrium, naming: Naming) -> Text:
    residents = naming.residents(equilibrium.present)
    if equilibrium.dimension:
        return _where(equilibrium, naming)
    if naming.species and not residents:
        return "extinction"
    subject = (naming.described(residents), " at ") if naming.absent(residents) else ""
    return subject, named_point(equilibrium.state)


def _others(numeric: Numeric, stable: Sequence[Equilibrium], naming: Naming) -> Text:
    rest = [equilibrium for equilibrium in numeric.equilibria if equilibrium not in stable]
    if undecided := _undecided(rest, naming):
        return undecided, " There may be other equilibria." * (not numeric.complete)
    if not numeric.complete:
        return " No other stable equilibrium was found, but the search was not exhaustive."
    other = "other equilibrium" + " with these totals" * bool(numeric.totals)
    return f" Every {other} is unstable." if rest else f" There is no {other}."


def _undecided(equilibria: Sequence[Equilibrium], naming: Naming) -> Text:
    """The equilibria that are not shown to be unstable, with a sentence for each cause."""
    places: dict[str, list[Text]] = {}
    for e in equilibria:
        if _stabilities(e) - {Stability.UNSTABLE} or not (e.uniform or e.segments):
            causes = (text for kind, text in _UNDECIDED.items() if kind in _stabilities(e))
            cause = next(causes, "stability was computed for one point only")
            places.setdefault(cause, []).append(_where(e, naming))
    return tuple((" At ", listing(found), f" {cause}.") for cause, found in places.items())


def _where(equilibrium: Equilibrium, naming: Naming) -> Text:
    if equilibrium.dimension:
        return "the continuum of ", naming.reference(equilibrium)
    is_small = _is_small(equilibrium)
    return named_point(equilibrium.state) if is_small else naming.reference(equilibrium)


def _centre(findings: Findings, naming: Naming) -> Text:
    """In the plane, a linear centre with an analytic first integral is a true one (Poincaré)."""
    numeric = findings.numeric
    centres = [e for e in numeric.equilibria if e.shape is Shape.CENTRE and e.exact]
    if len(centres) != 1 or not len(centres[0].present) == len(centres[0].eigenvalues) == 2:
        return ""
    if len(findings.species) != 2 or not any(i.met for i in findings.first_integrals):
        return ""
    return (
        (Strong("Neutral cycles."), " A first integral makes ", named_point(centres[0].state)),
        " a centre: runs near it circle it for ever, on a cycle that the start decides.",
        _others(numeric, centres, naming),
    )


def _none_stable(numeric: Numeric, naming: Naming) -> Text:
    undecided = _undecided(numeric.equilibria, naming)
    spirals = [
        _where(e, naming)
        for e in numeric.equilibria
        if e.stability is Stability.UNSTABLE and e.eigenvalues[0].imag and not e.dimension
        if all(invasion.rate < 0 for invasion in e.invasions)
    ]
    growing = (" Oscillations grow around ", listing(spirals), ".") if spirals else ""
    if not numeric.complete:
        title = Strong("No stable equilibrium was found.")
        return title, " The search was not exhaustive.", undecided, growing
    if undecided:
        return Strong("No equilibrium is shown to be stable."), undecided, growing
    return Strong("No stable equilibrium."), " At these values every one is unstable.", growing


def _invasions(equilibria: Sequence[Equilibrium], naming: Naming) -> Text:
    """Who invades whom, for communities that are stable without the invader."""
    clauses: list[Text] = []
    for equilibrium in equilibria:
        invaders = [name for i in equilibrium.invasions if i.rate > 0 for name in i.species]
        lasting = equilibrium.resident_stability is Stability.STABLE and not equilibrium.dimension
        if invaders and lasting:
            verb = wording.agreeing(invaders, " invades ", " invade ")
            clauses.append((names(invaders), verb, naming.reference(equilibrium)))
    if len(clauses) > _MAX_INVASIONS:
        clauses[2:] = ["the table of growth rates has the rest"]
    return separated(clauses, "; ")
