"""Reproduction numbers: their matrices, formulas, values and elasticities, and the bifurcation."""

from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.claims import ReproductionNumber
from popc.compiler.analysis.findings import Findings
from popc.compiler.report.document import Block, Display, Heading, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import Var, equated, slashed, width
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections import displays
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import listing, names, number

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


def statements(findings: Findings, naming: Naming) -> Iterator[Text]:
    pairs = [pair for pair in _pairs(findings) if pair[0] or findings.missing]
    pairs = [pair for pair in pairs if _either(pair).is_infection] or pairs
    if len(pairs) == 1:
        (here, general), one = pairs[0], _either(pairs[0])
        formula = general and general.formula
        sides = [Var(one.name)]
        sides += (
            [lay_out(formula)]
            if formula is not None
            and not formula.is_number
            and width(slashed(lay_out(formula))) <= _IN_SENTENCE
            else []
        )
        sides += [number(here.value or 0)] if here else []
        if len(sides) > 1:
            yield (
                Strong("Reproduction number."),
                " For ",
                _site(one, naming),
                ", ",
                equated(*sides),
                ".",
                _direction(pairs[0]),
            )
    elif found := [here for here, _ in pairs if here]:
        clauses = [
            (equated(Var(n.name), number(n.value or 0, 4)), " for ", _site(n, naming))
            for n in found
        ]
        backward = [Var(n.name) for n in found if n.bifurcation == "backward"]
        warning = (" The bifurcation is backward for ", listing(backward), ".") if backward else ""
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
    yield Paragraph(
        (
            (
                "A rare group's Jacobian is split as ",
                lay_out(sympy.Symbol(new) - sympy.Symbol(other)),
            ),
            (
                ", where ",
                Var(new),
                " holds its new members and ",
                Var(other),
                " its transitions and losses.",
            ),
            (
                " Its reproduction number is the spectral radius of ",
                Var(new),
                " times the inverse of ",
                Var(other),
            ),
            ", and it can invade if that exceeds 1. A resident in a matrix stands for its value at the equilibrium.",
        )
    )
    for pair in pairs[:_MAX_IN_FULL]:
        (here, general), one = pair, _either(pair)
        yield Heading((Var(one.name), ", for ", _site(one, naming)), 2)
        for name, matrix in (new, one.new_infections), (other, one.transitions):
            is_scalar = len(matrix) == 1
            yield (
                Display("", (displays.equation(Var(name), matrix[0]),))
                if is_scalar
                else displays.matrix(name, matrix.tolist())
            )
        value = ("here ", number(here.value or 0)) if here else ""
        if general and general.formula is not None:
            yield Display("give", (displays.equation(Var(one.name), general.formula, value),))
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
                "and forward if the opposite holds.",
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
