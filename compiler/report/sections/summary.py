"""What an ecologist wants to know first. Each statement has its grounds in a later section."""

from collections.abc import Iterator, Sequence

from popc.compiler.analysis.findings import Family, Findings, Symbolic, Verdict
from popc.compiler.report.document import Block, Bullets, Code, Stress, Text
from popc.compiler.report.sections import gaps, hopf, invariants, outcome, special, turing
from popc.compiler.report.sections.cast import Cast
from popc.compiler.report.sections.wording import listing, names, separated

_VERDICTS = {
    Verdict.ALWAYS: "Stable wherever feasible: ",
    Verdict.CONDITIONAL: "Stable for some values: ",
    Verdict.NEVER: "Never stable: ",
    Verdict.UNDECIDED: "Undecided: ",
}


def blocks(findings: Findings, cast: Cast) -> Iterator[Block]:
    yield Bullets(
        (
            *_limits(findings),
            *outcome.statements(findings.numeric, cast),
            *turing.statements(findings),
            *_communities(findings.symbolic, cast),
            *hopf.statements(findings, cast),
            *special.statements(findings, cast),
            *invariants.statements(findings),
            *gaps.statements(findings),
        )
    )


def _limits(findings: Findings) -> Iterator[Text]:
    if findings.depends_on_time:
        yield (
            Stress("The model depends on time."),
            (" Its equilibria are not looked for; ", Code("popc simulate"), " solves it."),
        )
    elif findings.missing:
        verb = " has" if len(findings.missing) == 1 else " have"
        yield (
            (Stress("Symbolic only."), " ", names(findings.missing), f"{verb} no value. With "),
            (Code("--set"), " the report also lists the equilibria in numbers."),
        )


def _communities(symbolic: Symbolic, cast: Cast) -> Iterator[Text]:
    """A community counts once, with the best that can be said of its equilibria."""
    faces: dict[tuple[str, ...], list[Family]] = {}
    for family in symbolic.equilibria:
        faces.setdefault(family.present, []).append(family)
    if not faces or not cast.species:
        return
    sentences: list[Text] = []
    for verdict, opening in _VERDICTS.items():
        if group := [face for face, families in faces.items() if _verdict(families) is verdict]:
            sentences.append((opening, listing(map(cast.community, group)), "."))
    if symbolic.complete and 2 ** len(cast.species) > len(faces) and len(cast.species) > 1:
        sentences.append("No other community has an equilibrium, except at special values.")
    elif not symbolic.complete:
        sentences.append("There may be more equilibria than these verdicts cover.")
    yield Stress("In general."), " ", separated(sentences, " ")


def _verdict(families: Sequence[Family]) -> Verdict:
    verdicts = {family.verdict for family in families}
    if len(verdicts) == 1:
        return verdicts.pop()
    is_shown = any(witness.stable for family in families for witness in family.witnesses)
    return Verdict.CONDITIONAL if is_shown else Verdict.UNDECIDED
