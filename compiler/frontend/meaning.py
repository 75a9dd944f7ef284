"""What `popc check` prints: the differential equations of a spec, as .pop text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from popc.compiler import algebra, notation
from popc.compiler.expr import Element, Expr, Symbol
from popc.compiler.frontend.names import Entity
from popc.compiler.prose import counted
from popc.compiler.system import Loop, System, Term, elements_of

WIDTH = 100
_MOST_STATES = 12
_MOST_OPERATIONS = 2000
"""Past either limit, equations keep their `for` clauses and are not written out."""


def meaning(system: System) -> str:
    counts = [counted(system.state_count, "state"), counted(system.parameter_count, "parameter")]
    lines = [f"model {system.name} {notation.write_text(system.title)}".rstrip()]
    lines.append(f"# {', '.join(counts)}")
    entities: list[Entity] = [*system.quantities, *system.sets, *system.definitions]
    names = {entity.name for entity in entities}
    declared = {"pi"} & names.union(*(members.labels for members in system.sets))
    is_small = system.state_count <= _MOST_STATES and system.written_size <= _MOST_OPERATIONS
    lines += _written_out(system, declared) if is_small else _indexed(system, declared)
    for assumption in system.assumptions:
        writer = notation.StatementWriter([assumption.condition], assumption.loop, declared)
        lines.append(f"assume {writer.write(assumption.condition)}{writer.clause()}")
    return "\n".join(lines)


def _written_out(system: System, declared: set[str]) -> Iterator[str]:
    for state, derivative in zip(elements_of(system.states), system.derivatives(), strict=True):
        yield _equation(state, "=", derivative, Loop(), declared)


def _indexed(system: System, declared: set[str]) -> Iterator[str]:
    for members in system.sets:
        bounds = f"{members.values[0]}..{members.values[-1]}"
        labels = f"{{{', '.join(members.labels)}}}"
        yield f"set {members.name} = {labels if members.labels else bounds}"
    terms: dict[Symbol, list[Term]] = defaultdict(list)
    for term in system.terms:
        terms[term.state.symbol].append(term)
    for symbol in (quantity.symbol for quantity in system.states):
        if not symbol.sets:
            yield _equation(Element(symbol, ()), "=", _total(terms[symbol]), Loop(), declared)
        elif not terms[symbol]:
            yield f"# {symbol.name} is constant"
        else:
            yield from (_equation(t.state, "+=", t.value, t.loop, declared) for t in terms[symbol])


def _total(terms: Sequence[Term]) -> Expr:
    return algebra.add(*(algebra.reduce("+", t.loop.indices, t.value, t.loop.guard) for t in terms))


def _equation(state: Element, operator: str, value: Expr, loop: Loop, declared: set[str]) -> str:
    """A long sum goes on over several lines, each of which begins with its sign."""
    writer = notation.StatementWriter([state, value], loop, declared)
    head = f"{writer.write(state)}' {operator}"
    first, *rest = writer.terms(value)
    lines = [f"{head} {first}"]
    for term in rest:
        if len(lines[-1]) + len(term) >= WIDTH:
            lines.append(" " * (len(head) - 2))
        lines[-1] += f" {term}"
    return "\n".join(lines) + writer.clause()
