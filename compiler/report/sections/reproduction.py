"""Reproduction numbers: their matrices, formulas, values and elasticities, and the bifurcation."""

from collections.abc import Iterator, Sequence

from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import Var, equated, slashed, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import filled, listing, names, number

_MAX_IN_SUMMARY, _MAX_IN_FULL, _MAX_ELASTICITIES = 3, 6, 12
_IN_SENTENCE = 56

Pair = tuple[ReproductionNumber | None, ReproductionNumber | None]
"""One number at the model's values, and in general. Either may be missing."""


def _pairs(findings: Findings) -> list[Pair]:
    """Infections first, and then those that the model's values have."""
    general = {each.name: each for each in findings.symbolic.reproduction_numbers}
    pairs: list[Pair] = [
        (n, general.pop(n.name, None)) for n in findings.numeric.reproduction_numbers
    ]
    pairs += [(None, each) for each in general.values()]
    return sorted(pairs, key=lambda pair: not _either(pair).is_infection)


def _either(pair: Pair) -> ReproductionNumber:
    found = pair[1] or pair[0]
    assert found is not None
    return found


def formulas_given(findings: Findings) -> set[str]:
    """The names that this section defines."""
    shown = (general for _, general in _pairs(findings)[:_MAX_IN_FULL])
    return {general.name for general in shown if general and general.formula is not None}


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    pairs = [pair for pair in _pairs(findings) if pair[0] or findings.missing]
    pairs = [pair for pair in pairs if _either(pair).is_infection] or pairs
    if len(pairs) == 1:
        (here, general), one = pairs[0], _either(pairs[0])
        formulas = (
            [lay_out(general.formula)]
            if general and general.formula and not general.requires
            else []
        )
        sides = [formula for formula in formulas if width(slashed(formula)) <= _IN_SENTENCE]
        if sides := list(dict.fromkeys(sides + ([number(here.value or 0)] if here else []))):
            sentence = filled(" For {}, {}.", _site(one, naming), equated(Var(one.name), *sides))
            yield Strong("Reproduction number."), sentence, _direction(pairs[0])
    elif found := [here for here, _ in pairs if here]:
        values = (equated(Var(each.name), number(each.value or 0, 4)) for each in found)
        clauses = [(v, " for ", _site(each, naming)) for v, each in zip(values, found, strict=True)]
        backward = names(each.name for each in found if each.bifurcation == "backward")
        warning = filled(" The bifurcation is backward for {}.", backward) if backward else ""
        yield (
            Strong("Reproduction numbers."),
            " ",
            listing(clauses, most=_MAX_IN_SUMMARY),
            ".",
            warning,
        )


def _site(one: ReproductionNumber, naming: Naming) -> Text:
    if one.is_infection and not naming.infected & {*one.resident}:
        return "the infection (", names(one.species), ")"
    return names(one.species), " invading ", naming.community(one.resident)


def _direction(pair: Pair) -> Text:
    here, general = pair
    if general and general.bifurcation:
        return f" The bifurcation at 1 is {general.bifurcation} for all values."
    if here is None or here.bifurcation is None:
        return ""
    lasting = "the infection" if here.is_infection else "an established population"
    caution = f", so {lasting} can persist below 1" * (here.bifurcation == "backward")
    return f" The bifurcation at 1 is {here.bifurcation} here{caution}."


def blocks(findings: Findings, naming: Naming) -> Iterator[Block]:
    if not (pairs := _pairs(findings)) or findings.equations is None:
        return
    new, other = (displays.unused_name(letter, findings.equations) for letter in "FV")
    template = (
        "A rare group's Jacobian is split into {0}, which holds its new members, less {1}, which "
        "holds its transitions and losses. Its reproduction number is the spectral radius of {0} "
        "times the inverse of {1}, and it can invade if that exceeds 1. A resident in a matrix "
        "stands for its value at the equilibrium."
    )
    yield Paragraph(filled(template, Var(new), Var(other)))
    for pair in pairs[:_MAX_IN_FULL]:
        (here, general), one = pair, _either(pair)
        yield Heading((Var(one.name), ", for ", _site(one, naming)), 2)
        matrices = {new: one.new_infections, other: one.transitions}
        if len(one.species) == 1:
            yield Display("", tuple(displays.equation(Var(n), m[0]) for n, m in matrices.items()))
        else:
            yield from (displays.matrix(name, matrix.tolist()) for name, matrix in matrices.items())
        value = ("here ", number(here.value or 0)) if here else ""
        if general and general.formula is not None:
            yield Display("give", (displays.equation(Var(one.name), general.formula, value),))
            if general.requires:
                yield Display("provided that", tuple(map(displays.statement, general.requires)))
        else:
            yield Paragraph(
                ("No formula was found for it", ("; it is ", value) if value else "", ".")
            )
        yield from _bifurcation(pair)
        if here and here.elasticities:
            yield from _elasticities(here)
    if hidden := len(pairs[_MAX_IN_FULL:]):
        yield Paragraph(f"The JSON report has {hidden:,} more.")


def _bifurcation(pair: Pair) -> Iterator[Block]:
    here, general = pair
    if general and general.backward_if and not general.bifurcation:
        lead = (
            "Where ",
            Var(general.parameter or ""),
            " brings it to 1, the bifurcation is backward if",
        )
        yield Display(lead, tuple(map(displays.statement, general.backward_if)))
        is_same = here and here.bifurcation and here.parameter == general.parameter
        yield Paragraph(
            (
                "and forward if the first of these is reversed."
                if general.backward_if[1:]
                else "and forward if the opposite holds.",
                f" Here it is {here.bifurcation}." if is_same and here else "",
            )
        )
    elif general and general.bifurcation:
        yield Paragraph(f"The bifurcation at 1 is {general.bifurcation} for all values.")
    elif here and here.bifurcation:
        moved = (
            "Where ",
            Var(here.parameter or ""),
            " brings it to 1, with the other values as they are, ",
        )
        yield Paragraph(
            (moved, f"the bifurcation is {here.bifurcation}. No general condition was found.")
        )
    else:
        yield Paragraph("Whether the bifurcation at 1 is forward or backward was not decided.")


def _elasticities(here: ReproductionNumber) -> Iterator[Block]:
    ranked: Sequence[tuple[str, float]] = list(here.elasticities.items())
    parts = ((number(value, 3), " for ", Var(name)) for name, value in ranked)
    opening = "Its elasticities, the relative changes for a relative change of each parameter, are "
    yield Paragraph((opening, listing(parts, most=_MAX_ELASTICITIES), "."))
