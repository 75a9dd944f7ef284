"""An SBML model as plain records.

Every name means what it does in SBML's mathematics: a species is a concentration unless it has
only substance units, and a reaction is its rate in amount per time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr
from popc.compiler.system import Flow


class SbmlKind(Enum):
    COMPARTMENT = "compartment"
    SPECIES = "species"
    PARAMETER = "parameter"
    REACTION = "reaction"


@dataclass(frozen=True)
class Entity:
    """Something that has a value."""

    kind: SbmlKind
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

    @property
    def is_state(self) -> bool:
        return self.is_reactive or self.rate is not None


@dataclass(frozen=True)
class Reaction(Flow):
    """As it is read, its rate is its own name: the rule of that entity is the kinetic law."""

    description: str = ""
    is_reversible: bool = False
    per: Element | None = None
    """Once it is translated, the compartment by whose size the kinetic law was divided."""


@dataclass(frozen=True)
class SbmlFunction:
    arguments: tuple[Element, ...]
    body: Expr
    description: str = ""


@dataclass(frozen=True)
class SbmlModel:
    name: str
    title: str
    notes: tuple[str, ...]
    """Paragraphs of plain text."""
    entities: Mapping[Element, Entity]
    reactions: tuple[Reaction, ...]
    functions: Mapping[str, SbmlFunction]
    constraints: tuple[Expr, ...]
    cautions: tuple[str, ...]
    """What the user should be warned of."""
