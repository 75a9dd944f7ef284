"""How many equilibria a community has, and where two of them meet."""

from collections.abc import Iterator
from itertools import groupby

import sympy

from popc.compiler.analysis.bifurcations import EquilibriumCount
from popc.compiler.analysis.findings import Symbolic
from popc.compiler.report.document import Block, Display, Paragraph, Strong, Text
from popc.compiler.report.maths.formula import Formula, Level, Var, joined
from popc.compiler.report.maths.layout import lay_out
from popc.compiler.report.sections.displays import definition, statement
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import counted, filled, listing


def statements(symbolic: Symbolic, naming: Naming) -> Iterator[Text]:
    clauses = []
    for count in symbolic.counts:
        seen = max({case.count for case in count.cases or ()} - {*count.unseen}, default=0)
        if seen > 1:
            bound = " (more were not seen, but are not ruled out)"
            amount = "up to ", _equilibria(seen), bound if seen < count.at_most else ""
            clauses.append(filled("{} can have {}", naming.community(count.present), amount))
    if clauses:
        sentences = " In general {}. The equation of a fold is given below."
        yield Strong("Folds."), filled(sentences, listing(clauses, most=3))


def _equilibria(count: int) -> str:
    return counted(count, "equilibrium", "equilibria") if count else "none"


def formulas(count: EquilibriumCount) -> list[sympy.Basic]:
    conditions = [relation for case in count.cases or () for relation in case.short]
    fold = [] if count.short_fold is None else [count.short_fold]
    return [count.short_polynomial, *conditions, *fold]


def blocks(count: EquilibriumCount) -> Iterator[Block]:
    polynomial = definition(sympy.Eq(count.short_polynomial, 0, evaluate=False), [count.unknown])
    lead: Text = "At each equilibrium ", Var(count.unknown), " is a positive root of"
    if count.requires:
        yield Display("There is none unless", tuple(map(statement, count.requires)))
    if count.interval:
        there = "Then there" if count.requires else "There"
        lead = filled("{} is one equilibrium for each root with {} of", there, _range(count))
    yield Display(lead, (polynomial,))
    opening = "By Descartes' rule of signs, there"
    if count.cases is None:
        bound = f"{opening} {'is' if count.at_most == 1 else 'are'} at most"
        unknown = "The conditions for each number were not derived."
        yield Paragraph(f"{bound} {_equilibria(count.at_most)}. {unknown}")
    for number, cases in groupby(count.cases or (), lambda case: case.count):
        claim = f"{opening} {'are' if number > 1 else 'is'} {_equilibria(number)}"
        if number in count.unseen:
            claim += " (not seen at any sampled values)"
        for i, case in enumerate(cases):
            lead = "or" if i else claim
            if case.short:
                yield Display(f"{lead} when", tuple(map(statement, case.short)))
            else:
                yield Paragraph("or in all other cases." if i else f"{claim}.")
        opening = "Otherwise there"
    if count.short_fold is not None:
        yield Display("Two can meet in a fold only where", (statement(count.short_fold),))


def _range(count: EquilibriumCount) -> Formula:
    low, high = count.interval or (sympy.S.Zero, None)
    if high is None:
        return joined(">", Level.RELATION, [Var(count.unknown), lay_out(low)])
    return joined("<", Level.RELATION, [lay_out(low), Var(count.unknown), lay_out(high)])
