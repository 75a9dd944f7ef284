"""Verdicts and the conditions behind them, in an ecologist's words."""

from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.findings import Condition, Family, Reason, Symbolic, Verdict
from popc.compiler.report.document import MathLine, Strong, Text, Tone
from popc.compiler.report.sections.displays import statement
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import agreeing, listing, names, separated

_CERTAIN = Strong("always stable", Tone.STABLE)
_ALWAYS = Strong("stable wherever feasible", Tone.STABLE)
_CONDITIONAL = Strong("stable for some values")
_NEUTRAL = Strong("at best marginal", Tone.UNSURE)
_NEVER = Strong("never stable", Tone.UNSTABLE)
_SINGULAR = Strong("without a Jacobian", Tone.UNSURE)
_UNDECIDED = Strong("undecided", Tone.UNSURE)

_LABELS = {
    Verdict.ALWAYS: _ALWAYS,
    Verdict.CONDITIONAL: _CONDITIONAL,
    Verdict.NEVER: _NEVER,
    Verdict.UNDECIDED: _UNDECIDED,
}
_MEANINGS = {
    Reason.EXISTS: "the solution is real",
    Reason.ASSUMED: "the assumption holds",
    Reason.REGION: "on this side of the switch",
    Reason.UNEVEN: "it is not the uniform equilibrium",
    Reason.NO_RUNAWAY: "the determinant has the stable sign",
    Reason.NO_OSCILLATION: "oscillations die out",
    Reason.DAMPED: "a Routh-Hurwitz condition",
}


def label(family: Family) -> Strong:
    if not family.has_jacobian:
        return _SINGULAR
    failing = _failing(family)
    if failing and all(condition.neutral for condition in failing):
        return _NEUTRAL
    if family.verdict is Verdict.ALWAYS and family.state is not None and not family.feasible_if:
        return _CERTAIN
    return _LABELS[family.verdict]


def _failing(family: Family) -> list[Condition]:
    return [condition for condition in family.stable_if or () if condition.relation is sympy.false]


def statements(symbolic: Symbolic, naming: Naming) -> Iterator[Text]:
    faces: dict[tuple[str, ...], list[Family]] = {}
    for family in symbolic.equilibria:
        faces.setdefault(family.present, []).append(family)
    # With one species, a verdict on its several equilibria together would say nothing.
    if not faces or len(naming.species) < (1 if len(faces) == len(symbolic.equilibria) else 2):
        return
    sentences: list[Text] = []
    for verdict in _CERTAIN, _ALWAYS, _CONDITIONAL, _NEUTRAL, _NEVER, _SINGULAR, _UNDECIDED:
        if group := [face for face, families in faces.items() if _joint(families) is verdict]:
            opening = verdict.text[0].upper() + verdict.text[1:]
            sentences.append((f"{opening}: ", listing(map(naming.community, group)), "."))
    faces |= {end.present: [] for family in symbolic.equilibria for end in family.boundary}
    if not symbolic.complete:
        sentences.append("There may be more equilibria than these verdicts cover.")
    elif len(naming.species) > 1 and 2 ** len(naming.species) > len(faces):
        held = " with these totals" * bool(symbolic.totals)
        sentences.append(f"No other community has an equilibrium{held}, except at special values.")
    sentences.append("These verdicts are local.")
    title = "In general, with every rate positive." if naming.zero_rates else "In general."
    yield Strong(title), " ", separated(sentences, " ")


def _joint(families: Sequence[Family]) -> Strong:
    """One verdict for all the equilibria of a community."""
    labels = set(map(label, families))
    if len(labels) == 1:
        return labels.pop()
    if any(witness.stable for family in families for witness in family.witnesses):
        return _CONDITIONAL
    return _NEUTRAL if labels == {_NEUTRAL, _NEVER} else _UNDECIDED


def is_plain_positivity(condition: Condition) -> bool:
    """`x > 0`, which goes without saying."""
    sides = {str(side) for side in condition.short.args if side.is_Atom}
    return condition.reason is Reason.POSITIVE and sides == {"0", *condition.species}


def explained(condition: Condition) -> MathLine:
    meaning: Text = _MEANINGS.get(condition.reason, "")
    if condition.reason is Reason.POSITIVE:
        meaning = names(condition.species), agreeing(condition.species, " is", " are"), " positive"
    elif condition.reason is Reason.NO_INVASION:
        meaning = names(condition.species), " cannot invade"
    return statement(condition.short, meaning)


def reason(family: Family) -> Text:
    """Why there are no conditions for stability to show."""
    if not family.has_jacobian:
        return "There is no Jacobian here, so the eigenvalues say nothing."
    if family.stable_if is None:
        return "The conditions for stability were not derived."
    if family.feasible_if and not family.witnesses:
        return "No values were found for which it is feasible."
    if family.verdict is not Verdict.NEVER:
        return ""
    if not (failing := _failing(family)):
        return "Its conditions for stability and feasibility cannot all hold together."
    cause = min(failing, key=lambda condition: condition.neutral)
    if cause.neutral:
        return "For all values it is at best marginal: the eigenvalues cannot show it stable."
    if cause.reason is Reason.NO_INVASION:
        return names(cause.species), " can always invade."
    if cause.reason is Reason.NO_RUNAWAY:
        return "A real eigenvalue of the residents is never negative."
    return "The residents always fail a Routh-Hurwitz condition."
