"""The flow diagram as data: which process takes from, gives to and depends on which state."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from scipy.cluster.hierarchy import DisjointSet

from popc.compiler import algebra
from popc.compiler.expr import Element, Expr, walk
from popc.compiler.system import Loop, System, unroll_element

MAX_STATES, MAX_PROCESSES = 9, 18
"""Past either limit, all elements of a name share one node."""
MAX_DEPENDENCIES = 3

Changes = tuple[tuple[Element, Expr], ...]
"""States, each with its gain for a unit of rate."""


@dataclass(frozen=True)
class Transfer:
    """A flow, or a term of the equations."""

    label: str
    rate: Expr
    changes: Changes


@dataclass(frozen=True)
class StateLink:
    state: str
    process: int
    role: str
    """`takes`, `gives`, or `depends` for a state that sets the rate and is not changed."""
    amount: Expr = algebra.ONE


@dataclass(frozen=True)
class FlowGraph:
    states: dict[str, Element]
    """The name of each node, and the first element that it stands for."""
    processes: tuple[Transfer, ...]
    links: tuple[StateLink, ...]


def flow_graph(system: System) -> FlowGraph:
    if system.state_count <= MAX_STATES:
        processes = _processes(system, written_out=True)
        if len(processes) <= MAX_PROCESSES:
            return _graph(system, processes, lambda element: element.name)
    processes = _processes(system, written_out=False)
    return _graph(system, processes, lambda e: e.symbol.declared_as.replace(" ", ""))


def _processes(system: System, written_out: bool) -> list[Transfer]:
    def instances(label: str, rate: Expr, changes: Changes, loop: Loop) -> Iterator[Transfer]:
        if not written_out:
            yield Transfer(label, rate, changes)
            return
        for binding in islice(loop.bindings(), MAX_PROCESSES + 1):
            own = ((unroll_element(x, binding), algebra.unroll(n, binding)) for x, n in changes)
            yield Transfer(label, algebra.unroll(rate, binding), tuple(own))

    flows, terms = list[Transfer](), list[Transfer]()
    for flow in system.flows:
        flows += instances(flow.label, flow.rate, tuple(flow.changes().items()), flow.loop)
    for equation in system.equations:
        for whole in instances("", equation.value, ((equation.state, algebra.ONE),), equation.loop):
            terms += _terms(whole)
    merged = _merged(_merged(terms, _whole_rate), _state_factors)
    return [process for process in (*flows, *merged) if process.rate is not algebra.ZERO]


def _terms(equation: Transfer) -> Iterator[Transfer]:
    """The summands of an equation, with x*(a - b*y) opened into x*a and -x*b*y."""
    ((state, _),) = equation.changes
    summands = algebra.operands("+", equation.rate)
    factors = algebra.operands("*", equation.rate)
    sums = [factor for factor in factors if len(algebra.operands("+", factor)) > 1]
    if len(sums) == 1 and algebra.mul(state, sums[0]) is equation.rate:
        summands = tuple(algebra.mul(part, state) for part in algebra.operands("+", sums[0]))
    for summand in summands:
        negative = algebra.split_coefficient(summand)[0] < 0
        sign = algebra.MINUS_ONE if negative else algebra.ONE
        yield Transfer("", algebra.mul(sign, summand), ((state, sign),))


def _whole_rate(term: Transfer) -> frozenset[Expr]:
    return frozenset(algebra.operands("*", term.rate))


def _state_factors(term: Transfer) -> frozenset[Expr]:
    """x and y for a*x*y, so that it merges with b*x*y. A term in one state keeps its constants."""
    if len(_states_in(term.rate)) < 2:
        return _whole_rate(term)
    return frozenset(factor for factor in _whole_rate(term) if factor.uses_state)


def _merged(
    terms: Sequence[Transfer], key: Callable[[Transfer], frozenset[Expr]]
) -> list[Transfer]:
    """Terms with the same key, in the equations of different states, are one process."""
    groups = defaultdict(list)
    for term in terms:
        groups[key(term)].append(term)
    merged = []
    for group in groups.values():
        states = [state for term in group for state, _ in term.changes]
        if len(set(states)) < len(states) or not group[0].rate.uses_state:
            merged += group
            continue
        shared = frozenset.intersection(*map(_whole_rate, group))
        rate = algebra.mul(*(f for f in algebra.operands("*", group[0].rate) if f in shared))
        changes = tuple(
            (state, algebra.mul(gain, algebra.div(term.rate, rate)))
            for term in group
            for state, gain in term.changes
        )
        merged.append(Transfer("", rate, changes))
    return merged


def _states_in(expr: Expr) -> list[Element]:
    return [node for node in walk([expr]) if isinstance(node, Element) and node.uses_state]


def _graph(
    system: System, processes: Sequence[Transfer], node_of: Callable[[Element], str]
) -> FlowGraph:
    states: dict[str, Element] = {}
    for quantity in system.states:
        for element in quantity.elements():
            states.setdefault(node_of(element), element)
    links = []
    for place, process in enumerate(processes):
        for state, gain in process.changes:
            if algebra.split_coefficient(gain)[0] < 0:
                links.append(StateLink(node_of(state), place, "takes", algebra.neg(gain)))
            else:
                links.append(StateLink(node_of(state), place, "gives", gain))
        changed = {node_of(state) for state, _ in process.changes}
        used = dict.fromkeys(map(node_of, _states_in(process.rate)))
        links += [StateLink(name, place, "depends") for name in used if name not in changed]
    return FlowGraph(states, tuple(processes), tuple(_fewer_dependencies(links)))


def _fewer_dependencies(links: list[StateLink]) -> list[StateLink]:
    """If there are many dependencies, keep only those between parts that no flow connects."""
    if sum(link.role == "depends" for link in links) <= MAX_DEPENDENCIES:
        return links
    parts = DisjointSet(end for link in links for end in (link.state, link.process))
    for link in links:
        if link.role != "depends":
            parts.merge(link.state, link.process)
    return [k for k in links if k.role != "depends" or not parts.connected(k.state, k.process)]
