"""The front end's stages, in order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TypeVar

from popc.compiler.expr import Expr, IndexSet
from popc.compiler.frontend import derivatives, dynamics, quantities, static, syntax
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Diagnostic, Log, Mistake
from popc.compiler.frontend.lowering import Lowering
from popc.compiler.frontend.names import Entity
from popc.compiler.frontend.obligations import Obligation
from popc.compiler.frontend.reading import TableFiles
from popc.compiler.frontend.scope import Scope, declare, in_order_of_use
from popc.compiler.frontend.spelling import module_name
from popc.compiler.system import Definition, System
from popc.grammar import tree
from popc.grammar.tree import Span, name_key
from popc.runtime.source import Source

_N = TypeVar("_N", bound=tree.Node)
_T = TypeVar("_T")


@dataclass(frozen=True)
class Checked:
    system: System
    source: Source
    """With the tables that the text asks for."""
    warnings: tuple[Diagnostic, ...]


def compile_spec(source: Source, folder: Path | None = None) -> Checked:
    """Raises SpecError. A table that the source does not hold is looked for in `folder`."""
    log = Log(source.text, source.label)
    tables = TableFiles(source.tables, folder)
    scope = declare(syntax.parse(log), log)
    system = _lower(scope, source.stem, tables, log)
    log.raise_errors()
    return Checked(system, replace(source, tables=tuple(tables.used.items())), log.diagnostics)


def _lower(scope: Scope, stem: str, tables: TableFiles, log: Log) -> System:
    lowering = Lowering(scope, log, serials=count())
    name, title = _heading(scope, stem, log)
    sets = _define(tree.Set, IndexSet, lowering)
    symbols = quantities.place(lowering)
    definitions = _define(tree.Let, Definition, lowering)
    for function in scope.functions.values():
        lowering.calls.check(function)
    declared = quantities.evaluate(symbols, lowering, tables.read)
    flows = _statements(tree.Flow, dynamics.flow, lowering)
    equations = _statements(tree.Equation, dynamics.equation, lowering)
    assumptions = _statements(tree.Assume, dynamics.assumption, lowering)
    derivatives.check(flows, equations, symbols, log)
    states = tuple(quantity for quantity in declared if quantity.symbol.kind.is_state)
    if not (states or log.has_errors):
        log.add(Code.NO_STATE, "the spec has no species", Span(0, 0), "add one: `species x = 1`")
    if not log.has_errors:
        lowering.names.warn_of_unused(log)
    return System(
        name=name,
        title=title,
        sets=sets,
        states=states,
        parameters=tuple(quantity for quantity in declared if not quantity.symbol.kind.is_state),
        flows=tuple(flows.values()),
        equations=tuple(equations.values()),
        assumptions=tuple(assumptions.values()),
        definitions=definitions,
    )


def _heading(scope: Scope, stem: str, log: Log) -> tuple[str, str]:
    first, *others = scope.all(tree.Model) or [tree.Model(Span(0, 0), None, "")]
    for other in others:
        hint = f"the first is on line {log.line_of(first.span)}; a file holds one model"
        log.add(Code.DUPLICATE, "there is a second `model` statement", other.span, hint)
    return module_name(first.name.text if first.name else stem), first.title


def _define(
    kind: type[tree.Set | tree.Let], result: type[_T], lowering: Lowering
) -> tuple[_T, ...]:
    names = lowering.names
    for node in in_order_of_use(names.scope, kind):
        names.resolve(node.name)
    entities = (names.entities[node.name.key] for node in names.scope.all(kind))
    return tuple(entity for entity in entities if isinstance(entity, result))


def _statements(
    kind: type[_N], lower: Callable[[_N, Lowering], _T], lowering: Lowering
) -> dict[_N, _T]:
    lowered = {}
    for node in lowering.names.scope.all(kind):
        with lowering.statement(node.span):
            lowered[node] = lower(node, lowering)
    return lowered


def parse_expression(text: str, system: System) -> Expr:
    """An expression in the parameters of a system. It may use the system's sets and `let`s."""
    lowering = _for_one_expression(text, system.sets)
    entities: list[Entity] = [*system.sets, *system.quantities, *system.definitions]
    lowering.names.entities.update({name_key(entity.name): entity for entity in entities})
    return _expression(lowering)


def evaluate_constant(text: str) -> float:
    return float(static.evaluate(_expression(_for_one_expression(text, ())), {})[0])


def _for_one_expression(text: str, sets: tuple[IndexSet, ...]) -> Lowering:
    labels = frozenset(name_key(label) for members in sets for label in members.labels)
    # Its indices count down from -1, so that they are not those of the system's `let`s.
    return Lowering(Scope(labels=labels), Log(text, "<value>"), serials=count(-1, -1))


def _expression(lowering: Lowering) -> Expr:
    node = syntax.parse_expression(lowering.log)
    with lowering.statement(node.span):
        expr = lowering.number(node)
        if expr.uses_state or expr.uses_time:
            raise Mistake(Code.NOT_CONSTANT, "this value depends on a state or on `t`", node.span)
        if expr.is_static:
            lowering.pending.append(Obligation(expr, node.span))
    lowering.log.raise_errors()
    return expr
