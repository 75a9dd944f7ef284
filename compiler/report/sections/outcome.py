"""In words, what happens at the model's values: who persists, and who invades whom."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from popc.compiler.analysis.claims import ComputedRun, Decision, Ending
from popc.compiler.analysis.findings import Equilibrium, Findings, Numeric, Shape, Stability
from popc.compiler.report.document import Strong, Text
from popc.compiler.report.sections import all_starts, wording
from popc.compiler.report.sections.at_values import shape_of
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import listing, named_point, names, point, separated

_MAX_LOCATED = 4
_MAX_INVASIONS = 7
_UNDECIDED = {
    Stability.UNDEFINED: "there is no Jacobian, so the eigenvalues say nothing",
    Stability.MARGINAL: "an eigenvalue has zero real part, so the eigenvalues do not decide",
}


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    """The headline. It speaks of all starts only as far as that is proved."""
    numeric, attractor = findings.numeric, findings.numeric.global_.attractor
    stable = [e for e in numeric.equilibria if Stability.STABLE in e.stabilities]
    others = all_starts.example(run, naming) if (run := other_outcome(numeric)) else ""
    if attractor.verdict is Decision.PROVED:
        yield _from_every_start(numeric, naming, all_starts.scope(findings))
    elif len(stable) == 1 and others:
        opening = " One outcome is locally stable: ", _alternative(stable[0], naming), "."
        yield Strong("The start decides."), opening, " But ", others, "."
    elif len(stable) == 1:
        describe = _continuum if stable[0].dimension else _point
        yield describe(stable[0], naming), _others(numeric, stable, naming)
    elif stable:
        more = (" Besides, ", others, ".") if others else ""
        yield _alternatives(stable, naming), _others(numeric, stable, naming), more
    elif numeric.equilibria or numeric.complete:
        none = Strong("No equilibrium."), " None is feasible at these values."
        local = (
            _centre(findings, naming) or _none_stable(numeric, naming)
            if numeric.equilibria
            else none
        )
        lasting = numeric.global_.permanent.verdict is Decision.PROVED and naming.species
        subject = "The infection" if naming.infected else "Every species"
        yield (
            local,
            f" {subject} persists, from every start{all_starts.scope(findings)}." * bool(lasting),
            (" For example, ", others, ".") if others else "",
        )


def invasion_statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    if len(naming.species) > 1 and (invasions := _invasions(findings.numeric.equilibria, naming)):
        yield Strong("Invasions."), " When rare, ", invasions, "."


def other_outcome(numeric: Numeric) -> ComputedRun | None:
    """A run that refutes a claim, and that ends at none of the stable equilibria."""
    results = numeric.global_
    stable = [e for e in numeric.equilibria if Stability.STABLE in e.stabilities]
    for run in (*results.bounded.runs, *results.attractor.runs, *results.permanent.runs):
        is_listed = any(
            {*run.present} <= {*e.present} if e.dimension else run.present == e.present
            for e in stable
        )
        if run.outcome is not Ending.EQUILIBRIUM or not is_listed:
            return run
    return None


def _title(present: Sequence[str], naming: Naming) -> str:
    residents, absent = naming.residents(present), naming.absent(present)
    if naming.infected:
        return (
            "The infection persists" if naming.infected & {*present} else "The infection dies out"
        )
    if absent:
        return "Exclusion" if residents else "Extinction"
    return {0: "Equilibrium", 1: "Persistence"}.get(len(residents), "Coexistence")


def _from_every_start(numeric: Numeric, naming: Naming, scope: str) -> Text:
    claim = numeric.global_.attractor
    found = next(e for e in numeric.equilibria if e.state == claim.state)
    residents, absent = naming.residents(found.present), naming.absent(found.present)
    where: Text = (
        f"a stable {shape_of(found)}"
        if found.stability is Stability.STABLE and shape_of(found)
        else "one equilibrium"
    )
    where = (where, ", ", named_point(found.state)) if _is_small(found) else where
    if found.dimension:
        where = _extent(found), ". Where on it depends on the start"
    lost = [name for name in absent if not naming.infected or name in naming.infected]
    sentences: list[Text] = []
    if residents and not naming.infected and not found.dimension:
        sentences.append((" ", _subject(found.present, naming), "."))
    if lost and residents and (not naming.infected or naming.infected & {*found.present}):
        sentences.append(
            (" ", naming.described(lost), wording.agreeing(lost, " dies out.", " die out."))
        )
    title = (
        "A continuum" if found.dimension and not naming.infected else _title(found.present, naming)
    )
    starts = " that starts with all species" * (
        len(naming.species) > 1
    ) or " with a positive start" * bool(naming.species)
    return (
        Strong(f"{title}."),
        tuple(sentences),
        f" It is proved that every run{starts}{scope} tends to ",
        where,
        ".",
    )


def _extent(continuum: Equilibrium) -> Text:
    if not (continuum.segments and _is_small(continuum)):
        return f"a set of equilibria of dimension {continuum.dimension}"
    start, end = continuum.ends
    return "a curve of equilibria, from ", named_point(start), " to ", point(end)


def _is_small(equilibrium: Equilibrium) -> bool:
    return len(equilibrium.state) <= all_starts.MAX_COORDINATES


def _subject(present: Sequence[str], naming: Naming) -> Text:
    residents = naming.residents(present)
    if not residents:
        return "The model is at rest"
    return naming.described(residents), wording.agreeing(residents, " persists", " persist")


def _point(equilibrium: Equilibrium, naming: Naming) -> Text:
    residents, absent = naming.residents(equilibrium.present), naming.absent(equilibrium.present)
    kind = f"a locally stable {shape_of(equilibrium) or 'equilibrium'}"
    title = Strong(f"{_title(equilibrium.present, naming)}, locally.")
    small = "outbreaks" if naming.infected else "populations"
    if absent and not residents:
        return title, f" The empty state is {kind}: small {small} die out."
    state = (", ", named_point(equilibrium.state)) if _is_small(equilibrium) else ""
    return (
        (title, " ", _subject(equilibrium.present, naming)),
        (f" at {kind}", state, "."),
        (" ", naming.described(absent), " cannot invade.") if absent else "",
        " A run from the start ends there." * equilibrium.reached,
        " This was computed in floating point, and is not proved." * (not equilibrium.exact),
    )


def _continuum(continuum: Equilibrium, naming: Naming) -> Text:
    absent = naming.absent(continuum.present)
    where = _extent(continuum)
    if continuum.segments and _is_small(continuum):
        part = _stable_part(continuum, is_zip=not absent)
    else:
        is_proved = continuum.uniform and len(continuum.stabilities) == 1
        part = "" if is_proved else " in part, at least"
    return (
        (Strong("A continuum."), " ", _subject(continuum.present, naming), " on ", where),
        (". It is locally stable across", part),
        (", and there ", naming.described(absent), " cannot invade") if absent else "",
        ". Where a nearby run comes to rest on it depends on its start.",
    )


def _stable_part(curve: Equilibrium, is_zip: bool) -> Text:
    if len(curve.stabilities) == 1:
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
    if naming.infected:
        return _title(equilibrium.present, naming).lower(), " at ", _where(equilibrium, naming)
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
        if e.stabilities - {Stability.UNSTABLE} or not (e.uniform or e.segments):
            causes = (text for kind, text in _UNDECIDED.items() if kind in e.stabilities)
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
        is_basic = {*invaders} <= naming.infected and not naming.infected & {*equilibrium.present}
        if invaders and lasting and not is_basic:
            verb = wording.agreeing(invaders, " invades ", " invade ")
            clauses.append((names(invaders), verb, naming.reference(equilibrium)))
    if len(clauses) > _MAX_INVASIONS:
        clauses[2:] = ["the table of growth rates has the rest"]
    return separated(clauses, "; ")
