"""The statements of a spec that is about to be written."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr
from popc.compiler.sbml.network import Function, Participant, Role


class Form(Enum):
    STATE = "state"
    CONSTANT = "constant"
    DEFINITION = "definition"


@dataclass(frozen=True)
class Declaration:
    form: Form
    role: Role
    value: Expr | None
    description: str = ""
    is_concentration: bool = False
    is_auxiliary: bool = False
    """Whether it is there only for the formulas that use it: a reaction's rate, or a start."""
    is_output: bool = False
    """Whether no formula uses it."""


@dataclass(frozen=True)
class DraftFlow:
    label: str
    reactants: tuple[Participant, ...]
    products: tuple[Participant, ...]
    rate: Expr
    description: str = ""
    is_reversible: bool = False
    per: Element | None = None
    """The compartment by whose size the kinetic law was divided."""

    def changes(self) -> dict[Element, Expr]:
        net: dict[Element, Expr] = {}
        for combine, side in (algebra.sub, self.reactants), (algebra.add, self.products):
            for p in side:
                net[p.species] = combine(net.get(p.species, algebra.ZERO), p.stoichiometry)
        return {state: change for state, change in net.items() if change is not algebra.ZERO}


@dataclass(frozen=True)
class Draft:
    name: str
    title: str
    notes: tuple[str, ...]
    declarations: Mapping[Element, Declaration]
    functions: Mapping[str, Function]
    flows: tuple[DraftFlow, ...]
    equations: Mapping[Element, Expr]
    """What each state gains beside its flows."""
    assumptions: tuple[Expr, ...]

    def formulas(self) -> list[Expr]:
        found: list[Expr] = []

        def note(formula: Expr) -> Expr:
            found.append(formula)
            return formula

        self.rewritten(note)
        return found

    def rewritten(self, change: Callable[[Expr], Expr]) -> "Draft":
        def side(shares: tuple[Participant, ...]) -> tuple[Participant, ...]:
            return tuple(replace(p, stoichiometry=change(p.stoichiometry)) for p in shares)

        return replace(
            self,
            declarations={
                name: replace(item, value=item.value and change(item.value))
                for name, item in self.declarations.items()
            },
            functions={name: replace(f, body=change(f.body)) for name, f in self.functions.items()},
            flows=tuple(
                replace(
                    f, reactants=side(f.reactants), products=side(f.products), rate=change(f.rate)
                )
                for f in self.flows
            ),
            equations={state: change(term) for state, term in self.equations.items()},
            assumptions=tuple(map(change, self.assumptions)),
        )

    def terms(self) -> Iterator[tuple[Element, Expr]]:
        """Each state with each term of its derivative."""
        for flow in self.flows:
            yield from ((x, algebra.mul(net, flow.rate)) for x, net in flow.changes().items())
        yield from self.equations.items()
