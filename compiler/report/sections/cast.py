"""The model as the sections speak of it: its species, communities, equilibria and values."""

from collections import Counter
from collections.abc import Sequence

from popc.compiler.analysis.findings import Equilibrium, Findings
from popc.compiler.report.document import Text
from popc.compiler.report.maths.formula import Name, braced
from popc.compiler.report.sections.wording import listing, names, separated

MAX_NAMED = 8
_MAX_ROLE = 32


class Cast:
    def __init__(self, findings: Findings) -> None:
        states = findings.equations.states if findings.equations else ()
        signed = {x.name for x in states if not x.is_nonnegative}
        self.species = tuple(name for name in findings.species if name not in signed)
        roles = {name: findings.descriptions.get(name, "") for name in self.species}
        uses = Counter(roles.values())
        self._roles = {n: r for n, r in roles.items() if uses[r] == 1 and 0 < len(r) <= _MAX_ROLE}
        self._equilibria = findings.numeric.equilibria
        self.values = findings.equations.values if findings.equations else {}
        self.idle = [p.name for p, value in self.values.items() if p.is_nonnegative and value == 0]
        """The rates that are zero, which the results in general do not cover."""

    def residents(self, present: Sequence[str]) -> list[str]:
        """A `variable` is always there, and so is no member of a community."""
        return [name for name in self.species if name in present]

    def absent(self, present: Sequence[str]) -> list[str]:
        return [name for name in self.species if name not in present]

    def introduced(self, species: Sequence[str]) -> Text:
        """With the descriptions that tell them apart."""
        if len(species) > MAX_NAMED:
            return f"{len(species):,} species"
        return listing(
            (Name(name), f" ({self._roles[name]})") if name in self._roles else Name(name)
            for name in species
        )

    def members(self, present: Sequence[str]) -> Text:
        residents = self.residents(present)
        if len(residents) > MAX_NAMED:
            return f"{len(residents):,} species"
        return separated(map(Name, residents)) or "none"

    def community(self, present: Sequence[str]) -> Text:
        """For lists of communities, in which `and` would not show where one ends."""
        residents = self.residents(present)
        if len(residents) > MAX_NAMED:
            return "a community of " if self.absent(present) else "all ", self.members(present)
        return braced(map(Name, residents)) if residents else "the empty state"

    def heading(self, present: Sequence[str]) -> Text:
        residents = self.residents(present)
        if not residents:
            return "The empty state" if self.species else "Equilibrium"
        if len(residents) > MAX_NAMED:
            return f"{len(residents):,} species"
        if len(self.species) == 1:
            return names(residents), " present"
        return names(residents), " alone" * (len(residents) == 1)

    def serial(self, equilibrium: Equilibrium) -> str:
        """Its number in the table."""
        return str(self._equilibria.index(equilibrium) + 1)

    def label(self, equilibrium: Equilibrium) -> str:
        return f"no. {self.serial(equilibrium)}"

    def place(self, equilibrium: Equilibrium) -> Text:
        """Its community, and its number if the community has other equilibria."""
        shared = sum(other.present == equilibrium.present for other in self._equilibria) > 1
        if not self.species or (shared and not self.absent(equilibrium.present)):
            return self.label(equilibrium)
        return self.community(equilibrium.present), f" ({self.label(equilibrium)})" * shared
