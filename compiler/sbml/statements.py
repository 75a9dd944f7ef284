"""The statements of an imported spec, before they are laid out as text."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr
from popc.compiler.sbml.records import Reaction, SbmlFunction, SbmlKind
from popc.compiler.system import Share


class Form(Enum):
    STATE = "state"
    CONSTANT = "constant"
    DEFINITION = "definition"


@dataclass(frozen=True)
class ImportedDeclaration:
    form: Form
    value: Expr | None
    description: str = ""
    kind: SbmlKind = SbmlKind.PARAMETER
    is_concentration: bool = False
    is_auxiliary: bool = False
    """Whether it is there only for the formulas that use it: a reaction's rate, or a start."""
    is_output: bool = False
    """Whether no formula uses it."""


@dataclass(frozen=True)
class ImportedSpec:
    declarations: Mapping[Element, ImportedDeclaration]
    functions: Mapping[str, SbmlFunction]
    flows: tuple[Reaction, ...]
    equations: Mapping[Element, Expr]
    """The part of each state's derivative that does not come from flows."""
    assumptions: tuple[Expr, ...]

    def formulas(self) -> list[Expr]:
        found: list[Expr] = []

        def note(formula: Expr) -> Expr:
            found.append(formula)
            return formula

        self.rewritten(note)
        return found

    def rewritten(self, change: Callable[[Expr], Expr]) -> "ImportedSpec":
        def side(shares: tuple[Share, ...]) -> tuple[Share, ...]:
            return tuple(replace(p, coefficient=change(p.coefficient)) for p in shares)

        def flow(old: Reaction) -> Reaction:
            reactants, products = side(old.reactants), side(old.products)
            return replace(old, reactants=reactants, products=products, rate=change(old.rate))

        return replace(
            self,
            declarations={
                name: replace(item, value=item.value and change(item.value))
                for name, item in self.declarations.items()
            },
            functions={name: replace(f, body=change(f.body)) for name, f in self.functions.items()},
            flows=tuple(map(flow, self.flows)),
            equations={state: change(term) for state, term in self.equations.items()},
            assumptions=tuple(map(change, self.assumptions)),
        )

    def terms(self) -> Iterator[tuple[Element, Expr]]:
        """Each state with each term of its derivative."""
        for flow in self.flows:
            yield from ((x, algebra.mul(net, flow.rate)) for x, net in flow.changes().items())
        yield from self.equations.items()
