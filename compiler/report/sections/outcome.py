"""In words, what happens at the model's values: who persists, and who invades whom."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from popc.compiler.analysis.findings import Equilibrium, Numeric, Stability
from popc.compiler.report.document import Stress, Text
from popc.compiler.report.sections.at_values import MAX_COORDINATES
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import (
    counted,
    listing,
    located,
    names,
    point,
    separated,
)

_MAX_STABLE = 4
_MAX_INVASIONS = 7


def statements(numeric: Numeric, cast: Cast) -> Iterator[Text]:
    stable = [e for e in numeric.equilibria if Stability.STABLE in _stabilities(e)]
    if len(stable) == 1:
        yield _attractor(stable[0], cast), _others(numeric, stable, cast)
    elif stable:
        yield _alternatives(stable, cast), _others(numeric, stable, cast)
    elif numeric.equilibria:
        yield _none_stable(numeric, cast)
    elif numeric.complete:
        yield Stress("No equilibrium."), " At these values the model never comes to rest."
    if invasions := _invasions(numeric.equilibria, cast):
        yield Stress("Invasions."), " When rare, ", invasions, "."


def _stabilities(equilibrium: Equilibrium) -> set[Stability]:
    return {segment.stability for segment in equilibrium.segments} or {equilibrium.stability}


def _at(equilibrium: Equilibrium) -> Text:
    return (", ", located(equilibrium.state)) if len(equilibrium.state) <= MAX_COORDINATES else ""


def _attractor(equilibrium: Equilibrium, cast: Cast) -> Text:
    residents, absent = cast.residents(equilibrium.present), cast.absent(equilibrium.present)
    kind = f"a locally stable {equilibrium.shape or 'equilibrium'}"
    where = (f"at {kind}", _at(equilibrium), ".")
    if equilibrium.dimension:
        where = ("on ", _continuum(equilibrium), "")
    if not cast.species:
        return Stress("Rest."), " The model rests ", where
    if not residents and not equilibrium.dimension:
        return Stress("Extinction."), f" The empty state is {kind}: small populations die out."
    title = "Exclusion." if absent else "Coexistence." if len(residents) > 1 else "Persistence."
    verb = " persists " if len(residents) == 1 else " persist "
    kept_out = (" ", cast.introduced(absent), " cannot invade.") if absent else ""
    return Stress(title), " ", cast.introduced(residents) or "Nothing", verb, where, kept_out


def _continuum(continuum: Equilibrium) -> Text:
    depends = " The start decides where on it a run ends."
    if not continuum.segments or len(continuum.state) > MAX_COORDINATES:
        where = "" if continuum.uniform else " at least near one point"
        size = f"a continuum of equilibria of dimension {continuum.dimension}"
        return f"{size}, which is locally stable across{where}.", depends
    start, end = continuum.ends
    curve = ("a curve of equilibria, from ", located(start), " to ", point(end), ".")
    if len(_stabilities(continuum)) == 1:
        return curve, " It is locally stable across.", depends
    stable = [s for s in continuum.segments if s.stability is Stability.STABLE]
    parts = listing(("from ", point(s.start), " to ", point(s.end)) for s in stable)
    zips = [a.end for a, b in pairwise(continuum.segments) if a.stability is not b.stability]
    turn = "a zip point" if len(zips) == 1 else "zip points"
    return curve, " It is locally stable across only ", parts, f", and changes at {turn}.", depends


def _alternatives(stable: Sequence[Equilibrium], cast: Cast) -> Text:
    def one(equilibrium: Equilibrium) -> Text:
        if equilibrium.dimension:
            return cast.community(
                equilibrium.present
            ), f" on a continuum ({cast.label(equilibrium)})"
        if not cast.residents(equilibrium.present) and cast.species:
            return "extinction"
        if len(equilibrium.state) > 4 or len(stable) > _MAX_STABLE:
            return cast.place(equilibrium)
        return (
            cast.community(equilibrium.present) if cast.species else "rest",
            " at ",
            point(equilibrium.state),
        )

    title = "Bistability." if len(stable) == 2 else "Multistability."
    count = counted(len(stable), "outcome").capitalize()
    outcomes = listing(map(one, stable), "or")
    return Stress(title), f" {count} are locally stable, and the start decides: ", outcomes, "."


def _others(numeric: Numeric, stable: Sequence[Equilibrium], cast: Cast) -> Text:
    rest = [equilibrium for equilibrium in numeric.equilibria if equilibrium not in stable]
    if open_cases := _open_cases(rest, cast):
        return open_cases, " There may be other equilibria." * (not numeric.complete)
    if not numeric.complete:
        return " No other stable equilibrium was found, but the search was not exhaustive."
    return " Every other equilibrium is unstable." if rest else " There is no other equilibrium."


def _open_cases(equilibria: Sequence[Equilibrium], cast: Cast) -> Text:
    undecided = [
        cast.place(e)
        for e in equilibria
        if _stabilities(e) - {Stability.UNSTABLE} or not (e.uniform or e.segments)
    ]
    return (" The eigenvalues leave ", listing(undecided), " undecided.") if undecided else ""


def _none_stable(numeric: Numeric, cast: Cast) -> Text:
    open_cases = _open_cases(numeric.equilibria, cast)
    if not numeric.complete:
        return Stress("No stable equilibrium was found."), " There may be others.", open_cases
    if open_cases:
        centres = [cast.place(e) for e in numeric.equilibria if e.shape == "centre"]
        circling = (" To first order, runs circle ", listing(centres), ".") if centres else ""
        return Stress("No equilibrium is shown to be stable."), open_cases, circling
    spirals = [
        cast.place(e)
        for e in numeric.equilibria
        if e.eigenvalues[0].imag and all(invasion.rate < 0 for invasion in e.invasions)
    ]
    return (
        Stress("No stable equilibrium."),
        " At these values every equilibrium is unstable, so a typical run does not come to rest.",
        (" Oscillations grow around ", listing(spirals), ".") if spirals else "",
    )


def _invasions(equilibria: Sequence[Equilibrium], cast: Cast) -> Text:
    """Only into communities that would last without the invader."""
    clauses: list[Text] = []
    for equilibrium in equilibria:
        invaders = [name for i in equilibrium.invasions if i.rate > 0 for name in i.species]
        lasting = equilibrium.resident_stability is Stability.STABLE and not equilibrium.dimension
        if invaders and lasting:
            verb = " invades " if len(invaders) == 1 else " invade "
            clauses.append((names(invaders), verb, cast.place(equilibrium)))
    if len(clauses) > _MAX_INVASIONS:
        clauses[_MAX_INVASIONS - 2 :] = ["the table of growth rates has the rest"]
    return separated(clauses, "; ")
