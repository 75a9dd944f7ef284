"""Each equilibrium as a function of the parameters: where it lies, and when it is stable."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import sympy

from popc.compiler.analysis.findings import Condition, Family, Findings, Reason, Verdict, Witness
from popc.compiler.analysis.forms import length
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Stress, Text, Tone
from popc.compiler.report.maths.formula import Name, equated
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections import hopf
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.model import unused_name
from popc.compiler.report.sections.wording import (
    assigned,
    counted,
    equation,
    exact_number,
    listing,
    names,
    separated,
    solved,
    statement,
)

MAX_FAMILIES = 20
_MAX_EIGENVALUE_LENGTH = 24

_VERDICTS = {
    Verdict.ALWAYS: Stress("stable wherever feasible", Tone.STABLE),
    Verdict.NEVER: Stress("never stable", Tone.UNSTABLE),
    Verdict.CONDITIONAL: Stress("stable for some values"),
    Verdict.UNDECIDED: Stress("undecided", Tone.UNSURE),
}
_MEANINGS = {
    Reason.EXISTS: "the solution is real",
    Reason.ASSUMED: "the assumption holds",
    Reason.REGION: "on this side of the switch",
    Reason.NO_RUNAWAY: "no runaway among the residents",
    Reason.NO_OSCILLATION: "oscillations die out",
    Reason.DAMPED: "the residents are damped",
}


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    symbolic = findings.symbolic
    if findings.equations is None or not (symbolic.equilibria or symbolic.complete):
        return
    yield Paragraph(_introduction(findings))
    writer = _Writer(findings, cast)
    shown = symbolic.equilibria[:MAX_FAMILIES]
    totals, seen = Counter(family.present for family in symbolic.equilibria), Counter[object]()
    for family in shown:
        seen[family.present] += 1
        serial = f" ({seen[family.present]} of {totals[family.present]})"
        title = cast.heading(family.present), serial * (totals[family.present] > 1)
        yield from writer.family(family, title)
        for end in family.boundary:
            yield from writer.family(end, (cast.heading(end.present), ", bounding that continuum"))
    if hidden := len(symbolic.equilibria) - len(shown):
        yield Paragraph(f"The JSON report has {hidden:,} more.")
    faces = dict.fromkeys(f.present for f in symbolic.never_feasible if f.present not in totals)
    if faces:
        yield Heading("Never feasible", 2)
        solutions = listing(map(cast.community, faces))
        yield Paragraph(("The equations have solutions for ", solutions, ", but none is feasible."))


def _introduction(findings: Findings) -> Text:
    symbolic = findings.symbolic
    claim = "These are the equilibria that were found; there may be others."
    if symbolic.complete:
        claim = "These are all the equilibria, unless the parameters meet a special equality."
    if not symbolic.equilibria:
        return "There is no equilibrium, unless the parameters meet a special equality."
    held = [equated(lay_out(total), lay_out(value)) for total, value in symbolic.totals]
    return (
        claim,
        (" They are found with ", listing(held), ".") if held else "",
        " Rates are taken as positive. Stable means that every eigenvalue has a negative real",
        " part, which is a local statement. The conditions are necessary and sufficient, and a",
        " species named in one stands for its value at the equilibrium.",
    )


class _Writer:
    """Defines each abbreviation where it is first used."""

    def __init__(self, findings: Findings, cast: Cast) -> None:
        assert findings.equations is not None
        self._cast = cast
        self._values = findings.equations.values
        self._frequency = unused_name("omega", findings.equations)
        self._undefined = dict(findings.symbolic.abbreviations)

    def family(self, family: Family, title: Text) -> Iterator[Block]:
        verdict = (
            _VERDICTS[family.verdict] if family.has_jacobian else Stress("no Jacobian", Tone.UNSURE)
        )
        yield Heading((title, ": ", verdict), 2)
        state = family.short_state or family.state
        defining = family.short_defined_by or family.defined_by
        yield from _position(family, state, defining)
        used = [*(state or {}).values(), *defining, *(c.short for c in family.feasible_if)]
        if family.feasible_if:
            yield Display("Feasible when", tuple(map(_condition, family.feasible_if)))
        yield from self._stability(family)
        if family.verdict is not Verdict.NEVER:
            used += [condition.short for condition in family.stable_if or ()]
        eigenvalues = _simple_eigenvalues(family)
        yield from self._definitions([*used, *eigenvalues])
        yield from hopf.blocks(family, self._values, self._frequency)
        if remarks := [*_spectrum(family, eigenvalues), *self._examples(family)]:
            yield Paragraph(separated(remarks, " "))

    def _stability(self, family: Family) -> Iterator[Block]:
        across = " across" * bool(family.free)
        if not family.has_jacobian:
            yield Paragraph("The equations have no derivative here, so no eigenvalues decide.")
        elif family.stable_if is None:
            yield Paragraph("The conditions for stability were not derived.")
        elif family.verdict is Verdict.NEVER:
            yield Paragraph(_obstacle(family.stable_if))
        elif family.stable_if:
            lead = "Then stable" if family.feasible_if else "Stable"
            yield Display(f"{lead}{across} exactly when", tuple(map(_condition, family.stable_if)))

    def _definitions(self, used: Sequence[sympy.Basic]) -> Iterator[Block]:
        needed = sympy.Tuple(*used).free_symbols
        for name, value in reversed(self._undefined.items()):
            needed |= value.free_symbols if name in needed else set()
        new = [name for name in self._undefined if name in needed]
        if new:
            yield Display(
                "where", tuple(equation(Name(n.name), self._undefined.pop(n)) for n in new)
            )

    def _examples(self, family: Family) -> Iterator[Text]:
        if family.verdict in (Verdict.ALWAYS, Verdict.NEVER):
            return
        examples = [self._example(witness) for witness in family.witnesses]
        if examples:
            yield "For example, it is ", separated(examples, ", and "), "."

    def _example(self, witness: Witness) -> Text:
        changed = {p: v for p, v in witness.values.items() if v != self._values.get(p)}
        settings = listing((assigned(p.name, lay_out(v)) for p, v in changed.items()), most=30)
        word = "stable" if witness.stable else "not stable"
        return (f"{word} with ", settings) if changed else f"{word} at the model's values"


def _position(
    family: Family, state: Mapping[str, sympy.Expr] | None, defining: Sequence[sympy.Eq]
) -> Iterator[Block]:
    along = ("A continuum, with ", names(family.free), " free") if family.free else ""
    if state is None:
        lead = (along, ": each" if along else "No closed form: each", " solution of")
        yield Display(lead, tuple(map(statement, defining)))
    elif lines := tuple(solved(state, family.free)):
        yield Display((along, ":") if along else "", lines)
    elif along:
        yield Paragraph((along, "."))


def _condition(condition: Condition):
    return statement(condition.short, _meaning(condition))


def _meaning(condition: Condition) -> Text:
    if condition.reason is Reason.POSITIVE:
        return names(condition.species), " is positive" if len(
            condition.species
        ) == 1 else " are positive"
    if condition.reason is Reason.NO_INVASION:
        return names(condition.species), " cannot invade"
    return _MEANINGS[condition.reason]


def _obstacle(conditions: Sequence[Condition]) -> Text:
    """Why an equilibrium is never stable."""
    failing = [condition for condition in conditions if condition.relation is sympy.false]
    if not failing:
        return "Its conditions for stability contradict each other, or those for feasibility."
    condition = min(failing, key=lambda c: c.neutral)
    if condition.neutral:
        return (
            "An eigenvalue always has the real part zero, so linearisation cannot show stability."
        )
    if condition.reason is Reason.NO_INVASION:
        return names(condition.species), " can always invade."
    if condition.reason is Reason.NO_RUNAWAY:
        return "Wherever it is feasible, a real eigenvalue of the residents is not negative."
    return "Wherever it is feasible, the residents fail a Routh-Hurwitz condition."


def _simple_eigenvalues(family: Family) -> list[sympy.Expr]:
    eigenvalues = family.short_eigenvalues or family.eigenvalues
    return [value for value in eigenvalues if length(value) <= _MAX_EIGENVALUE_LENGTH]


def _spectrum(family: Family, eigenvalues: Sequence[sympy.Expr]) -> Iterator[Text]:
    if eigenvalues:
        opening = (
            "Its eigenvalues include "
            if len(eigenvalues) < len(family.state or "_" * 99)
            else "Its eigenvalues are "
        )
        yield opening, listing(map(lay_out, eigenvalues)), "."
