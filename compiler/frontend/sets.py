"""Sets, and the rules for the subscripts and `for` clauses that refer to them."""

from collections.abc import Iterable, Sequence

import numpy as np

from popc.compiler import algebra
from popc.compiler.algebra import FALSE, TRUE
from popc.compiler.expr import Expr, Index, IndexSet, Number
from popc.compiler.frontend import limits, static
from popc.compiler.frontend.codes import Code
from popc.compiler.frontend.diagnostics import Log, Mistake
from popc.compiler.frontend.scope import Scope
from popc.compiler.frontend.spelling import did_you_mean
from popc.compiler.prose import counted
from popc.grammar import tree
from popc.grammar.tree import Span

_BOUNDS = "write a number, or a name declared as in `let n = 4`"
_ALL_AT_ONCE = "a declaration gives all its elements their values at once, as in `x[S] = [1, 2]`"


def interval(node: tree.Interval, low: Expr, high: Expr) -> IndexSet:
    """The members of `low..high` with constant bounds."""
    first, last = _extent(low, node.low.span)[0], _extent(high, node.high.span)[1]
    if last < first:
        hint = "a set counts upwards, and has at least one member"
        raise Mistake(Code.SET, f"the set {first}..{last} is empty", node.span, hint)
    if (size := last - first + 1) > limits.SET_MEMBERS:
        message = f"this set has {size:,} members, and the limit is {limits.SET_MEMBERS:,}"
        raise Mistake(Code.EXPANDED_SIZE, message, node.span)
    return IndexSet(f"{first}..{last}", range(first, last + 1))


def hull(node: tree.Interval, low: Expr, high: Expr) -> IndexSet:
    """A set that holds the `low..high` of a `for` clause, whatever the indices in the bounds.

    `2..n` is empty for n = 1, but a set never is: it gets one member, which `between` excludes.
    """
    first, last = _extent(low, node.low.span)[0], _extent(high, node.high.span)[1]
    ends = first, first if last == first - 1 else last
    return interval(node, *map(algebra.number, ends))


def between(low: Expr, index: Index, high: Expr) -> Expr:
    """The condition low <= index <= high, less what holds for every member of the hull."""
    above = algebra.compare("<=", low, index) if low.free_indices else TRUE
    below = algebra.compare("<=", index, high)
    if not high.free_indices:
        below = TRUE if static.evaluate(high, {})[0] >= index.members.values[-1] else FALSE
    return algebra.all_of(above, below)


def _extent(bound: Expr, span: Span) -> tuple[int, int]:
    """The least and the greatest value that a bound takes."""
    if not static.is_exact(bound) or (isinstance(bound, Number) and bound.value.denominator > 1):
        raise Mistake(Code.SET, "the bounds of a set are whole constants", span, _BOUNDS)
    ends = []
    for grid in static.grids(bound.free_indices):
        values = static.evaluate(bound, grid)
        if not (values == np.rint(values)).all():
            raise Mistake(Code.SET, "this bound is not a whole number", span, "use `floor(...)`")
        ends += [values.min(), values.max()]
    if max(map(abs, ends)) > limits.SET_BOUND:
        message = f"the bounds of a set may be at most {limits.SET_BOUND:,} in size"
        raise Mistake(Code.EXPANDED_SIZE, message, span)
    return int(min(ends)), int(max(ends))


def labelled(name: tree.Name, node: tree.Labels) -> IndexSet:
    if len(node.names) > limits.LABELS:
        message = f"a set may have {limits.LABELS:,} labels"
        raise Mistake(Code.EXPANDED_SIZE, message, name.span, "use a set of numbers, `1..n`")
    return IndexSet(name.text, range(len(node.names)), tuple(label.text for label in node.names))


def undeclared(name: tree.Name, scope: Scope) -> Mistake:
    if name.key in scope.labels:
        return Mistake(Code.SET, f"`{name.text}` is a label, not a set", name.span, _ALL_AT_ONCE)
    hint = did_you_mean(name.key, (node.name.text for node in scope.all(tree.Set)))
    hint = hint or f"declare it, as in `set {name.text} = 1..3`"
    return Mistake(Code.UNDECLARED, f"there is no set `{name.text}`", name.span, hint)


def not_a_set(node: tree.Node, log: Log) -> Mistake:
    hint = f"name a set, or write `1..n`; {_ALL_AT_ONCE}"
    return Mistake(Code.SET, f"`{log.quote(node.span)}` is not a set", node.span, hint)


def unbound(name: tree.Name, members: IndexSet, indices: Iterable[str]) -> Mistake:
    hint = did_you_mean(name.key, [*indices, *members.labels])
    hint = hint or f"add `for {name.text} in {members.name}`"
    message = f"`{name.text}` is neither an index nor a member of {members.name}"
    return Mistake(Code.UNDECLARED, message, name.span, hint)


def require_subscripts(
    name: tree.Name, domains: Sequence[IndexSet], given: Sequence[tree.Node], span: Span
) -> None:
    if len(given) == len(domains):
        return
    if not domains:
        hint = "to multiply, write `*` and round brackets"
        raise Mistake(Code.SUBSCRIPT_COUNT, f"`{name.text}` has no subscripts", span, hint)
    message = f"`{name.text}` takes {counted(len(domains), 'subscript')}, not {len(given)}"
    hint = f"it is declared as `{name.text}[{', '.join(members.name for members in domains)}]`"
    raise Mistake(Code.SUBSCRIPT_COUNT, message, span, hint)


def require_few(nodes: Sequence[tree.Node]) -> None:
    if len(nodes) > limits.SUBSCRIPTS:
        message = f"there may be {limits.SUBSCRIPTS} subscripts, or indices in one `for` clause"
        raise Mistake(Code.EXPANDED_SIZE, message, nodes[limits.SUBSCRIPTS].span)


def uncovered(span: Span) -> Mistake:
    hint = "take whole sets, and write `a if condition else b` as the value"
    return Mistake(Code.LOOP, "this would leave some elements without a value", span, hint)


def let_without_index(node: tree.Let) -> Mistake:
    hint = f"write `let {node.name.text}[i] = ... for i in S`"
    if isinstance(node.body, tree.Listing | tree.Literal):
        hint = "values for each member are declared with `rate` or `param`"
    return Mistake(Code.LOOP, "each subscript of a `let` is an index", node.span, hint)


def binders_of(node: tree.Declaration | tree.Let, log: Log) -> list[int | None]:
    """For each subscript on the left, the place of its index in the `for` clause, if it has one."""
    binders = node.loop.binders if node.loop else ()
    require_few(node.subscripts)
    require_few(binders)
    if node.loop and node.loop.guard:
        raise uncovered(node.loop.guard.span)
    keys = [s.key if isinstance(s, tree.Name) else None for s in node.subscripts]
    for binder in binders:
        if keys.count(binder.name.key) != 1:
            index, name = binder.name.text, node.name.text
            message = f"`{index}` must be among the subscripts of `{name}`, once"
            hint = (
                f"write `{name}[{index}]`, or add up with `sum(... for {log.quote(binder.span)})`"
            )
            raise Mistake(Code.LOOP, message, binder.name.span, hint)
    places = {binder.name.key: place for place, binder in enumerate(binders)}
    return [places.get(key) if key else None for key in keys]
