"""Each equilibrium as a function of the parameters: where it lies, and when it is stable."""

from collections import Counter
from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Family, Findings, Verdict, Witness
from popc.compiler.report.document import Block, Display, Heading, MathLine, Mono, Paragraph, Text
from popc.compiler.report.maths.formula import Formula, Numeral, Var, equated
from popc.compiler.report.maths.layout import lay_out, lay_out_terms
from popc.compiler.report.sections import displays, hopf, verdicts, wording
from popc.compiler.report.sections.displays import equation, is_printable, statement
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import (
    assigned,
    exact_number,
    listing,
    named_point,
    names,
    separated,
)

MAX_FAMILIES = 20
_MAX_EIGENVALUE = 16
_MAX_GLOSSARY = 60
"""Longer definitions than these, together, go to the appendix."""
_MAX_IN_APPENDIX = 600


class GeneralSection:
    """The section, and the appendix with the definitions that would interrupt it."""

    def __init__(self, findings: Findings, naming: Naming) -> None:
        self._findings, self._naming = findings, naming
        self._undefined = dict(findings.symbolic.abbreviations)
        self._deferred: list[MathLine] = []
        self.blocks = list(self._section())
        self.appendix = [Display("", tuple(self._deferred))] if self._deferred else []

    def _section(self) -> Iterator[Block]:
        symbolic, naming = self._findings.symbolic, self._naming
        if not (symbolic.equilibria or symbolic.complete):
            return
        yield Paragraph(_introduction(self._findings, naming))
        totals, seen = Counter(family.present for family in symbolic.equilibria), Counter[object]()
        for family in symbolic.equilibria[:MAX_FAMILIES]:
            seen[family.present] += 1
            serial = f" ({seen[family.present]} of {totals[family.present]})"
            title = naming.heading(family.present), serial * (totals[family.present] > 1)
            yield from self._family(family, title, family.dimension)
            yield from self._boundary(family)
        if hidden := len(symbolic.equilibria[MAX_FAMILIES:]):
            yield Paragraph(f"The JSON report has {hidden:,} more.")
        if faces := {f.present: None for f in symbolic.never_feasible if f.present not in totals}:
            yield Heading("Never feasible", 2)
            where = listing(map(naming.community, faces))
            yield Paragraph(("The equations have solutions for ", where, ", but none is feasible."))

    def _boundary(self, continuum: Family) -> Iterator[Block]:
        """The ends or edges of a continuum. Edges that are always stable share one sentence."""
        edges = continuum.boundary if continuum.dimension > 1 else ()
        plain = [edge for edge in edges if edge.verdict is Verdict.ALWAYS]
        if plain:
            faces = listing(self._naming.community(edge.present) for edge in plain)
            yield Paragraph(("It is stable across wherever it meets ", faces, "."))
        for end in (family for family in continuum.boundary if family not in plain):
            part = "an edge" if end.free else "an end"
            title = self._naming.heading(end.present), f", {part} of that continuum"
            yield from self._family(end, title, continuum.dimension)

    def _family(self, family: Family, title: Text, dimension: int) -> Iterator[Block]:
        yield Heading((title, ": ", verdicts.label(family), " (across it)" * bool(dimension)), 2)
        yield from _position(family, self._naming)
        feasible = [c for c in family.feasible_if if not verdicts.is_plain_positivity(c)]
        stable = family.stable_if or () if family.verdict is not Verdict.NEVER else ()
        if feasible:
            yield Display("It is feasible when", tuple(map(verdicts.explained, feasible)))
        if stable:
            lead = f"{'and then' if feasible else 'It is'} stable{' across' * bool(dimension)}"
            yield Display(f"{lead} exactly when", tuple(map(verdicts.explained, stable)))
        eigenvalues = [
            value
            for value in family.short_eigenvalues or family.eigenvalues
            if length(value) <= _MAX_EIGENVALUE and (value != 0 or not dimension)
        ]
        position = [*(family.short_state or {}).values(), *family.short_defined_by]
        conditions = [condition.short for condition in (*feasible, *stable)]
        yield from self._glossary([*position, *conditions, *eigenvalues])
        if equations := self._findings.equations:
            yield from hopf.blocks(
                family, self._naming.values, displays.unused_name("omega", equations)
            )
        spectrum = self._spectrum(eigenvalues, dimension)
        remarks = [verdicts.reason(family), spectrum, self._examples(family)]
        if any(remarks):
            yield Paragraph(separated(filter(None, remarks), " "))

    def _glossary(self, used: Sequence[sympy.Basic]) -> Iterator[Block]:
        """Each abbreviation is defined where it is first used."""
        needed = sympy.Tuple(*used).free_symbols
        for name, value in reversed(self._undefined.items()):
            needed |= value.free_symbols if name in needed else set()
        new = {n.name: self._undefined.pop(n) for n in list(self._undefined) if n in needed}
        lines = [equation(Var(name), value, most=_MAX_IN_APPENDIX) for name, value in new.items()]
        if sum(map(length, new.values())) > _MAX_GLOSSARY:
            self._deferred += lines
            yield Paragraph(("The appendix defines ", listing(map(Var, new), most=5), "."))
        elif lines:
            yield Display("where", tuple(lines))

    def _spectrum(self, eigenvalues: Sequence[sympy.Expr], dimension: int) -> Text:
        count = len(self._findings.species) - len(self._findings.symbolic.totals) - dimension
        opening = wording.agreeing(eigenvalues, "Its eigenvalue is ", "Its eigenvalues are ")
        if len(eigenvalues) < count or dimension:
            opening = wording.agreeing(
                eigenvalues, "One eigenvalue is ", "Its eigenvalues include "
            )
        return (opening, listing(map(lay_out, eigenvalues)), ".") if eigenvalues else ""

    def _examples(self, family: Family) -> Text:
        if family.verdict in (Verdict.ALWAYS, Verdict.NEVER) or not family.has_jacobian:
            return ""
        examples = [self._example(witness, family) for witness in family.witnesses]
        return ("For example, it is ", separated(examples, ", and "), ".") if examples else ""

    def _example(self, witness: Witness, family: Family) -> Text:
        """The parameters that differ from the model's, and the state if they do not fix it."""
        changed = [
            assigned(name.name, _unrounded(value))
            for name, value in witness.values.items()
            if value != self._naming.values.get(name)
        ]
        unknown = family.present if family.state is None else family.free
        place = {name: witness.state[name] for name in unknown}
        unchanged = f" {'with' if place else 'at'} the model's values"
        return (
            "stable" if witness.stable else "not stable",
            (" at ", named_point(place)) if place else "",
            (" with ", listing(changed, most=len(changed))) if changed else unchanged,
        )


def _unrounded(value: sympy.Expr) -> Formula:
    """In full, since rounding could move an example across a threshold."""
    return exact_number(value) if wording.is_decimal(value) else lay_out(value)


def _introduction(findings: Findings, naming: Naming) -> Text:
    symbolic = findings.symbolic
    if not symbolic.equilibria:
        return "There is no equilibrium, unless the parameters meet a special equality."
    claim = "These are the equilibria that were found; there may be others."
    if symbolic.complete:
        claim = "These are all the equilibria, unless the parameters meet a special equality."
    zeros = [assigned(name, Numeral("0")) for name in naming.zero_rates]
    held = [
        equated(displays.weighted_sum(t, findings.species), lay_out(v)) for t, v in symbolic.totals
    ]
    return (
        claim,
        (" They are found with ", listing(held), ".") if held else "",
        " Stable means that all eigenvalues have negative real parts, which is a local statement.",
        " A state in a condition stands for its value at the equilibrium, and an example names",
        " the values that differ from the model's. Rates are taken as positive",
        (", so use ", Mono("--fix"), " for ", listing(zeros), ".") if zeros else ".",
    )


def _position(family: Family, naming: Naming) -> Iterator[Block]:
    state = family.short_state or family.state
    along: Text = ("A continuum, along which ", names(family.free)) if family.free else ""
    along = (along, wording.agreeing(family.free, " varies", " vary")) if along else ""
    if state is None:
        kind = "positive" if naming.residents(family.present) == [*family.present] else "feasible"
        lead = (along, ". ") if along else "", f"It is any {kind} solution of"
        defining = family.short_defined_by or family.defined_by
        yield Display(lead, tuple(_definition(relation, family.present) for relation in defining))
    elif lines := tuple(displays.solved(state, family.free)):
        yield Display((along, ":") if along else "", lines)
    elif along:
        yield Paragraph((along, "."))


def _definition(relation: sympy.Eq, states: Sequence[str]) -> MathLine:
    """An equation for the equilibrium. A polynomial in one state is ordered by degree."""
    unknowns = [symbol for symbol in relation.free_symbols if symbol.name in states]
    if relation.rhs != 0 or len(unknowns) != 1 or not is_printable(relation):
        return statement(relation)
    terms = sympy.Add.make_args(relation.lhs)
    powers = {term: term.as_coeff_exponent(*unknowns)[1] for term in terms}
    if not all(power.is_Number for power in powers.values()):
        return statement(relation)
    terms = sorted(terms, key=lambda term: -powers[term])
    return MathLine(equated(lay_out_terms(terms), Numeral("0")))
