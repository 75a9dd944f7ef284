"""How the sections of a report name species, communities and equilibria."""

from collections import Counter
from collections.abc import Sequence
from itertools import count, repeat

from popc.compiler.analysis.findings import Equilibrium, Findings
from popc.compiler.report.document import Text
from popc.compiler.report.maths.formula import Formula, Operator, Power, Var, braced
from popc.compiler.report.sections.wording import listing, names, separated
from popc.compiler.symbol_names import unused_letter

MAX_NAMED = 8
_MAX_TEXT = 32
_LETTERS = "EPQXZ"


class Naming:
    def __init__(self, findings: Findings, symbols: bool = False) -> None:
        """With `symbols`, equilibria are E_0, E_1 and E^* as in a paper, and not numbers."""
        states = findings.equations.states if findings.equations else ()
        signed = {x.name for x in states if not x.is_nonnegative} | {*findings.variables}
        self.species = tuple(name for name in findings.species if name not in signed)
        texts = {name: findings.descriptions.get(name, "") for name in self.species}
        uses = Counter(texts.values())
        self._texts = {n: t for n, t in texts.items() if uses[t] == 1 and 0 < len(t) <= _MAX_TEXT}
        numbers = (*findings.numeric.reproduction_numbers, *findings.symbolic.reproduction_numbers)
        own = findings.numeric.global_.own_start
        self.own_start = own.start if own else None
        self.infected = {name for n in numbers if n.is_infection for name in n.species}
        """The compartments of an epidemic's infection. There are none in other models."""
        self._equilibria = findings.numeric.equilibria
        self._labels = _labels(findings) if symbols else []
        self.column = "" if symbols else "No."
        """The heading of a column of `row_number`s."""
        named = findings.for_any_total.totals if findings.for_any_total else ()
        starts = dict(findings.symbolic.totals)
        self.totals = {symbol: starts[total] for total, symbol in named if symbol != starts[total]}
        """The symbols that stand for conserved totals, with their starting values."""
        self.values = {**(findings.equations.values if findings.equations else {}), **self.totals}
        self.zero_rates = [p.name for p, v in self.values.items() if p.is_nonnegative and v == 0]
        """The rates that are zero, which the results in general do not cover."""

    def residents(self, present: Sequence[str]) -> list[str]:
        """The species among the states that are present. A `variable` is not one."""
        return [name for name in self.species if name in present]

    def absent(self, present: Sequence[str]) -> list[str]:
        return [name for name in self.species if name not in present]

    def described(self, species: Sequence[str]) -> Text:
        """Their names, each with its description if that is short and no other has it."""
        if len(species) > MAX_NAMED:
            return f"{len(species):,} species"
        return listing(
            (Var(name), f" ({self._texts[name]})") if name in self._texts else Var(name)
            for name in species
        )

    def members(self, present: Sequence[str]) -> Text:
        residents = self.residents(present)
        if len(residents) > MAX_NAMED:
            return f"{len(residents):,} species"
        return separated(map(Var, residents)) or "none"

    def community(self, present: Sequence[str]) -> Text:
        """In braces, as `{x, y}`, so that it can stand in a list of communities."""
        residents = self.residents(present)
        if len(residents) > MAX_NAMED:
            return "a community of " if self.absent(present) else "all ", self.members(present)
        return braced(map(Var, residents)) if residents else "the empty state"

    def heading(self, present: Sequence[str]) -> Text:
        residents = self.residents(present)
        if not residents:
            return "The empty state" if self.species else "Equilibrium"
        if len(residents) > MAX_NAMED:
            return f"{len(residents):,} species"
        if len(self.species) == 1:
            return names(residents), " present"
        return names(residents), " alone" if len(residents) == 1 else ""

    def row_number(self, equilibrium: Equilibrium) -> Text:
        """Its number or its symbol in the table."""
        place = self._equilibria.index(equilibrium)
        return self._labels[place] if self._labels else str(place + 1)

    def label(self, equilibrium: Equilibrium) -> Text:
        return "" if self._labels else "no. ", self.row_number(equilibrium)

    def reference(self, equilibrium: Equilibrium) -> Text:
        """Its community, and its number if the community has other equilibria."""
        shared = sum(other.present == equilibrium.present for other in self._equilibria) > 1
        if not self.species or (shared and not self.absent(equilibrium.present)):
            return self.label(equilibrium)
        number = (" (", self.label(equilibrium), ")") if shared else ()
        return self.community(equilibrium.present), number


def _labels(findings: Findings) -> list[Formula]:
    """Those with every species have a star. The report has no other use for the letter."""
    lets = findings.equations.definitions if findings.equations else ()
    short = (findings.for_any_total or findings.symbolic).abbreviations
    taken = *findings.species, *findings.parameters, *lets, *short
    letter = unused_letter(_LETTERS, map(str, taken))
    is_inner = [len(e.present) == len(findings.species) for e in findings.numeric.equilibria]
    outer, inner = count(0), count(1) if sum(is_inner) > 1 else repeat("")
    return [
        Power(Var(f"{letter}{next(inner)}"), Operator("*"))
        if starred
        else Var(f"{letter}{next(outer)}")
        for starred in is_inner
    ]
