"""What holds from every start: theorems for all values, and the claims at the model's values."""

from collections.abc import Iterator, Sequence

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.claims import Claim, ComputedRun, Decision, Ending, Theorem
from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Strong, Text, Tone
from popc.compiler.report.maths.formula import equated
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.proofs import ProofWriter
from popc.compiler.report.sections.wording import (
    filled,
    listing,
    named_point,
    names,
    number,
    separated,
)

MAX_COORDINATES = 6
"""A state with more is not written out in a sentence."""
_MAX_IN_SUMMARY = 3
_SHORT_CONDITIONS = 20
_TITLES = {"bounded": "Boundedness", "permanent": "Permanence", "attractor": "Global attraction"}
_TONES = {Decision.PROVED: Tone.STABLE, Decision.REFUTED: Tone.UNSTABLE}


def _claims(findings: Findings, naming: Naming) -> dict[str, Claim]:
    """Permanence says nothing new of a model with no species."""
    claims = findings.numeric.global_.claims
    return {name: claim for name, claim in claims.items() if naming.species or name != "permanent"}


def statements(findings: Findings, naming: Naming, told: ComputedRun | None) -> Iterator[Text]:
    """The three verdicts, and where the model's own run goes, unless the headline has `told`."""
    if findings.depends_on_time or findings.missing:
        return
    groups: dict[Decision, list[str]] = {}
    for name, claim in _claims(findings, naming).items():
        words = _TITLES[name].lower() + " (by a computed run)" * (not claim.exact)
        groups.setdefault(claim.verdict, []).append(words)
    sentences = [(f"{v.capitalize()}: ", listing(groups[v]), ".") for v in Decision if v in groups]
    yield Strong("From every start."), " ", separated(sentences, " ")
    if (run := findings.numeric.global_.own_start) is not None and run != told:
        yield Strong("The model's own run"), " ", _ending(run, naming), "."


def theorem_statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    """Among many, those first that the model's values meet."""
    numbered = [(i, t) for i, t in enumerate(_theorems(findings), 1) if t.claim != "bounded"]
    shown = dict(sorted(numbered, key=lambda pair: not pair[1].met)[:_MAX_IN_SUMMARY])
    clauses: list[Text] = []
    for i, theorem in (pair for pair in numbered if pair[0] in shown):
        is_short = sum(map(length, theorem.short)) <= _SHORT_CONDITIONS
        condition = (" if ", displays.all_of(theorem.short)) if is_short else " under conditions"
        clauses.append(
            (_subject(theorem, naming), condition if theorem.short else "", f" (Theorem {i})")
        )
    if clauses:
        more = " Others follow below." * (len(numbered) > len(shown))
        opening = f" For any positive rates, and from every start{scope(findings)}, "
        yield Strong("Theorems."), opening, separated(clauses, "; "), ".", more


def scope(findings: Findings) -> str:
    """The limits of a claim about every start."""
    is_assumed = findings.equations is not None and findings.equations.assumptions
    limits = ["within the assumptions"] if is_assumed else []
    if findings.numeric.totals or findings.symbolic.totals:
        limits.append("with the conserved totals of the model's start")
    return f" ({' and '.join(limits)})" if limits else ""


def _subject(theorem: Theorem, naming: Naming) -> Text:
    if theorem.claim == "bounded":
        return "runs are bounded"
    if theorem.claim == "permanent":
        return "the infection persists" if naming.infected else "all species persist"
    if naming.infected and not naming.infected & {*theorem.present}:
        return "the infection dies out"
    if naming.infected and not naming.absent(theorem.present):
        return "runs tend to the endemic equilibrium"
    if naming.species and not naming.residents(theorem.present):
        return "all species die out"
    return "runs tend to ", _equilibrium(theorem.present, naming)


def _equilibrium(present: Sequence[str], naming: Naming) -> Text:
    if not naming.species:
        return "the equilibrium"
    return "the equilibrium of " * bool(naming.residents(present)), naming.community(present)


def _ending(run: ComputedRun, naming: Naming) -> Text:
    """What a run does, as the predicate of a sentence."""
    present, absent = naming.residents(run.present), naming.absent(run.present)
    without = (", without ", names(absent)) if absent and present else ""
    match run.outcome:
        case Ending.EQUILIBRIUM if run.state and len(run.state) <= MAX_COORDINATES:
            return "ends at ", named_point(run.state)
        case Ending.EQUILIBRIUM:
            return "ends at an equilibrium of ", naming.community(run.present)
        case Ending.CYCLE:
            members = (" of ", naming.described(present)) if present else ""
            period = number(run.period or 0, 4)
            return filled("settles on a cycle{} with period {}{}", members, period, without)
        case Ending.CHAOS:
            return "appears chaotic", without
        case Ending.HETEROCLINIC:
            template = "approaches a heteroclinic cycle, and stays ever longer near {} in turn"
            return filled(template, listing(map(naming.community, run.visits)))
        case Ending.ESCAPE:
            return "is seen to escape to infinity, in ", names(run.present)
        case Ending.EXTINCTION:
            return "loses ", names(absent), " in finite time"
    return "was not seen to settle"


def example(run: ComputedRun, naming: Naming) -> Text:
    if run.start == naming.own_start:
        return "the model's own run ", _ending(run, naming)
    is_small = len(run.start) <= MAX_COORDINATES
    start = named_point(run.start) if is_small else "a start that the JSON report gives"
    return "the run from ", start, " ", _ending(run, naming)


def _theorems(findings: Findings) -> list[Theorem]:
    """Permanence goes without saying where an equilibrium with all species attracts."""
    theorems, size = findings.symbolic.theorems, len(findings.species)
    inner = [{*t.conditions} for t in theorems if t.claim == "attractor" and len(t.present) == size]
    return [t for t in theorems if t.claim != "permanent" or {*t.conditions} not in inner]


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    theorems, claims = _theorems(findings), _claims(findings, naming)
    is_decided = any(claim.verdict is not Decision.UNDECIDED for claim in claims.values())
    if findings.equations is None or not (theorems or is_decided):
        return
    yield Paragraph(_introduction(findings, bool(findings.equations.assumptions)))
    writer = ProofWriter(findings.equations)
    for i, theorem in enumerate(theorems, start=1):
        yield Heading((f"Theorem {i}: ", _subject(theorem, naming)), 2)
        yield _statement(theorem, naming)
        yield from writer.blocks(theorem.certificate)
    for name, claim in claims.items() if is_decided else ():
        verdict = Strong(claim.verdict.value, _TONES.get(claim.verdict, Tone.UNSURE))
        yield Heading((f"{_TITLES[name]} at these values: ", verdict), 2)
        cited = [
            i for i, theorem in enumerate(theorems, 1) if _covers(theorem, name, claim, naming)
        ]
        if claim.certificate is None:
            yield Paragraph(_without_proof(claim, naming))
        elif cited:
            yield Paragraph(f"The values meet the conditions of Theorem {cited[0]}.")
        else:
            if conditions := tuple(map(displays.statement, claim.certificate.conditions)):
                yield Display("The proof uses these conditions, which the values meet:", conditions)
            yield from writer.blocks(claim.certificate)
            if name == "attractor" and not any(
                last.shows for last in claim.certificate.arguments[-1:]
            ):
                where = _equilibrium(claim.present, naming)
                yield Paragraph(filled("Of those listed above, only {} can be the limit.", where))


def _introduction(findings: Findings, is_assumed: bool) -> Text:
    held = [
        equated(displays.weighted_sum(total, findings.species), lay_out(value))
        for total, value in findings.numeric.totals or findings.symbolic.totals
    ]
    template = (
        "These results are about every run that starts with all species positive{}{}. Permanence "
        "means that runs are bounded, and in the end each species stays above a level that does "
        'not depend on the start. "In the limit" means on the invariant set that a bounded run '
        "approaches, its limit set. Every step of a proof has been checked in exact arithmetic."
    )
    return filled(
        template,
        ", within the assumptions" * is_assumed,
        (", with ", listing(held)) if held else "",
    )


def _statement(theorem: Theorem, naming: Naming) -> Block:
    result: Text = (
        "every run is bounded" if theorem.claim == "bounded" else "the model is permanent"
    )
    if theorem.claim == "attractor":
        exists = "" if theorem.state else ", which exists and is unique"
        result = "every run tends to ", _equilibrium(theorem.present, naming), exists
    if not theorem.short:
        return Paragraph(filled("For all positive rates, {}.", result))
    conditions = tuple(map(displays.statement, theorem.short))
    return Display(filled("For all positive rates, {}, provided that", result), conditions)


def _covers(theorem: Theorem, name: str, claim: Claim, naming: Naming) -> bool:
    is_inner = theorem.claim == "attractor" and not naming.absent(theorem.present)
    is_same = theorem.claim == name and (name != "attractor" or theorem.present == claim.present)
    return theorem.met and (is_same or (is_inner and name == "permanent"))


def _without_proof(claim: Claim, naming: Naming) -> Text:
    if not claim.reasons:
        return "Neither a proof nor a counterexample was found."
    examples = listing(example(run, naming) for run in claim.runs)
    if not claim.exact:
        return filled("This rests on computation in floating point: {}.", examples)
    return f"{claim.reasons[0].capitalize()}.", filled(
        " For example, {}.", examples
    ) if examples else ""
