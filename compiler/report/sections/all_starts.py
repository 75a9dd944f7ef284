"""What holds from every start: theorems for all values, and the claims at the model's values."""

from collections.abc import Iterator, Sequence

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.claims import Claim, ComputedRun, Decision, Ending, Refutation, Theorem
from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Strong, Text, Tone
from popc.compiler.report.maths.formula import equated
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.proofs import ProofWriter
from popc.compiler.report.sections.wording import (
    agreeing,
    listing,
    named_point,
    names,
    number,
    separated,
)

_MAX_COORDINATES = 6
_MAX_THEOREMS_IN_SUMMARY = 3
_SHORT_CONDITIONS = 44
_CLAIMS = {
    "bounded": ("every run is bounded", "not every run is bounded"),
    "permanent": ("no species comes near extinction in the end", "the model is not permanent"),
    "attractor": ("all runs tend to the same equilibrium", "no one equilibrium attracts them all"),
}
_TITLES = {"bounded": "Boundedness", "permanent": "Permanence", "attractor": "Global attraction"}
_TONES = {Decision.PROVED: Tone.STABLE, Decision.REFUTED: Tone.UNSTABLE}


def claims(findings: Findings) -> dict[str, Claim]:
    return {name: getattr(findings.numeric.global_, name) for name in _CLAIMS}


def statements(findings: Findings, naming: Naming, told: ComputedRun | None) -> Iterator[Text]:
    """For the summary: the three verdicts, and where the model's own start goes.

    `told` is the run that the headline has described.
    """
    if findings.depends_on_time or findings.missing:
        return
    groups: dict[Decision, list[str]] = {}
    for name, claim in claims(findings).items():
        if naming.species or name != "permanent":
            is_computed = claim.verdict is Decision.REFUTED and not claim.exact
            groups.setdefault(claim.verdict, []).append(
                _TITLES[name].lower() + " (by a computed run)" * is_computed
            )
    sentences = [(f"{v.capitalize()}: ", listing(groups[v]), ".") for v in Decision if v in groups]
    yield Strong("From every start."), " ", separated(sentences, " ")
    if (run := findings.numeric.global_.own_start) is not None and run != told:
        yield Strong("The model's own run"), " ", ending(run, naming), "."


def theorem_statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    theorems = _numbered(findings)
    clauses: list[Text] = []
    for i, theorem in enumerate(theorems, start=1):
        if theorem.claim != "bounded":
            is_short = sum(map(length, theorem.short)) <= _SHORT_CONDITIONS / 3
            condition = (
                (" if ", displays.all_of(theorem.short)) if is_short else " under conditions"
            )
            clauses.append(
                (
                    _subject(theorem, naming),
                    condition if theorem.short else " always",
                    f" (Theorem {i})",
                )
            )
    if clauses:
        shown = (
            clauses
            if len(clauses) <= _MAX_THEOREMS_IN_SUMMARY
            else [*clauses[:2], f"and {len(clauses) - 2} more"]
        )
        yield (
            Strong("Theorems."),
            " For any positive rates, and from every start, ",
            separated(shown, "; "),
            ".",
        )


def _subject(theorem: Theorem, naming: Naming) -> Text:
    if theorem.claim == "bounded":
        return "runs are bounded"
    if theorem.claim == "permanent":
        return "all species persist"
    if naming.infected and not naming.infected & {*theorem.present}:
        return "the infection dies out"
    if naming.infected and not naming.absent(theorem.present):
        return "runs tend to the endemic equilibrium"
    if not naming.residents(theorem.present):
        return "all species die out" if naming.species else "runs tend to the equilibrium"
    return "runs tend to the equilibrium of ", naming.community(theorem.present)


def ending(run: ComputedRun, naming: Naming) -> Text:
    """What a run does, as the predicate of a sentence."""
    present, absent = naming.residents(run.present), naming.absent(run.present)
    without = (", without ", names(absent)) if absent and present else ""
    match run.outcome:
        case Ending.EQUILIBRIUM if run.state and len(run.state) <= _MAX_COORDINATES:
            return "ends at ", named_point(run.state)
        case Ending.EQUILIBRIUM:
            return "ends at an equilibrium of ", naming.community(run.present)
        case Ending.CYCLE:
            members = (" of ", naming.described(present)) if present else ""
            return (
                "settles on a cycle",
                members,
                " with period ",
                number(run.period or 0, 4),
                without,
            )
        case Ending.CHAOS:
            return "appears chaotic", without
        case Ending.HETEROCLINIC:
            visits = listing(map(naming.community, run.visits))
            return (
                "approaches a heteroclinic cycle, and stays ever longer near ",
                visits,
                " in turn",
            )
        case Ending.ESCAPE:
            return "escapes to infinity, in ", names(run.present)
        case Ending.EXTINCTION:
            return "loses ", names(absent), " in finite time"
    return "was not seen to settle"


def example(run: ComputedRun, naming: Naming) -> Text:
    if run.start == naming.own_start:
        return "the model's own run ", ending(run, naming)
    is_small = len(run.start) <= _MAX_COORDINATES
    start = named_point(run.start) if is_small else "a start that the JSON report gives"
    return "the run from ", start, " ", ending(run, naming)


def _numbered(findings: Findings) -> list[Theorem]:
    """Permanence goes without saying where an equilibrium with all species attracts."""
    theorems = findings.symbolic.theorems
    implied = [
        {*t.conditions}
        for t in theorems
        if t.claim == "attractor" and len(t.present) == len(findings.species)
    ]
    return [t for t in theorems if t.claim != "permanent" or {*t.conditions} not in implied]


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    theorems, decided = _numbered(findings), claims(findings)
    is_decided = any(claim.verdict is not Decision.UNDECIDED for claim in decided.values())
    if findings.equations is None or not (theorems or is_decided):
        return
    yield Paragraph(_introduction(findings))
    writer = ProofWriter(findings.equations)
    for i, theorem in enumerate(theorems, start=1):
        yield Heading((f"Theorem {i}: ", _subject(theorem, naming)), 2)
        yield from _statement(theorem, naming)
        yield from writer.blocks(theorem.certificate)
    for name, claim in decided.items() if is_decided else ():
        if naming.species or name != "permanent":
            verdict = Strong(claim.verdict.value, _TONES.get(claim.verdict, Tone.UNSURE))
            yield Heading((f"{_TITLES[name]} at these values: ", verdict), 2)
            yield from _grounds(name, claim, theorems, naming, writer)


def _introduction(findings: Findings) -> Text:
    held = [
        equated(displays.weighted_sum(total, findings.species), lay_out(value))
        for total, value in findings.symbolic.totals or findings.numeric.totals
    ]
    is_assumed = findings.equations is not None and findings.equations.assumptions
    return (
        "These results are about every run that starts with all species positive",
        ", within the assumptions" * bool(is_assumed),
        (", with ", listing(held)) if held else "",
        ". Permanence means that in the end each species stays between two positive levels that do",
        " not depend on the start. The limit set of a bounded run is the invariant set that it",
        " approaches. Every step of a proof has been checked in exact arithmetic.",
    )


def _statement(theorem: Theorem, naming: Naming) -> Iterator[Block]:
    result: Text = {"bounded": "every run is bounded", "permanent": "the model is permanent"}.get(
        theorem.claim, ""
    )
    if not result:
        unique = "" if theorem.state else ", which exists and is unique"
        result = "every run tends to the equilibrium of ", naming.community(theorem.present), unique
        result = (
            result
            if naming.residents(theorem.present)
            else ("every run tends to ", "the empty state" if naming.species else "the equilibrium")
        )
    if theorem.short:
        yield Display(
            ("For all positive rates, ", result, ", provided that"),
            tuple(map(displays.statement, theorem.short)),
        )
    else:
        yield Paragraph(("For all positive rates, ", result, "."))


def _grounds(
    name: str, claim: Claim, theorems: Sequence[Theorem], naming: Naming, writer: ProofWriter
) -> Iterator[Block]:
    if claim.verdict is Decision.UNDECIDED:
        yield Paragraph("Neither a proof nor a counterexample was found.")
    elif claim.certificate is None:
        yield Paragraph(_refutation(claim, naming))
    elif cited := [
        i for i, theorem in enumerate(theorems, 1) if _covers(theorem, name, claim, naming)
    ]:
        yield Paragraph(f"The values meet the conditions of Theorem {cited[0]}.")
    else:
        if conditions := claim.certificate.conditions:
            yield Display(
                "The values meet the conditions", tuple(map(displays.statement, conditions))
            )
        yield from writer.blocks(claim.certificate)
        if name == "attractor" and not (
            claim.certificate.arguments and claim.certificate.arguments[-1].shows
        ):
            yield Paragraph(
                (
                    "Of the equilibria listed above, only that of ",
                    naming.community(claim.present),
                    " can be this limit.",
                )
            )


def _covers(theorem: Theorem, name: str, claim: Claim, naming: Naming) -> bool:
    is_inner = theorem.claim == "attractor" and not naming.absent(theorem.present)
    is_same = theorem.claim == name and (name != "attractor" or theorem.present == claim.present)
    return theorem.met and (is_same or (is_inner and name == "permanent"))


def _refutation(claim: Claim, naming: Naming) -> Text:
    shown = [example(run, naming) for run in claim.runs]
    reason = claim.reasons[0]
    computed = (
        agreeing(shown, " That run is computed", " These runs are computed") + " in floating point."
    )
    opening = f"{reason[0].upper()}{reason[1:]}"
    if not claim.exact:
        is_named = reason not in (Refutation.SECOND_ATTRACTOR,)
        return (
            "This rests on computation: " if is_named else f"{opening}: ",
            listing(shown),
            ".",
            "" if is_named else computed,
        )
    return opening, ".", (" For example, ", listing(shown), ".") if shown else ""
