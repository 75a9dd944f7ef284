"""An SBML model as plain records.

Every name means what it does in SBML's mathematics: a species is a concentration unless it has
only substance units, and a reaction is its rate in amount per time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr


class Role(Enum):
    COMPARTMENT = "compartment"
    SPECIES = "species"
    PARAMETER = "parameter"
    REACTION = "reaction"


@dataclass(frozen=True)
class Entity:
    """Something that has a value."""

    role: Role
    description: str = ""
    start: Expr | None = None
    rule: Expr | None = None
    """What it equals at all times."""
    rate: Expr | None = None
    """Its rate rule."""
    volume: Element | None = None
    """The compartment of a species that is a concentration."""
    starts_as_amount: bool = False
    is_reactive: bool = False
    """Whether reactions may change it: it is a species, neither boundary nor constant."""
    conversion: Expr = algebra.ONE


@dataclass(frozen=True)
class Participant:
    stoichiometry: Expr
    species: Element


@dataclass(frozen=True)
class Reaction:
    name: Element
    """Its entity's rule is the kinetic law."""
    reactants: tuple[Participant, ...]
    products: tuple[Participant, ...]
    is_reversible: bool

    def gain(self, species: Element) -> Expr:
        made = [p.stoichiometry for p in self.products if p.species is species]
        used = [p.stoichiometry for p in self.reactants if p.species is species]
        return algebra.sub(algebra.add(*made), algebra.add(*used))


@dataclass(frozen=True)
class Function:
    arguments: tuple[Element, ...]
    body: Expr
    description: str = ""


@dataclass(frozen=True)
class Network:
    name: str
    title: str
    notes: tuple[str, ...]
    """Paragraphs of plain text."""
    entities: Mapping[Element, Entity]
    reactions: tuple[Reaction, ...]
    functions: Mapping[str, Function]
    constraints: tuple[Expr, ...]
    cautions: tuple[str, ...]
    """What the user should be warned of."""
