"""Which statements drive each state: `x' =` must be the only one, and there should be one."""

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
class _Driver:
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
    drivers: dict[Symbol, list[_Driver]] = defaultdict(list)
    for node, flow in flows.items():
        for state in flow.changes():
            drivers[state.symbol].append(_Driver(node, state, flow.loop))
    for equation, term in equations.items():
        drivers[term.state.symbol].append(_Driver(equation, term.state, term.loop))
    for symbol, own in drivers.items():
        if any(driver.is_whole for driver in own):
            _check_whole(symbol, own, log)
    for declaration, symbol in symbols.items():
        if symbol.kind.is_state and symbol not in drivers and not log.has_errors:
            hint = "give it a flow or an equation, or declare it as a `rate`"
            log.add(Code.CONSTANT_STATE, f"`{symbol.name}` never changes", declaration.span, hint)


def _check_whole(symbol: Symbol, drivers: Sequence[_Driver], log: Log) -> None:
    owners = np.full(symbol.size, -1)
    drivers = sorted(drivers, key=lambda driver: not driver.is_whole)
    for number, driver in enumerate(drivers):
        positions, counts = _reach(driver)
        clashing = (owners[positions] >= 0) | ((counts > 1) & driver.is_whole)
        if clashing.any():
            position = int(positions[clashing.argmax()])
            owner = drivers[owners[position]] if owners[position] >= 0 else driver
            _report(symbol, position, owner, driver, log)
        elif driver.is_whole:
            owners[positions] = number


def _reach(driver: _Driver) -> tuple[Array, Array]:
    """The elements that a statement changes, and how many of its instances change each."""
    symbol, reached = driver.state.symbol, []
    for grid in static.grids(driver.loop.indices):
        passing = static.evaluate(driver.loop.guard, grid)
        within = np.zeros(np.count_nonzero(passing), dtype=np.intp)
        for members, subscript in zip(symbol.sets, driver.state.subscripts, strict=True):
            values = static.evaluate(subscript, grid)[passing].astype(np.intp)
            within = within * len(members) + values - members.values.start
        reached.append(within)
    positions, counts = np.unique(np.concatenate(reached), return_counts=True)
    return positions, counts


def _report(symbol: Symbol, position: int, owner: _Driver, other: _Driver, log: Log) -> None:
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
