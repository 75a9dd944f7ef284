"""Checks that some statement changes each state, and that `x' =` is the only one that does."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popc.compiler.expr import Element, Symbol
from popc.compiler.frontend import static
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log
from popc.compiler.frontend.static import Array
from popc.compiler.system import Flow, Loop, Term
from popc.grammar import tree


@dataclass(frozen=True)
class _Update:
    node: tree.Flow | tree.Equation
    state: Element
    loop: Loop

    @property
    def is_whole(self) -> bool:
        return isinstance(self.node, tree.Equation) and self.node.operator == "="


def check(
    flows: Mapping[tree.Flow, Flow],
    equations: Mapping[tree.Equation, Term],
    symbols: Mapping[tree.Declaration, Symbol],
    log: Log,
) -> None:
    updates: dict[Symbol, list[_Update]] = defaultdict(list)
    for node, flow in flows.items():
        for state in flow.changes():
            updates[state.symbol].append(_Update(node, state, flow.loop))
    for equation, term in equations.items():
        updates[term.state.symbol].append(_Update(equation, term.state, term.loop))
    for symbol, own in updates.items():
        if any(update.is_whole for update in own):
            _check_whole(symbol, own, log)
    for declaration, symbol in symbols.items():
        if symbol.kind.is_state and symbol not in updates and not log.has_errors:
            hint = "give it a flow or an equation, or declare it as a `rate`"
            log.add(Code.CONSTANT_STATE, f"`{symbol.name}` never changes", declaration.span, hint)


def _check_whole(symbol: Symbol, updates: Sequence[_Update], log: Log) -> None:
    owners = np.full(symbol.size, -1)
    updates = sorted(updates, key=lambda update: not update.is_whole)
    for number, update in enumerate(updates):
        positions, counts = _changed_elements(update)
        clashing = (owners[positions] >= 0) | ((counts > 1) & update.is_whole)
        if clashing.any():
            position = int(positions[clashing.argmax()])
            owner = updates[owners[position]] if owners[position] >= 0 else update
            _report(symbol, position, owner, update, log)
        elif update.is_whole:
            owners[positions] = number


def _changed_elements(update: _Update) -> tuple[Array, Array]:
    """The elements that a statement changes, and how many of its instances change each."""
    symbol, reached = update.state.symbol, []
    for grid in static.grids(update.loop.indices):
        passing = static.evaluate(update.loop.guard, grid)
        within = np.zeros(np.count_nonzero(passing), dtype=np.intp)
        for members, subscript in zip(symbol.sets, update.state.subscripts, strict=True):
            values = static.evaluate(subscript, grid)[passing].astype(np.intp)
            within = within * len(members) + values - members.values.start
        reached.append(within)
    positions, counts = np.unique(np.concatenate(reached), return_counts=True)
    return positions, counts


def _report(symbol: Symbol, position: int, owner: _Update, other: _Update, log: Log) -> None:
    places = np.unravel_index(position, [len(members) for members in symbol.sets] or [1])
    name = symbol.element_name([s.values[p] for s, p in zip(symbol.sets, places, strict=False)])
    blamed = other if other.is_whole else owner
    assert isinstance(blamed.node, tree.Equation)
    if owner is other:
        clash = "more than once in this loop"
    elif other.is_whole:
        clash = f"here and on line {log.line_of(owner.node.span)}"
    else:
        clash = f"here, but line {log.line_of(other.node.span)} changes it too"
    span = blamed.node.state.span
    hint = f"write `{log.quote(span)}' +=` to add a term"
    log.add(Code.TWO_DERIVATIVES, f"the whole derivative of `{name}` is given {clash}", span, hint)
