"""Each equilibrium as a function of the parameters: where it lies, and when it is stable."""

from collections import Counter
from collections.abc import Iterator, Sequence

import sympy

from popc.compiler.analysis.algebra.forms import length
from popc.compiler.analysis.findings import Family, Findings, Verdict, Witness
from popc.compiler.analysis.in_general.radicals import has_radical
from popc.compiler.analysis.reductions import Symmetry
from popc.compiler.report.document import Block, Display, Heading, MathLine, Mono, Paragraph, Text
from popc.compiler.report.maths.formula import Formula, Numeral, Var, equated
from popc.compiler.report.maths.layout import is_expressible, lay_out
from popc.compiler.report.sections import counts, displays, hopf, reproduction, verdicts, wording
from popc.compiler.report.sections.displays import definition, equation
from popc.compiler.report.sections.naming import Naming
from popc.compiler.report.sections.wording import assigned, exact_number, listing, separated

MAX_FAMILIES = 20
_MAX_EIGENVALUE = 16
_MAX_JACOBIAN = 130
_MAX_GLOSSARY = 60
"""Longer definitions than these, together, go to the appendix."""
_MAX_IN_APPENDIX = 600
_AMONG: dict[tuple[int, ...], str] = {
    (1,): "an equilibrium",
    (2,): "two equilibria",
    (1, 2): "one or two equilibria",
}


class GeneralSection:
    """The section, and the appendix with the definitions that would interrupt it."""

    def __init__(self, findings: Findings, naming: Naming) -> None:
        self._findings, self._naming = findings, naming
        given = reproduction.formulas_given(findings)
        self._undefined = {
            n: e for n, e in findings.symbolic.abbreviations.items() if n.name not in given
        }
        self._deferred: list[MathLine] = []
        self.blocks = list(self._section())
        self.appendix = [Display("", tuple(self._deferred))] if self._deferred else []

    def _section(self) -> Iterator[Block]:
        symbolic, naming = self._findings.symbolic, self._naming
        if not (symbolic.equilibria or symbolic.complete):
            return
        yield Paragraph(_introduction(self._findings, naming))
        totals, seen = Counter(family.present for family in symbolic.equilibria), Counter[object]()
        mirrored = [s for s in symbolic.symmetries if _says_the_same(s, symbolic.equilibria)]
        shown = [f for f in symbolic.equilibria if all(f.present != s.present for s in mirrored)]
        for family in shown[:MAX_FAMILIES]:
            if not seen[family.present]:
                yield from self._count(family.present)
            seen[family.present] += 1
            serial = f" ({seen[family.present]} of {totals[family.present]})"
            title = naming.heading(family.present), serial if totals[family.present] > 1 else ""
            yield from self._family(family, title, family.dimension)
            yield from self._boundary(family)
            if seen[family.present] == totals[family.present]:
                yield from self._images([s for s in mirrored if s.original == family.present])
        if hidden := len(shown[MAX_FAMILIES:]):
            yield Paragraph(f"The JSON report has {hidden:,} more.")
        if faces := {f.present: None for f in symbolic.never_feasible if f.present not in totals}:
            yield Heading("Never feasible", 2)
            where = listing(map(naming.community, faces))
            yield Paragraph(("The equations have solutions for ", where, ", but none is feasible."))

    def _count(self, present: Sequence[str]) -> Iterator[Block]:
        for count in (c for c in self._findings.symbolic.counts if c.present == present):
            yield Heading((self._naming.heading(present), ": how many equilibria"), 2)
            yield from counts.blocks(count)
            yield from self._glossary(counts.formulas(count))

    def _images(self, symmetries: Sequence[Symmetry]) -> Iterator[Block]:
        clauses = [(self._naming.community(s.present), ", with ", _renamed(s)) for s in symmetries]
        if clauses:
            sentences = (
                "By symmetry these formulas and conditions also hold for {}. Rename inside the"
                " named expressions too. Examples and results at the model's values do not carry"
                " over."
            )
            yield Paragraph(wording.filled(sentences, separated(clauses, "; and for ")))

    def _jacobian(self, family: Family) -> Iterator[Block]:
        """With one state, it is the eigenvalue."""
        rows, equations = family.jacobian or (), self._findings.equations
        entries = [entry for row in rows for entry in row if entry != 0]
        if len(rows) < 2 or equations is None or not all(map(is_expressible, entries)):
            return
        if sum(map(length, entries)) > _MAX_JACOBIAN:
            yield Paragraph(f"The Jacobian there is {displays.IN_JSON}.")
        else:
            yield Paragraph("The Jacobian there is")
            yield displays.matrix(displays.unused_name("J", equations), rows)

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
        yield Heading((title, ": ", verdicts.label(family), " (across it)" if dimension else ""), 2)
        feasible = [c for c in family.feasible_if if not verdicts.is_plain_positivity(c)]
        stable = family.stable_if or () if family.verdict is not Verdict.NEVER else ()
        if family.feasible_among and has_radical(feasible):
            feasible, number = [], _AMONG[family.feasible_among]
            yield Paragraph(f"It is feasible exactly where this community has {number}.")
        yield from _position(family, self._naming)
        if feasible:
            yield Display("It is feasible when", tuple(map(verdicts.explained, feasible)))
        if stable:
            lead = f"{'and then' if feasible else 'It is'} stable{' across' if dimension else ''}"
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
            frequency = displays.unused_name("omega", equations)
            yield from hopf.blocks(family, self._findings, self._naming, frequency)
        spectrum = self._spectrum(eigenvalues, dimension)
        remarks = [verdicts.reason(family), spectrum, self._examples(family)]
        counted = {count.present for count in self._findings.symbolic.counts}
        if family.state is None and not family.free and family.present not in counted:
            remarks.append("How many there are, and where two meet in a fold, was not derived.")
        if any(remarks):
            yield Paragraph(separated(filter(None, remarks), " "))
        yield from self._jacobian(family)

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
        forms = "Its eigenvalue is ", "Its eigenvalues are "
        if len(eigenvalues) < count or dimension:
            forms = "One eigenvalue is ", "Its eigenvalues include "
        opening = wording.agreeing(eigenvalues, *forms)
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
            (" at ", wording.named_point(place)) if place else "",
            (" with ", listing(changed, most=len(changed))) if changed else unchanged,
        )


def _says_the_same(symmetry: Symmetry, families: Sequence[Family]) -> bool:
    """Whether as much was derived for one community as for its image, and neither has edges."""
    one, other = (
        sorted((verdicts.label(f).text, len(f.boundary)) for f in families if f.present == face)
        for face in (symmetry.present, symmetry.original)
    )
    return bool(one) and one == other and not any(edges for _, edges in one)


def _renamed(symmetry: Symmetry) -> Text:
    renaming = symmetry.renaming
    template, order = "{1} in place of {0}", list(renaming)
    if all(renaming[new] == old for old, new in renaming.items()):
        template = "{0} and {1} exchanged"
        order = [name for name in order if order.index(name) < order.index(renaming[name])]
    images = (renaming[name] for name in order)
    return wording.filled(template, wording.coordinates(order), wording.coordinates(images))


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
    starts = [
        assigned(v.name, exact_number(naming.values[v]))
        for _, v in symbolic.totals
        if v in naming.totals
    ]
    return (
        claim,
        (" They are found with ", listing(held), ".") if held else "",
        (" The start has ", listing(starts), ".") if starts else "",
        " Stable means that all eigenvalues have negative real parts, which is a local statement.",
        " A state in a condition stands for its value at the equilibrium, and an example names",
        " the values that differ from the model's. Rates are taken as positive",
        (", so use ", Mono("--fix"), " for ", listing(zeros), ".") if zeros else ".",
    )


def _position(family: Family, naming: Naming) -> Iterator[Block]:
    state = family.short_state or family.state
    along: Text = ("A continuum, along which ", wording.names(family.free)) if family.free else ""
    along = (along, wording.agreeing(family.free, " varies", " vary")) if along else ""
    if state is None:
        kind = "positive" if naming.residents(family.present) == [*family.present] else "feasible"
        lead = (along, ". ") if along else "", f"It is any {kind} solution of"
        defining = family.short_defined_by or family.defined_by
        yield Display(lead, tuple(definition(relation, family.present) for relation in defining))
    elif lines := tuple(displays.solved(state, family.free)):
        yield Display((along, ":") if along else "", lines)
    elif along:
        yield Paragraph((along, "."))
